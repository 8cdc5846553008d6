// The statistics in plain words.

import { counted, duration, number, signed } from "./numbers.js";

const NOUNS = { gaps: "defect", units: "failure", counts: "sample", measurements: "measurement" };

/** What one observation of the stream is. */
export function noun(stream) {
  return NOUNS[stream.family];
}

export function capital(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

const ENDINGS = {
  recovered: "Recovered",
  operator: "Resolved by an operator",
  rebaseline: "Closed by a new baseline",
  lasting: "Taken as the new usual level, since it lasted",
  reversed: "Reversed",
  expired: "The stream expired",
  unconfirmed: "Not borne out by later data",
  revised: "Withdrawn when the data were revised",
  rewound: "Withdrawn by a rewind",
  config: "Closed by a change of configuration",
};

export function ending(reason) {
  return ENDINGS[reason] ?? "Ended";
}

const DEEDS = {
  ack: "Acknowledged",
  resolve: "Resolved",
  rebaseline: "Rebaselined",
  pause: "Paused",
  resume: "Resumed",
  forget: "Forgotten",
  rewind: "Rewound",
  load: "History loaded",
  defect: "Defect logged",
  withdraw: "Defect withdrawn",
};

/** An operator's action, once it is done. */
export function deed({ action, cause }) {
  if (action === "ack" && cause) return "Cause given";
  return DEEDS[action] ?? capital(action);
}

/** The alarm that is open, or is held so that its page is not lost; `worse` comes first. */
export function activeAlarm({ active, latest_alarms: latest }) {
  const direction = ["worse", "better"].find((name) => active[name] || latest[name]?.open);
  return latest[direction] ?? null;
}

export function statusOf(stream) {
  const direction = activeAlarm(stream)?.direction;
  if (stream.phase === "paused") return { tone: "paused", word: "Paused" };
  if (direction === "worse") return { tone: "worse", word: "Alarm" };
  if (stream.silent) return { tone: "warning", word: "Silent" };
  if (stream.incidents?.length) return { tone: "warning", word: "Site in alarm" };
  if (stream.phase === "learning") return { tone: "learning", word: "Learning" };
  return direction ? { tone: "better", word: "Improved" } : { tone: "calm", word: "In control" };
}

/** Learning can outlast the baseline's size, as when every count so far is zero. */
export function learningProgress({ learned, baseline_size: size }) {
  return `${number(learned)} of ${learned > size ? "at least " : ""}${number(size)}`;
}

/** An adaptive baseline of counts keeps only totals, from which the samples are estimated. */
export function learnedFrom(stream) {
  return `${stream.family === "counts" ? "about " : ""}${counted(stream.learned, noun(stream))}`;
}

export function directionOf({ direction }) {
  return { tone: direction, word: capital(direction) };
}

export function changeSize({ factor, size }) {
  return factor == null
    ? `${signed(size, 2)} standard deviations`
    : `${number(factor, 2)}× the usual rate`;
}

export function changeRange({ factor, factor_interval, size_interval }) {
  if (factor == null) return size_interval.map((end) => signed(end, 2)).join(" to ");
  return factor_interval?.map((end) => `${number(end, 2)}×`).join(" to ") ?? "";
}

/** A stream's exposures, or null where every sample is one unit. */
export function exposuresOf({ exposures }) {
  return exposures?.some((exposure) => exposure !== 1) ? exposures : null;
}

/** What gaps or exposures are measured in, for a stream with a `volume`. */
export function unitsMade({ risks }) {
  return Object.keys(risks).length ? "Weighted units" : "Units made";
}

/** How to quote a rate of counts: what to multiply it by, and what it is then per. */
export function rateScale({ metered, per, level }) {
  if (metered) return { times: 1e6, per: "million units" };
  if (!(level > 0 && level < 0.01) || per !== "unit of exposure") return { times: 1, per };
  return level < 1e-4
    ? { times: 1e6, per: "million units of exposure" }
    : { times: 1e4, per: "10,000 units of exposure" };
}

export function heldEvents({ held }) {
  return `${counted(held, "event")} held, and not charted yet`;
}

/** A run of observations, with the time that it takes where the pace is known. */
export function run(stream, observations, seconds) {
  const count = counted(observations, noun(stream), observations < 100 ? 2 : 3);
  return seconds ? `${count} (about ${duration(seconds)})` : count;
}

export function shiftWords(family, shift) {
  if (family !== "measurements") return `${number(shift)}× the rate`;
  return `a shift of ${signed(shift)} standard deviation${Math.abs(shift) === 1 ? "" : "s"}`;
}

/** Observations per false alarm over the charts that page, whose rates roughly add up. */
export function falseAlarmRun(stream) {
  if (stream.site) return null;
  const rate = stream.charts
    .filter((chart) => chart.pages && chart.arl_in_control)
    .reduce((sum, chart) => sum + 1 / (chart.arl_in_control * chart.observations_per_point), 0);
  return rate ? 1 / rate : null;
}

const NOTABLE_MISSES = 0.01;

function missedWords(share) {
  return `learns ${number(Math.round(100 * share))}% of such changes as normal`;
}

/** What a chart promises. */
export function chartPromise(stream, chart) {
  if (stream.site && chart.sides === "worse") {
    return "Its site pages for this stream, so crossing this limit raises no alarm.";
  }
  const quiet = chart.arl_in_control * chart.observations_per_point;
  const delay = chart.arl_out_of_control * chart.observations_per_point;
  const median = chart.median_delay * chart.observations_per_point;
  // Defects come sooner at a higher rate; samples and measurements keep their pace.
  const speedUp = ["gaps", "units"].includes(stream.family) ? chart.design_shift : 1;
  const seconds = (count) => (stream.pace ? count / stream.pace : null);
  const shift = shiftWords(stream.family, Number(chart.design_shift.toPrecision(2)));
  const within = (count) => run(stream, count, seconds(count / speedUp));
  const catches = () => {
    if (chart.missed == null) {
      const known = stream.adaptive ? ", once the baseline is well known" : "";
      return delay && !(quiet && delay >= quiet)
        ? `It catches ${shift} in ${within(delay)}, on average${known}.`
        : `It is blind to ${shift}.`;
    }
    const lead = "With what it has learned so far, it";
    if (chart.missed >= 0.5) return `${lead} would mostly take ${shift} for normal.`;
    const missed = chart.missed >= NOTABLE_MISSES ? `, but ${missedWords(chart.missed)}` : "";
    return `${lead} typically catches ${shift} in ${within(median)}${missed}.`;
  };
  return [
    quiet
      ? `If nothing changes, it signals by chance once in ${run(stream, quiet, seconds(quiet))}.`
      : "It cannot signal by chance.",
    catches(),
  ].join(" ");
}
