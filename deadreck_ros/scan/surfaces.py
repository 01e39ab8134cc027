"""The small flat patches that a sweep shows: what is matched, and what the map is made of."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from deadreck_ros.core.geometry import Array, Pose2
from deadreck_ros.scan.points import Points, Sweep

SPACING = 0.06  # m; nearer neighbours are merged, so that a dense laser costs no more
MAX_PATCHES = 400
MIN_INCIDENCE = 0.02  # rad; a line that runs along the beams is the edge of a shadow
OBJECT_GAP = 0.12  # m between two things
PERSON_SIZE = 0.8  # m
CART_SIZE = 2.6  # m; a smaller thing that stands in front of the rest may move
MAX_HOLLOW = 0.4  # m^2; a thing that holds more floor than this is a nook, or a small room
SMALL_WEIGHT = 0.6  # of a thing no larger than a person, whose shape changes with the view
ROUGHNESS = 6 * 2.0**2  # of a second difference of ranges, in variances of one
BEARING_NOISE = 0.005  # rad
BEARING_WEIGHT = 3.0  # a far post is one point, where a wall of its size would be several
JUMP = 3.0  # times the noise; a smaller step between two returns does not part them
NEAR = 1.0  # m at which a patch has its own weight
WEIGHT_LIMITS = (0.5, 8.0)


class Surfaces(NamedTuple):
    points: Points
    normals: Points  # of unit length, on the sensor's side
    delays: Array  # from the middle of the sweep; as found, in shares of its length
    variances: Array  # along the normal
    weights: Array
    objects: NDArray[np.intp]  # one number for each thing that may move, and 0 for the rest

    def timed(self, sweep_time: float, lag: float = 0.0) -> Surfaces:
        """With the delays in seconds."""
        return self._replace(delays=self.delays * sweep_time + lag)

    def deskewed(self, velocity: Pose2) -> Surfaces:
        """As they would look if every beam had left at the middle of the sweep."""
        if not self.delays.any():
            return self
        turns = np.exp(1j * velocity.yaw * self.delays)
        points = self.points * turns + complex(velocity.x, velocity.y) * self.delays
        return Surfaces(points, self.normals * turns, *self[2:])

    def only(self, keep: NDArray[np.bool_] | NDArray[np.intp]) -> Surfaces:
        return Surfaces._make(each[keep] for each in self)


def joined(parts: Sequence[Surfaces]) -> Surfaces:
    """What several lasers see, as one."""
    whole = parts[0]
    for part in parts[1:]:
        objects = (part.objects + whole.objects.max(initial=0)) * (part.objects > 0)
        pairs = zip(whole, part._replace(objects=objects), strict=True)
        whole = Surfaces._make(map(np.concatenate, pairs))
    return whole


def find_surfaces(sweep: Sweep, noise: float, growth: float = 0.0) -> Surfaces | None:
    """None if the sweep shows too little. The noise grows by `growth` for each metre of range."""
    rays, phases = _thinned(sweep.points - sweep.origin, sweep.phases, max(SPACING, JUMP * noise))
    if len(rays) < 10:
        return None
    ranges = np.abs(rays)
    back = rays / -ranges
    normals, is_flat = _normals(rays, back, noise)
    steps = rays[1:] - rays[:-1]
    is_joined = np.abs(steps) < max(OBJECT_GAP, JUMP * noise) + 0.04 * ranges[1:]
    # Far along a wall the points lie wide apart, but in line.
    is_joined |= (
        is_flat[1:] & is_flat[:-1] & (np.abs((steps * normals[1:].conj()).real) < 2 * noise)
    )
    sizes, objects = _objects(rays, ranges, is_joined)
    is_small = sizes < PERSON_SIZE
    # A post or a chair leg has no line, but the side that is seen faces the sensor.
    # So does a twig of a hedge, if it stands out by more than the noise.
    variances, middle = noise**2 + (growth * ranges) ** 2, ranges[1:-1]
    is_rough = (ranges[:-2] + ranges[2:] - 2 * middle) ** 2 > ROUGHNESS * variances[1:-1]
    is_kept, is_near = is_flat.copy(), middle < np.minimum(ranges[:-2], ranges[2:]) + SPACING
    is_kept[1:-1] |= is_near & (is_small[1:-1] | is_rough)
    keep = is_kept.nonzero()[0]
    if len(keep) > MAX_PATCHES:
        keep = keep[np.arange(MAX_PATCHES) * len(keep) // MAX_PATCHES]
    ranges, is_small, variances = ranges[keep], is_small[keep], variances[keep]
    # Near patches are many and share their errors. The few far ones are what holds the heading.
    weights = np.minimum(np.maximum(ranges / NEAR, WEIGHT_LIMITS[0]), WEIGHT_LIMITS[1])
    weights[is_small] *= SMALL_WEIGHT
    weights /= variances
    parts = (rays[keep] + sweep.origin, np.where(is_flat, normals, back)[keep], phases[keep])
    return _with_bearings(
        Surfaces(*parts, variances, weights, objects[keep]), ~is_flat[keep], ranges
    )


def _with_bearings(surfaces: Surfaces, is_post: NDArray[np.bool_], ranges: Array) -> Surfaces:
    """A post tells its bearing too, so it gets a second patch, across the first."""
    count, posts = len(ranges), is_post.nonzero()[0]
    if not len(posts):
        return surfaces
    both = surfaces.only(np.concatenate((np.arange(count), posts)))
    variances = 2 * both.variances[count:] + (BEARING_NOISE * ranges[posts]) ** 2
    both.normals[count:] *= 1j
    both.weights[count:] *= BEARING_WEIGHT * both.variances[count:] / variances
    both.variances[count:] = variances
    return both


def _thinned(rays: Points, phases: Array, jump: float) -> tuple[Points, Array]:
    """The mean of each run of points that spans about SPACING across the beams."""
    if len(rays) < 2:
        return rays, phases
    # Measured across the beams, since noise in range would make every step look long.
    steps = np.abs((rays[1:] * rays[:-1].conj()).imag) / np.abs(rays[1:])
    steps[np.abs(rays[1:] - rays[:-1]) > jump] = SPACING
    runs = np.zeros(len(rays))
    np.floor(steps.cumsum() / SPACING + 1e-9, out=runs[1:])
    starts, counts = _runs(runs[1:] > runs[:-1])
    return np.asarray(np.add.reduceat(rays, starts) * (1 / counts), complex), phases[
        starts + counts // 2
    ]


def _normals(rays: Points, back: Points, noise: float) -> tuple[Points, NDArray[np.bool_]]:
    """Each point's normal, from the best run of neighbours that is straight, and if one is."""
    count = len(rays)
    sums = np.zeros((3, count + 1), complex)
    sums[0, 1:], sums[1, 1:], sums[2, 1:] = rays, rays * rays, rays * rays.conj()
    sums = sums.cumsum(axis=1)
    spreads = np.zeros(count, complex)
    # Later runs win: five points before three, and a centred run before one to the side.
    for size, offsets in ((3, (0, 2, 1)), (5, (0, 4, 2))):
        total, squares, norms = sums[:, size:] - sums[:, :-size]
        mean = total * (1 / size)
        spread = squares - total * mean  # its angle is twice the line's
        length = np.abs(spread)
        scatter = (norms - total * mean.conj()).real - length  # twice the sum of squares
        is_straight = scatter < np.minimum(0.1 * length, 2 * (size - 2) * (0.75 * noise) ** 2)
        for offset in offsets:
            np.copyto(spreads[offset : offset + len(spread)], spread, where=is_straight)
    normals = np.sqrt(spreads * (-1 / (np.abs(spreads) + 1e-30)))
    facing = (normals * back.conj()).real
    return normals * np.sign(facing), np.abs(facing) > MIN_INCIDENCE


