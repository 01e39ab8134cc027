"""report.html: one self-contained page about a run."""

from deadreck_ros.report.page import Report

__all__ = ["Report"]
