// The report of a replay: its incidents, then each stream as the live page shows it.

import { counted, number } from "../lib/numbers.js";
import { moment, zoneName } from "../lib/times.js";
import { Badge, Fold, StreamName, Table, html, mount, useState } from "../lib/ui.js";
import { statusOf } from "../lib/words.js";
import { Facts, Verdict } from "../stream/verdict.js";
import { StreamBody, warningTitle } from "../stream/view.js";
import { LeftOut, Report, data } from "./frame.js";
import { Incidents } from "./incidents.js";

// A group keeps its key when it is regrouped. A single stream's records have only its labels.
const identity = ({ monitor, stream, group, key }) =>
  JSON.stringify([monitor, group ? key : Object.entries(stream).sort()]);
const anchors = new Map(data.drawn.map((stream, at) => [identity(stream), `stream-${at + 1}`]));
const byKey = new Map(data.drawn.map((each, at) => [`${each.monitor}/${each.key}`, `stream-${at + 1}`]));
const ELSEWHERE = "“rarewatch replay --format jsonl” prints them all.";

const FEW = 4; // So many streams are all shown at once.

/** A plain link would leave the page when that is a frame in a notebook. */
function show(event, anchor) {
  event.preventDefault();
  for (let at = document.getElementById(anchor); at; at = at.parentElement) {
    if (at.tagName === "DETAILS") at.open = true;
  }
  location.hash = anchor;
  document.getElementById(anchor).scrollIntoView();
}

function linked(owner, name = html`<${StreamName} of=${owner} />`, otherwise = name) {
  const anchor =
    owner.key == null ? anchors.get(identity(owner)) : byKey.get(`${owner.monitor}/${owner.key}`);
  if (!anchor) return otherwise;
  return html`<a href="#${anchor}" onClick=${(event) => show(event, anchor)}>${name}</a>`;
}

function finding() {
  const { counts, total, clear } = data;
  const way = ["worse", "better"].find((each) => clear[each].incidents);
  if (way) {
    const { incidents, streams, of_groups: ofGroups } = clear[way];
    if (ofGroups) return `Defects clearly rose in ${counted(incidents, "incident")}`;
    const who = total === 1 ? "The stream" : `${number(streams)} of ${number(total)} streams`;
    return `${who} clearly got ${way}, in ${counted(incidents, "incident")}`;
  }
  if (counts.worse + counts.better) return "There were alarms, but none is a clear change";
  const learning = data.listed.every(({ phase }) => phase === "learning");
  return learning ? "There is too little data to judge" : "No stream raised an alarm";
}

function Overview() {
  const { summary, counts } = data;
  const unused = ["filtered", "duplicate", "rejected"]
    .filter((outcome) => summary[outcome])
    .map((outcome) => `${number(summary[outcome])} ${outcome}`);
  const faults = Object.entries(data.codes).map(
    ([code, count]) => `${code.replaceAll("_", " ")} (${number(count)})`,
  );
  const facts = [
    ["Alarms for the worse", number(counts.worse)],
    ["Alarms for the better", number(counts.better)],
    ["Streams", number(data.total)],
    ["Rows used", `${number(summary.used)} of ${number(summary.read)}`, unused.join(", ")],
  ];
  return html`<section class="card overview" aria-label="Overview">
    ${data.total > 0 && html`<h2>${finding()}</h2>`}
    <${Facts} facts=${facts} />
    ${faults.length > 0 && html`<p class="footnote">Rows rejected: ${faults.join(", ")}. “rarewatch replay --all-rejects” prints each with its reason.</p>`}
  </section>`;
}

function Warnings() {
  // A drawn stream shows its own warnings.
  const shown = new Set(data.drawn.flatMap((s) => s.warnings.map((w) => identity(s) + w.message)));
  const records = data.warnings.filter((each) => !shown.has(identity(each) + each.message));
  const total = data.counts.warnings - data.warnings.length + records.length;
  if (!total) return null;
  const when = (record) =>
    moment(record.time, data.timezones[record.monitor] ?? "UTC") ||
    `Observation ${number(record.index)}`;
  const columns = ["Warning", "Stream", "When", "What was known then"];
  const rows = records.map((record) => ({
    key: record.id,
    cells: [warningTitle(record), linked(record), when(record), record.message],
  }));
  return html`<${Fold} title="Other warnings" count=${total}>
    <${Table} name="Other warnings" kind="records" columns=${columns} rows=${rows} />
    ${
      total > records.length &&
      html`<${LeftOut}>
        These are the last ${number(records.length)} of ${number(total)}. ${ELSEWHERE}
      <//>`
    }
  <//>`;
}

