// A Pareto of each `explain` field: its values' shares of the defects, before and since the change.

import { number } from "../lib/numbers.js";
import { paretoRows } from "../lib/tables.js";
import { streamMoment } from "../lib/times.js";
import { html, Value } from "../lib/ui.js";

const MOST_ROWS = 5;

function Pareto({ field, values, alarm }) {
  const named = (leads = []) => leads.filter((l) => l.field === field).map(({ value }) => value);
  const [marked, coinciding] = [named(alarm?.suspects), named(alarm?.coinciding)];
  const { totals, rows } = paretoRows(values, MOST_ROWS, marked);
  const periods = ["since", "before"].filter((period) => totals[period]);
  const longest = Math.max(...rows.flatMap(({ shares }) => Object.values(shares)));
  const heading = (period) =>
    totals.since ? { since: "Since", before: "Before" }[period] : "Defects";
  const bar = (row, period) =>
    html`<span class="bar ${period}" style=${{ width: `${(100 * row.shares[period]) / longest}%` }} />`;
  const line = (row) => html`<tr class=${marked.includes(row.value) ? "suspect" : ""}>
    <th scope="row">
      <${Value} of=${row.value} />
      ${marked.includes(row.value) && html` <small>suspect</small>`}
      ${coinciding.includes(row.value) && html` <small>began then</small>`}
    </th>
    <td class="bars" aria-hidden="true">${periods.map((period) => bar(row, period))}</td>
    ${periods.map(
      (period) =>
        html`<td>${Math.round(100 * row.shares[period])}% <small>(${number(row[period])})</small></td>`,
    )}
  </tr>`;
  return html`<table class="pareto" aria-label="Pareto of ${field}">
    <thead>
      <tr>
        <th scope="col" class="field-name">${field}</th>
        <td aria-hidden="true" />
        ${periods.map((period) => html`<th scope="col"><span class="key ${period}" />${heading(period)}</th>`)}
      </tr>
    </thead>
    <tbody>${rows.map(line)}</tbody>
  </table>`;
}

function caption(stream, alarm) {
  if (!alarm) return "Each value’s share of the recent defects.";
  const start = alarm.escalations && alarm.level_from ? "it last got worse" : "the change";
  const ended = `until the alarm ${alarm.time == null ? "" : `of ${streamMoment(stream, alarm.time)} `}ended`;
  return (
    `Each value’s share of the defects since ${start}${alarm.open ? ", up to now" : ` and ${ended}`}, ` +
    `against its share before.${alarm.suspects.length ? "" : " The alarm names no suspect."}`
  );
}

export function Paretos({ stream }) {
  const paretos = (stream.paretos ?? []).filter(({ values }) => values.length);
  if (!paretos.length) return null;
  const changed = paretos.some(({ values }) => values.some(({ since }) => since));
  const alarm = changed ? stream.latest_alarms.worse : null;
  return html`<section class="card" aria-label="Where the defects come from">
    <h3>Where the defects come from</h3>
    <p class="footnote">${caption(stream, alarm)}</p>
    <div class="paretos ${alarm ? "worse" : ""}">
      ${paretos.map((pareto) => html`<${Pareto} key=${pareto.field} ...${pareto} alarm=${alarm} />`)}
    </div>
  </section>`;
}
