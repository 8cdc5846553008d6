// What a stream has found out about itself. These are findings, not faults.

import { duration, number } from "../lib/numbers.js";
import { html, Prose, Table } from "../lib/ui.js";
import { learnedFrom } from "../lib/words.js";

function Products({ stream }) {
  const rows = Object.entries(stream.risks)
    .sort(([, a], [, b]) => b - a)
    .map(([product, risk]) => ({
      key: product,
      cells: [
        html`<bdi>${product || "(not named)"}</bdi>`,
        stream.usual_by_product[product],
        `${number(risk, 2)}×`,
      ],
    }));
  const columns = ["Product", "Usual defects", "Weight of a unit"];
  return html`<${Table} name="Products" columns=${columns} rows=${rows} />`;
}

export function Learned({ stream }) {
  const mixed = Object.keys(stream.risks).length > 0;
  const late = stream.delay > 0;
  if (!late && (stream.level == null || !(stream.adaptive || mixed))) return null;
  const alarmed = Object.values(stream.latest_alarms).some((alarm) => alarm.open);
  const outlook = alarmed
    ? "What came after the change is kept out of it while the alarm is open."
    : "It keeps learning.";
  const findings = stream.warnings.filter((warning) => warning.finding);
  return html`<section class="card learned" aria-label="What it has learned">
    <h3>What it has learned</h3>
    ${
      stream.adaptive &&
      html`<p>
        The baseline is ${stream.usual}${stream.rhythm ? " over a whole week" : ""}, from ${learnedFrom(stream)}. ${outlook}
      </p>`
    }
    ${findings.map((finding) => html`<p key=${finding.reason}><${Prose} text=${finding.message} /></p>`)}
    ${late && html`<p>Its data usually come about ${duration(stream.delay)} late.</p>`}
    ${mixed && html`<${Products} stream=${stream} />`}
  </section>`;
}
