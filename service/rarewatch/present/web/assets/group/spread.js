// Where a group's defects are: over time, by stream, and on a grid of its whole site.

import { againstExpected, excess, expectedCount, gridLayout } from "../lib/groups.js";
import { counted, number } from "../lib/numbers.js";
import { period, streamMoment } from "../lib/times.js";
import { html, Labels, useState, Value } from "../lib/ui.js";
import { Figure } from "../plots/figure.js";
import { timeAxis } from "../plots/incident.js";

const FIRST_STREAMS = 10;
/** Standard scores from which a count gets one mark, and two. */
const MARKED = [2, 3];
const MEANINGS = ["", "above expected", "far above expected"];

function marksOf(tally, { dispersion }) {
  return MARKED.filter((score) => excess(tally, dispersion) >= score).length;
}

function Marks({ count }) {
  return (
    count > 0 &&
    html`<span class="marks" role="img" aria-label=${MEANINGS[count]}>${"▲".repeat(count)}</span>`
  );
}

/** A burst is a sliver of the weeks around it, so the picture then opens zoomed in. */
function focusOn(times, since, until) {
  const length = until - since;
  if (!length || length > (times.at(-1) - times[0]) / 12) return null;
  return [Math.max(since - 4 * length, times[0]), Math.min(until + 3 * length, times.at(-1) + length / 10)];
}

function AddedUp({ stream, spread, alarmed }) {
  const { times, defects, usual, since, until } = spread;
  if (times.length < 2) return null;
  const describe = (at) =>
    `${streamMoment(stream, times[at])}: ${number(defects[at])}, against ${number(usual[at], 2)} expected`;
  const label = alarmed ? "This incident" : "The period counted";
  const spec = {
    x: timeAxis(times, stream.timezone),
    y: { label: "Defects added up" },
    lines: [
      { values: defects, color: "line", label: "Observed", shape: "steps" },
      { values: usual, color: "muted", dash: [6, 4], label: "At the usual rate" },
    ],
    bands: [{ from: since, to: until, color: alarmed ? "worse" : "muted", label }],
    focus: focusOn(times, since, until),
    describe,
  };
  const about = "Counted from the start of the shaded period. A steeper line means more defects.";
  return html`<${Figure} title="Defects added up" about=${about} spec=${spec} wide height=${270} />`;
}

function Streams({ stream, spread, linkTo }) {
  const [all, showAll] = useState(false);
  const { streams, more_streams: more } = spread;
  const shown = all ? streams : streams.slice(0, FIRST_STREAMS);
  const row = (each) => {
    const name = Object.keys(each.labels).length ? html`<${Labels} of=${each.labels} />` : "Its only stream";
    return html`<tr key=${each.key}>
      <th scope="row">${linkTo({ monitor: stream.monitor, key: each.key }, name)}</th>
      <td><${Marks} count=${marksOf(each, spread)} /> <strong>${number(each.observed)}</strong></td>
      <td>${expectedCount(each.expected)}</td>
    </tr>`;
  };
  return html`<section class="card">
    <h3>Its streams</h3>
    <p class="footnote">
      ${againstExpected(spread.observed, spread.expected)}. Only streams with defects are listed, the largest excess first.
    </p>
    <table class="tallies" aria-label="Its streams">
      <thead><tr><th scope="col">Stream</th><th scope="col">Observed</th><th scope="col">Expected</th></tr></thead>
      <tbody>${shown.map(row)}</tbody>
    </table>
    ${shown.length < streams.length && html`<button onClick=${() => showAll(true)}>Show all ${number(streams.length)}</button>`}
    ${more > 0 && html`<p class="left-out">Left out: ${counted(more, "further stream")}.</p>`}
  </section>`;
}

function Grid({ spread }) {
  const { grid } = spread;
  const { rows, columns, at } = gridLayout(grid);
  const title = `The whole site by ${[grid.rows, grid.columns].filter(Boolean).join(" and ")}`;
  const cell = (row, column) => {
    const tally = at(row, column);
    const marks = marksOf(tally, spread);
    return html`<td key=${column} class="marked-${marks}">
      <strong>${number(tally.observed)}</strong><${Marks} count=${marks} />${" "}
      <small>(${expectedCount(tally.expected)})</small>
    </td>`;
  };
  const heading = (value) => html`<th scope="col">${value == null ? "Defects" : html`<${Value} of=${value} />`}</th>`;
  return html`<section class="card">
    <h3>${title}</h3>
    <p class="footnote">
      Defects in the same period, with the expected number in brackets.${" "}
      ▲ is above expected, and ▲▲ far above. Chance alone marks about 1 cell in 40.
    </p>
    <div class="sideways" role="group" aria-label="The grid, which scrolls sideways" tabindex="0">
      <table class="tallies grid" aria-label=${title}>
        <thead><tr><th scope="col">${grid.rows}</th>${columns.map(heading)}</tr></thead>
        <tbody>
          ${rows.map(
            (row) => html`<tr key=${row}>
              <th scope="row"><${Value} of=${row} /></th>${columns.map((column) => cell(row, column))}
            </tr>`,
          )}
        </tbody>
      </table>
    </div>
  </section>`;
}

/** `stream` is a group's detail, or one of its incidents in a report. */
export function GroupSpread({ stream, linkTo }) {
  const spread = stream.spread_of_group;
  if (!spread) return html`<p class="card empty">There is nothing to draw yet.</p>`;
  const alarmed = !stream.alarms || stream.alarms[0]?.change_time === spread.since;
  const isWide = spread.grid && gridLayout(spread.grid).columns.length > 6;
  return html`<div class="spread">
    <${AddedUp} stream=${stream} spread=${spread} alarmed=${alarmed} />
    <div class="whereabouts ${isWide ? "stacked" : ""}">
      <${Streams} stream=${stream} spread=${spread} linkTo=${linkTo} />
      ${spread.grid?.cells.length > 0 && html`<${Grid} spread=${spread} />`}
    </div>
    <p class="footnote">The counts are for ${period(stream, [spread.since, spread.until], "")}.</p>
  </div>`;
}
