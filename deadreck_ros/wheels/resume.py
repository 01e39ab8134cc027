"""Carrying the wheels' path over a crash: the base goes on counting while nobody listens."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from statistics import fmean
from typing import Any, NamedTuple

from deadreck_ros.core.geometry import Pose2
from deadreck_ros.core.limits import MAX_CHECKPOINT_AGE
from deadreck_ros.core.samples import BaseOdometry, Joints, Ticks
from deadreck_ros.wheels.sources import Roll
from deadreck_ros.wheels.steps import Step, gap

VERSION = 1
MAX_ARC_TIME = 10.0  # s for which counters, which do not tell the path, are taken as one arc
FASTER = 1.2  # times the top speed so far; beyond that, the base has likelier restarted

Reading = Joints | Ticks | BaseOdometry


class _Saved(NamedTuple):
    t: float
    began: float
    top_speed: float
    pose: Pose2
    source: str
    counts: tuple[float, ...]


class PathMemory:
    """Since when the path has been counted without a break, and the reading at its end."""

    def __init__(self, counts_ticks: bool) -> None:
        self._range = 2**16 if counts_ticks else math.tau + 1e-6  # within which counters may wrap
        self._began, self._top_speed = math.inf, 0.0
        self.latest: Reading | None = None
        self._saved: _Saved | None = None

    @property
    def is_resuming(self) -> bool:
        return self._saved is not None

    def counted_for(self, step: Step) -> float:
        """Call it with every step."""
        if self._began == math.inf:
            self._began = step.t - step.duration
        self._top_speed = max(self._top_speed, *map(abs, step.speeds))
        return step.t - self._began

    def to_data(self, pose: Pose2) -> dict[str, Any] | None:
        if (latest := self.latest) is None:
            return None
        numbers = (latest.t, self._began, self._top_speed, *pose, *_counts(latest))
        return {"version": VERSION, "source": _source(latest), "numbers": [*map(float, numbers)]}

    def load(self, data: dict[str, Any]) -> None:
        with suppress(KeyError, TypeError, ValueError):
            t, began, top_speed, x, y, yaw, *counts = numbers = [*map(float, data["numbers"])]
            if data["version"] == VERSION and counts and math.isfinite(sum(numbers)):
                self._saved = _Saved(
                    t, began, top_speed, Pose2(x, y, yaw), data["source"], (*counts,)
                )

    def bridge(
        self, now: Reading, read: Callable[[Any, float], Roll | None]
    ) -> tuple[Pose2, Step] | None:
        """The first reading after a restart may give the saved pose, and the step since."""
        saved, self._saved = self._saved, None
        if not (saved and self._can_tell(saved, now)):
            return None
        duration = now.t - saved.t
        read(_with_counts(now, saved.counts), 0.0)
        roll = read(now, duration)
        if not (roll and roll.is_counted):
            return None
        speeds = (fmean(roll.left) / duration, fmean(roll.right) / duration, roll.aside / duration)
        if gap(speeds) > FASTER * saved.top_speed + 1e-3:
            return None
        self._began, self._top_speed = saved.began, saved.top_speed
        return saved.pose, Step(now.t, duration, speeds)

    def _can_tell(self, saved: _Saved, now: Reading) -> bool:
        counts, age = _counts(now), now.t - saved.t
        is_same = saved.source == _source(now) and len(counts) == len(saved.counts)
        if not (is_same and 0 < age <= MAX_CHECKPOINT_AGE):
            return False
        if isinstance(now, BaseOdometry) or counts == saved.counts:
            return True
        return age < MAX_ARC_TIME and max(map(abs, counts + saved.counts)) > self._range


def _source(reading: Reading) -> str:
    return " ".join((type(reading).__name__, *getattr(reading, "names", ())))


def _counts(reading: Reading) -> tuple[float, ...]:
    if isinstance(reading, BaseOdometry):
        return tuple(reading.pose)
    return tuple(reading.positions if isinstance(reading, Joints) else reading.counts)


def _with_counts(reading: Reading, counts: tuple[float, ...]) -> Reading:
    if isinstance(reading, BaseOdometry):
        return reading._replace(pose=Pose2(*counts))
    if isinstance(reading, Joints):
        return reading._replace(positions=counts)
    return reading._replace(counts=tuple(map(round, counts)))
