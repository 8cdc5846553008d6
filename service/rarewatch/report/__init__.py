"""Self-contained HTML reports, drawn by the same scripts as the live page."""

from rarewatch.report.design import write_design_report
from rarewatch.report.replay import MAX_DRAWN, report_page, write_report

__all__ = ["MAX_DRAWN", "report_page", "write_design_report", "write_report"]
