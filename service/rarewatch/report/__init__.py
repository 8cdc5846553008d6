"""Self-contained HTML reports, drawn by the same scripts as the live page."""

from rarewatch.report.design import write_design_report
from rarewatch.report.replay import MAX_DRAWN, write_report

__all__ = ["MAX_DRAWN", "write_design_report", "write_report"]
