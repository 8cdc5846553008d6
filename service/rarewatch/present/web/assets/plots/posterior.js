// What is believed: when the change came, and what the usual rate is.

import { extent, number, percent, precise } from "../lib/numbers.js";
import { html } from "../lib/ui.js";
import { noun, rateScale } from "../lib/words.js";
import { Figure } from "./figure.js";
import { explainedAlarm, indexAxis, place } from "./timeline.js";

const MODELS = {
  trend: "A steady drift fits better than a sudden step; this is when the drift began.",
  two_steps: "Two steps fit better than one; this is the first.",
};

/** The positions that leave out the unlikely ends, which would squeeze the rest to a sliver. */
function likelyPart({ indices, probabilities }, [from, to]) {
  const [, highest] = extent(probabilities);
  const matters = (p, at) => p > highest / 50 || (indices[at] >= from && indices[at] <= to);
  return [
    Math.max(0, probabilities.findIndex(matters) - 3),
    probabilities.findLastIndex(matters) + 4,
  ];
}

export function ChangePosterior({ stream }) {
  const { change, direction, index, open } = explainedAlarm(stream);
  const [from, to] = change.interval;
  const part = likelyPart(stream.change_posterior, change.interval);
  const indices = stream.change_posterior.indices.slice(...part);
  const chances = stream.change_posterior.probabilities.slice(...part);
  const bars = (inside) =>
    chances.map((p, at) => ((indices[at] >= from && indices[at] <= to) === inside ? p : null));
  const spec = {
    x: { ...indexAxis(stream, indices), margin: 0.6 / Math.max(1, indices.length - 1) },
    y: { label: "Probability", fromZero: true, format: percent },
    lines: [
      { values: bars(true), color: direction, shape: "bars", label: "80% interval" },
      { values: bars(false), color: "faint", shape: "bars", label: "Less likely" },
    ],
    describe: (at) => `${place(stream, indices[at])}: ${percent(chances[at])}`,
  };
  const about =
    `The chance that each ${noun(stream)} was the last before the change.` +
    (open ? "" : ` This is about the alarm at ${noun(stream)} ${number(index)}, which has ended.`);
  return html`<${Figure} title="When it changed" about=${about} spec=${spec} height=${270}>
    ${MODELS[change.model]}
  <//>`;
}

/** The axis's label, what to multiply a level by, and the unit that follows it in a sentence. */
function levelScale(stream) {
  const { family, unit } = stream;
  const rate = (per, times = 1) => [`Defects per ${per}`, times, `per ${per}`];
  const weighted = Object.keys(stream.risks).length ? "weighted " : "";
  if (stream.metered) return [`Defects per million ${weighted}units (ppm)`, 1e6, "ppm"];
  if (family === "units") {
    return stream.level < 0.01
      ? ["Failures per million units (ppm)", 1e6, "ppm"]
      : ["Failures per 100 units", 100, "per 100 units"];
  }
  if (family === "measurements") return [`Mean${unit && ` in ${unit}`}`, 1, unit];
  if (family === "counts") return rate(rateScale(stream).per, rateScale(stream).times);
  const times = /^(millisecond|second|minute|hour|day|week)s$/.exec(unit);
  return rate(times ? times[1] : `unit${unit && ` (${unit})`}`);
}

export function LevelPosterior({ stream, wide }) {
  const { prior, posterior } = stream.density;
  const [label, times, unit] = levelScale(stream);
  const scaled = (level) => times * level;
  const levels = stream.density.levels.map(scaled);
  const [from, to] = stream.level_interval?.map(scaled) ?? [];
  const show = (level) => `${precise(level, to - from)} ${unit}`.trim();
  const lines = [{ values: posterior, color: "line", shape: "area", label: "Posterior" }];
  if (prior) lines.push({ values: prior, color: "muted", dash: [6, 4], label: "Prior" });
  const [, highest] = extent(posterior);
  const spec = {
    x: { values: levels, label, margin: 0 },
    y: { fromZero: true, hidden: true },
    lines,
    bands: to > from ? [{ from, to, color: "muted", label: "90% interval" }] : [],
    describe: (at) => `${show(levels[at])}: ${percent(posterior[at] / highest)} of the peak`,
  };
  const what = stream.family === "measurements" ? "mean" : "rate";
  const about = `How well the baseline knows the usual ${what}: the narrower, the surer.`;
  return html`<${Figure} title="The usual ${what}" about=${about} spec=${spec} wide=${wide} height=${wide ? 140 : 235}>
    ${[
      to > from &&
        `It is ${show(scaled(stream.level))}, and 90% likely between ${precise(from, to - from)} and ${show(to)}.`,
      !prior && "The prior is vague, so it is not drawn.",
    ]
      .filter(Boolean)
      .join(" ")}
  <//>`;
}
