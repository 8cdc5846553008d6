// Numbers and durations as people say them.

const formats = new Map();

/** `value` to `digits` significant digits; whole numbers are never rounded to tens. */
export function number(value, digits = 3) {
  if (!Number.isFinite(value)) return "–";
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-5 || size >= 1e8)) {
    return Number(value.toPrecision(digits)).toExponential().replace("e+", "e");
  }
  const shown = Math.max(digits, size.toFixed().length);
  if (!formats.has(shown)) {
    formats.set(shown, new Intl.NumberFormat("en", { maximumSignificantDigits: shown }));
  }
  return formats
    .get(shown)
    .format(value + 0)
    .replace("-", "−");
}

/** With enough digits to tell apart values that differ by `step`, such as 1000.01 and 1000.02. */
export function precise(value, step) {
  const needed = Math.ceil(Math.log10(Math.abs(value / step))) + 2;
  return number(value, Number.isFinite(needed) ? Math.min(12, Math.max(3, needed)) : 3);
}

export function signed(value, digits = 3) {
  return (value > 0 ? "+" : "") + number(value, digits);
}

export function percent(share) {
  return `${number(100 * share, 2)}%`;
}

export function counted(count, noun, digits = 3) {
  const text = number(count, digits);
  return `${text} ${noun}${text === "1" ? "" : "s"}`;
}

const SECONDS = {
  year: 31557600,
  month: 2629800,
  day: 86400,
  hour: 3600,
  minute: 60,
  second: 1,
};

export function duration(seconds) {
  const unit = Object.keys(SECONDS).find((name) => seconds >= 2 * SECONDS[name]) ?? "second";
  return counted(seconds / SECONDS[unit], unit, 2);
}

/** The lowest and highest finite value, or null if there is none. */
export function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  return low <= high ? [low, high] : null;
}

/** The last position of `sorted` that holds at most `value`; -1 if there is none. */
export function floorPosition(sorted, value) {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle] <= value) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}
