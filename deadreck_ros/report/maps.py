"""A bounded set of scans, as the wheels and as the suite place them."""

from __future__ import annotations

import math

import numpy as np

from deadreck_ros.core.history import PoseHistory
from deadreck_ros.core.mounts import Mount, Mounts
from deadreck_ros.core.samples import LaserScan, Odometry, PointCloud
from deadreck_ros.scan.points import Points, find_mount, placed, sweep_time, to_sweep
from deadreck_ros.scan.settings import ScanSettings

MAX_SCANS = 1000
MAX_POINTS = 180  # of each scan
MAX_RANGE = 15.0  # m; further points smear the picture
HISTORY = 2.0  # s


class ScanMaps:
    def __init__(self, settings: ScanSettings) -> None:
        self.mounts = Mounts()
        self._settings = settings
        self._histories: dict[str, PoseHistory] = {}
        self._scans: list[dict[str, Points]] = []
        self._waiting: LaserScan | PointCloud | None = None  # for the poses at its stamp
        self._count = 0
        self._stride = 1

    def __bool__(self) -> bool:
        return bool(self._scans)

    def hear_pose(self, name: str, odometry: Odometry) -> None:
        if self._count:
            history = self._histories.get(name)
            if not history or odometry.t <= history.times[-1]:  # the clock may have jumped
                history = self._histories[name] = PoseHistory(HISTORY)
            history.add(odometry.t, odometry.pose)

    def hear_scan(self, scan: LaserScan | PointCloud) -> None:
        waiting = self._waiting
        if waiting and {each.covers(waiting.t) for each in self._histories.values()} == {True}:
            self._keep(waiting)
            waiting = self._waiting = None
        self._count += 1
        if self._count % self._stride == 0 and (not waiting or abs(scan.t - waiting.t) > 1.0):
            self._waiting = scan

    def points(self, name: str) -> Points:
        """The map by "wheels" or "corrected"."""
        return np.concatenate([scan.get(name, np.empty(0, complex)) for scan in self._scans])

    def _keep(self, scan: LaserScan | PointCloud) -> None:
        if len(self._scans) >= MAX_SCANS:
            self._scans, self._stride = self._scans[::2], self._stride * 2
        mount = find_mount(scan.frame, self.mounts, self._settings) or Mount()
        with np.errstate(all="ignore"):  # whatever is not finite is left out
            points, phases, _ = to_sweep(scan, mount, self._settings)
            near = np.flatnonzero(abs(points) < MAX_RANGE)
        kept = near[:: math.ceil(len(near) / MAX_POINTS) or 1]
        duration, both = sweep_time(scan), {}
        for name, history in self._histories.items():
            start, end = history.at(scan.t), history.at(scan.t + duration)
            turns = start.step_to(end).yaw * phases[kept]  # during the sweep
            both[name] = placed(points[kept] * np.exp(1j * turns), start.towards(end, 0.5))
        self._scans.append(both)
