// A control chart with its limits and signals.

import { counted, extent, number } from "../lib/numbers.js";
import { html } from "../lib/ui.js";
import { capital, chartPromise, noun, unitsMade } from "../lib/words.js";
import { Figure } from "./figure.js";
import { indexAxis, landmarks, place } from "./timeline.js";

const TITLES = {
  cusum: "CUSUM",
  composite_cusum: "Composite CUSUM",
  tr: "Time between events",
  cqc: "Quantity between defects",
  ccc: "Units between failures",
  location: "Shortest gap of each subgroup",
  scale: "Spread of each subgroup",
  tolerance: "Tolerance bound of each subgroup",
  c: "Count chart",
  ewma: "Weighted average (EWMA)",
};
const SIDES = { worse: "a turn for the worse", better: "an improvement", both: "a change" };

export const isGaps = (stream) => ["gaps", "units"].includes(stream.family);

export function valueLabel(stream) {
  if (stream.metered && isGaps(stream)) return `${unitsMade(stream)}, log scale`;
  if (stream.family === "units") return "Units, log scale";
  if (stream.family === "gaps") return `Gap${stream.unit && ` in ${stream.unit}`}, log scale`;
  return stream.family === "counts" ? "Count" : `Value${stream.unit && ` in ${stream.unit}`}`;
}

/** A CUSUM's statistic falls from zero; it is drawn upward, as evidence that builds. */
function evidence(chart, series) {
  const color = chart.sides === "better" ? "better" : "worse";
  const limit = Math.abs(chart.limits.cutoff);
  return {
    about:
      "Evidence builds up; at the limit the chart signals and restarts." +
      (chart.missed == null ? "" : " The limit shown is today’s."),
    y: { label: "Evidence", fromZero: true },
    turn: Math.abs,
    lines: [{ values: series.statistic.map((w) => w && Math.abs(w)), color: "line", dots: true }],
    rules: [{ y: limit, color, label: `Limit ${number(limit)}` }],
  };
}

function shewhart(stream, chart, series) {
  const [low, high] = isGaps(stream) ? ["worse", "better"] : ["better", "worse"];
  const lines = [{ values: series.statistic, color: "line", dots: true }];
  const rules = [];
  for (const [side, color] of [
    ["lower", low],
    ["upper", high],
  ]) {
    const [limit, varying] = [chart.limits[side], series[side]];
    const label = `${capital(color)} ${side === "lower" ? "below" : "above"}`;
    if (varying && extent(varying)) {
      const values = varying.map((value, at) => (series.statistic[at] == null ? null : value));
      lines.push({ values, color, label, dash: [2, 2] });
    } else if (limit > 0) {
      rules.push({ y: limit, color, label: `${label} ${number(limit)}` });
    }
  }
  const { center } = chart.limits;
  if (center != null && lines.length === 1) {
    rules.push({ y: center, color: "muted", label: `Centre ${number(center)}` });
  }
  const group = chart.observations_per_point;
  return {
    about:
      (group > 1 ? `Each point covers ${group} ${noun(stream)}s. ` : "") +
      `${isGaps(stream) ? "Lower" : "Higher"} is worse; a point past a limit signals.` +
      (stream.adaptive && isGaps(stream) && lines.length > 1 ? " The limits move as it learns." : ""),
    y: { label: valueLabel(stream), log: isGaps(stream) },
    turn: Number,
    lines,
    rules,
  };
}

export function ControlChart({ stream, chart, wide }) {
  const series = stream.series.find((each) => each.chart === chart.name) ?? {
    statistic: stream.indices.map(() => null),
  };
  const isCusum = chart.limits.cutoff != null;
  const { about, y, turn, lines, rules } = isCusum
    ? evidence(chart, series)
    : shewhart(stream, chart, series);
  const marks = stream.marks
    .filter((mark) => mark.chart === chart.name && mark.index >= stream.indices[0])
    .map(({ index, statistic, direction }) => ({ x: index, y: turn(statistic), direction }));
  const describe = (at) => {
    const [index, value] = [stream.indices[at], lines[0].values[at]];
    const mark = marks.find(({ x }) => x === index);
    const signal = mark ? `, signal: ${mark.direction}` : "";
    return `${place(stream, index)}: ${value == null ? "no point" : number(value, 4)}${signal}`;
  };
  const shown = landmarks(stream);
  const changes = shown.rules.map((rule) => ({ ...rule, label: "" }));
  const spec = {
    x: indexAxis(stream),
    y,
    lines,
    marks,
    describe,
    bands: shown.bands,
    rules: [...changes, ...rules],
  };
  // A thinned report draws only some of the points.
  const points = stream.value_sums ? 0 : lines[0].values.filter((value) => value != null).length;
  const tally = `This picture has ${counted(marks.length, "signal")}${points ? ` in ${counted(points, "point")}` : ""}.`;
  const title = TITLES[chart.type] ?? chart.type;
  return html`<${Figure}
    title=${isCusum ? `${title} for ${SIDES[chart.sides]}` : title}
    tag="${chart.name} · ${chart.pages && !(stream.site && chart.sides === "worse") ? "can page" : "never pages"}"
    about=${about}
    spec=${spec}
    wide=${wide}
  >
    ${chartPromise(stream, chart)} ${tally}
  <//>`;
}
