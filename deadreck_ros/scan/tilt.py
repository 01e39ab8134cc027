"""Scans of a base that tilts: laid level, and without the floor and the ceiling."""

from __future__ import annotations

import numpy as np

from deadreck_ros.core.geometry import Quaternion, from_euler, rotate, to_euler
from deadreck_ros.core.mounts import Mount
from deadreck_ros.scan.surfaces import Surfaces

MIN_TILT = 0.012  # rad; less is left alone
FLOOR_MARGIN = 0.7  # share of the laser's height, from which on the floor may be hit
MIN_HEIGHT = 0.1  # m, for a mount that gives none
HEADROOM = 1.2  # m above the laser, from which on a ceiling may be hit
ALONG_CONTOUR = 0.8  # cosine of the angle between a patch's normal and the steepest slope


def levelled(mount: Mount, orientation: Quaternion) -> Mount:
    """The mount in a frame that has the base's heading and is level."""
    roll, pitch, _ = to_euler(orientation)
    if abs(roll) + abs(pitch) < MIN_TILT:
        return mount
    return Mount(rotation=from_euler(roll, pitch, 0.0)).then(mount)


def slope_of(mount: Mount) -> complex:
    """The rise of the plane of the beams for each metre of x and of y."""
    x, y, z = rotate(mount.rotation, (0.0, 0.0, 1.0))
    return -complex(x, y) / (z or 1e-9)


def without_floor(surfaces: Surfaces, origin: complex, slope: complex, height: float) -> Surfaces:
    """A tilted plane meets the floor or the ceiling in a contour line, which looks like a wall."""
    if abs(slope) < MIN_TILT:
        return surfaces
    rises = ((surfaces.points - origin) * slope.conjugate()).real
    is_clear = (rises > -FLOOR_MARGIN * max(height, MIN_HEIGHT)) & (rises < HEADROOM)
    is_across = np.abs((surfaces.normals * slope.conjugate()).real) < ALONG_CONTOUR * abs(slope)
    return surfaces.only(is_clear | is_across)
