"""Self-contained HTML reports, drawn by the same scripts as the live page."""

from rarewatch.present.reports.design import write_design_report
from rarewatch.present.reports.replay import MAX_DRAWN, report_page, write_report

__all__ = ["MAX_DRAWN", "report_page", "write_design_report", "write_report"]
