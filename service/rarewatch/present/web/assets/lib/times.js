// Event times, shown in the monitor's time zone: the plant's clock, wherever the reader is.

import { counted, duration, floorPosition } from "./numbers.js";

const DAY = 86400;
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const zones = new Map();

function zoneFormat(timeZone) {
  if (!zones.has(timeZone)) {
    const fields = { year: "numeric", month: "numeric", day: "numeric", hourCycle: "h23" };
    Object.assign(fields, { hour: "2-digit", minute: "2-digit", second: "2-digit" });
    try {
      zones.set(timeZone, new Intl.DateTimeFormat("en", { ...fields, timeZone }));
    } catch {
      // The browser does not know this zone. `zoneName` then says UTC.
      zones.set(timeZone, zoneFormat("UTC"));
    }
  }
  return zones.get(timeZone);
}

export function zoneName(timeZone) {
  return zoneFormat(timeZone) === zoneFormat("UTC") ? "UTC" : timeZone;
}

/** `time` is seconds since the epoch or RFC 3339. Gives null where there is no time. */
function fieldsOf(time, timeZone) {
  const date = new Date(typeof time === "string" ? time : (time ?? NaN) * 1000);
  if (Number.isNaN(date.getTime())) return null;
  const parts = zoneFormat(timeZone).formatToParts(date);
  const fields = Object.fromEntries(parts.map((part) => [part.type, part.value]));
  return { ...fields, month: MONTHS[fields.month - 1], clock: `${fields.hour}:${fields.minute}` };
}

/** Such as "15 Mar 1851" or "2 Jun 2026, 14:05"; empty where there is no time. */
export function moment(time, timeZone, withSeconds = false) {
  const at = fieldsOf(time, timeZone);
  if (!at) return "";
  const date = `${at.day} ${at.month} ${at.year}`;
  if (at.clock === "00:00" && at.second === "00") return date;
  return `${date}, ${at.clock}${withSeconds ? `:${at.second}` : ""}`;
}

/** Such as "2026-06-02 14:05:00", which spreadsheets read as a time; null where there is none. */
export function sortable(time, timeZone) {
  const at = fieldsOf(time, timeZone);
  if (!at) return null;
  const [month, day] = [MONTHS.indexOf(at.month) + 1, at.day].map((n) => `0${n}`.slice(-2));
  return `${at.year.padStart(4, "0")}-${month}-${day} ${at.clock}:${at.second}`;
}

/** A time as typed on the plant's clock, such as "2026-06-02T14:05", in ISO 8601 with its offset. */
export function withOffset(typed, timeZone) {
  const seconds = (local) => Date.parse(`${local.replace(" ", "T")}Z`) / 1000;
  const offsetAt = (time) => seconds(sortable(time, timeZone)) - time;
  // The first guess may lie on the other side of a change to or from summer time.
  const offset = offsetAt(seconds(typed) - offsetAt(seconds(typed)));
  const clock = new Date(Math.abs(offset) * 1000).toISOString().slice(11, 16);
  return `${typed.padEnd(19, ":00")}${offset < 0 ? "-" : "+"}${clock}`;
}

/** A short label for an axis that spans `span` seconds. */
export function tick(time, timeZone, span) {
  const at = fieldsOf(time, timeZone);
  if (!at) return "";
  if (span > 300 * DAY) return `${at.month} ${at.year}`;
  if (span > 5 * DAY) return `${at.day} ${at.month}`;
  if (span > DAY / 2) return `${at.day} ${at.month} ${at.clock}`;
  return span > 900 ? at.clock : `${at.clock}:${at.second}`;
}

export function ago(time, now) {
  const seconds = now - time;
  if (seconds < 5) return "just now";
  return `${seconds < 120 ? counted(Math.round(seconds), "second") : duration(seconds)} ago`;
}

/** The time at `x`, between the `times` of the points at `xs`; null outside them. */
export function timeAt(xs, times, x) {
  const at = floorPosition(xs, x);
  if (xs[at] === x) return times[at];
  if (times[at] == null || times[at + 1] == null) return null;
  return times[at] + ((x - xs[at]) / (xs[at + 1] - xs[at])) * (times[at + 1] - times[at]);
}

/** A time of this stream, with seconds where its observations come quickly enough to need them. */
export function streamMoment(stream, time) {
  return moment(time, stream.timezone, stream.pace > 1 / 120);
}

/** Two times. It leaves out the day where that has been named: in the first, or by `context`. */
export function period(stream, times, context) {
  const [from, to] = times.map((time) => streamMoment(stream, time));
  if (from === to) return from;
  const [day, clock] = to.split(", ");
  if (!clock || !from.startsWith(`${day},`)) return `${from} to ${to}`;
  return `${context.startsWith(`${day},`) ? from.split(", ")[1] : from} to ${clock}`;
}
