// With `together`: what names a group of streams, and its counts in words.

import { counted, number } from "./numbers.js";

/** Null for a single stream. A view has them in its `group`; a record's `group` is just they. */
function fieldsOf({ group }) {
  return typeof group?.fields === "object" ? group.fields : (group ?? null);
}

/** A stream's labels, or a group's labels and fields. */
export function labelsOf(owner) {
  return { ...owner.stream, ...fieldsOf(owner) };
}

/** What sets a group's name apart from a stream's. */
export function scopeOf(owner) {
  const fields = fieldsOf(owner);
  return fields && (Object.keys(fields).length ? "group" : "as a whole");
}

/** The labels that select just this stream or group, in a command or a query. */
export function aimAt({ stream, group, key }) {
  return group ? { stream: key } : stream;
}

/** Rounded as in the service's sentences. */
export function expectedCount(expected) {
  if (expected < 0.05) return "0";
  return expected >= 9.5 ? number(Math.round(expected)) : number(expected, expected >= 1 ? 2 : 1);
}

export function againstExpected(observed, expected) {
  const usual = expected < 0.05 ? "hardly any" : expectedCount(expected);
  return `${counted(observed, "defect")}, against ${usual} expected`;
}

/** For the row of a group that is not in alarm. */
export function groupNews({ phase }) {
  return phase === "learning" ? "Waiting for its first defects" : "Watches its streams together";
}

/**
 * How far a count lies above its expectation: the signed root of the Poisson deviance, which is
 * about a standard normal score.
 */
export function excess({ observed, expected }, dispersion = 1) {
  // A value that had no defect before is still expected to have one now and then.
  const mean = Math.max(expected, 0.25);
  const deviance = 2 * ((observed && observed * Math.log(observed / mean)) - (observed - mean));
  return Math.sign(observed - mean) * Math.sqrt(Math.max(deviance, 0) / Math.max(dispersion, 1));
}

const NARROW = 4;

/**
 * A grid's cells as a table: the values of each side in natural order, and a way to look one up.
 * Many columns do not fit a phone, so then those with the largest excess come first.
 */
export function gridLayout({ rows, columns, cells }) {
  const last = (value) => value === "(other)";
  const values = (name) =>
    [...new Set(cells.map(({ labels }) => labels[name]))].sort(
      (a, b) => last(a) - last(b) || a.localeCompare(b, "en", { numeric: true }),
    );
  const at = (row, column) =>
    cells.find(({ labels }) => labels[rows] === row && (!columns || labels[columns] === column)) ?? {
      observed: 0,
      expected: 0,
    };
  const across = columns ? values(columns) : [null];
  const worst = (column) => Math.max(...values(rows).map((row) => excess(at(row, column))));
  if (across.length > NARROW) across.sort((a, b) => last(a) - last(b) || worst(b) - worst(a));
  return { rows: values(rows), columns: across, at };
}
