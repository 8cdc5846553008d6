// The report of a design: for each stream, delay against shift, then each chart's figures.

import { duration, number } from "../lib/numbers.js";
import { Notice, StreamName, Table, html, mount } from "../lib/ui.js";
import { capital, noun, run, shiftWords } from "../lib/words.js";
import { DelayCurves } from "../plots/delay.js";
import { Facts } from "../stream/verdict.js";
import { LeftOut, Report, data } from "./frame.js";

const WATCHES = {
  worse: "A turn for the worse",
  better: "An improvement",
  both: "Both directions",
};

function RunLengths({ design }) {
  const optional = [
    ["Time", "seconds", duration],
    ["Quantity inspected", "inspected", number],
    ["Lower limit alone", "worse", number],
    ["Upper limit alone", "better", number],
  ];
  const figures = [
    [`${capital(noun(design))}s to a signal`, "observations", number],
    ["Points (AARL)", "mean", number],
    ["Its spread (SDCARL)", "sd", number],
    ...optional.filter(([, field]) => design.run_length.some((delay) => delay[field] != null)),
  ];
  const rows = design.run_length.map((delay, at) => ({
    key: at,
    cells: [
      at === 0 ? "No change" : capital(shiftWords(design.family, delay.shift)),
      ...figures.map(([, field, show]) => (delay[field] == null ? "–" : show(delay[field]))),
    ],
  }));
  const columns = ["Shift", ...figures.map(([column]) => column)];
  return html`<${Table} name="Run lengths of ${design.chart}" columns=${columns} rows=${rows} />`;
}

function Chart({ design }) {
  const limits = Object.entries(design.limits)
    .filter(([, limit]) => limit != null)
    .map(([name, limit]) => `${name.replace("center", "centre")} ${number(limit, 5)}`);
  const { observations_per_false_alarm: quiet, false_alarms_per_month: monthly } = design;
  const facts = [
    ["Watches for", WATCHES[design.sides], design.pages ? "It pages." : "It pages nobody."],
    [
      "Limits",
      capital(limits.join(", ")),
      design.relative_limits && "as multiples of the baseline's mean",
    ],
    [
      "False alarms",
      quiet ? `1 in ${run(design, quiet, design.seconds_per_false_alarm)}` : "None",
      monthly != null &&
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
    <${RunLengths} design=${design} />
  </section>`;
}

function Stream({ designs }) {
  const curved = designs.filter((design) => design.curve.length > 0);
  return html`<article>
    <h2 class="title"><${StreamName} of=${designs[0]} /></h2>
    <p class="muted">Baseline: ${designs[0].baseline}.</p>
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
