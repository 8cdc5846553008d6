// A titled picture that follows its data, its container's width, the colour scheme and the printer.

import { Icon, html, useLayoutEffect, useRef, useState } from "../lib/ui.js";
import { createPlot, layOut, structureOf } from "./canvas.js";

const PAPER_WIDTH = { wide: 900, half: 430 };
const dark = matchMedia("(prefers-color-scheme: dark)");

// A canvas is not styled by CSS, so it is drawn again for paper, in the light colours.
addEventListener("beforeprint", () => document.documentElement.classList.add("paper"));
addEventListener("afterprint", () => document.documentElement.classList.remove("paper"));

function usePlot(spec, { zoom, height, wide, onPoint, onZoom }) {
  const element = useRef(null);
  const plot = useRef(null);
  const layout = useRef(null);
  layout.current = layOut(spec, zoom);

  useLayoutEffect(() => {
    const onPaper = () => document.documentElement.classList.contains("paper");
    const draw = () => {
      plot.current?.destroy();
      const box = onPaper()
        ? { width: PAPER_WIDTH[wide ? "wide" : "half"], height: 0.78 * height, size: 3 }
        : { width: element.current.clientWidth, height, size: 1 };
      plot.current = createPlot(element.current, () => layout.current, { ...box, onPoint, onZoom });
    };
    const resized = new ResizeObserver(() => {
      const width = element.current?.clientWidth;
      if (width && width !== plot.current.width && !onPaper())
        plot.current.setSize({ width, height });
    });
    const causes = [
      [dark, "change"],
      [window, "beforeprint"],
      [window, "afterprint"],
    ];
    draw();
    resized.observe(element.current);
    for (const [source, event] of causes) source.addEventListener(event, draw);
    return () => {
      for (const [source, event] of causes) source.removeEventListener(event, draw);
      resized.disconnect();
      plot.current.destroy();
      plot.current = null;
    };
  }, [structureOf(spec), height, wide]);

  useLayoutEffect(() => plot.current.setData(layout.current.data), [spec, zoom]);
  return [element, plot];
}

function Legend({ spec, zoom }) {
  const inView = (band) => !zoom || (band.to > zoom[0] && band.from < zoom[1]);
  const kind = (line) =>
    line.dash ? (line.dash[0] < 3 ? "dotted" : "dashed") : (line.shape ?? "");
  const swatch = (item, shape) => html`<li>
    <span class="swatch ${shape}" style=${{ color: `var(--${item.color})` }}></span>${item.label}
  </li>`;
  const shape = (direction) => html`<li class=${direction}>
    <${Icon} name=${direction} />${spec.markName ?? "Signal"}: ${direction}
  </li>`;
  const levels = (spec.rules ?? []).filter((rule) => rule.y != null && rule.label);
  const directions = [...new Set((spec.marks ?? []).map((mark) => mark.direction))];
  return html`<ul class="legend">
    ${spec.lines.filter((line) => line.label).map((line) => swatch(line, kind(line)))}
    ${levels.map((rule) => swatch(rule, rule.color === "muted" ? "dotted" : "dashed"))}
    ${(spec.bands ?? []).filter(inView).map((band) => swatch(band, "band"))}
    ${directions.map(shape)}
  </ul>`;
}

/** The position that a key moves to among `count` points; undefined for other keys. */
function stepTo(key, position, count) {
  const from = position ?? count;
  const to = { ArrowLeft: from - 1, ArrowRight: from + 1, Home: 0, End: count - 1 }[key];
  return to === undefined ? to : Math.max(0, Math.min(count - 1, to));
}

export function Figure({ title, tag, about, spec, wide = false, height = 235, children }) {
  // Undefined until the reader zooms in (a range) or out (null).
  const [chosen, onZoom] = useState(undefined);
  const zoom = chosen === undefined ? spec.focus : chosen;
  const [point, onPoint] = useState(null);
  // uPlot reports its cursor after every redraw, which must not undo a step taken by keyboard.
  const stepped = useRef(false);
  const onHover = (at) => stepped.current || onPoint(at);
  const [element, plot] = usePlot(spec, { zoom, height, wide, onPoint: onHover, onZoom });
  const count = spec.x.values.length;

  const onKeyDown = (event) => {
    const to = stepTo(event.key, point, count);
    if (to === undefined || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    const at = spec.x.values[to];
    if (zoom && (at < zoom[0] || at > zoom[1])) onZoom(null);
    else plot.current.setCursor({ left: plot.current.valToPos(at, "x"), top: 0 }, false);
    stepped.current = true;
    onPoint(to);
  };
  const onBlur = () => {
    stepped.current = false;
    plot.current?.setCursor({ left: -10, top: -10 });
  };
  const showAll = () => {
    onZoom(null);
    element.current.focus();
  };

  return html`<figure class="card ${wide ? "wide" : ""}">
    <figcaption>
      <h3>${title}${tag && html` <span class="tag">${tag}</span>`}</h3>
      <p>${about}</p>
    </figcaption>
    <div class="stage">
      <div
        class="plot"
        ref=${element}
        tabindex="0"
        role="application"
        aria-roledescription="chart"
        aria-label="${title}. The arrow keys read its points."
        onKeyDown=${onKeyDown}
        onBlur=${onBlur}
        onMouseMove=${() => (stepped.current = false)}
        onDblClick=${showAll}
      ></div>
      <p class="readout" aria-live="polite">
        ${point != null && point < count && spec.describe(point)}
      </p>
      ${zoom && html`<button class="unzoom" onClick=${showAll}>Show all</button>`}
    </div>
    <${Legend} spec=${spec} zoom=${zoom} />
    ${children && html`<p class="footnote">${children}</p>`}
  </figure>`;
}
