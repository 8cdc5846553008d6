"""The model of an adaptive baseline: a scan of the last r defects, for many values of r at once.

    rows ──habits──▶ sums ──references──▶ series ──▶ windows ──limit──▶ watch ──▶ an alarm's life

It is the Bayesian t_r chart for many r. The best evidence over all starting points is also what a
CUSUM computes, so the chart keeps the name `cusum`. `parameters` holds every tuned value.

Terms used throughout the package:

- A *row* is an observation: an *amount* (defects, or the sum of measurements) in an *exposure*
  (time or quantity, or the number of measurements).
- The *clock* is cumulative exposure, weighted by the weekly rhythm and with long stops capped.
- A *position* p is the boundary after the first p rows. A *window* lies between two positions.
- A window's *reference* is the usual level, estimated from the rows before it. It is held as a
  pair: `known` is its amount and `spent` its exposure, so the rate is about known / spent.
- *Evidence* is a log likelihood ratio. An *effect* is the log of a rate multiplier, or a shift in
  standard deviations. A *score* is evidence less a penalty, and `height` is the limit on it.
- A *tick* is the resolution of the timestamps, such as a day. The *grain* is the expected number of
  defects in one tick, or in one period of counts.
- *Habits* are what a stream learns besides its level: its rhythm, mean gap and dispersion.
"""

from rarewatch_charts.scan.chart import ScanChart
from rarewatch_charts.scan.findings import Crossing, Plotted, Reviewed
from rarewatch_charts.scan.habits import Habits, Setting
from rarewatch_charts.scan.life import Ending, Episode
from rarewatch_charts.scan.limit import Rule
from rarewatch_charts.scan.memory import Memory
from rarewatch_charts.scan.rows import Rows
from rarewatch_charts.scan.series import Era
from rarewatch_charts.scan.watch import Watch

__all__ = [
    "Crossing",
    "Ending",
    "Episode",
    "Era",
    "Habits",
    "Memory",
    "Plotted",
    "Reviewed",
    "Rows",
    "Rule",
    "ScanChart",
    "Setting",
    "Watch",
]