function IncidentList() {
  const { incidents, counts } = data;
  const total = counts.worse + counts.better;
  const zones = [...new Set(Object.values(data.timezones).map(zoneName))];
  return html`<${Incidents} incidents=${incidents} linked=${linked}>
    <p class="footnote">
      Each period runs from the change to where the evidence peaks.${" "}
      ${incidents.some(({ group }) => group) && "A group’s runs to its last signal or, while it is open, to the end of the data. "}
      “Expected” is at the stream’s level before it, earlier incidents aside.${" "}
      A change is clear if it is beyond what a steady process gives in a file of this size.${" "}
      An alarm is not borne out if the data that followed did not keep to its level.${" "}
      Times are in ${zones.length === 1 ? zones[0] : "each monitor’s time zone"}.
    </p>
    ${
      total > incidents.length &&
      html`<${LeftOut}>These are ${number(incidents.length)} of ${number(total)}. ${ELSEWHERE}<//>`
    }
  <//>`;
}

function Thinning({ stream }) {
  const { observations, signals, alarms } = stream.left_out;
  const kept = stream.indices.length;
  const notes = [
    observations > 0 &&
      `${number(kept)} of ${number(kept + observations)} observations are drawn: the highest ` +
        "and lowest of each stretch. Totals count the undrawn ones too.",
    signals > 0 && `The oldest ${counted(signals, "signal")} went unmarked.`,
    alarms > 0 && `The oldest ${counted(alarms, "alarm")} went unlisted.`,
  ].filter(Boolean);
  return notes.length > 0 && html`<${LeftOut}>${notes.join(" ")}<//>`;
}

function Stream({ stream }) {
  const escalations = data.incidents
    .filter((incident) => identity(incident) === identity(stream))
    .flatMap(({ pages }) => pages.filter(({ type }) => type === "escalation"));
  return html`<${Verdict} stream=${stream} linkTo=${linked} />
    <${Thinning} stream=${stream} />
    <${StreamBody} stream=${stream} escalations=${escalations} linkTo=${linked} />`;
}

function Standing({ stream }) {
  const { worse = 0, better = 0 } = stream.alarms_total;
  return html`<${StreamName} of=${stream} /> <${Badge} ...${statusOf(stream)} />${" "}
    <small>${counted(worse, "alarm")} for the worse${!stream.group && `, ${number(better)} for the better`}</small>`;
}

/** Its pictures are drawn only once it is opened. */
function FoldedStream({ stream }) {
  const [isOpen, setOpen] = useState(false);
  return html`<details
    class="stream" id=${anchors.get(identity(stream))} onToggle=${(e) => setOpen(e.target.open)}
  >
    <summary><${Standing} stream=${stream} /></summary>
    ${isOpen && html`<article><${Stream} stream=${stream} /></article>`}
  </details>`;
}

function Streams() {
  const { total, drawn, listed } = data;
  if (total === 0) {
    return html`<p class="card empty">No row gave an observation, so there is nothing to draw.</p>`;
  }
  if (total <= FEW) {
    return drawn.map(
      (stream) => html`<article id=${anchors.get(identity(stream))}>
        <h2 class="title"><${StreamName} of=${stream} /> <small>at the end of the data</small></h2>
        <${Stream} stream=${stream} />
      </article>`,
    );
  }
  const singles = (streams) => streams.filter(({ group }) => !group).length;
  const undrawn = listed.slice(drawn.length);
  return html`<section class="card" aria-label="Streams">
    <h2>Streams, at the end of the data</h2>
    ${drawn.map((stream) => html`<${FoldedStream} stream=${stream} />`)}
    ${
      undrawn.length > 0 &&
      html`<${Fold} title="The other streams" count=${undrawn.length} kind="inner">
        ${undrawn.map((stream) => html`<p><${Standing} stream=${stream} /></p>`)}
      <//>
      <${LeftOut}>
        Of ${counted(total, "stream")}, ${number(singles(listed))} are listed${" "}
        and ${number(singles(drawn))} are drawn. To see another, narrow the monitor with “where”.
      <//>`
    }
  </section>`;
}

function Replay() {
  return html`<${Report} kind="Replay report">
    <${Overview} />
    <${IncidentList} />
    <${Streams} />
    ${
      data.config &&
      html`<${Fold} title="The configuration used" open=${data.config.split("\n").length <= 16}>
        <pre class="config">${data.config}</pre>
      <//>`
    }
    <${Warnings} />
  <//>`;
}

mount(html`<${Replay} />`);
