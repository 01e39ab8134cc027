"""report.html: one self-contained page about a run."""

from deadreck_ros.offline.report.page import Report

__all__ = ["Report"]
