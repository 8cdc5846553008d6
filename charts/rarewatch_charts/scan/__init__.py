"""The model of an adaptive baseline: a scan of the last r defects, for a ladder of r at once.

    rows ──clock──▶ series ──references──▶ windows ──limit──▶ watch ──▶ an alarm's life

It is the Bayesian t_r chart for many r. The best evidence over all starting points is also what a
CUSUM computes, so the chart keeps the name `cusum`. `parameters` holds every tuned value.
"""

from rarewatch_charts.scan.chart import ScanChart
from rarewatch_charts.scan.findings import Crossing, Plotted, Reviewed
from rarewatch_charts.scan.life import Ending, Episode
from rarewatch_charts.scan.memory import Memory
from rarewatch_charts.scan.rows import Rows
from rarewatch_charts.scan.series import Era, Habits, Setting
from rarewatch_charts.scan.watch import Watch
from rarewatch_charts.scan.windows import Rule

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
