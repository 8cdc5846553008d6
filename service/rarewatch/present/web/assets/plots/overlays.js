// What is painted under and over a plot's lines: bands, limits, and signals.
// `pen` holds the colours, the font, and `scale`: canvas pixels per pixel of the layout.

function clipped(plot, pen, paint) {
  const { ctx, bbox } = plot;
  const spill = 8 * pen.scale;
  ctx.save();
  ctx.beginPath();
  ctx.rect(bbox.left - spill, bbox.top - spill, bbox.width + 2 * spill, bbox.height + 2 * spill);
  ctx.clip();
  ctx.font = `600 ${11 * pen.scale}px ${pen.font}`;
  paint(ctx, bbox);
  ctx.restore();
}

/** Text with a halo, so that it can be read across a line. */
function write(ctx, pen, text, x, y, align, color) {
  Object.assign(ctx, { textAlign: align, textBaseline: "middle", lineJoin: "round" });
  Object.assign(ctx, { strokeStyle: pen.color("surface"), lineWidth: 4 * pen.scale });
  ctx.setLineDash([]);
  ctx.strokeText(text, x, y);
  ctx.fillStyle = pen.color(color);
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

export function paintRules(plot, pen, rules) {
  clipped(plot, pen, (ctx, box) => {
    const [right, bottom, gap] = [box.left + box.width, box.top + box.height, 8 * pen.scale];
    const [labelled, uprights] = [[], []];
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
      if (!rule.label) continue;
      if (upright) {
        const onLeft = at > box.left + box.width / 2;
        const [x, align] = onLeft ? [at - gap / 2, "right"] : [at + gap / 2, "left"];
        const [row, room] = [rule.row ?? 0, ctx.measureText(rule.label).width * 2 + gap];
        if (uprights.some((other) => other.row === row && Math.abs(other.at - at) < room)) continue;
        uprights.push({ row, at });
        write(ctx, pen, rule.label, x, box.top + gap * (1 + 1.8 * row), align, rule.color);
      } else if (labelled.every((other) => Math.abs(other - at) > 1.6 * gap)) {
        labelled.push(at);
        write(ctx, pen, rule.label, box.left + gap / 2, at - gap, "left", rule.color);
      }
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
