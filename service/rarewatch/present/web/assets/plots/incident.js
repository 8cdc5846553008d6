// One incident of a report: defects added up over its own period, against those expected.

import { number } from "../lib/numbers.js";
import { moment, streamMoment, tick, zoneName } from "../lib/times.js";
import { html } from "../lib/ui.js";
import { capital, noun } from "../lib/words.js";
import { Figure } from "./figure.js";

/** Calendar time where the stream has it, and otherwise the observations' numbers. */
function axisOf(incident) {
  const { times, indices } = incident.path;
  const span = times.at(-1) - times[0];
  if (times.includes(null) || !(span > 0)) {
    return { values: indices, whole: true, label: `${capital(noun(incident))} number` };
  }
  return timeAxis(times, incident.timezone);
}

export function timeAxis(times, timezone) {
  const notes = (ticks) => {
    const spanned = ticks.at(-1) - ticks[0];
    // A lone tick must say it all.
    const label = (time) => (spanned ? tick(time, timezone, spanned) : moment(time, timezone));
    const labels = ticks.map(label);
    return labels.map((text, at) => (text === labels[at - 1] ? "" : text));
  };
  return { values: times, format: () => "", notes, label: `Time in ${zoneName(timezone)}` };
}

/** A burst is a sliver of the weeks around it, so the picture then opens zoomed in. */
function focusOn(xs, from, to) {
  const length = to - from;
  return length > 0 && length < (xs.at(-1) - xs[0]) / 10 ? [from - length / 2, to + length / 2] : null;
}

export function IncidentPicture({ incident }) {
  const { indices, times, observed, expected, period } = incident.path;
  const measured = incident.family === "measurements";
  const x = axisOf(incident);
  const ys = measured ? observed.map((sum, at) => sum - (expected?.[at] ?? 0)) : observed;
  const usual = measured ? ys.map(() => 0) : expected;
  const lines = [{ values: ys, color: "line", label: "Observed" }];
  if (usual) lines.push({ values: usual, color: "muted", dash: [6, 4], label: "Expected" });
  const [from, to] = period.map((at) => x.values[at]);
  const describe = (at) =>
    `${streamMoment(incident, times[at]) || `${capital(noun(incident))} ${number(indices[at])}`}: ` +
    `${number(ys[at])} since the change${usual ? `, ${number(usual[at], 2)} expected` : ""}`;
  const what = incident.family === "units" ? "Failures" : "Defects";
  const spec = {
    x,
    y: { label: `${measured ? "Deviations" : what} since the change` },
    lines,
    bands: [{ from, to, color: incident.direction, label: "This incident" }],
    focus: focusOn(x.values, from, to),
    describe,
  };
  return html`<${Figure}
    title="Around this incident"
    about="${measured ? "Deviations from the usual mean" : what}, added up from the change."
    spec=${spec}
    wide
  />`;
}
