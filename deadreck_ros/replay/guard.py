"""The summary and the report are extras, whose failure must not cost the trajectory."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeVar

from deadreck_ros.core.errors import DeadreckError
from deadreck_ros.core.health import Health
from deadreck_ros.pipeline import Pipeline

T = TypeVar("T")


class Guard:
    """Stands between an extra and the run. The first failure ends that extra alone."""

    def __init__(self, name: str, remedy: str, health: Health) -> None:
        self.has_failed = False
        self._name, self._remedy, self._health = name, remedy, health

    def listen(self, pipeline: Pipeline, hearers: Mapping[type, Callable[[Any], None]]) -> None:
        for kind, hearer in hearers.items():
            pipeline.listen(kind, partial(self.attempt, hearer))

    def attempt(self, step: Callable[..., T], *arguments: Any) -> T | None:
        try:
            return None if self.has_failed else step(*arguments)
        except Exception as error:  # such as from a matplotlib that is too old, or is broken
            self.has_failed = True
            cause = " ".join(f"{type(error).__name__}: {error}; {self._remedy}".split())
            cause = str(error) if isinstance(error, DeadreckError) else cause
            message = f"the trajectory is whole, but the {self._name} failed: {cause}"
            self._health.warn(self._name, message)
            return None
