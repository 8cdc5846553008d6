// The weekly rhythm that an adaptive stream has learned.

import { number } from "../lib/numbers.js";
import { zoneName } from "../lib/times.js";
import { html } from "../lib/ui.js";
import { Figure } from "./figure.js";

const DAYS = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"];

const clock = (hour) => `${String(hour).padStart(2, "0")}:00`;

export function WeeklyRhythm({ stream }) {
  const { rhythm } = stream;
  const describe = (at) =>
    `${DAYS[Math.floor(at / 24)]} ${clock(at % 24)} to ${clock((at % 24) + 1)}: ` +
    `${number(rhythm[at], 2)}× an average hour`;
  const spec = {
    x: {
      values: rhythm.map((_, at) => at + 0.5),
      label: `Hour of the week, in ${zoneName(stream.timezone)}`,
      ticks: DAYS.map((_, day) => 24 * day + 12),
      format: (hour) => DAYS[Math.floor(hour / 24)].slice(0, 3),
    },
    y: { label: "Times an average hour", fromZero: true },
    lines: [{ values: rhythm, color: "line", shape: "bars" }],
    rules: DAYS.slice(1).map((_, day) => ({ x: 24 * (day + 1), color: "muted" })),
    describe,
  };
  const about =
    "How many defects each hour usually brings. The other pictures count time by this weight, " +
    "so an hour that is always quiet is no sign of improvement.";
  return html`<${Figure} title="The weekly rhythm" about=${about} spec=${spec} wide height=${190} />`;
}
