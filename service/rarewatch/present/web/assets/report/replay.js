// The report of a replay: the streams that changed most, then each as the live page shows it.

import { counted, number } from "../lib/numbers.js";
import { moment, zoneName } from "../lib/times.js";
import { Badge, Fold, StreamName, Table, html, mount, useState } from "../lib/ui.js";
import { changeSize, directionOf, statusOf } from "../lib/words.js";
import { FirstSuspect } from "../stream/leads.js";
import { Facts, Verdict, changeMoment } from "../stream/verdict.js";
import { StreamBody, warningTitle } from "../stream/view.js";
import { LeftOut, Report, data } from "./frame.js";

const identity = ({ monitor, stream }) => JSON.stringify([monitor, Object.entries(stream).sort()]);
const anchors = new Map(data.drawn.map((stream, at) => [identity(stream), `stream-${at + 1}`]));
const ELSEWHERE = "“rarewatch replay --format jsonl” prints them all.";

const FEW = 4; // So many streams are all shown at once.
const MOST_OPEN = 2;
const MOST_RANKED = 10;

// The streams come ranked, so those that matter are the first.
const clear = data.listed.filter(({ standing }) => standing?.is_clear);
const [ranked, opened] = [MOST_RANKED, MOST_OPEN].map((most) =>
  data.total <= FEW ? data.total : Math.min(most, Math.max(1, clear.length)),
);

/** A plain link would leave the page when that is a frame in a notebook. */
function show(event, anchor) {
  event.preventDefault();
  for (let at = document.getElementById(anchor); at; at = at.parentElement) {
    if (at.tagName === "DETAILS") at.open = true;
  }
  location.hash = anchor;
  document.getElementById(anchor).scrollIntoView();
}

function linked(owner, name = html`<${StreamName} of=${owner} />`) {
  const anchor = anchors.get(identity(owner));
  if (!anchor) return name;
  return html`<a href="#${anchor}" onClick=${(event) => show(event, anchor)}>${name}</a>`;
}

function finding() {
  const { counts, total } = data;
  const worse = clear.filter(({ standing }) => standing.alarm.direction === "worse").length;
  const of = (some) => (total === 1 ? "The stream" : `${number(some)} of ${number(total)} streams`);
  if (worse) return `${of(worse)} clearly got worse`;
  if (clear.length) return `${of(clear.length)} clearly got better`;
  if (counts.worse + counts.better) return "There were alarms, but chance could have raised them";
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

function Records({ name, records, total, first, lead }) {
  if (!total) return null;
  const when = (record) =>
    moment(record.time, data.timezones[record.monitor] ?? "UTC") ||
    `Observation ${number(record.index)}`;
  const columns = [first, "Stream", "When", "What was known then"];
  const rows = records.map((record) => ({
    key: record.id,
    cells: [lead(record), linked(record), when(record), record.message],
  }));
  return html`<${Fold} title=${name} count=${total}>
    <${Table} name=${name} kind="records" columns=${columns} rows=${rows} />
    ${
      total > records.length &&
      html`<${LeftOut}>
        These are the last ${number(records.length)} of ${number(total)}. ${ELSEWHERE}
      <//>`
    }
  <//>`;
}

function Ranking({ name, streams }) {
  const change = (stream) => {
    if (!stream.standing) return [html`<span class="muted">No alarm</span>`, "", ""];
    const { alarm, is_clear: isClear } = stream.standing;
    return [
      isClear
        ? html`<strong>Clearly ${alarm.direction}</strong>`
        : html`<span class="muted">Could be chance</span>`,
      html`${changeSize(alarm.change)}<${FirstSuspect} of=${alarm} />`,
      changeMoment(stream, alarm.change)[0],
    ];
  };
  const rows = streams.map((stream) => ({
    key: identity(stream),
    cells: [
      linked(stream),
      ...change(stream),
      `${number(stream.alarms_total.worse ?? 0)} worse, ${number(stream.alarms_total.better ?? 0)} better`,
      html`<${Badge} ...${statusOf(stream)} />`,
    ],
  }));
  const columns = ["Stream", "Main change", "Size", "Began", "Alarms", "At the end"];
  return html`<${Table} name=${name} columns=${columns} rows=${rows} />`;
}

