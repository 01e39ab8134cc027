"""All that was found during a run, as one list for people to read."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from deadreck_ros.core.health import Health, Level


class Listed(NamedTuple):
    level: Level
    source: str
    key: str
    message: str
    has_cleared: bool

    @property
    def label(self) -> str:
        return self.level.name.lower() + (" (for a while)" if self.has_cleared else "")

    def __str__(self) -> str:
        return printable(f"{self.label}: {self.message}")


def list_findings(healths: Mapping[str, Health]) -> list[Listed]:
    """The worst first. A note that has cleared is no longer of interest."""
    found = [
        Listed(level, source, key, message, key not in health.current)
        for source, health in healths.items()
        for key, (level, message) in health.ever.items()
        if level or key in health.current
    ]
    return sorted(found, key=lambda each: (-each.level, each.has_cleared))


def printable(text: str) -> str:
    """Names come from the bag, so they must not be able to steer a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
