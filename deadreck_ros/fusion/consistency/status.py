"""The one status of each source: fused, rejected or silent, why, and since when."""

from __future__ import annotations

import math
from collections.abc import Iterator

from deadreck_ros.core.health import Health
from deadreck_ros.core.samples import SourceStatus
from deadreck_ros.fusion.consistency.judge import Judge
from deadreck_ros.fusion.filter import Filter
from deadreck_ros.fusion.steps import Grip, Step

_SELF_REPORTING = ("wheels", "accelerometer", "compass", "walls")
PERIOD = 0.5  # s, while nothing changes


class Statuses:
    def __init__(self, judge: Judge, filter: Filter, timeout: float, health: Health) -> None:
        self.latest: dict[str, SourceStatus] = {}
        self._judge, self._filter, self._timeout = judge, filter, timeout
        self._health = health
        self._received_at: dict[str, float] = {}
        self._news: dict[str, SourceStatus] = {}

    def take(self) -> list[SourceStatus]:
        """Those that have changed, or are due again."""
        news, self._news = self._news, {}
        return list(news.values())

    def add(self, step: Step) -> None:
        t = step.t
        for name in (*_received(step), *self._judge.rejected.keys() - self._received_at.keys()):
            self._received_at[name] = t
        for name, received_at in self._received_at.items():
            since, reason = self._rejection(name, step)
            state = "rejected" if reason else "fused"
            if (
                t - received_at > self._timeout + 2 * step.duration
                and name not in self._judge.rejected
            ):
                since, reason, state = received_at, "nothing has come from it", "silent"
            last = self.latest.get(name)
            if last and last.state == state:
                if t - last.t < PERIOD:
                    continue
                since = last.since
            status = SourceStatus(t, name, state, *self._innovation(name), reason, min(since, t))
            self.latest[name] = self._news[name] = status
            if name not in _SELF_REPORTING:
                self._report(status)

    def _report(self, status: SourceStatus) -> None:
        name, key = status.source, f"{status.source} rejected"
        if status.state != "rejected" or self._judge.is_faulty(name):
            self._health.clear(key)
        elif name == "scan":
            self._health.note(
                key, f"the scans are rejected, as when the scene moves: {status.reason}"
            )
        else:
            advice = (
                "" if ";" in status.reason else "; if that lasts, check its scale and its mount"
            )
            self._health.warn(key, f"{name} is rejected: {status.reason}{advice}")

    def _rejection(self, name: str, step: Step) -> tuple[float, str]:
        judge, source = self._judge, self._filter.sources.get(name)
        if name in judge.rejected:
            return judge.rejected[name]
        if name == "wheels" and step.grip is not Grip.GRIPPING:
            return judge.traction.since, f"the robot is {step.grip.name.lower()}"
        if name == "accelerometer" and step.imu and not self._filter.state.uses_force:
            known = step.imu.has_force
            return (
                step.t,
                "it has no speed to start from" if known else "its mount or unit is unknown",
            )
        return (min(source.faulty_since, step.t), source.fault) if source else (step.t, "")

    def _innovation(self, name: str) -> tuple[float, float]:
        """By the consistency test where it has one, and otherwise by the filter's gate."""
        judge = self._judge
        if name in judge.witnesses:
            return judge.witnesses[name].worst
        if name in ("gyro", "accelerometer"):
            test = judge.gyro if name == "gyro" else judge.inertial
            return test.innovation, test.ratio
        if name == "wheels":  # the best that any other source says of them
            others = [each.worst for each in judge.witnesses.values() if each.end > judge.t - 1]
            others += [
                (judge.inertial.innovation, judge.inertial.ratio)
            ] * self._filter.state.uses_force
            return min(others, key=lambda each: each[1], default=(0.0, 0.0))
        innovation, ratio = self._filter.innovations.get(name, (0.0, 0.0))
        return (innovation, ratio) if math.isfinite(ratio) else (0.0, 0.0)


def _received(step: Step) -> Iterator[str]:
    if step.wheels is not None:
        yield "wheels"
    if step.imu:
        yield from ("gyro", "accelerometer")
    yield from step.samples
