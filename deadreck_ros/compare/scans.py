"""A bounded set of scans, and how sharp a map a trajectory makes of them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from deadreck_ros.core.geometry import Array
from deadreck_ros.core.mounts import Mount, Mounts
from deadreck_ros.core.samples import LaserScan, PointCloud
from deadreck_ros.core.track import Mask, Points, Thinning, Track
from deadreck_ros.scan.points import find_mount, sweep_time, to_sweep
from deadreck_ros.scan.settings import ScanSettings

MAX_SCANS = 1000
MAX_POINTS = 180  # of each scan
MAX_RANGE = 15.0  # m; further points smear the picture
CELLS = (0.05, 0.1, 0.2)  # m
GRIDS = 3  # of each size, turned and shifted, so that no wall's place on a grid matters


class Returns(NamedTuple):
    t: Array  # when each was measured
    points: Points  # in the base's frame

    def only(self, kept: Mask) -> Returns:
        return Returns(self.t[kept], self.points[kept])

    def placed(self, track: Track) -> Points:
        return np.asarray(track.at(self.t) + self.points * np.exp(1j * track.yaw_at(self.t)))


class Scans(Thinning):
    def __init__(self, settings: ScanSettings) -> None:
        super().__init__()
        self.mounts = Mounts()
        self._settings = settings
        self._kept: list[tuple[Returns, bool]] = []  # and whether the laser's mount was known

    def on_scan(self, scan: LaserScan | PointCloud) -> None:
        if self.is_due():
            self.add(scan)

    def add(self, scan: LaserScan | PointCloud) -> None:
        mount = find_mount(scan.frame, self.mounts, self._settings)
        with np.errstate(all="ignore"):  # whatever is not finite is left out
            points, phases, _ = to_sweep(scan, mount or Mount(), self._settings)
            near = np.flatnonzero(abs(points) < MAX_RANGE)
        kept = near[:: math.ceil(len(near) / MAX_POINTS) or 1]
        if len(kept):
            t = scan.t + (phases[kept] + 0.5) * sweep_time(scan)
            self._kept.append((Returns(t, points[kept]), mount is not None))
        if len(self._kept) > MAX_SCANS:
            self._kept = self._kept[::2]
            self.halve()

    @property
    def is_mount_known(self) -> bool:
        return any(is_known for _, is_known in self._kept)

    def returns(self) -> Returns:
        """Up to where the clock jumps back, as for a track."""
        is_known = self.is_mount_known
        kept = [each for each, was_known in self._kept if was_known == is_known]
        back = np.flatnonzero(np.diff([each.t[0] for each in kept]) < -1.0)
        kept = kept[: back[0] + 1] if len(back) else kept
        if not kept:
            return Returns(np.empty(0), np.empty(0, complex))
        return Returns(*map(np.concatenate, zip(*kept, strict=True)))


def covered_area(points: Points) -> float:
    """In m2: the cells that hold a point, as a geometric mean over grids. Less is sharper."""
    logs = []
    for cell in CELLS:
        for k in range(GRIDS):
            turned = (points - points[0]) * np.exp(0.5j * k + 0.3j) / cell + (1 + 1j) * k / GRIDS
            keys = np.floor(turned.real) * 2**26 + np.floor(turned.imag)
            logs.append(math.log(len(np.unique(keys)) * cell**2))
    return math.exp(np.mean(logs))
