// The pictures of a summary: the rate by step of time, the funnel plot, and a Pareto. They are SVG.

import { number, percent } from "../lib/numbers.js";
import { sortable } from "../lib/times.js";
import { html, useLayoutEffect, useRef, useState, Value } from "../lib/ui.js";

const [HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [220, 56, 12, 26, 38];
const FUNNEL =
  "Each stream’s rate, and in grey their mean. If all were alike, at most 1 summary in 20 would have one above the red limit.";

/** A rate as it is quoted: in ppm where the output is known. */
export function quoted({ ppm, unit }) {
  return ppm == null ? { times: 1, unit: `per ${unit.replace(/s$/, "")}` } : { times: 1e6, unit: "ppm" };
}

function useWidth() {
  const [element, [width, setWidth]] = [useRef(), useState(0)];
  useLayoutEffect(() => {
    const observer = new ResizeObserver(([entry]) => setWidth(entry.contentRect.width));
    observer.observe(element.current);
    return () => observer.disconnect();
  }, []);
  return [element, width];
}

/** Rates from 0 upwards. `draw` gets the places of a share of the width and of a rate, and `caption` the width. */
function RatePlot({ totals, title, caption, highest, draw }) {
  const [element, width] = useWidth();
  const { times, unit } = quoted(totals);
  const most = Math.max(highest, totals.target_rate ?? 0) * times;
  const power = 10 ** Math.floor(Math.log10(most / 4));
  const step = [1, 2, 5, 10].map((n) => n * power).find((each) => 5 * each >= most);
  const ticks = Array.from({ length: Math.ceil(most / step) + 1 }, (_, n) => (n * step) / times);
  const x = (share) => LEFT + share * (width - LEFT - RIGHT);
  const y = (rate) => HEIGHT - BOTTOM - (rate / ticks.at(-1)) * (HEIGHT - BOTTOM - TOP);
  const level = (rate, kind) => html`<line class=${kind} x1=${x(0)} x2=${x(1)} y1=${y(rate)} y2=${y(rate)} />`;
  const tick = (rate) => html`${level(rate, "grid")}
    <text x=${LEFT - 6} y=${y(rate) + 4} text-anchor="end">${number(rate * times)}</text>`;
  const target = totals.target_rate != null;
  return html`<figure class="period" ref=${element}>
    <h3>${title}</h3>
    ${
      width > 0 &&
      html`<svg viewBox="0 0 ${width} ${HEIGHT}" role="img" aria-label=${title}>
        <text y="12">${unit}</text>
        ${ticks.map(tick)} ${draw({ x, y, level })} ${target && level(totals.target_rate, "target")}
      </svg>`
    }
    <figcaption class="footnote">
      ${caption(width - LEFT - RIGHT)}${target && ` The dashed line is the target of ${number(totals.target_rate * times)} ${unit}.`}
    </figcaption>
  </figure>`;
}

export function Trend({ totals }) {
  const { trend, step, timezone } = totals;
  const digits = { year: 4, month: 7 }[step] ?? 10;
  const letters = number(Math.max(...trend.map((each) => each.defects))).length;
  const showsCounts = (width) => width / trend.length > 7 * letters + 3;
  const caption = (width) =>
    `The rate of each ${step}.${showsCounts(width) ? " Numbers on the bars are defects." : ""}`;
  const draw = ({ x, y }) => {
    const room = x(1 / trend.length) - x(0);
    const bar = ({ since, defects, rate }, at) => {
      const [middle, top] = [x((at + 0.5) / trend.length), y(rate ?? 0)];
      const name = sortable(since, timezone).slice(0, digits);
      const named = at % Math.ceil((8 * digits + 14) / room) === 0 && middle + 3.5 * digits < x(1) + RIGHT;
      return html`<rect x=${middle - 0.4 * room} y=${top} width=${0.8 * room} height=${y(0) - top}>
          <title>${name}: ${number(defects)}</title>
        </rect>
        ${showsCounts(x(1) - x(0)) && html`<text class="count" x=${middle} y=${top - 3} text-anchor="middle">${number(defects)}</text>`}
        ${named && html`<text x=${middle} y=${y(0) + 16} text-anchor="middle">${name}</text>`}`;
    };
    return trend.map(bar);
  };
  return html`<${RatePlot}
    totals=${totals} title="By ${step}" draw=${draw} highest=${Math.max(...trend.map((each) => each.rate ?? 0))}
    caption=${caption}
  />`;
}

export function Funnel({ totals }) {
  const streams = totals.streams.filter((each) => each.rate != null && each.limit != null);
  if (!streams.length) return null;
  const widest = streams.reduce((a, b) => (b.exposure > a.exposure ? b : a));
  const highest = 1.1 * streams.reduce((most, each) => Math.max(most, each.rate), widest.limit);
  const sum = (key) => streams.reduce((total, each) => total + each[key], 0);
  // The curve goes through each stream's own limit, so that a mark and the picture agree.
  const curve = [...totals.funnel, ...streams.map((each) => [each.exposure, each.limit])]
    .filter(([, limit]) => limit <= highest)
    .sort((a, b) => a[0] - b[0]);
  const draw = ({ x, y, level }) => {
    const point = ({ exposure, rate, high, stream }) => html`<circle
      class=${high ? "high" : ""} cx=${x(exposure / widest.exposure)} cy=${y(rate)} r=${high ? 5 : 4}
    ><title>${Object.values(stream).join(" · ")}</title></circle>`;
    const tick = (anchor, at) =>
      html`<text x=${x(at / 2)} y=${y(0) + 16} text-anchor=${anchor}>${number((at / 2) * widest.exposure)}</text>`;
    return html`${level(sum("defects") / sum("exposure"), "mean")}
      <polyline class="limit" points=${curve.map(([at, limit]) => `${x(at / widest.exposure)},${y(limit)}`).join(" ")} />
      ${streams.map(point)} ${["start", "middle", "end"].map(tick)}
      <text x=${x(0.5)} y=${HEIGHT - 4} text-anchor="middle">exposure, in ${totals.unit}</text>`;
  };
  return html`<${RatePlot}
    totals=${totals} title="Funnel plot" draw=${draw} highest=${highest}
    caption=${() => FUNNEL}
  />`;
}

export function Pareto({ name, bars }) {
  const counts = bars.map((bar) => bar.defects);
  const [most, total] = [Math.max(...counts), counts.reduce((a, b) => a + b)];
  const row = ({ value, defects }) => html`<li>
    <span>${value == null ? html`<i>all others</i>` : html`<${Value} of=${value} />`}</span>
    <strong>${number(defects)}</strong>
    <span class="muted">${percent(defects / total)}</span>
    <progress max=${most} value=${defects} aria-hidden="true" />
  </li>`;
  return html`<figure class="ranking"><h3>Defects by ${name}</h3><ol>${bars.map(row)}</ol></figure>`;
}
