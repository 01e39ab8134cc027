"""What is kept of a run in order to judge it, at little cost and in bounded memory."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from deadreck_ros.compare.events import Events, Stopwatch
from deadreck_ros.compare.scans import Scans
from deadreck_ros.compare.wheels_only import WheelsOnly
from deadreck_ros.core import samples
from deadreck_ros.core.geometry import Array
from deadreck_ros.core.track import Rows, Track, usable
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.scan.settings import ScanSettings

OURS, ON_MAP, WHEELS = "deadreck", "deadreck on the map", "wheels only"
STEP = 0.5  # s; the jitter within it is no travel


class Poses(Rows):
    def __init__(self) -> None:
        super().__init__(12)
        self.last: samples.Odometry | None = None

    def on_pose(self, pose: samples.Odometry) -> None:
        self.last = pose
        if self.is_due():
            self.add(_row(pose))

    def whole(self) -> Array:
        """The columns of a TUM file, the twist, and the position's variance, up to the end."""
        return np.vstack((self.table(), _row(self.last))) if self.last else self.table()

    def track(self, name: str) -> Track:
        table = usable(self.whole())
        return Track(name, table[:, :8], table[:, 8:11])

    def uncertainty(self) -> tuple[float, float]:
        """Two deviations of the position: the peak, and the last."""
        spread = 2 * np.sqrt(self.whole()[:, 11])
        return float(spread.max()), float(spread[-1])


class Record:
    def __init__(self, scan_settings: ScanSettings | None = None) -> None:
        self.watch = Stopwatch()
        self.estimate, self.on_map, self.wheels = Poses(), Poses(), Poses()
        self.scans = Scans(scan_settings or ScanSettings())
        self.events = Events(self.watch)
        self.used: set[str] = set()  # the sources that were ever fused
        self._wheels_only = WheelsOnly()
        self.hearers: dict[type, Callable[[Any], None]] = {
            samples.Estimate: self._on_estimate,
            samples.MapEstimate: self.on_map.on_pose,
            samples.WheelMotion: self._on_wheels,
            samples.Traction: self.events.on_traction,
            samples.SourceStatus: self._on_status,
            samples.LaserScan: self.scans.on_scan,
            samples.PointCloud: self.scans.on_scan,
        }

    def listen_to(self, pipeline: Pipeline) -> None:
        self.scans.mounts = pipeline.mounts
        for kind, hearer in self.hearers.items():
            pipeline.listen(kind, hearer)

    @property
    def has_position(self) -> bool:
        """Without wheels or a laser there is only an attitude."""
        last = self.estimate.last
        return bool(len(self.wheels) or "wheels" in self.used or (last and any(last.position)))

    @property
    def distance(self) -> float:
        t, x, y = self.estimate.whole()[:, :3].T
        stride = max(round(STEP * len(t) / max(self.watch.elapsed, STEP)), 1)
        path = x + 1j * y
        return float(abs(np.diff(np.r_[path[::stride], path[-1]])).sum())

    def _on_estimate(self, estimate: samples.Estimate) -> None:
        self.watch.advance(estimate.t)
        self.estimate.on_pose(estimate)

    def _on_wheels(self, motion: samples.WheelMotion) -> None:
        self.wheels.on_pose(self._wheels_only.follow(motion))

    def _on_status(self, status: samples.SourceStatus) -> None:
        if status.state == "fused":
            self.used.add(status.source)
        self.events.on_status(status)


def _row(pose: samples.Odometry) -> tuple[float, ...]:
    twist = (pose.speed, pose.sideways_speed, pose.turn_rate)
    variance = pose.covariance.item(0) + pose.covariance.item(4)
    return (pose.t, *pose.position, *pose.orientation, *twist, variance)
