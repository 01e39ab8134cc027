"""One laser or depth sensor: what has been learnt of it, and its scans as surfaces."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from deadreck_ros.core.geometry import Pose2, Quaternion, clamp
from deadreck_ros.core.mounts import Mount
from deadreck_ros.core.samples import LaserScan, PointCloud
from deadreck_ros.scan.points import Sweep, sweep_time, to_sweep
from deadreck_ros.scan.settings import ScanSettings
from deadreck_ros.scan.surfaces import Surfaces, find_surfaces
from deadreck_ros.scan.sweep_timing import SweepTiming
from deadreck_ros.scan.tilt import levelled, slope_of, without_floor

GROWTH_LIMITS = (0.002, 0.03)  # of the noise, for each metre of range
USUAL_MISFITS = 0.3  # as of a normal distribution
SCATTER_PERIOD = 20  # scans
SCATTER_MARGIN = 1.5  # as scan_noise has over a good laser's
MAX_SCATTER = 0.05  # m; more is clutter
MAX_PERIOD = 0.3  # s


class Reading(NamedTuple):
    stamp: float  # of the middle of the sweep, on the laser's clock
    scan: LaserScan | PointCloud
    mount: Mount
    laser: Laser
    repeats_since: float | None  # the stamp of an earlier scan that is exactly the same


class Laser:
    def __init__(self, settings: ScanSettings, is_cloud: bool) -> None:
        self._settings = settings
        self.timing = SweepTiming()
        # A cloud is taken as one instant.
        self._fixed_sweep = 0.0 if is_cloud else next(iter(settings.scan_timing[1:]), None)
        self._growth = GROWTH_LIMITS[0]
        self._scatter, self._views = 0.0, 0
        self.latest: Reading | None = None

    @property
    def sweep_time(self) -> float:
        return self.timing.seconds if self._fixed_sweep is None else self._fixed_sweep

    @property
    def sweep_variance(self) -> float:
        return self.timing.variance if self._fixed_sweep is None else 0.0

    def read(self, scan: LaserScan | PointCloud, mount: Mount) -> Reading:
        self.timing.declared = sweep_time(scan)
        stamp, last, since = scan.t + self.timing.declared / 2, self.latest, None
        if last is not None:
            self.timing.period += 0.2 * (min(scan.t - last.scan.t, MAX_PERIOD) - self.timing.period)
            if scan[-1].tobytes() == last.scan[-1].tobytes():
                since = last.stamp if last.repeats_since is None else last.repeats_since
        self.latest = Reading(stamp, scan, mount, self, since)
        return self.latest

    def view(self, reading: Reading, orientation: Quaternion) -> tuple[Sweep, Surfaces | None]:
        """The returns and the surfaces, from a base that is tilted so."""
        scan, mount, settings = reading.scan, reading.mount, self._settings
        if isinstance(scan, LaserScan):
            level, height = levelled(mount, orientation), mount.translation[2]
            sweep = to_sweep(scan, level, settings)
        else:  # the height band is the base's own, so that it stays above a hillside
            level, height = levelled(Mount(), orientation), min(settings.points_height_band)
            sweep = to_sweep(scan, mount, settings)
        if self._views % SCATTER_PERIOD == 0 and len(sweep.points) > 50:
            self._measure_scatter(sweep)
        self._views += 1
        noise = max(settings.scan_noise, SCATTER_MARGIN * self._scatter)
        surfaces = find_surfaces(sweep, noise, self._growth)
        return sweep, surfaces and without_floor(surfaces, sweep.origin, slope_of(level), height)

    def learn_timing(self, t: float, pose: Pose2, surfaces: Surfaces, has_lag: bool) -> None:
        if self._fixed_sweep is None:
            self.timing.update(t, pose, surfaces, has_lag)

    def learn_noise(self, far_misfits: float) -> None:
        """Cheap lasers scatter far more at long range."""
        growth = self._growth * math.exp((far_misfits - USUAL_MISFITS) / 2)
        self._growth = clamp(growth, *GROWTH_LIMITS)

    def _measure_scatter(self, sweep: Sweep) -> None:
        """From one beam to the next. Most lie on smooth surfaces, so the median shows the noise."""
        bends = np.abs(np.diff(np.abs(sweep.points - sweep.origin), 2))
        scatter = min(float(np.median(bends)) / (0.6745 * math.sqrt(6)), MAX_SCATTER)
        self._scatter += (scatter - self._scatter) * (0.2 if self._scatter else 1.0)

    def describe_sweep(self) -> str:
        seconds, timing = self.sweep_time, self.timing
        text = f"{seconds:+.3f} s" + ", last beam first" * (seconds < 0)
        if self._fixed_sweep is not None:
            return f"{text}, as set"
        if seconds != timing.declared:
            return f"{text}; the driver declares {timing.declared:+.3f} s"
        return f"{text}, as declared" + ("" if timing.is_known else "; no turn has tested it yet")
