// What the pictures along a stream's history share.

import { extent, number } from "../lib/numbers.js";
import { streamMoment, tick, timeAt } from "../lib/times.js";
import { capital, noun } from "../lib/words.js";

/** Labels ticks with the time at which the stream got there. Undefined for an untimed stream. */
export function timeNotes(stream, xs, times) {
  if (!extent(times)) return undefined;
  return (ticks) => {
    const at = ticks.map((x) => timeAt(xs, times, x));
    const [first, last] = extent(at) ?? [];
    const [start, end] = last > first ? [first, last] : extent(times);
    return at.map((time) => tick(time, stream.timezone, end - start));
  };
}

/** Observations are evenly spaced, however uneven their times. */
export function indexAxis(stream, values = stream.indices) {
  const notes = timeNotes(stream, stream.indices, stream.times);
  return { values, notes, whole: true, label: `${capital(noun(stream))} number` };
}

/** Such as "Defect 124, 10 Mar 1890". */
export function place(stream, index) {
  const time = streamMoment(stream, timeAt(stream.indices, stream.times, index));
  return `${capital(noun(stream))} ${number(index)}${time && `, ${time}`}`;
}

/** The alarm whose change the pictures point out. */
export function explainedAlarm(stream) {
  const { worse, better } = stream.latest_alarms;
  return stream.alarms.find(({ id }) => id === stream.change_posterior?.alarm) ?? worse ?? better;
}

/** Shades the baseline sample and the likely change, and marks escalations. `position` maps an index to x. */
export function landmarks(stream, position = (index) => index) {
  const [bands, rules] = [[], []];
  const [first, end] = [stream.indices[0], stream.monitored_from];
  if (end >= first && end > stream.learned_from) {
    const from = position(Math.max(first - 1, stream.learned_from));
    bands.push({ from, to: position(end), color: "muted", label: stream.adaptive ? "Not yet watched" : "Baseline" });
  }
  const alarm = explainedAlarm(stream);
  if (alarm && alarm.change.index >= first - 1) {
    const [from, to] = alarm.change.interval.map(position);
    if (to > from) bands.push({ from, to, color: alarm.direction, label: "Change, 80% likely" });
    rules.push({ x: position(alarm.change.index), color: alarm.direction, label: "Change" });
  }
  for (const { index } of stream.escalations ?? []) {
    if (index < first) continue;
    rules.push({ x: position(index), color: "worse", label: "Escalated", row: 1 });
  }
  return { bands, rules };
}
