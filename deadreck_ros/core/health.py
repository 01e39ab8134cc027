"""What a stage has to say about its inputs, for /diagnostics and for the report."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple


class Level(IntEnum):
    """The values are those of diagnostic_msgs/DiagnosticStatus."""

    NOTE = 0
    WARNING = 1
    ERROR = 2


class Finding(NamedTuple):
    level: Level
    message: str  # the cause, then the remedy


class Health:
    """Findings by key. Keys come from a small fixed set, so that memory stays bounded."""

    def __init__(self) -> None:
        self.current: dict[str, Finding] = {}
        self.ever: dict[str, Finding] = {}  # the latest under each key, even if it has cleared

    def note(self, key: str, message: str) -> None:
        self.current[key] = self.ever[key] = Finding(Level.NOTE, message)

    def warn(self, key: str, message: str) -> None:
        self.current[key] = self.ever[key] = Finding(Level.WARNING, message)

    def error(self, key: str, message: str) -> None:
        self.current[key] = self.ever[key] = Finding(Level.ERROR, message)

    def clear(self, key: str) -> None:
        self.current.pop(key, None)
