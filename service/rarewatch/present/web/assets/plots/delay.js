// How long each chart of a stream takes to signal, against the size of the shift.

import { number, signed } from "../lib/numbers.js";
import { html } from "../lib/ui.js";
import { capital, noun, run, shiftWords } from "../lib/words.js";
import { Figure } from "./figure.js";

const COLORS = ["line", "second", "third", "muted"];
const DASHES = [undefined, [7, 4], [2, 3]];

export function DelayCurves({ designs }) {
  const { family } = designs[0];
  const measured = family === "measurements";
  const shifts = [...new Set(designs.flatMap(({ curve }) => curve.map(({ shift }) => shift)))];
  shifts.sort((a, b) => a - b);
  const delayAt = (design, shift) => 
    design.curve.find((delay) => delay.shift === shift && !(delay.missed >= 0.5));

  // On the side that it does not watch, a chart's delay grows without bound.
  const ceiling = 10 * Math.max(...designs.map((design) => design.observations_per_false_alarm));
  const lines = designs.map((design, at) => ({
    values: shifts
      .map((shift) => delayAt(design, shift)?.wait)
      .map((n) => (n && n <= ceiling ? n : null)),
    label: design.chart,
    color: COLORS[at % COLORS.length],
    dash: DASHES[at % DASHES.length],
  }));
  const describe = (at) => {
    const delays = designs
      .map((design) => [design, delayAt(design, shifts[at])])
      .filter(([, delay]) => delay?.wait)
      .map(
        ([design, delay]) => `${design.chart} ${run(design, delay.wait, delay.wait_seconds)}`,
      );
    return `${capital(shiftWords(family, shifts[at]))}: ${delays.join("; ")}`;
  };
  const x = measured
    ? { label: "Shift of the mean, in standard deviations", format: signed }
    : {
        label: "Defect rate, as a multiple of the usual",
        log: true,
        format: (n) => `${number(n)}×`,
      };
  const spec = {
    x: { ...x, values: shifts },
    y: { label: `${capital(noun(designs[0]))}s until a signal`, log: true },
    rules: [{ x: measured ? 0 : 1, color: "muted", label: "No change" }],
    lines,
    describe,
  };
  const about = "Lower is quicker. At “no change”, the height is the wait for a false alarm.";
  return html`<${Figure} title="Delay against shift" about=${about} spec=${spec} wide height=${320}>
    ${
      designs.some(({ curve }) => curve.some((delay) => delay.typical)) &&
      (designs[0].learned == null
        ? "These are averages, or the median where a few unlucky baselines swamp the average."
        : "A CUSUM’s delays are medians. A shift that it mostly learns as normal is not drawn.")
    }
  <//>`;
}