function Streams() {
  if (data.total === 0) {
    return html`<p class="card empty">No row gave an observation, so there is nothing to draw.</p>`;
  }
  if (data.total === 1) return null;
  const rest = data.listed.slice(ranked);
  const zones = [...new Set(Object.values(data.timezones).map(zoneName))];
  return html`<section class="card">
    <h2>Streams, by the evidence for a change</h2>
    <${Ranking} name="Streams" streams=${data.listed.slice(0, ranked)} />
    ${
      rest.length > 0 &&
      html`<${Fold} title="The others" count=${rest.length} kind="inner">
        <${Ranking} name="The others" streams=${rest} />
      <//>`
    }
    <p class="footnote">
      A change is clear if its data are beyond what chance gives in a file of this size.
      Times are in ${zones.length === 1 ? zones[0] : "each monitor’s time zone"}.
    </p>
    ${
      data.total > data.drawn.length &&
      html`<${LeftOut}>
      Of ${counted(data.total, "stream")}, ${number(data.listed.length)} are listed
      and ${number(data.drawn.length)} are drawn. To see another, narrow the monitor with “where”.
    <//>`
    }
  </section>`;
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
  const escalations = data.alarms.filter(
    (record) => record.type === "escalation" && identity(record) === identity(stream),
  );
  return html`<${Verdict} stream=${stream} linkTo=${linked} />
    <${Thinning} stream=${stream} />
    <${StreamBody} stream=${stream} escalations=${escalations} />`;
}

/** Its pictures are drawn only once it is opened. */
function FoldedStream({ stream }) {
  const [isOpen, setOpen] = useState(false);
  return html`<details
    class="stream" id=${anchors.get(identity(stream))} onToggle=${(e) => setOpen(e.target.open)}
  >
    <summary><${StreamName} of=${stream} /> <${Badge} ...${statusOf(stream)} /></summary>
    ${isOpen && html`<article><${Stream} stream=${stream} /></article>`}
  </details>`;
}

function Replay() {
  const { counts } = data;
  // A drawn stream shows its own warnings.
  const shown = new Set(data.drawn.flatMap((s) => s.warnings.map((w) => identity(s) + w.message)));
  const warnings = data.warnings.filter(
    (warning) => !shown.has(identity(warning) + warning.message),
  );
  const folded = data.drawn.slice(opened);
  return html`<${Report} kind="Replay report">
    <${Overview} />
    <${Streams} />
    ${
      data.config &&
      html`<${Fold} title="The configuration used" open=${data.config.split("\n").length <= 16}>
        <pre class="config">${data.config}</pre>
      <//>`
    }
    ${data.drawn.slice(0, opened).map(
      (stream) => html`<article id=${anchors.get(identity(stream))}>
        <h2 class="title"><${StreamName} of=${stream} /> <small>at the end of the data</small></h2>
        <${Stream} stream=${stream} />
      </article>`,
    )}
    ${
      folded.length > 0 &&
      html`<${Fold} title="Charts of the other streams" count=${folded.length}>
        ${folded.map((stream) => html`<${FoldedStream} stream=${stream} />`)}
      <//>`
    }
    ${
      data.total > 1 &&
      html`<${Records}
      name="Alarms in order"
      first="Direction"
      lead=${(alarm) => html`<${Badge} ...${directionOf(alarm)} ...${alarm.type === "escalation" && { word: "Escalated" }} />`}
      records=${data.alarms}
      total=${counts.worse + counts.better + counts.escalations}
    />`
    }
    <${Records}
      name="Other warnings"
      first="Warning"
      lead=${warningTitle}
      records=${warnings}
      total=${counts.warnings - data.warnings.length + warnings.length}
    />
  <//>`;
}

mount(html`<${Replay} />`);
