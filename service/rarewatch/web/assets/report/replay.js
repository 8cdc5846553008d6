// The report of a replay: an overview, then each stream as the live page would show it.

import { counted, number } from "../lib/numbers.js";
import { moment } from "../lib/times.js";
import { Badge, StreamName, Table, html, mount } from "../lib/ui.js";
import { directionOf, statusOf } from "../lib/words.js";
import { Facts, Verdict } from "../stream/verdict.js";
import { StreamBody, warningTitle } from "../stream/view.js";
import { LeftOut, Report, data } from "./frame.js";

const identity = ({ monitor, stream }) => JSON.stringify([monitor, Object.entries(stream).sort()]);
const anchors = new Map(data.drawn.map((stream, at) => [identity(stream), `stream-${at + 1}`]));
const ELSEWHERE = "“rarewatch replay --format jsonl” prints them all.";

function linked(owner) {
  const [anchor, name] = [anchors.get(identity(owner)), html`<${StreamName} of=${owner} />`];
  return anchor ? html`<a href="#${anchor}">${name}</a>` : name;
}

function Overview() {
  const { summary, counts } = data;
  const unused = ["filtered", "duplicate", "rejected"]
    .filter((outcome) => summary[outcome])
    .map((outcome) => `${number(summary[outcome])} ${outcome}`);
  const facts = [
    ["Alarms for the worse", number(counts.worse)],
    ["Alarms for the better", number(counts.better)],
    ["Streams", number(data.total)],
    ["Rows used", `${number(summary.used)} of ${number(summary.read)}`, unused.join(", ")],
  ];
  return html`<section class="card overview" aria-label="Overview">
    <${Facts} facts=${facts} />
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
  return html`<section class="card">
    <h2>${name}</h2>
    <${Table} name=${name} kind="records" columns=${columns} rows=${rows} />
    ${
      total > records.length &&
      html`<${LeftOut}>
        These are the last ${number(records.length)} of ${number(total)}. ${ELSEWHERE}
      <//>`
    }
  </section>`;
}

function Streams() {
  if (data.total === 0) {
    return html`<p class="card empty">No row gave an observation, so there is nothing to draw.</p>`;
  }
  if (data.total === 1) return null;
  const rows = data.listed.map((stream) => ({
    key: identity(stream),
    cells: [
      html`<${Badge} ...${statusOf(stream)} />`,
      linked(stream),
      number(stream.index),
      number(stream.alarms_total.worse ?? 0),
      number(stream.alarms_total.better ?? 0),
    ],
  }));
  const columns = ["At the end", "Stream", "Observations", "Alarms: worse", "Alarms: better"];
  return html`<section class="card">
    <h2>Streams</h2>
    <${Table} name="Streams" columns=${columns} rows=${rows} />
    ${
      data.total > data.drawn.length &&
      html`<${LeftOut}>
      Of ${counted(data.total, "stream")}, ${number(rows.length)} are listed
      and ${number(data.drawn.length)} are drawn, those with alarms first. To see another, narrow
      the monitor with “where”.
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
        "and lowest of each stretch. Totals count them all.",
    signals > 0 && `The oldest ${counted(signals, "signal")} went unmarked.`,
    alarms > 0 && `The oldest ${counted(alarms, "alarm")} went unlisted.`,
  ].filter(Boolean);
  return notes.length > 0 && html`<${LeftOut}>${notes.join(" ")}<//>`;
}

function Replay() {
  const { counts } = data;
  // A drawn stream shows its own warnings.
  const shown = new Set(data.drawn.flatMap((s) => s.warnings.map((w) => identity(s) + w.message)));
  const warnings = data.warnings.filter(
    (warning) => !shown.has(identity(warning) + warning.message),
  );
  return html`<${Report} kind="Replay report">
    <${Overview} />
    ${
      data.total > 1 &&
      html`<${Records}
      name="Alarms in order"
      first="Direction"
      lead=${(alarm) => html`<${Badge} ...${directionOf(alarm)} />`}
      records=${data.alarms}
      total=${counts.worse + counts.better}
    />`
    }
    <${Streams} />
    <${Records}
      name="Other warnings"
      first="Warning"
      lead=${warningTitle}
      records=${warnings}
      total=${counts.warnings - data.warnings.length + warnings.length}
    />
    ${data.drawn.map(
      (stream) => html`<article id=${anchors.get(identity(stream))}>
        <h2 class="title"><${StreamName} of=${stream} /> <small>at the end of the data</small></h2>
        <${Verdict} stream=${stream} />
        <${Thinning} stream=${stream} />
        <${StreamBody} stream=${stream} />
      </article>`,
    )}
  <//>`;
}

mount(html`<${Replay} />`);