def _objects(
    rays: Points, ranges: Array, is_joined: NDArray[np.bool_]
) -> tuple[Array, NDArray[np.intp]]:
    """For each point, the size of the unbroken run that it is in, and that run's object number."""
    firsts, counts = _runs(~is_joined)
    sizes = np.maximum.reduceat(np.abs(rays - rays[firsts].repeat(counts)), firsts)
    # What goes on behind something nearer is of unknown size, and most likely a wall.
    rises = ranges[firsts[1:]] - ranges[firsts[1:] - 1]
    is_beside = np.abs(np.angle(rays[firsts[1:]] / rays[firsts[1:] - 1])) < 0.1
    is_hidden = np.zeros(len(firsts), bool)
    is_hidden[1:] = is_beside & (rises > 0)
    is_hidden[:-1] |= is_beside & (rises < 0)
    may_move = sizes < np.where(is_hidden, PERSON_SIZE, CART_SIZE)
    may_move &= _hollows(rays, firsts, firsts + counts - 1) < MAX_HOLLOW
    return sizes.repeat(counts), (may_move.cumsum() * may_move).repeat(counts)


def _hollows(rays: Points, firsts: NDArray[np.intp], lasts: NDArray[np.intp]) -> Array:
    """The area between each run and its chord, which is negative if it bulges towards the laser."""
    swept = np.zeros(len(rays))
    (rays[1:] * rays[:-1].conj()).imag.cumsum(out=swept[1:])
    fans = swept[lasts] - swept[firsts]
    areas: Array = (fans - (rays[lasts] * rays[firsts].conj()).imag) * np.sign(fans) / 2
    return areas


def _runs(is_break: NDArray[np.bool_]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The first index and the length of each run, given where one item and the next part."""
    is_edge = np.ones(len(is_break) + 2, bool)
    is_edge[1:-1] = is_break
    edges = is_edge.nonzero()[0]
    return edges[:-1], edges[1:] - edges[:-1]
