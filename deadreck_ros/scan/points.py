"""A LaserScan or a PointCloud as points in the plane of the base.

Throughout this package a point is a complex number, x + iy, so that a rotation is a product.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from deadreck_ros.core.geometry import Array, Pose2, to_matrix
from deadreck_ros.core.mounts import Mount, Mounts
from deadreck_ros.core.samples import LaserScan, PointCloud
from deadreck_ros.scan.settings import ScanSettings

Points = NDArray[np.complex128]

CLOUD_BEARINGS = 720
CHANCE_REPEATS = 4  # beams that may have one range by chance
BESIDE = 0.25  # m; two steps of the coarsest ranges
MAX_SWEEP = 0.5  # s; a longer one is a driver's mistake in time_increment


class Sweep(NamedTuple):
    """The usable returns, in order of bearing."""

    points: Points
    phases: Array  # -0.5 for the first beam of the message, and 0.5 for the last
    origin: complex  # the sensor


def find_mount(frame: str, mounts: Mounts, settings: ScanSettings) -> Mount | None:
    return Mount.from_parameter(settings.scan_mount) if settings.scan_mount else mounts.find(frame)


def sweep_time(scan: LaserScan | PointCloud) -> float:
    """From the first beam to the last, by the driver's word."""
    if isinstance(scan, PointCloud):
        return 0.0
    duration = scan.time_increment * (len(scan.ranges) - 1)
    return duration if abs(duration) <= MAX_SWEEP else 0.0


def to_sweep(scan: LaserScan | PointCloud, mount: Mount, settings: ScanSettings) -> Sweep:
    origin = complex(*mount.translation[:2])
    if isinstance(scan, PointCloud):
        rays = _cloud_rays(scan, mount, settings)
        return Sweep(origin + rays, np.zeros(len(rays)), origin)
    # Some drivers leave range_max at zero, and some give it for a beam that hit nothing.
    farthest = min(settings.scan_max_range, scan.range_max if scan.range_max > 0 else math.inf)
    nearest = max(settings.scan_min_range, scan.range_min)
    if not math.isfinite(scan.angle_min + scan.angle_increment):
        return Sweep(np.empty(0, complex), np.empty(0), origin)
    beams = ((scan.ranges > 0) & (scan.ranges < farthest)).nonzero()[0]
    ranges = scan.ranges[beams]  # those too near to use still show a surface beside them
    beams = beams[_are_echoes(ranges) & (ranges > nearest)]
    cos, sin, phases = _fan(scan.angle_min, scan.angle_increment, len(scan.ranges))
    (xx, xy, _), (yx, yy, _), _ = to_matrix(mount.rotation)
    ways = complex(xx, yx) * cos[beams] + complex(xy, yy) * sin[beams]
    return Sweep(np.asarray(origin + scan.ranges[beams] * ways, complex), phases[beams], origin)


def _are_echoes(ranges: Array) -> NDArray[np.bool_]:
    """Some drivers give one fixed range for no echo. A surface gives the ranges beside it too."""
    values, counts = np.unique(ranges, return_counts=True)
    if len(values):
        peak = int(counts.argmax())
        # No surface is farthest in many directions at once, so that range needs less proof.
        near = slice(-3 if peak == len(values) - 1 else 0, None)
        beside = counts[near][abs(values[near] - values[peak]) < BESIDE].sum() - counts[peak]
        if counts[peak] > CHANCE_REPEATS + 2 * beside:
            return np.asarray(ranges != values[peak])
    return np.ones(len(ranges), bool)


@lru_cache(maxsize=8)
def _fan(first: float, increment: float, count: int) -> tuple[Array, Array, Array]:
    angles = first + increment * np.arange(count)
    return np.cos(angles), np.sin(angles), np.arange(count) / max(count - 1, 1) - 0.5


def base_points(scan: LaserScan | PointCloud, mount: Mount, settings: ScanSettings) -> Array:
    """N x 2, in the base frame, for drawing."""
    return as_columns(to_sweep(scan, mount, settings).points)


def as_columns(points: Points) -> Array:
    return np.column_stack((points.real, points.imag))


def placed(points: Points, pose: Pose2) -> Points:
    """Points of the pose's own frame, in the frame that the pose is given in."""
    return points * heading(pose) + complex(pose.x, pose.y)


def heading(pose: Pose2) -> complex:
    return complex(math.cos(pose.yaw), math.sin(pose.yaw))


def bearing_bins(rays: Points, count: int) -> NDArray[np.intp]:
    return ((np.angle(rays) + math.pi) * (count / math.tau)).astype(np.intp) % count


def _cloud_rays(cloud: PointCloud, mount: Mount, settings: ScanSettings) -> Points:
    """What a planar laser would see: the nearest point of the height band at each bearing."""
    finite = cloud.points[np.isfinite(cloud.points).all(axis=1)]
    x, y, z = np.array(to_matrix(mount.rotation)) @ finite.T
    low, high = np.sort(settings.points_height_band) - mount.translation[2]
    ranges = np.hypot(x, y)
    keep = (z >= low) & (z <= high)
    keep &= (ranges > settings.scan_min_range) & (ranges < settings.scan_max_range)
    rays: Points = x[keep] + 1j * y[keep]
    ranges, bins = ranges[keep], bearing_bins(rays, CLOUD_BEARINGS)
    nearest = np.full(CLOUD_BEARINGS, np.inf)
    np.minimum.at(nearest, bins, ranges)
    winners = np.flatnonzero(ranges == nearest[bins])
    return np.asarray(rays[winners[np.unique(bins[winners], return_index=True)[1]]])
