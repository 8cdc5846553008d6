// uPlot follows only a mouse. This lets a finger drag sideways to zoom, as the mouse does.

/** A drag up or down still scrolls the page: the style sheet leaves that to the browser. */
export function followTouch(plot) {
  const { over } = plot;
  let start = null;
  const place = (event) =>
    Math.max(0, Math.min(over.clientWidth, event.clientX - over.getBoundingClientRect().left));
  const select = (end, done) => {
    const [left, width] = [Math.min(start, end), Math.abs(end - start)];
    plot.setSelect({ left, width, top: 0, height: over.clientHeight }, done);
  };
  const finish = (end, done) => {
    if (start == null) return;
    select(end, done);
    start = null;
  };
  over.addEventListener("pointerdown", (event) => {
    if (event.pointerType === "touch") start = event.isPrimary ? place(event) : start;
  });
  over.addEventListener("pointermove", (event) => {
    if (start != null && event.isPrimary) select(place(event), false);
  });
  over.addEventListener("pointerup", (event) => finish(place(event), true));
  over.addEventListener("pointercancel", () => finish(start, false));
}
