"""One self-contained HTML page of results."""

from bayesmlt.results.report.page import Report
from bayesmlt.results.report.selection import detailed

__all__ = ["Report", "detailed"]
