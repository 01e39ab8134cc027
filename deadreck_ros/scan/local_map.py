"""The surfaces seen lately, in the localizer's own frame."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from deadreck_ros.core.geometry import Array, Pose2
from deadreck_ros.scan.points import Points, Sweep, bearing_bins, heading, placed
from deadreck_ros.scan.surfaces import Surfaces

MAX_PATCHES = 12_000
MEMORY = 250.0  # m of travel for which a patch is kept after it was last seen
NORMAL_LENGTH = 0.25  # m; with this, the two faces of a thin wall are far apart in the search
MERGE_DISTANCE = 0.09  # m
CLEARANCE = 0.15  # m; beams that end this far behind a patch show that it has gone
BEARINGS = 180


class PatchIndex:
    """Finds the patch that is nearest in place and direction."""

    def __init__(self, points: Points, normals: Points) -> None:
        from scipy.spatial import cKDTree  # slow to import, and many robots have no laser

        keys = _keys(points, normals)
        self._tree = cKDTree(keys, leafsize=32, balanced_tree=False, compact_nodes=False)

    def nearest(
        self, points: Points, normals: Points, reach: float
    ) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The indices of the points that have a like patch within reach, and of those patches."""
        _, patches = self._tree.query(_keys(points, normals), distance_upper_bound=reach)
        found = (patches < self._tree.n).nonzero()[0]
        return found, patches[found]


class LocalMap:
    """A thing that may move counts only once two keyframes have seen it in the same place.

    So what travels with the robot is left out, be it a post on its deck, a person or a cart.
    """

    def __init__(self) -> None:
        self.points: Points = np.empty(0, complex)
        self.normals: Points = np.empty(0, complex)
        self.is_confirmed: NDArray[np.bool_] = np.empty(0, bool)
        self.variances: Array = np.empty(0)  # along the normals
        self._last_seen: Array = np.empty(0)
        self._travel = 0.0
        self._index: PatchIndex | None = None

    def nearest(
        self, points: Points, normals: Points, reach: float
    ) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        self._index = self._index or PatchIndex(self.points, self.normals)
        return self._index.nearest(points, normals, reach)

    def add(self, surfaces: Surfaces, sweeps: Sequence[Sweep], pose: Pose2, travel: float) -> float:
        """Take in what is seen from a pose, `travel` metres on. Returns the share that is new."""
        self._travel += travel
        points, normals = placed(surfaces.points, pose), surfaces.normals * heading(pose)
        variances = surfaces.variances
        is_new = np.ones(len(points), bool)
        keep = self._travel - self._last_seen < MEMORY
        is_confirmed = (surfaces.objects == 0) | (not len(self.points))
        if len(self.points):
            seen, patches = self.nearest(points, normals, MERGE_DISTANCE)
            self._refine(patches, points[seen], normals[seen], variances[seen])
            is_new[seen] = False
            for sweep in sweeps:
                keep[self._seen_through(sweep, pose)] = False
            keep[patches] = self.is_confirmed[patches] = True
            counts = np.bincount(surfaces.objects)
            again = np.bincount(surfaces.objects[seen], minlength=len(counts))
            is_confirmed |= (2 * again > counts)[surfaces.objects]
        kept = np.flatnonzero(keep)
        room = MAX_PATCHES - len(points)
        if len(kept) > room:
            kept = np.sort(kept[np.argsort(self._last_seen[kept], kind="stable")[-room:]])
        self.points = np.concatenate((self.points[kept], points[is_new]))
        self.normals = np.concatenate((self.normals[kept], normals[is_new]))
        self.is_confirmed = np.concatenate((self.is_confirmed[kept], is_confirmed[is_new]))
        self.variances = np.concatenate((self.variances[kept], variances[is_new]))
        now = np.full(np.count_nonzero(is_new), self._travel)
        self._last_seen = np.concatenate((self._last_seen[kept], now))
        self._index = None
        return len(now) / len(points)

    def _refine(
        self, patches: NDArray[np.intp], points: Points, normals: Points, variances: Array
    ) -> None:
        """A running mean, across the surface only, so that patches stay evenly spread."""
        known = self.variances[patches]
        share, old = known / (known + variances), self.normals[patches]
        self.points[patches] += share * old * ((points - self.points[patches]) * old.conj()).real
        mean = old + share * (normals - old)
        self.normals[patches] = mean / np.abs(mean)
        self.variances[patches] = share * variances
        self._last_seen[patches] = self._travel

    def _seen_through(self, sweep: Sweep, pose: Pose2) -> NDArray[np.intp]:
        """The patches of people who have walked on, and of doors that have opened."""
        beams = (sweep.points - sweep.origin) * heading(pose)
        free = np.full(BEARINGS, np.inf)
        np.minimum.at(free, bearing_bins(beams, BEARINGS), np.abs(beams))
        free[np.isinf(free)] = 0.0  # no echo may be a black wall
        free = np.minimum(free, np.minimum(np.roll(free, 1), np.roll(free, -1)))
        rays = self.points - (complex(pose.x, pose.y) + sweep.origin * heading(pose))
        ranges = np.abs(rays) + 1e-9
        near = np.flatnonzero(ranges < free.max())
        rays, ranges = rays[near], ranges[near]
        facing = -(rays * self.normals[near].conj()).real / ranges
        behind = (free[bearing_bins(rays, BEARINGS)] - ranges).clip(min=0.0) * facing
        return near.compress(behind > CLEARANCE)


def _keys(points: Points, normals: Points) -> Array:
    keys = np.empty((len(points), 2), complex)
    keys[:, 0], keys[:, 1] = points, NORMAL_LENGTH * normals
    return keys.view(np.float64)
