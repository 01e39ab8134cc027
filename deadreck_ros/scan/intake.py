"""Checks each scan or cloud, and holds it until the dead reckoning covers its sweep."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from deadreck_ros.core.geometry import rotate
from deadreck_ros.core.health import Health
from deadreck_ros.core.limits import MAX_BEAMS, MAX_POINTS
from deadreck_ros.core.mounts import Mount, Mounts
from deadreck_ros.core.samples import LaserScan, PointCloud
from deadreck_ros.scan.points import Points, Sweep, find_mount, sweep_time, to_sweep
from deadreck_ros.scan.settings import ScanSettings
from deadreck_ros.scan.stamps import StampOffset

MIN_PERIOD = 0.045  # s; a faster laser adds load and no accuracy
PATIENCE = 0.5  # s of scans with no dead reckoning, after which they go ahead without it
MOUNT_PATIENCE = 2.0  # s for tf to arrive
SOURCE_PATIENCE = 1.0  # s of silence, after which another laser or cloud is taken
FROZEN_TIME = 2.0  # s
MAX_TILT = 0.2  # rad; such a laser sweeps the floor or the ceiling
MAX_WAITING = 50


class StampedSweep(NamedTuple):
    t: float  # of its middle, on the odometry's clock
    stamp: float  # the same on the laser's
    sweep: Sweep


class Intake:
    def __init__(self, settings: ScanSettings, mounts: Mounts, health: Health) -> None:
        self._settings, self._mounts, self._health = settings, mounts, health
        self.offset = StampOffset()
        self._waiting: deque[tuple[float, Sweep]] = deque(maxlen=MAX_WAITING)
        self._source: tuple[type, str] | None = None
        self._fresh: tuple[float, Points] = (-math.inf, np.empty(0, complex))
        self._first = math.inf
        self._stamp = -math.inf
        self._reckoned_to = self._reckoning_seen = -math.inf

    def put(self, scan: LaserScan | PointCloud, reckoned_to: float) -> None:
        stamp, source = scan.t + sweep_time(scan) / 2, (type(scan), scan.frame)
        if self._first == math.inf:
            self._first = self._reckoning_seen = stamp
        if stamp - self._stamp < (MIN_PERIOD if source == self._source else SOURCE_PATIENCE):
            return
        mount = self._find_mount(scan.frame, stamp)
        if mount is None or not (self._is_level(scan, mount) and self._is_within_limits(scan)):
            return
        if reckoned_to > self._reckoned_to:
            self._reckoned_to, self._reckoning_seen = reckoned_to, stamp
            self.offset.hear_arrival(reckoned_to - stamp)
        self._stamp, self._source = stamp, source
        sweep = to_sweep(scan, mount, self._settings)
        if self._is_fresh(stamp, sweep.points):
            self._waiting.append((stamp, sweep))

    def take(self, reckoned_to: float) -> StampedSweep | None:
        """The next sweep that need wait no longer."""
        if not self._waiting:
            return None
        t = self._waiting[0][0] + self.offset.seconds
        is_alone = (
            reckoned_to == self._reckoned_to and self._stamp - self._reckoning_seen > PATIENCE
        )
        is_due = is_alone or t <= reckoned_to + 1e-4
        return StampedSweep(t, *self._waiting.popleft()) if is_due else None

    def _find_mount(self, frame: str, stamp: float) -> Mount | None:
        mount = find_mount(frame, self._mounts, self._settings)
        if mount is not None:
            self._health.clear("mount")
        elif stamp - self._first > MOUNT_PATIENCE:
            self._health.warn(
                "mount",
                f"tf does not place the laser {frame!r} on {self._mounts.base_frame}, so it is "
                "not used; publish that transform, or set scan_mount (x, y, z, roll, pitch, yaw)",
            )
        return mount

    def _is_fresh(self, stamp: float, points: Points) -> bool:
        """A driver that repeats its last scan would make the robot look stuck."""
        if not len(points) or not np.array_equal(points, self._fresh[1]):
            self._fresh = (stamp, points)
            self._health.clear("frozen")
            return True
        if stamp - self._fresh[0] > FROZEN_TIME:
            self._health.warn(
                "frozen", "the laser repeats one scan, so it is not used; restart its driver"
            )
        return False

    def _is_level(self, scan: LaserScan | PointCloud, mount: Mount) -> bool:
        tilt = math.acos(min(abs(rotate(mount.rotation, (0.0, 0.0, 1.0))[2]), 1.0))
        if isinstance(scan, PointCloud) or tilt < MAX_TILT:
            self._health.clear("tilt")
            return True
        self._health.warn(
            "tilt",
            f"the laser {scan.frame!r} is tilted by {math.degrees(tilt):.0f} degrees, so it is not "
            "used; give a level one, or mend its mount",
        )
        return False

    def _is_within_limits(self, scan: LaserScan | PointCloud) -> bool:
        is_scan = isinstance(scan, LaserScan)
        size, limit = len(scan[-1]), MAX_BEAMS if is_scan else MAX_POINTS
        if size > limit:
            self._health.error(
                "size",
                f"dropped a scan of {size:,} points, over the limit of {limit:,}; thin it out",
            )
        else:
            self._health.clear("size")
        return size <= limit
