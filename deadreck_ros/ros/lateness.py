"""Falling behind for want of CPU: saying so, and catching up with fewer and longer samples."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from operator import itemgetter
from statistics import fmean
from typing import Any

from deadreck_ros.core.health import Health
from deadreck_ros.core.samples import (
    BaseOdometry,
    CalibratedImu,
    Imu,
    Joints,
    Sample,
    Ticks,
    WheelMotion,
)

LATE, PROMPT = 1.0, 0.3  # s that a sample has waited
CALM_TIME = 5.0  # s of prompt samples, after which all are used again
SPAN = 0.1  # s of samples that become one; well within sensor_timeout
MAX_MERGED = 20  # it bounds the span of samples that have no stamps
MAX_ANGLE = 2.0  # rad; a wheel's angle that wraps must be read before it has turned by pi

Timed = tuple[int, Sample]  # after its time of arrival, in nanoseconds

_MERGED = (Imu, CalibratedImu, WheelMotion, Joints, Ticks, BaseOdometry)


class Backlog:
    """One late take is a pause, and is worked off in full. A second in a row is a lack of CPU."""

    def __init__(self, health: Health) -> None:
        self._health = health
        self._was_late = False
        self._strained_at = -math.inf

    def thinned(self, taken: list[Timed], now: float) -> list[Timed]:
        """The samples of one take, in order of arrival. `now` is on the clock of the arrivals."""
        oldest = next((arrival for arrival, sample in taken if isinstance(sample, _MERGED)), None)
        if oldest is None:
            return taken
        delay, is_strained = now - oldest * 1e-9, 0 <= now - self._strained_at < CALM_TIME
        if (delay > LATE and self._was_late) or (delay > PROMPT and is_strained):
            self._strained_at, is_strained = now, True
            self._health.warn(
                "late",
                f"running {delay:.1f} s late for want of CPU, so wheel and IMU samples are merged "
                "to catch up; free some CPU, lower the sensors' rates, or run in one process",
            )
        self._was_late = delay > LATE
        if is_strained:
            return merged(taken)
        self._health.clear("late")
        return taken


def merged(taken: Sequence[Timed]) -> list[Timed]:
    """With the same travel and turn: counters keep their last reading, and rates their mean."""
    kept: list[Timed] = []
    groups: dict[Hashable, list[Timed]] = defaultdict(list)
    for each in taken:
        if not isinstance(each[1], _MERGED):
            kept.append(each)
            continue
        group = groups[_source(each[1])]
        if group and not _may_join(group, each):
            kept.append(_one(group))
            group.clear()
        group.append(each)
    return sorted(kept + [_one(group) for group in groups.values()], key=itemgetter(0))


def _source(sample: Any) -> Hashable:
    if isinstance(sample, Imu):  # its gyro and its accelerometer may come apart
        return sample.frame, sample.rate_variance < 0, sample.force_variance < 0
    return sample.names if isinstance(sample, Joints) else type(sample).__name__


def _may_join(group: list[Timed], new: Timed) -> bool:
    (began, first), (arrival, sample) = group[0], new
    if len(group) >= MAX_MERGED:
        return False
    if not sample.t:
        return (arrival - began) * 1e-9 < SPAN
    if isinstance(sample, WheelMotion) and isinstance(first, WheelMotion):
        is_plain = all(0 < each.duration < SPAN for each in (first, sample))
        if not is_plain or first.multipliers != sample.multipliers:
            return False
    if isinstance(sample, Joints) and isinstance(first, Joints):
        pairs = zip(first.positions, sample.positions, strict=False)
        if any(abs(b) <= math.tau and abs(b - a) > MAX_ANGLE / 2 for a, b in pairs):
            return False
    return group[-1][1].t < sample.t < first.t + SPAN - 1e-3


def _one(group: list[Timed]) -> Timed:
    arrival, last = group[-1]
    all_: list[Any] = [sample for _, sample in group]
    if len(group) > 1 and isinstance(last, WheelMotion):
        duration = last.t - min(each.t - each.duration for each in all_)
        means = {
            name: sum(getattr(each, name) * each.duration for each in all_) / duration
            for name in ("left", "right", "sideways_speed", "spread")
        }
        return arrival, last._replace(duration=duration, **means)
    if len(group) > 1 and isinstance(last, (Imu, CalibratedImu)):
        arrival, middle = group[len(group) // 2]
        rate, force = (
            tuple(sum(axis) / len(all_) for axis in zip(*vectors, strict=True))
            for vectors in ([each.rate for each in all_], [each.force for each in all_])
        )
        t = fmean(each.t for each in all_)
        return arrival, middle._replace(t=t, rate=rate, force=force)
    return arrival, last
