"""Headless Chromium, from PATH, that notes every console error and every request."""

from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support.tools import require

DESKTOP = {"width": 1280, "height": 900}
PHONE = {"width": 375, "height": 740}
_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]

# A canvas's text is in no DOM, so it is noted as it is painted. Each repaint starts afresh.
_NOTE_CANVAS_TEXT = """
const context = CanvasRenderingContext2D.prototype, { fillText, clearRect } = context;
context.clearRect = function (...args) { this.canvas.texts = []; clearRect.apply(this, args); };
context.fillText = function (...args) {
  (this.canvas.texts ??= []).push(String(args[0]));
  fillText.apply(this, args);
};
"""
_COUNT_PIXELS = """(canvas, name) => {
  const hex = getComputedStyle(canvas).getPropertyValue(name).trim();
  const wanted = [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
  const { data } = canvas.getContext("2d", { willReadFrequently: true })
    .getImageData(0, 0, canvas.width, canvas.height);
  let count = 0;
  for (let at = 0; at < data.length; at += 4) {
    count += data[at + 3] > 128 && wanted.every((part, c) => Math.abs(data[at + c] - part) < 8);
  }
  return count;
}"""


@contextmanager
def chromium():
    """Playwright runs an event loop in this thread: close it before any asyncio test starts."""
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=require("chromium"), args=_QUIET)
        yield browser
        browser.close()


@contextmanager
def visit(browser, url, *, within=None, tolerate=(), **options):
    """A page at `url`. It fails on a console error, or on a request for anything not `within`.

    `tolerate` holds parts of the messages with which Chromium itself logs an expected refusal.
    """
    within = within or url.partition("#")[0]
    errors, requests = [], []
    with browser.new_context(**{"viewport": DESKTOP, **options}) as context:
        context.add_init_script(_NOTE_CANVAS_TEXT)
        page = context.new_page()
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(error.stack))
        page.on("dialog", lambda dialog: (errors.append(dialog.message), dialog.dismiss()))
        context.on("request", lambda request: requests.append(request.url))
        page.goto(url)
        try:
            yield page
        finally:
            assert [e for e in errors if not any(part in e for part in tolerate)] == []
        assert requests
        assert [request for request in requests if not request.startswith(within)] == []


def figure(scope, title):
    return scope.get_by_role("figure").filter(has_text=title).first


def painted_text(picture):
    return picture.locator("canvas").evaluate("canvas => canvas.texts")


def pixels(picture, colour):
    """How many pixels of a picture have the colour of this CSS variable."""
    return picture.locator("canvas").evaluate(_COUNT_PIXELS, f"--{colour}")


def assert_sound(page):
    """Every picture has axes and data, no number is missing, and nothing is wider than the page."""
    pictures = page.get_by_role("figure").all()
    words = [page.locator("main").inner_text()]
    for picture in pictures:
        texts = painted_text(picture)
        assert sum(any(map(str.isdigit, text)) for text in texts) >= 2, picture.inner_text()
        assert any(pixels(picture, c) for c in ("line", "worse", "better")), picture.inner_text()
        words += texts
    for slip in ("NaN", "undefined", "null", "Infinity", "[object", "Invalid"):
        assert slip not in " ".join(words)
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
