"""Checks each scan or cloud, and holds it until the dead reckoning covers its sweep."""

from __future__ import annotations

import math
from collections import deque

from deadreck_ros.core.geometry import rotate
from deadreck_ros.core.health import Health
from deadreck_ros.core.limits import MAX_BEAMS, MAX_POINTS
from deadreck_ros.core.mounts import Mount, Mounts
from deadreck_ros.core.samples import LaserScan, PointCloud
from deadreck_ros.scan.laser import Laser, Reading
from deadreck_ros.scan.points import find_mount
from deadreck_ros.scan.settings import ScanSettings
from deadreck_ros.scan.stamps import StampOffset

PATIENCE = 0.5  # s of scans with no dead reckoning, after which they go ahead without it
MOUNT_PATIENCE = 2.0  # s for tf to arrive
LEAD_PATIENCE = 1.0  # s of silence, after which another laser or cloud sets the pace
MAX_APART = 0.3  # s between the sweeps of two lasers that are matched as one
MAX_TILT = 0.2  # rad; such a laser sweeps the floor or the ceiling
MAX_WAITING = 100
MAX_LASERS = 8


class Intake:
    """One laser sets the pace. Each of its scans takes along the nearest of every other laser."""

    def __init__(self, settings: ScanSettings, mounts: Mounts, health: Health) -> None:
        self._settings, self._mounts, self._health = settings, mounts, health
        self.offset = StampOffset()
        self.lasers: dict[str, Laser] = {}  # by frame
        self.lead: Reading | None = None  # the latest of the laser that sets the pace
        self._waiting: deque[Reading] = deque(maxlen=MAX_WAITING)
        self._others: dict[str, deque[Reading]] = {}
        self._tilted = ""  # the frame that was last refused for it
        self._first = math.inf
        self._reckoned_to = self._reckoning_seen = -math.inf

    @property
    def stamp_offset(self) -> float:
        """What to add to a stamp to have it on the odometry's clock."""
        fixed = self._settings.scan_timing
        return fixed[0] if fixed else self.offset.seconds

    def put(self, scan: LaserScan | PointCloud, reckoned_to: float) -> None:
        if self._first == math.inf:
            self._first = self._reckoning_seen = scan.t
        lead = self.lead.scan if self.lead else scan
        is_lead = scan.frame == lead.frame or scan.t - lead.t > LEAD_PATIENCE
        if type(scan) is not type(lead) and scan.t - lead.t <= LEAD_PATIENCE:
            return  # a scan and a cloud are most often of one sensor
        mount = self._find_mount(scan, is_lead)
        if mount is None or not (self._is_level(scan, mount) and self._is_within_limits(scan)):
            return
        is_new = scan.frame not in self.lasers
        if type(scan) is not type(lead) or (is_lead and is_new and len(self.lasers) >= MAX_LASERS):
            self.lasers.clear()
            self._others.clear()
        if scan.frame not in self.lasers:
            if len(self.lasers) >= MAX_LASERS:
                return
            self.lasers[scan.frame] = Laser(self._settings, isinstance(scan, PointCloud))
        reading = self.lasers[scan.frame].read(scan, mount)
        if not is_lead:
            self._others.setdefault(scan.frame, deque(maxlen=MAX_WAITING)).append(reading)
            return
        if reckoned_to > self._reckoned_to:
            self._reckoned_to, self._reckoning_seen = reckoned_to, reading.stamp
            self.offset.add_arrival(reckoned_to - reading.stamp)
        self._others.pop(scan.frame, None)
        self.lead = reading
        self._waiting.append(reading)

    def take(self, reckoned_to: float) -> Reading | None:
        """The next scan of the leading laser that need wait no longer."""
        if not (self._waiting and self.lead):
            return None
        is_alone = (
            reckoned_to == self._reckoned_to and self.lead.stamp - self._reckoning_seen > PATIENCE
        )
        is_due = is_alone or self._waiting[0].stamp + self.stamp_offset <= reckoned_to + 1e-4
        return self._waiting.popleft() if is_due else None

    def leads(self, reading: Reading) -> bool:
        return self.lead is not None and reading.laser is self.lead.laser

    def beside(self, lead: Reading) -> list[Reading]:
        """Of each other laser, the scan that is nearest in time."""
        found = []
        for frame, readings in self._others.items():
            while len(readings) > 1 and readings[0].stamp + readings[1].stamp < 2 * lead.stamp:
                readings.popleft()
            apart = readings[0].stamp - lead.stamp
            if abs(apart) < MAX_APART:
                self._health.clear(f"clock of {frame}")
                found.append(readings[0])
            elif abs(apart) > LEAD_PATIENCE:
                self._health.warn(
                    f"clock of {frame}",
                    f"the laser {frame!r} is silent, or stamped far from {lead.scan.frame!r}, so "
                    "it is not used; check its driver, and stamp both with one clock",
                )
        return found

    def _find_mount(self, scan: LaserScan | PointCloud, is_lead: bool) -> Mount | None:
        if self._settings.scan_mount and not is_lead:
            self._health.warn(
                "more lasers",
                f"scan_mount places only one laser, so {scan.frame!r} is not used; "
                "leave it empty, and publish each laser's frame on tf",
            )
            return None
        mount = find_mount(scan.frame, self._mounts, self._settings)
        key = "mount" if is_lead else "further mount"
        if mount is not None:
            self._health.clear(key)
        elif scan.t - self._first > MOUNT_PATIENCE:
            self._health.warn(
                key,
                f"tf does not place the laser {scan.frame!r} on {self._mounts.base_frame}, so it "
                "is not used; publish that transform"
                + ", or set scan_mount (x, y, z, roll, pitch, yaw)"
                * is_lead,
            )
        return mount

    def _is_level(self, scan: LaserScan | PointCloud, mount: Mount) -> bool:
        tilt = math.acos(min(abs(rotate(mount.rotation, (0.0, 0.0, 1.0))[2]), 1.0))
        if isinstance(scan, PointCloud) or tilt < MAX_TILT:
            if scan.frame == self._tilted:
                self._health.clear("tilt")
            return True
        self._tilted = scan.frame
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
