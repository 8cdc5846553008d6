// The numbers behind a stream's tables and downloads.

import { limitLine } from "./observations.js";
import { sortable, zoneName } from "./times.js";

const VALUES = { gaps: "gap", units: "units", counts: "count", measurements: "value" };

function timeColumn({ timezone }, times) {
  return [`time (${zoneName(timezone)})`, times.map((time) => sortable(time, timezone))];
}

export function observationColumns(stream) {
  const { indices, family, unit } = stream;
  const skipped = new Set(stream.skipped);
  const chartColumns = ({ chart, statistic, lower, upper }) => {
    const { limits } = stream.charts.find(({ name }) => name === chart);
    const fixed = (limit) => statistic.map((point) => (point == null ? null : limit));
    const own = stream.marks.filter((mark) => mark.chart === chart);
    const signals = new Map(own.map(({ index, direction }) => [index, direction]));
    // A CUSUM is signed as in its picture, where evidence builds upward.
    const isCusum = limits.cutoff != null;
    return [
      [chart, isCusum ? statistic.map((point) => point && Math.abs(point)) : statistic],
      [`${chart} lower limit`, lower ?? fixed(limits.lower)],
      [`${chart} upper limit`, upper ?? fixed(isCusum ? Math.abs(limits.cutoff) : limits.upper)],
      [`${chart} signal`, indices.map((index) => signals.get(index))],
    ];
  };
  return [
    ["number", indices],
    timeColumn(stream, stream.times),
    [VALUES[family] + (unit && family !== "units" ? ` (${unit})` : ""), stream.values],
    ["exposure", stream.exposures],
    ["lower limit", limitLine(stream, "lower")],
    ["upper limit", limitLine(stream, "upper")],
    ["passed over", indices.map((index) => (skipped.has(index) ? "yes" : null))],
    ...stream.series.flatMap(chartColumns),
  ];
}

export function fieldNames(defects) {
  return [...new Set(defects.flatMap((defect) => Object.keys(defect.fields)))];
}

export function defectColumns(stream) {
  const { defects } = stream;
  const column = (pick) => defects.map(pick);
  return [
    timeColumn(
      stream,
      column(({ time }) => time),
    ),
    ["defects", column(({ count }) => count)],
    ...fieldNames(defects).map((name) => [name, column(({ fields }) => fields[name])]),
  ];
}

/**
 * A Pareto's values, in their order, each with its `shares` before and since the change.
 * Beyond the first `most`, all but the `marked` ones are added up in a last row.
 */
export function paretoRows(values, most, marked = []) {
  const total = (rows, period) => rows.reduce((sum, row) => sum + row[period], 0);
  const totals = { before: total(values, "before"), since: total(values, "since") };
  const rest = values.slice(most).filter(({ value }) => !marked.includes(value));
  const folded = rest.length > 1 ? rest : [];
  const rows = values.filter((row) => !folded.includes(row));
  if (folded.length) {
    rows.push({ value: "(other)", before: total(folded, "before"), since: total(folded, "since") });
  }
  const share = (row, period) => (totals[period] ? row[period] / totals[period] : 0);
  const shares = (row) => ({ before: share(row, "before"), since: share(row, "since") });
  return { totals, rows: rows.map((row) => ({ ...row, shares: shares(row) })) };
}
