// The report of a design: for each stream, delay against shift, then each chart's figures.

import { duration, number } from "../lib/numbers.js";
import { Fold, Notice, StreamName, Table, html, mount } from "../lib/ui.js";
import { capital, noun, run, shiftWords } from "../lib/words.js";
import { DelayCurves } from "../plots/delay.js";
import { Facts } from "../stream/verdict.js";
import { LeftOut, Report, data } from "./frame.js";

const WATCHES = {
  worse: "A turn for the worse",
  better: "An improvement",
  both: "Both directions",
};

/** The same figures as the terminal gives. */
function Waits({ design }) {
  const figures = [
    [`${capital(noun(design))}s to a signal`, "wait", number],
    ["Time", "wait_seconds", duration],
    [design.metered ? "Units made" : "Quantity inspected", "wait_inspected", number],
    ["Learned as normal", "missed", (share) => `${Math.round(100 * share)}%`],
  ];
  const qualified = ([column, field, show]) => [
    column,
    field,
    (value, delay) => {
      if (field === "missed") return show(value);
      if (delay.never) return capital(delay.never);
      return show(value) + (delay.typical && field === "wait" ? " (typical)" : "");
    },
  ];
  const name = `Run lengths of ${design.chart}`;
  return html`<${ByShift} name=${name} design=${design} columns=${figures.map(qualified)} />`;
}

function Averages({ design }) {
  const columns = [
    ["Points (AARL)", "mean"],
    ["Its spread (SDCARL)", "sd"],
    ["Lower limit alone", "worse"],
    ["Upper limit alone", "better"],
  ].map((column) => [...column, (value) => number(value)]);
  return html`<${Fold} title="For comparison with published tables" kind="inner">
    <p class="muted">
      Run lengths in plotted points, averaged over the luck of a learned baseline. A few lucky
      baselines lift these averages, so plan by the table above.
    </p>
    <${ByShift} name="Averages of ${design.chart}" design=${design} columns=${columns} />
  <//>`;
}

function ByShift({ name, design, columns: wanted }) {
  const figures = wanted.filter(([, field]) => design.run_length.some((d) => d[field] != null));
  const rows = design.run_length.map((delay, at) => ({
    key: at,
    cells: [
      at === 0 ? "No change" : capital(shiftWords(design.family, delay.shift)),
      ...figures.map(([, field, show]) => (delay[field] == null ? "–" : show(delay[field], delay))),
    ],
  }));
  const columns = ["Shift", ...figures.map(([column]) => column)];
  return html`<${Table} name=${name} columns=${columns} rows=${rows} />`;
}

function Chart({ design }) {
  const limits = Object.entries(design.limits)
    .filter(([, limit]) => limit != null)
    .map(([name, limit]) => `${name.replace("center", "centre")} ${number(limit, 5)}`);
  const { observations_per_false_alarm: quiet, false_alarms_per_month: monthly } = design;
  const facts = [
    ["Watches for", WATCHES[design.sides], design.pages ? "It pages." : `It pages nobody${design.pooled ? "; its site does" : ""}.`],
    [
      "Limits",
      capital(limits.join(", ")),
      design.group ? "a log likelihood ratio" : design.relative_limits && "as multiples of the baseline's mean",
    ],
    [
      "False alarms",
      quiet ? `1 in ${run(design, quiet, design.seconds_per_false_alarm)}` : "None",
      design.group
        ? "its share of the site’s budget"
        : monthly != null &&
          design.streams > 1 &&
          `${number(monthly, 2)} a month over ${number(design.streams)} streams`,
    ],
  ];
  return html`<section class="card design">
    <h3>
      ${design.chart} <span class="tag">${design.type} · ${design.model.replaceAll("_", " ")}</span>
    </h3>
    <${Facts} facts=${facts} />
    <div class="notices">${design.notes.map((note) => html`<${Notice}>${note}<//>`)}</div>
    <${Waits} design=${design} />
    ${design.learned == null && html`<${Averages} design=${design} />`}
  </section>`;
}

function Stream({ designs }) {
  const curved = designs.filter((design) => design.curve.length > 0);
  return html`<article>
    <h2 class="title"><${StreamName} of=${designs[0]} /></h2>
    <p class="muted">${designs[0].group ? capital(designs[0].baseline) : `Baseline: ${designs[0].baseline}`}.</p>
    ${curved.length > 0 && html`<${DelayCurves} designs=${curved} />`}
    ${designs.map((design) => html`<${Chart} design=${design} />`)}
  </article>`;
}

mount(html`<${Report} kind="Design report">
  ${
    data.total > data.streams.length &&
    html`<${LeftOut}>
    These are the first ${number(data.streams.length)} of ${number(data.total)} streams.
    “rarewatch design --format json” prints them all.
  <//>`
  }
  ${data.streams.map((designs) => html`<${Stream} designs=${designs} />`)}
<//>`);
