// What is painted under and over a plot's lines: bands, limits, and signals.
// `pen` holds the colours, the font, and `scale`: canvas pixels per pixel of the layout.

function clipped(plot, pen, paint) {
  const { ctx, bbox } = plot;
  const spill = 8 * pen.scale;
  ctx.save();
  ctx.beginPath();
  ctx.rect(bbox.left - spill, 0, bbox.width + 2 * spill, bbox.top + bbox.height + spill);
  ctx.clip();
  ctx.font = `600 ${11 * pen.scale}px ${pen.font}`;
  paint(ctx, bbox);
  ctx.restore();
}

function write(ctx, pen, text, x, y, color) {
  Object.assign(ctx, { textAlign: "center", textBaseline: "middle", fillStyle: pen.color(color) });
  ctx.fillText(text, x, y);
}

export function paintBands(plot, pen, bands) {
  clipped(plot, pen, (ctx, box) => {
    for (const band of bands) {
      const from = Math.max(box.left, plot.valToPos(band.from, "x", true));
      const to = Math.min(box.left + box.width, plot.valToPos(band.to, "x", true));
      ctx.fillStyle = pen.color(band.color);
      ctx.globalAlpha = 0.11;
      if (to > from) ctx.fillRect(from, box.top, to - from, box.height);
    }
  });
}

export const LABEL_HEIGHT = 13;

/** How many rows of labels stand above the plot. Only upright rules are labelled there. */
export function labelRows(rules = []) {
  const labelled = rules.filter((rule) => rule.x != null && rule.label);
  return Math.max(0, ...labelled.map((rule) => 1 + (rule.row ?? 0)));
}

/** No label lies over the data: a level rule is named in the legend. */
export function paintRules(plot, pen, rules) {
  clipped(plot, pen, (ctx, box) => {
    const [right, bottom, gap] = [box.left + box.width, box.top + box.height, 8 * pen.scale];
    const uprights = [];
    for (const rule of rules) {
      const upright = rule.x != null;
      const at = plot.valToPos(upright ? rule.x : rule.y, upright ? "x" : "y", true);
      if (upright && !(at >= box.left && at <= right)) continue;
      Object.assign(ctx, { strokeStyle: pen.color(rule.color), lineWidth: 1.25 * pen.scale });
      ctx.setLineDash((rule.color === "muted" ? [2, 3] : [6, 4]).map((n) => n * pen.scale));
      ctx.beginPath();
      ctx.moveTo(...(upright ? [at, box.top] : [box.left, at]));
      ctx.lineTo(...(upright ? [at, bottom] : [right, at]));
      ctx.stroke();
      if (!upright || !rule.label) continue;
      const [row, width] = [rule.row ?? 0, ctx.measureText(rule.label).width];
      const x = Math.max(box.left + width / 2, Math.min(right - width / 2, at));
      if (uprights.some((other) => other.row === row && Math.abs(other.x - x) < width + gap)) continue;
      uprights.push({ row, x });
      write(ctx, pen, rule.label, x, box.top - gap - row * LABEL_HEIGHT * pen.scale, rule.color);
    }
  });
}

// The same shapes as the icons: a triangle for worse, a diamond for better.
const SHAPES = {
  worse: [
    [0, -7],
    [7, 5],
    [-7, 5],
  ],
  better: [
    [0, -7],
    [6.5, 0],
    [0, 7],
    [-6.5, 0],
  ],
};

export function paintMarks(plot, pen, marks) {
  clipped(plot, pen, (ctx) => {
    Object.assign(ctx, { strokeStyle: pen.color("surface"), lineWidth: 1.25 * pen.scale });
    ctx.setLineDash([]);
    for (const mark of marks) {
      const [x, y] = [plot.valToPos(mark.x, "x", true), plot.valToPos(mark.y, "y", true)];
      ctx.beginPath();
      for (const [dx, dy] of SHAPES[mark.direction]) {
        ctx.lineTo(x + dx * pen.scale, y + dy * pen.scale);
      }
      ctx.closePath();
      ctx.fillStyle = pen.color(mark.direction);
      ctx.fill();
      ctx.stroke();
    }
  });
}
