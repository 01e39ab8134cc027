"""A run in a few figures for people, and in summary.json for programs."""

from __future__ import annotations

import math
from typing import Any

from deadreck_ros import __version__
from deadreck_ros.compare.comparison import Comparison, Others
from deadreck_ros.compare.entries import MIN_COVERAGE, Entry
from deadreck_ros.compare.events import MISHAPS, ROBOT
from deadreck_ros.compare.measures import MEASURES
from deadreck_ros.compare.record import WHEELS, Record
from deadreck_ros.compare.verdict import judge, truth_fault

FORMAT_VERSION = 1


class Summary:
    def __init__(self, record: Record, others: Others) -> None:
        self.record = record
        self.comparison = Comparison(record, others)
        self.verdict = judge(self.comparison)
        self.truth_fault = truth_fault(self.comparison)

    def figures(self) -> dict[str, str]:
        """With a pose on a map, its error and its uncertainty are the ones given."""
        record = self.record
        figures = {"duration": f"{record.watch.elapsed:.1f} s"}
        if self.comparison.has_position:
            peak, last = self._uncertainty()
            figures["distance"] = f"{record.distance:.1f} m"
            figures["peak uncertainty"] = f"± {peak:.2f} m"
            figures["end uncertainty"] = f"± {last:.2f} m"
            for state in MISHAPS:
                if count := record.events.counts[ROBOT, state]:
                    figures[f"times {state}"] = f"{count} ({record.events.duration(state):.1f} s)"
            figures.setdefault("times stuck", "0")
        return figures | self._errors()

    def as_json(self) -> dict[str, Any]:
        record, comparison, verdict = self.record, self.comparison, self.verdict
        peak, last = self._uncertainty() if comparison.has_position else (None, None)
        truth = comparison.truth and {
            "name": comparison.truth.track.name,
            "time_coverage": comparison.coverage.time,
            "distance_coverage": comparison.coverage.distance,
            "fault": self.truth_fault or None,
        }
        content = {
            "format_version": FORMAT_VERSION,
            "deadreck_ros": __version__,
            "verdict": {
                "outcome": verdict.outcome,
                "measure": verdict.measure or None,
                "estimate": verdict.ours and verdict.ours.name,
                "rival": verdict.rival and verdict.rival.name,
                "text": str(verdict),
            },
            "duration": record.watch.elapsed,
            "distance": record.distance if comparison.has_position else None,
            "peak_uncertainty": peak,
            "end_uncertainty": last,
            "truth": truth,
            "estimates": {each.name: _described(each) for each in comparison.entries},
            "not_compared": comparison.left_out,
            "events": [event._asdict() for event in record.events.in_order()],
        }
        return {key: _rounded(value) for key, value in content.items()}

    def _uncertainty(self) -> tuple[float, float]:
        return (
            self.record.on_map if self.comparison.on_map else self.record.estimate
        ).uncertainty()

    def _errors(self) -> dict[str, str]:
        comparison, show = self.comparison, MEASURES["position_error"]
        scores = comparison.headline.scores
        if "tilt_error" in scores:
            keys = ("tilt_error", "heading_error")
            errors = {MEASURES[key].label: MEASURES[key](scores[key]) for key in keys}
        elif "position_error" not in scores:
            return {}
        elif comparison.coverage.distance < MIN_COVERAGE or not comparison.is_truth_drawn:
            errors = {show.label: "not measured"}  # a figure would be taken for the run's
        else:
            beside = {"by odometry alone": comparison.on_map and comparison.ours}
            beside |= {
                f"by {each.name}": each for each in comparison.entries if each.role == "rival"
            }
            beside["by wheels only"] = comparison.named(WHEELS)
            errors = {show.label: show(scores["position_error"])}
            errors |= {k: show(e.scores["position_error"]) for k, e in beside.items() if e}
        return errors | {"the truth covers": str(comparison.coverage)}


def _described(entry: Entry) -> dict[str, Any]:
    return {
        "is_on_map": entry.is_on_map,
        "same_as": entry.copies,
        "used_scans": entry.uses.get("scans"),
        "used_fixes": entry.uses.get("fixes"),
        "scores": entry.scores,
    }


def _rounded(value: Any) -> Any:
    """JSON has no NaN, and the digits beyond a micrometre are noise."""
    if isinstance(value, dict):
        return {key: _rounded(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_rounded(each) for each in value]
    if isinstance(value, float):
        return round(float(value), 6) if math.isfinite(value) else None
    return value
