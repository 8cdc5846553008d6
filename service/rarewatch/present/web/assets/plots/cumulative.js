// Defects added up, against the slope that the baseline expects. A change shows as a bend.

import { floorPosition, number } from "../lib/numbers.js";
import { html } from "../lib/ui.js";
import { capital, exposuresOf, noun, unitsMade } from "../lib/words.js";
import { Figure } from "./figure.js";
import { explainedAlarm, landmarks, place, timeNotes } from "./timeline.js";

function runningTotal(steps) {
  let total = 0;
  return [0, ...steps.map((step) => (total += step))];
}

/** The path, from a point before the first observation shown; and the baseline's slope. */
function pathOf(stream, indices) {
  // A thinned report says what lies between the observations that it kept.
  const skipped = new Set(stream.skipped);
  const used = (column) => column.map((x, at) => (skipped.has(stream.indices[at]) ? 0 : x));
  const sums = stream.value_sums ?? used(stream.values);
  const counts = stream.used_sums ?? used(stream.values.map(() => 1));
  const { family, expected, unit } = stream;
  if (family === "gaps" || family === "units") {
    const label = stream.metered ? unitsMade(stream) : `${unit ? capital(unit) : "Gaps"} added up`;
    return {
      x: { values: runningTotal(sums), label },
      ys: runningTotal(counts).map((count) => indices[0] + count),
      slope: expected && 1 / expected,
    };
  }
  const x = { values: indices, whole: true, label: `${capital(noun(stream))} number` };
  if (family === "measurements") {
    const excess = sums.map((sum, at) => sum - expected * counts[at]);
    return { x, ys: runningTotal(excess), slope: 0 };
  }
  const exposures = exposuresOf(stream) && (stream.exposure_sums ?? used(stream.exposures));
  const label = stream.metered ? unitsMade(stream) : "Exposure added up";
  const exposed = exposures && { values: runningTotal(exposures), label };
  const counted = skipped.size ? { values: runningTotal(counts), label: "Samples used" } : x;
  return { x: exposed ?? counted, ys: runningTotal(sums), slope: expected };
}

/** A recent change is a sliver of the whole history, so the picture opens on the part around it. */
function focusOn(xs, change) {
  const end = xs.at(-1);
  const start = Math.min(xs[Math.max(0, change - 12)], xs[change] - 2.5 * (end - xs[change]));
  return start > xs[0] + (end - xs[0]) / 5 && start < end
    ? [start, end + (end - start) / 40]
    : null;
}

export function Cumulative({ stream, wide }) {
  const indices = [stream.indices[0] - 1, ...stream.indices];
  const { x, ys, slope } = pathOf(stream, indices);
  const xs = x.values;
  const positionOf = (index) => Math.max(0, floorPosition(indices, index));
  const measured = stream.family === "measurements";
  const what = stream.family === "units" ? "Failures" : "Defects";

  // Steps between the points of a thinned report would run below the true count.
  const shape = measured || stream.value_sums ? "" : "steps";
  const lines = [{ values: ys, color: "line", label: "Observed", shape }];
  // The baseline's line passes through the open alarm's change, or where monitoring began.
  const alarm = explainedAlarm(stream);
  const began = Math.max(stream.monitored_from ?? 0, stream.adaptive ? stream.learned_from : 0);
  const anchor = positionOf(alarm?.open ? alarm.change.index : began);
  if (slope != null) {
    const values = xs.map((at) => ys[anchor] + slope * (at - xs[anchor]));
    const label = stream.adaptive && !alarm?.open ? "At today’s baseline" : "If nothing had changed";
    lines.push({ values, color: "muted", dash: [6, 4], label });
  }
  const marks = stream.alarms
    .filter(({ index }) => index > indices[0])
    .map(({ index, direction }) => ({
      x: xs[positionOf(index)],
      y: ys[positionOf(index)],
      direction,
    }));
  const describe = (at) =>
    at === 0
      ? "The start of this picture"
      : `${place(stream, indices[at])}: ${number(ys[at])} in all` +
        (lines[1] ? `, ${number(lines[1].values[at])} expected` : "");
  const spec = {
    x: { ...x, notes: timeNotes(stream, xs, [null, ...stream.times]) },
    y: measured ? { label: "Sum of deviations" } : { label: what, whole: true },
    ...landmarks(stream, (index) => xs[positionOf(index)]),
    lines,
    marks,
    markName: "Alarm",
    focus: alarm?.open ? focusOn(xs, anchor) : null,
    describe,
  };
  const about = measured
    ? "The line climbs while values lie above the baseline's mean, and falls while they lie below."
    : `A steeper line means more ${what.toLowerCase()}.`;
  const title = measured ? "Deviations added up" : `${what} ${stream.metered ? "against units made" : "added up"}`;
  const less = stream.skipped.length ? " What the charts passed over is left out." : "";
  const part = spec.focus ? " It opens zoomed in on the change." : "";
  return html`<${Figure}
    title=${title} about=${about + part + less} spec=${spec} wide=${wide} height=${270}
  />`;
}
