// The range and the ticks of an axis. `axis` is a spec's `x` or `y`.

import { extent, number, precise } from "../lib/numbers.js";

/** A log axis has no zero, so zeros get a row of their own at `floor`, below all other values. */
export function floorOf(axis, values) {
  if (!axis.log || !values.some((value) => value != null && value <= 0)) return null;
  const [lowest] = extent(values.filter((value) => value > 0)) ?? [1];
  return 10 ** Math.floor(Math.log10(lowest)) / 4;
}

/** The span of `values` with a margin. It is never empty, which uPlot could not draw. */
export function rangeOf(axis, values, margin) {
  const [to, from] = axis.log ? [Math.log10, (power) => 10 ** power] : [Number, Number];
  let [low, high] = extent(values.filter((value) => value != null).map(to)) ?? [0, 1];
  if (axis.fromZero) [low, high] = [Math.min(0, low), Math.max(0, high) || (low < 0 ? 0 : 1)];
  const flat = high - low <= Math.abs(high) * 1e-12;
  const pad = flat
    ? Math.max(Math.abs(high) / 10, axis.whole || !high ? 1 : 0)
    : (high - low) * margin;
  return [from(axis.fromZero && low === 0 ? 0 : low - pad), from(high + pad)];
}

/** At most `room` round values on a log axis. */
export function logTicks(low, high, room, floor) {
  const [first, last] = [Math.floor(Math.log10(low)), Math.ceil(Math.log10(high))];
  const powers = Array.from({ length: last - first + 1 }, (_, step) => first + step);
  const ticksAt = (digits) =>
    powers
      .flatMap((power) => digits.map((digit) => Number(`${digit}e${power}`)))
      .filter((value) => value >= low && value <= high && value > 3 * (floor ?? 0));
  const choices = [[1, 1.5, 2, 3, 4, 5, 7], [1, 2, 5], [1, 3], [1]].map(ticksAt);
  const ticks = choices.find((choice) => choice.length <= room) ?? choices.at(-1);
  const stride = Math.ceil(ticks.length / room);
  return [...(floor ? [floor] : []), ...ticks.filter((_, at) => at % stride === 0)];
}

export function tickLabels(axis, ticks, floor) {
  const step = ticks[1] - ticks[0];
  const notes = axis.notes?.(ticks) ?? [];
  return ticks.map((value, at) => {
    if (axis.whole && (!Number.isInteger(value) || value < 0)) return "";
    const plain = axis.log ? number(value === floor ? 0 : value) : precise(value, step);
    return [axis.format?.(value) ?? plain, notes[at]].filter(Boolean).join("\n");
  });
}
