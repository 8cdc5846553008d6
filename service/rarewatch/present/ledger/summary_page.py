"""A summary as one HTML file. It has no scripts, so it prints and travels by mail as it is."""

import math
from collections.abc import Iterable, Mapping, Sequence
from html import escape

from rarewatch.present.ledger import summary_text as text
from rarewatch.present.ledger.rates import amount
from rarewatch.present.ledger.summary import Bar, MonitorTotals, PeriodSummary

_MOST_ROWS = 50
_WIDTH, _HEIGHT, _LEFT, _TOP, _BOTTOM = 680, 210, 64, 22, 38
_STYLE = """
body { font: 14px/1.45 system-ui, sans-serif; color: #1b1f24; max-width: 46em; margin: 2em auto;
  padding: 0 1em; print-color-adjust: exact; overflow-wrap: anywhere }
h1 { font-size: 1.6em } h2 { font-size: 1.25em; margin-top: 1.8em } h3 { font-size: 1em }
h2, h3 { break-after: avoid } figure, tr { break-inside: avoid } figure { margin: 1em 0 }
p { margin: .3em 0 } figcaption { color: #555; font-size: .9em } .warning { color: #b3261e }
table { border-collapse: collapse; width: 100% } .wide { overflow-x: auto }
th, td { text-align: left; padding: .2em .6em .2em 0; border-top: 1px solid #ddd;
  overflow-wrap: break-word; vertical-align: baseline }
th, .after td { border: 0 } .after td { color: #555; font-size: .9em; padding-left: 1.5em }
tbody:has(.after) { break-inside: avoid }
.pareto td:first-child { width: 30%; overflow-wrap: anywhere } .pareto td:last-child { width: 45% }
.pareto svg { height: .9em; display: block }
svg { width: 100% } svg text { font-size: 12px; fill: #555 }
rect, circle { fill: #5b7fa6 } circle.high { fill: #b3261e }
polyline { fill: none; stroke: #ddd }
.limit { stroke: #b3261e } .mean { stroke: #555 } .target { stroke: #1b1f24; stroke-dasharray: 6 4 }
@page { margin: 16mm } @media print { body { margin: 0; max-width: none; font-size: 10pt } }
"""


def title_of(labels: Mapping[str, str]) -> str:
    return "Summary of defects" + "".join(f", {name}={value}" for name, value in labels.items())


def summary_page(summary: PeriodSummary, title: str, doubts: Sequence[str] = ()) -> str:
    """`doubts` say why some streams may be missing."""
    incidents = summary.incidents
    body = [
        f"<h1>{escape(title)}</h1>",
        *(f'<p class="warning">Some streams may be missing: {escape(d)}</p>' for d in doubts),
        *(part for each in summary.monitors for part in _monitor(each)),
        *(f"<p>{escape(sentence)}</p>" for sentence in text.left_out(summary)),
        "<h2>Incidents</h2>",
        _incidents(summary) if incidents else "<p>No alarm was open.</p>",
        f"<p>Only the newest {len(incidents)} are shown.</p>" * summary.more_incidents,
    ]
    head = (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; style-src 'unsafe-inline'\">\n"
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(title)} · Rarewatch</title>\n<style>{_STYLE}</style>"
    )
    # A file's name may hold bytes that are not UTF-8.
    return "\n".join([head, *body, "</html>\n"]).encode(errors="replace").decode()


def _monitor(totals: MonitorTotals) -> Iterable[str]:
    yield f"<h2>{escape(text.heading(totals))}</h2>"
    yield from (f"<p>{escape(sentence)}</p>" for sentence in text.sentences(totals))
    if len(totals.trend) > 1 and totals.rate:
        yield f"<h3>By {totals.step}</h3>{_trend(totals)}"
    if len(totals.streams) > 1:
        yield f"<h3>Streams</h3>{_funnel(totals)}"
        shown = sorted(totals.streams, key=lambda each: not each.high)[:_MOST_ROWS]
        yield _table(text.STREAM_HEAD, [_row(text.stream_cells(totals, each)) for each in shown])
        if len(shown) < len(totals.streams):
            yield f"<p>These are the highest {len(shown)} of {len(totals.streams):,} streams.</p>"
    for name, bars in totals.pareto.items():
        if len(bars) > 1:
            yield f"<h3>Defects by {escape(name)}</h3>{_pareto(bars)}"


def _row(cells: Sequence[str], tag: str = "td") -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"


def _table(head: Sequence[str], rows: Iterable[str]) -> str:
    body = "\n".join(rows)
    return f'<div class="wide"><table><thead>{_row(head, "th")}</thead>{body}</table></div>'


def _incidents(summary: PeriodSummary) -> str:
    """A follow-up has a line of its own, which stays on one sheet with its incident."""
    rows, width = [], len(text.INCIDENT_HEAD)
    for incident in summary.incidents:
        row = _row(text.incident_cells(incident, summary.timezones.get(incident.monitor, "UTC")))
        if incident.follow_up:
            said = escape(incident.follow_up.message)
            row += f'<tr class="after"><td colspan="{width}">{said}</td></tr>'
        rows.append(f"<tbody>{row}</tbody>")
    return _table(text.INCIDENT_HEAD, rows)


def _name(bar: Bar) -> str:
    return "<i>all others</i>" if bar.value is None else escape(bar.value) or "<i>none</i>"


