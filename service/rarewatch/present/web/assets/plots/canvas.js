// Draws a spec with uPlot. Every picture is such a spec:
//
//   x: { values, label, log, whole, ticks, format(value), notes(ticks) }   notes: a second row of labels
//   y: { label, log, whole, fromZero, hidden, format(value) }
//   lines: [{ values, label, color, shape, dash, dots }]   shape: "steps", "bars", "area" or "rings"
//   rules: [{ x or y, label, color }]   bands: [{ from, to, label, color }]
//   marks: [{ x, y, direction }]        markName: what a mark is, if not a signal
//   describe(position): one point, in words        focus: the range of x to open on
//
// A colour is the name of a CSS variable.

import { floorOf, logTicks, rangeOf, tickLabels } from "./axes.js";
import { LABEL_HEIGHT, labelRows, paintBands, paintMarks, paintRules } from "./overlays.js";
import { followTouch } from "./touch.js";

const WHOLE_STEPS = Array.from(
  { length: 45 },
  (_, at) => [1, 2, 5][at % 3] * 10 ** Math.floor(at / 3),
);

/** A change to any of these needs a new plot; other changes are drawn in place. */
export function structureOf({ x, y, lines, rules }) {
  const styles = lines.map(({ color, shape, dash, dots }) => [color, shape, dash, dots]);
  return JSON.stringify([x.label, x.log, Boolean(x.notes), y.label, y.log, styles, labelRows(rules)]);
}

/** The spec with its ranges worked out, and with zeros moved to where a log axis can show them. */
export function layOut(spec, zoom) {
  const { x, y, lines, rules = [], marks = [], bands = [] } = spec;
  const xRange =
    zoom ?? rangeOf(x, [...x.values, ...marks.map((mark) => mark.x)], x.margin ?? 0.015);
  const shown = (at) => at >= xRange[0] && at <= xRange[1];
  const heights = [
    ...lines.flatMap((line) => line.values.filter((_, at) => shown(x.values[at]))),
    ...marks.filter((mark) => shown(mark.x)).map((mark) => mark.y),
    ...rules.map((rule) => rule.y),
  ];
  const floor = floorOf(y, heights);
  const lift = (value) => (y.log && value != null && value <= 0 ? floor : value);
  return {
    spec,
    floor,
    bands,
    xRange,
    yRange: rangeOf(zoom ? { ...y, fromZero: false } : y, heights.map(lift), 0.12),
    data: [x.values, ...lines.map((line) => line.values.map(lift))],
    rules: rules.map((rule) => ({ ...rule, y: lift(rule.y) })),
    marks: marks.map((mark) => ({ ...mark, y: lift(mark.y) })),
  };
}

function seriesOf(line, pen, size) {
  const color = pen.color(line.color);
  const paths = {
    steps: uPlot.paths.stepped({ align: 1 }),
    bars: uPlot.paths.bars({ size: [0.8, 28 * size, 1] }),
  }[line.shape];
  const sparse = (plot, _, first, last) => last - first < plot.width / size / 3;
  return {
    ...(paths && { paths }),
    stroke: color,
    fill: { bars: color, area: `${color}30` }[line.shape],
    width: line.shape === "bars" ? 0 : (line.dots ? 1.25 : 1.75) * size,
    dash: line.dash?.map((part) => part * pen.scale),
    spanGaps: true,
    points: { show: line.dots ? sparse : false, size: 4 * size, width: 0, fill: color },
    ...(line.shape === "rings" && {
      paths: () => null,
      points: { show: true, size: 7 * size, width: size, fill: pen.color("surface") },
    }),
  };
}

function axisOf(name, current, pen, size) {
  const axis = current().spec[name];
  const floor = () => (name === "y" ? current().floor : null);
  const space = (name === "y" ? 32 : axis.notes ? 88 : axis.whole ? 50 : 72) * size;
  const room = (plot) =>
    (name === "y" ? plot.bbox.height * 1.3 : plot.bbox.width * 1.3) / uPlot.pxRatio;
  const widest = (_, labels) => Math.max(3, ...(labels ?? []).map((label) => label.length));
  return {
    show: !axis.hidden,
    stroke: pen.color("muted"),
    font: `${11 * size}px ${pen.font}`,
    label: axis.label,
    labelFont: `${11 * size}px ${pen.font}`,
    labelSize: 18 * size,
    gap: 5 * size,
    lineGap: 1.3,
    space,
    size:
      name === "y" ? (...args) => (10 + 7 * widest(...args)) * size : (axis.notes ? 37 : 22) * size,
    grid: {
      show: name === "y" || axis.log,
      stroke: pen.color("grid"),
      width: size,
      filter: (_, all) => all,
    },
    ticks: { show: false },
    border: { show: name === "x", stroke: pen.color("border"), width: size },
    filter: (_, ticks) => ticks,
    values: (_, ticks) => tickLabels(current().spec[name], ticks, floor()),
    ...(axis.whole && { incrs: WHOLE_STEPS }),
    ...(axis.ticks && { splits: (_, __, low, high) => axis.ticks.filter((x) => x >= low && x <= high) }),
    ...(axis.log && {
      splits: (plot, _, low, high) => logTicks(low, high, Math.max(2, room(plot) / space), floor()),
    }),
  };
}

/**
 * A plot in `element` of whatever layout `current()` returns.
 * `size` magnifies the whole drawing, which keeps it sharp on paper.
 */
export function createPlot(element, current, { width, height, size, onPoint, onZoom }) {
  const style = getComputedStyle(element);
  const pen = {
    color: (name) => style.getPropertyValue(`--${name}`).trim(),
    font: style.fontFamily,
    scale: size * uPlot.pxRatio,
  };
  const { spec, data } = current();
  const select = (plot) => {
    const { left, width: dragged } = plot.select;
    if (dragged > 8) onZoom([plot.posToVal(left, "x"), plot.posToVal(left + dragged, "x")]);
    plot.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
  };
  const paint = (plot) => {
    paintRules(plot, pen, current().rules);
    paintMarks(plot, pen, current().marks);
  };
  const top = 10 + LABEL_HEIGHT * labelRows(spec.rules);
  // The last label is centred on its tick, so half of a date and time must fit beyond it.
  const right = spec.x.notes ? 40 : 16;
  const options = {
    width: width * size,
    height: height * size,
    padding: [top, right, 0, spec.y.hidden ? 16 : 0].map((side) => side * size),
    legend: { show: false },
    cursor: { y: false, drag: { x: true, setScale: false }, points: { size: 8 } },
    scales: {
      x: { time: false, distr: spec.x.log ? 3 : 1, range: () => current().xRange },
      y: { distr: spec.y.log ? 3 : 1, range: () => current().yRange },
    },
    axes: ["x", "y"].map((name) => axisOf(name, current, pen, size)),
    series: [{}, ...spec.lines.map((line) => seriesOf(line, pen, size))],
    hooks: {
      drawClear: [(plot) => paintBands(plot, pen, current().bands)],
      draw: [paint],
      setCursor: [(plot) => onPoint(plot.cursor.idx)],
      setSelect: [select],
      ready: [followTouch],
    },
  };
  return new uPlot(options, data, element);
}
