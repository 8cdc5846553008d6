// The observations themselves, between limits: the classic T, G, C, U or I chart.

import { extent, number, precise } from "../lib/numbers.js";
import { beyondLimits, limitLine } from "../lib/observations.js";
import { html } from "../lib/ui.js";
import { capital, exposuresOf, rateScale } from "../lib/words.js";
import { isGaps, valueLabel } from "./control.js";
import { Figure } from "./figure.js";
import { indexAxis, landmarks, place } from "./timeline.js";

const TITLES = {
  gaps: ["Gaps between defects", "Lower means that defects come closer together."],
  units: ["Units from failure to failure", "Lower means that failures come closer together."],
  counts: ["Defects in each sample", "Higher means more defects."],
  rates: ["The rate in each sample", "Higher means more defects. Smaller samples vary more."],
  measurements: ["Measurements", "Each value as it arrived."],
};

/** Counts of unequal exposure are drawn as rates: what to divide each by, and the axis for that. */
function scaleOf(stream) {
  const [least, most] = extent(stream.exposures ?? []) ?? [];
  if (most > least) {
    const { times, per } = rateScale(stream);
    const divisors = stream.exposures.map((exposure) => exposure / times);
    return { divisors, usual: times, y: { label: `Defects per ${per}`, fromZero: true } };
  }
  const counts = stream.family === "counts";
  const y = { label: valueLabel(stream), log: isGaps(stream), fromZero: counts, whole: counts };
  return { usual: most ?? 1, y };
}

function footnote({ observation_limits: limits, adaptive }) {
  if (!limits) return null;
  const chance =
    limits.chart === "I"
      ? "They lie three standard deviations from the mean."
      : "At most 1 usual point in 740 lies beyond each.";
  return `These limits${adaptive ? " are today’s, and" : ""} raise no alarm. ${chance}`;
}

export function Observations({ stream, wide }) {
  const { indices, expected, observation_limits: limits } = stream;
  const { divisors, usual, y } = scaleOf(stream);
  const scaled = (line) =>
    divisors ? line.map((x, at) => (x == null || !divisors[at] ? null : x / divisors[at])) : line;
  const values = scaled(stream.values);
  const [low, high] = extent(stream.values);
  const show = (value) =>
    precise(value, stream.family === "measurements" ? (high - low) / 10 : value);

  const lines = [{ values, color: "line", dots: true }];
  const skipped = new Set(stream.skipped);
  const passed = values.map((value, at) => (skipped.has(indices[at]) ? value : null));
  if (extent(passed)) {
    const label = "Passed over by the charts";
    lines.push({ values: passed, color: "muted", shape: "rings", label });
  }
  const { bands, rules } = landmarks(stream);
  for (const side of ["lower", "upper"]) {
    const line = scaled(limitLine(stream, side));
    if (!extent(line)) continue;
    const color = side === limits.worse ? "worse" : "better";
    const name = `${capital(side)} limit`;
    const label = divisors ? name : `${name} ${show(limits[side])}`;
    if (divisors || line[0] == null) lines.push({ values: line, color, label, dash: [2, 2] });
    else rules.push({ y: limits[side], color, label });
  }
  if (expected != null) {
    rules.push({ y: expected * usual, color: "muted", label: `Usual ${show(expected * usual)}` });
  }

  const beyond = beyondLimits(stream);
  const exposures = exposuresOf(stream);
  const within = (exposure) =>
    stream.metered ? `in ${number(exposure)} units` : `in an exposure of ${number(exposure)}`;
  const describe = (at) =>
    `${place(stream, indices[at])}: ${show(stream.values[at])} ${stream.unit}` +
    (exposures ? within(exposures[at]) : "") +
    (passed[at] == null ? "" : ", passed over") +
    (beyond.some((point) => point.at === at) ? ", beyond a limit" : "");
  const marks = beyond.map(({ at, direction }) => ({ x: indices[at], y: values[at], direction }));
  const markName = "Beyond a limit";
  const spec = { x: indexAxis(stream), y, lines, bands, rules, marks, markName, describe };
  const [title, about] = TITLES[divisors ? "rates" : stream.family];
  const tag = limits && `${limits.chart === "U" ? "U or P" : limits.chart} chart`;
  return html`<${Figure} title=${title} tag=${tag} about=${about} spec=${spec} wide=${wide}>
    ${footnote(stream)}
  <//>`;
}
