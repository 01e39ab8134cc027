"""What the report keeps of a run."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from deadreck_ros.core import geometry, samples
from deadreck_ros.report.maps import ScanMaps
from deadreck_ros.report.series import Episodes, Series
from deadreck_ros.report.wheels_only import WheelsOnly
from deadreck_ros.scan.settings import ScanSettings
from deadreck_ros.slip.samples import SlipState, Votes

MAX_PAUSE = 60.0  # s; a longer one is a leap of the clock, and is left out of the time axis

_POSE = ("stamp", "x", "y", "roll", "pitch", "yaw", "speed", "turn_rate")
_COVARIANCE = ("var_x", "cov_xy", "var_y", "var_yaw")


class Run:
    """Times are seconds since the first estimate."""

    def __init__(self, scan_settings: ScanSettings) -> None:
        self.estimate = Series((*_POSE, *_COVARIANCE))
        self.wheels = Series((*_POSE, *_COVARIANCE))
        self.slip = Series(SlipState._fields[1:])
        self.votes = Series(Votes._fields[1:])
        self.stuck, self.slipping = Episodes(), Episodes()
        self.leaders: dict[str, Episodes] = defaultdict(Episodes)
        self.maps = ScanMaps(scan_settings)
        self.last: samples.Estimate | None = None
        self.duration = 0.0
        self._start = math.nan
        self._leader = ""
        self._wheels_only = WheelsOnly()
        self.hearers: dict[type, Callable[[Any], None]] = {
            samples.Estimate: self._hear_estimate,
            samples.WheelMotion: self._hear_wheels,
            samples.Traction: self._hear_traction,
            samples.Leader: self._hear_leader,
            samples.LaserScan: self.maps.hear_scan,
            samples.PointCloud: self.maps.hear_scan,
            SlipState: lambda sample: self._keep_numbers(self.slip, sample),
            Votes: lambda sample: self._keep_numbers(self.votes, sample),
        }

    @property
    def has_position(self) -> bool:
        """Without wheels or a laser there is only an attitude."""
        return bool(len(self.wheels) or (self.last and any(self.last.position)))

    def _hear_estimate(self, estimate: samples.Estimate) -> None:
        if not -1.0 < estimate.t - self._start - self.duration < MAX_PAUSE:
            self._start = estimate.t - self.duration
        self.duration = estimate.t - self._start
        self.last = estimate
        self._keep_pose(self.estimate, estimate)
        self.maps.hear_pose("corrected", estimate)
        if self._leader:
            self.leaders[self._leader].hear(self.duration, True)

    def _hear_wheels(self, motion: samples.WheelMotion) -> None:
        odometry = self._wheels_only.follow(motion)
        self._keep_pose(self.wheels, odometry)
        self.maps.hear_pose("wheels", odometry)

    def _hear_traction(self, traction: samples.Traction) -> None:
        self.stuck.hear(self.duration, bool(traction.stuck))
        self.slipping.hear(self.duration, bool(traction.slipping))

    def _hear_leader(self, leader: samples.Leader) -> None:
        if self._leader and self._leader != leader.name:
            self.leaders[self._leader].hear(self.duration, False)
        self._leader = leader.name

    def _is_due(self, series: Series, stamp: float) -> bool:
        return series.due <= stamp - self._start < self.duration + MAX_PAUSE

    def _keep_pose(self, series: Series, odometry: samples.Odometry) -> None:
        if self._is_due(series, odometry.t):
            stamp, (x, y, _), orientation, speed, turn_rate = odometry[:5]
            (var_x, cov_xy, _), (_, var_y, _), (_, _, var_yaw) = odometry.covariance.tolist()
            pose = (stamp, x, y, *geometry.to_euler(orientation), speed, turn_rate)
            series.add(stamp - self._start, (*pose, var_x, cov_xy, var_y, var_yaw))

    def _keep_numbers(self, series: Series, sample: tuple[float, ...]) -> None:
        if self._is_due(series, sample[0]):
            series.add(sample[0] - self._start, sample[1:])
