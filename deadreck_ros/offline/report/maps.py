"""A bounded set of scans, with where the wheels and where the suite put each."""

from __future__ import annotations

import cmath
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from deadreck_ros.core import geometry
from deadreck_ros.core.history import PoseHistory
from deadreck_ros.core.mounts import Mount, Mounts
from deadreck_ros.core.samples import LaserScan, Odometry, PointCloud

MAX_SCANS = 1500
MAX_POINTS = 180  # of each scan
MAX_RANGE = 15.0  # m; further points smear the picture
CLOUD_HEIGHTS = (0.1, 1.5)  # m above the base

Points = NDArray[np.complexfloating[Any, Any]]


class ScanMaps:
    def __init__(self) -> None:
        self.mounts = Mounts()
        self.given_mount: Mount | None = None
        self._histories = {"wheels": PoseHistory(2.0), "corrected": PoseHistory(2.0)}
        self._scans: list[tuple[Points, dict[str, geometry.Pose2]]] = []
        self._waiting: LaserScan | PointCloud | None = None  # for the poses at its stamp
        self._count = 0
        self._stride = 1

    def __bool__(self) -> bool:
        return bool(self._scans)

    def hear_pose(self, name: str, odometry: Odometry) -> None:
        if self._count:
            history = self._histories[name]
            if history.times and odometry.t <= history.times[-1]:  # the clock has jumped
                history = self._histories[name] = PoseHistory(2.0)
            history.add(odometry.t, odometry.pose)

    def hear_scan(self, scan: LaserScan | PointCloud) -> None:
        waiting, histories = self._waiting, self._histories
        if waiting and all(history.covers(waiting.t) for history in histories.values()):
            poses = {name: history.at(waiting.t) for name, history in histories.items()}
            with np.errstate(all="ignore"):  # whatever is not finite is left out
                self._scans.append((self._in_base(waiting), poses))
            self._waiting = None
        if len(self._scans) >= MAX_SCANS:
            self._scans, self._stride = self._scans[::2], self._stride * 2
        self._count += 1
        if self._count % self._stride == 0 and (
            not self._waiting or abs(scan.t - self._waiting.t) > 1.0
        ):
            self._waiting = scan

    def points(self, name: str) -> Points:
        """The map by "wheels" or "corrected", as x + iy."""
        placed = ((points, poses[name]) for points, poses in self._scans)
        return np.concatenate([p * cmath.rect(1, yaw) + complex(x, y) for p, (x, y, yaw) in placed])

    def _in_base(self, scan: LaserScan | PointCloud) -> Points:
        mount = self.given_mount or self.mounts.find(scan.frame) or Mount()
        if isinstance(scan, LaserScan):
            longest = 0.99 * scan.range_max or math.inf
            (beams,) = np.nonzero((scan.ranges > scan.range_min) & (scan.ranges < longest))
            flat = scan.ranges[beams] * np.exp(1j * (scan.angle_min + scan.angle_increment * beams))
            points = np.column_stack((flat.real, flat.imag, np.zeros(len(flat))))
        else:
            points = scan.points
        x, y, z = (points @ np.transpose(geometry.to_matrix(mount.rotation)) + mount.translation).T
        kept: Points = x + 1j * y
        low, high = CLOUD_HEIGHTS if isinstance(scan, PointCloud) else (-math.inf, math.inf)
        kept = kept[(abs(kept) < MAX_RANGE) & (z > low) & (z < high)]
        return np.array(kept[:: math.ceil(len(kept) / MAX_POINTS) or 1], np.complex64)
