"""The small flat patches that a sweep shows: what is matched, and what the map is made of."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from deadreck_ros.core.geometry import Array, Pose2, clamp
from deadreck_ros.scan.points import Points, Sweep

SPACING = 0.06  # m; nearer neighbours are merged, so that a dense laser costs no more
MAX_PATCHES = 400
MIN_INCIDENCE = 0.08  # rad; a line that runs along the beams is the edge of a shadow
OBJECT_GAP = 0.25  # m between two things
PERSON_SIZE = 0.8  # m; a smaller thing that stands alone may walk away
SMALL_WEIGHTS = (0.1, 0.5)
CLUTTER = 60  # patches
NEAR = 2.0  # m at which a patch has its own weight
WEIGHT_LIMITS = (0.5, 4.0)


class Surfaces(NamedTuple):
    points: Points
    normals: Points  # of unit length, on the sensor's side
    delays: Array
    variances: Array  # along the normal
    weights: Array
    is_large: NDArray[np.bool_]  # part of something too long to be a person

    def deskewed(self, velocity: Pose2) -> Surfaces:
        """As they would look if every beam had left at the middle of the sweep."""
        if not self.delays.any():
            return self
        turns = np.exp(1j * velocity.yaw * self.delays)
        points = self.points * turns + complex(velocity.x, velocity.y) * self.delays
        return self._replace(points=points, normals=self.normals * turns)


def find_surfaces(sweep: Sweep, noise: float, growth: float = 0.0) -> Surfaces | None:
    """None if the sweep shows too little. The noise grows by `growth` for each metre of range."""
    rays, delays = _thinned(sweep.points - sweep.origin, sweep.delays)
    if len(rays) < 10:
        return None
    ranges = np.abs(rays)
    back = -rays / ranges
    normals, is_flat = _normals(rays, back, noise)
    steps = rays[1:] - rays[:-1]
    is_joined = np.abs(steps) < OBJECT_GAP + 0.04 * ranges[1:]
    # Far along a wall the points lie wide apart, but in line.
    is_joined |= (
        is_flat[1:] & is_flat[:-1] & (np.abs((steps * normals[1:].conj()).real) < 2 * noise)
    )
    is_large = _object_sizes(rays, ~is_joined) > PERSON_SIZE
    # A post or a chair leg has no line, but the side that is seen faces the sensor.
    is_post = ~is_flat & ~is_large
    is_post[1:-1] &= ranges[1:-1] < np.minimum(ranges[:-2], ranges[2:]) + SPACING
    is_post[[0, -1]] = False
    keep = np.flatnonzero(is_flat | is_post)
    if len(keep) > MAX_PATCHES:
        keep = keep[np.linspace(0, len(keep) - 1, MAX_PATCHES).astype(np.intp)]
    ranges, is_large = ranges[keep], is_large[keep]
    variances = noise**2 + (growth * ranges) ** 2
    # Near patches are many and share their errors. The few far ones are what holds the heading.
    weights = (ranges / NEAR).clip(*WEIGHT_LIMITS)
    # A few small things may well be people. Many are furniture.
    weights[~is_large] *= clamp(np.count_nonzero(~is_large) / CLUTTER, *SMALL_WEIGHTS)
    return Surfaces(
        rays[keep] + sweep.origin,
        np.where(is_flat, normals, back)[keep],
        delays[keep],
        variances,
        weights / variances,
        is_large,
    )


def _thinned(rays: Points, delays: Array) -> tuple[Points, Array]:
    """The mean of each run of points that spans about SPACING across the beams."""
    if len(rays) < 2:
        return rays, delays
    # Measured across the beams, since noise in range would make every step look long.
    across = np.abs((rays[1:] * rays[:-1].conj()).imag) / np.abs(rays[1:])
    steps = np.where(np.abs(rays[1:] - rays[:-1]) > SPACING, SPACING, across)
    runs = np.floor(np.cumsum(steps) / SPACING + 1e-9)
    starts = np.flatnonzero(np.concatenate(([True, runs[0] > 0], runs[1:] > runs[:-1])))
    counts = np.diff(starts, append=len(rays))
    means: Points = np.add.reduceat(rays, starts) * (1 / counts + 0j)
    return means, delays[starts + counts // 2]


def _normals(rays: Points, back: Points, noise: float) -> tuple[Points, NDArray[np.bool_]]:
    """Each point's normal, from the best run of neighbours that is straight, and if one is."""
    count = len(rays)
    sums = np.zeros((3, count + 1), complex)
    np.cumsum((rays, rays * rays, rays * rays.conj()), axis=1, out=sums[:, 1:])
    spreads = np.zeros(count, complex)
    # Later runs win: five points before three, and a centred run before one to the side.
    for size, offsets in ((3, (0, 2, 1)), (5, (0, 4, 2))):
        total, squares, norms = sums[:, size:] - sums[:, :-size]
        spread = squares - total * total / size  # its angle is twice the line's
        length = np.abs(spread)
        scatter = (norms.real - np.abs(total) ** 2 / size - length) / 2
        is_straight = (scatter < (size - 2) * (0.75 * noise) ** 2) & (scatter < 0.05 * length)
        for offset in offsets:
            np.copyto(spreads[offset : offset + len(spread)], spread, where=is_straight)
    normals = 1j * np.exp(0.5j * np.angle(spreads))
    facing = (normals * back.conj()).real
    return normals * np.sign(facing), (spreads != 0) & (np.abs(facing) > MIN_INCIDENCE)


def _object_sizes(rays: Points, is_gap: NDArray[np.bool_]) -> Array:
    """For each point, the distance between the ends of the unbroken run that it is in."""
    firsts = np.flatnonzero(np.concatenate(([True], is_gap)))
    counts = np.diff(firsts, append=len(rays))
    from_first = np.abs(rays - np.repeat(rays[firsts], counts))
    return np.repeat(np.maximum.reduceat(from_first, firsts), counts)
