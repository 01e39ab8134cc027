"""The report as an extra, whose failure must not cost the trajectory."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, cast

from deadreck_ros.core.errors import DeadreckError
from deadreck_ros.core.health import Health
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.report import Report


class GuardedReport:
    """Stands between a report and the pipeline. The first failure ends the report alone."""

    def __init__(self, report: Report, pipeline: Pipeline, health: Health) -> None:
        self.has_failed = False
        self._report, self._pipeline, self._health = report, pipeline, health

    def __getattr__(self, name: str) -> Any:
        return getattr(self._pipeline, name)

    def start(self) -> None:
        self._report.listen_to(cast(Pipeline, self))

    def listen(self, kind: type, listener: Callable[[Any], object]) -> None:
        self._pipeline.listen(kind, partial(self.attempt, listener))

    def write(self, path: Path, *contents: Any) -> None:
        self.attempt(self._report.write, path, *contents)
        if self.has_failed:
            with suppress(OSError):  # an earlier run's would pass for this one's
                path.unlink()

    def attempt(self, step: Callable[..., Any], *arguments: Any) -> Any:
        """What the step gives, or None."""
        try:
            return None if self.has_failed else step(*arguments)
        except Exception as error:  # such as from a matplotlib that is too old, or is broken
            self.has_failed = True
            cause = f"{type(error).__name__}: {error}; check matplotlib, or give --no-report"
            cause = str(error) if isinstance(error, DeadreckError) else " ".join(cause.split())
            self._health.warn("report", f"the trajectory is whole, but the report failed: {cause}")
            return None
