"""Findings as the fields of /diagnostics, for the nodes and replay alike."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from deadreck_ros.core.health import Finding, Health, Level
from deadreck_ros.messages.encode import Fields

TOPIC, MESSAGE = "/diagnostics", "diagnostic_msgs/DiagnosticArray"

Learnt = Callable[[], Mapping[str, str]]


def statuses(node: str, healths: Mapping[str, Health], learnt: Mapping[str, Learnt]) -> Fields:
    """All but the header. Another thread may be changing the healths meanwhile."""
    return {
        "status": [
            _status(f"{node}: {name}", health.current.copy(), learnt.get(name, dict)())
            for name, health in healths.items()
        ]
    }


def _status(name: str, findings: Mapping[str, Finding], learnt: Mapping[str, str]) -> Fields:
    worst = max(findings.values(), default=Finding(Level.NOTE, ""))
    values = {f"{f.level.name.lower()}: {key}": f.message for key, f in findings.items()}
    values.update(learnt)
    return {
        "level": int(worst.level),
        "name": name,
        "message": worst.message if worst.level else "OK",
        "hardware_id": "none",
        "values": [{"key": key, "value": value} for key, value in values.items()],
    }
