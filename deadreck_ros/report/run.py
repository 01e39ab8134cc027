"""What the report keeps of a run, beyond its record."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from deadreck_ros.compare.events import MAX_PAUSE, MISHAPS, START_UP
from deadreck_ros.compare.record import Record
from deadreck_ros.core import geometry, samples
from deadreck_ros.report.gnss import MapTrack
from deadreck_ros.report.series import Episodes, Series, States
from deadreck_ros.slip.samples import SlipState, Votes

MAX_RATIOS = 4000  # of each source
SIDEWAYS = 0.05  # m/s; less is not worth a plot

_POSE = ("stamp", "x", "y", "roll", "pitch", "yaw", "speed", "sideways_speed", "turn_rate")
_COVARIANCE = ("var_x", "cov_xy", "var_y", "var_yaw")


class Run:
    """Times are seconds since the first estimate. The record must hear each sample first."""

    def __init__(self, record: Record) -> None:
        self.estimate = Series((*_POSE, *_COVARIANCE))
        self.wheels = Series((*_POSE, *_COVARIANCE))
        self.slip = Series(SlipState._fields[1:])
        self.votes = Series(Votes._fields[1:])
        self.traction, self.leaders = States(), States()
        self.rejected: dict[str, Episodes] = defaultdict(Episodes)  # by source
        self.reasons: dict[str, str] = {}  # of the latest rejection
        self.ratios: dict[str, Series] = defaultdict(lambda: Series(["ratio"], MAX_RATIOS))
        self.track = MapTrack()
        self._record, self._watch = record, record.watch
        self._wrong: list[str] = []
        self.hearers: dict[type, Callable[[Any], None]] = {
            samples.Estimate: self._hear_estimate,
            samples.WheelMotion: self._hear_wheels,
            samples.Traction: lambda sample: self.traction.enter(self.duration, sample.state),
            samples.Leader: self._hear_leader,
            samples.SourceStatus: self._on_status,
            samples.MapEstimate: self.track.hear_pose,
            samples.MapUpdate: self.track.hear_update,
            SlipState: lambda sample: self._keep_numbers(self.slip, sample),
            Votes: lambda sample: self._keep_numbers(self.votes, sample),
        }

    @property
    def duration(self) -> float:
        return self._watch.elapsed

    @property
    def mishaps(self) -> dict[str, Episodes]:
        """The traction states that came about, of those in which the wheels say nothing true."""
        states = self.traction.episodes
        return {name: states[name] for name in MISHAPS if name in states}

    @property
    def moves_sideways(self) -> bool:
        both = (self.wheels, self.estimate)
        return any(abs(each["sideways_speed"]).max(initial=0.0) > SIDEWAYS for each in both)

    def times(self, stamps: geometry.Array) -> geometry.Array:
        rising = np.maximum.accumulate(self.estimate["stamp"])
        return np.asarray(np.interp(stamps, rising, self.estimate["t"]))

    def _hear_estimate(self, estimate: samples.Estimate) -> None:
        self._keep_pose(self.estimate, estimate)
        self.traction.extend(self.duration)
        self.leaders.extend(self.duration)
        for source in self._wrong:
            self.rejected[source].hear(self.duration, True)

    def _hear_wheels(self, motion: samples.WheelMotion) -> None:
        if odometry := self._record.wheels.last:
            self._keep_pose(self.wheels, odometry)

    def _hear_leader(self, leader: samples.Leader) -> None:
        """The scan localizer goes on matching while its results are rejected."""
        self.leaders.enter(self.duration, "encoders" if "scan" in self._wrong else leader.name)

    def _on_status(self, status: samples.SourceStatus) -> None:
        """A rejection reaches back to when the fault began. Traction has a strip of its own."""
        source, was_wrong = status.source, status.source in self._wrong
        if self.duration >= self.ratios[source].due:
            ratio = np.nan if status.state == "silent" else status.test_ratio
            self.ratios[source].add(self.duration, [ratio])
        is_wrong = status.state == "rejected" and not status.reason.startswith("the robot is")
        if is_wrong and not was_wrong and self.duration >= START_UP:
            episodes, self.reasons[source] = self.rejected[source], status.reason
            earliest = episodes.spans[-1][1] if episodes.spans else 0.0
            began = status.since - self._watch.start if len(self.estimate) else 0.0
            episodes.hear(geometry.clamp(began, earliest, self.duration), True)
            self._wrong.append(source)
        elif was_wrong and not is_wrong:
            self.rejected[source].hear(self.duration, False)
            self._wrong.remove(source)

    def _is_due(self, series: Series, stamp: float) -> bool:
        return series.due <= stamp - self._watch.start < self.duration + MAX_PAUSE

    def _keep_pose(self, series: Series, odometry: samples.Odometry) -> None:
        if self._is_due(series, odometry.t):
            stamp, (x, y, _), orientation, speed, turn_rate = odometry[:5]
            (var_x, cov_xy, _), (_, var_y, _), (_, _, var_yaw) = odometry.covariance.tolist()
            twist = (speed, odometry.sideways_speed, turn_rate)
            pose = (stamp, x, y, *geometry.to_euler(orientation), *twist)
            series.add(stamp - self._watch.start, (*pose, var_x, cov_xy, var_y, var_yaw))

    def _keep_numbers(self, series: Series, sample: tuple[float, ...]) -> None:
        if self._is_due(series, sample[0]):
            series.add(sample[0] - self._watch.start, sample[1:])