def _pareto(bars: list[Bar]) -> str:
    most, total = max(bar.defects for bar in bars), sum(bar.defects for bar in bars)
    rows = (
        f"<tr><td>{_name(bar)}</td><td>{bar.defects:,}</td><td>{bar.defects / total:.0%}</td>"
        f'<td><svg><rect width="{bar.defects / most:.1%}" height="100%"/></svg></td></tr>'
        for bar in bars
    )
    return f'<figure><table class="pareto">{"".join(rows)}</table></figure>'


class _Plot:
    """Rates from 0 upwards, against a share of the width."""

    def __init__(self, totals: MonitorTotals, highest: float) -> None:
        scale = 1.0 if totals.ppm is None else 1e6
        highest = max(highest, totals.target_rate or 0.0) * scale
        power = 10 ** math.floor(math.log10(highest / 4))
        tick = next(n * power for n in (1, 2, 5, 10) if 5 * n * power >= highest)
        ticks = math.ceil(highest / tick)
        self._top: float = ticks * tick / scale
        unit = "ppm" if totals.ppm is not None else f"per {totals.unit.removesuffix('s')}"
        self.parts = [f'<text y="12">{escape(unit)}</text>']
        for rate in (n * tick / scale for n in range(ticks + 1)):
            self.level(rate, "grid")
            self.label(_LEFT - 6, self.y(rate) + 4, amount(rate * scale), "end")

    def x(self, share: float) -> float:
        return round(_LEFT + share * (_WIDTH - _LEFT - 12), 1)

    def y(self, rate: float) -> float:
        return round(_HEIGHT - _BOTTOM - rate / self._top * (_HEIGHT - _BOTTOM - _TOP), 1)

    def level(self, rate: float, kind: str) -> None:
        self.line([(0.0, rate), (1.0, rate)], kind)

    def line(self, points: Iterable[tuple[float, float]], kind: str) -> None:
        path = " ".join(f"{self.x(share)},{self.y(rate)}" for share, rate in points)
        self.parts.append(f'<polyline class="{kind}" points="{path}"/>')

    def label(self, x: float, y: float, words: str, anchor: str = "middle") -> None:
        self.parts.append(f'<text x="{x}" y="{y}" text-anchor="{anchor}">{escape(words)}</text>')

    def figure(self, totals: MonitorTotals, caption: str) -> str:
        if totals.target_rate is not None:
            self.level(totals.target_rate, "target")
            caption += f" The dashed line is the target of {text.target_text(totals)}."
        return (
            f'<figure><svg viewBox="0 0 {_WIDTH} {_HEIGHT}">{"".join(self.parts)}</svg>'
            f"<figcaption>{escape(caption)}</figcaption></figure>"
        )


def _trend(totals: MonitorTotals) -> str:
    steps = totals.trend
    plot, width = _Plot(totals, max(each.rate or 0.0 for each in steps)), 1 / len(steps)
    digits = {"year": 4, "month": 7}.get(totals.step, 10)
    counted = len(steps) * (len(f"{max(each.defects for each in steps)}") + 1) <= 90
    for number, step in enumerate(steps):
        left, right = plot.x((number + 0.1) * width), plot.x((number + 0.9) * width)
        top, middle = plot.y(step.rate or 0.0), plot.x((number + 0.5) * width)
        size = f'width="{right - left:.1f}" height="{plot.y(0) - top:.1f}"'
        plot.parts.append(f'<rect x="{left}" y="{top}" {size}/>')
        if counted:
            plot.label(middle, top - 3, str(step.defects))
        if number % math.ceil(len(steps) / 7) == 0 and middle < _WIDTH - 35:
            day = text.days(step.since, step.until, totals.timezone)[0]
            plot.label(middle, plot.y(0) + 16, day[:digits])
    numbers = " Numbers on the bars are defects." * counted
    return plot.figure(totals, f"The rate of each {totals.step}.{numbers}")


def _funnel(totals: MonitorTotals) -> str:
    points = sorted(
        (each.exposure, each.rate, each.limit, each.high, text.name_of(each.stream))
        for each in totals.streams
        if each.rate is not None and each.limit is not None
    )
    if not points or not totals.defects:
        return ""
    widest, highest = points[-1][0], 1.1 * max(points[-1][2], *(point[1] for point in points))
    plot = _Plot(totals, highest)
    plot.level(sum(p[0] * p[1] for p in points) / sum(p[0] for p in points), "mean")
    # The curve goes through each stream's own limit, so that a mark and the picture agree.
    limits = sorted([*totals.funnel, *((point[0], point[2]) for point in points)])
    plot.line([(at / widest, limit) for at, limit in limits if limit <= highest], "limit")
    for exposure, rate, _, high, name in points:
        plot.parts.append(
            f'<circle class="{"high" * high}" cx="{plot.x(exposure / widest)}" cy="{plot.y(rate)}" '
            f'r="4"><title>{escape(name)}</title></circle>'
        )
    for share, anchor in ((0.0, "start"), (0.5, "middle"), (1.0, "end")):
        plot.label(plot.x(share), plot.y(0) + 16, amount(share * widest), anchor)
    plot.label(plot.x(0.5), _HEIGHT - 4, f"exposure, in {totals.unit}")
    return plot.figure(
        totals,
        "Each stream's rate, and in grey their mean. If all were alike, at most 1 summary in 20 "
        "would have one above the red limit.",
    )
