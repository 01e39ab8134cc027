"""The surfaces seen lately, in the localizer's own frame."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from deadreck_ros.core.geometry import Array, Pose2
from deadreck_ros.scan.points import Points, Sweep, bearing_bins, heading, placed
from deadreck_ros.scan.surfaces import Surfaces

MAX_PATCHES = 12_000
MEMORY = 100.0  # m of travel for which a patch is kept after it was last seen
NORMAL_LENGTH = 0.25  # m; with this, the two faces of a thin wall are far apart in the search
MERGE_DISTANCE = 0.09  # m
CLEARANCE = 0.15  # m; beams that end this far behind a patch show that it has gone
BEARINGS = 180


class LocalMap:
    def __init__(self) -> None:
        self.points: Points = np.empty(0, complex)
        self.normals: Points = np.empty(0, complex)
        self._weights: Array = np.empty(0)
        self._last_seen: Array = np.empty(0)
        self._travel = 0.0
        self._tree: Any = None

    def nearest(
        self, points: Points, normals: Points, reach: float
    ) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The indices of the points that have a like patch within reach, and of those patches."""
        _, patches = self._tree.query(_keys(points, normals), distance_upper_bound=reach)
        found = np.flatnonzero(patches < len(self.points))
        return found, patches[found]

    def add(self, surfaces: Surfaces, sweep: Sweep, pose: Pose2, travel: float) -> None:
        """Take in what is seen from a pose, `travel` metres after the last one."""
        from scipy.spatial import cKDTree  # slow to import, and many robots have no laser

        self._travel += travel
        points, normals = placed(surfaces.points, pose), surfaces.normals * heading(pose)
        weights = 1 / surfaces.variances
        is_new = np.ones(len(points), bool)
        keep = self._travel - self._last_seen < MEMORY
        if self._tree is not None:
            seen, patches = self.nearest(points, normals, MERGE_DISTANCE)
            self._refine(patches, points[seen], normals[seen], weights[seen])
            is_new[seen] = False
            keep[self._seen_through(sweep, pose)] = False
            keep[patches] = True
        kept = np.flatnonzero(keep)
        room = MAX_PATCHES - len(points)
        if len(kept) > room:
            kept = np.sort(kept[np.argsort(self._last_seen[kept], kind="stable")[-room:]])
        self.points = np.concatenate((self.points[kept], points[is_new]))
        self.normals = np.concatenate((self.normals[kept], normals[is_new]))
        self._weights = np.concatenate((self._weights[kept], weights[is_new]))
        now = np.full(np.count_nonzero(is_new), self._travel)
        self._last_seen = np.concatenate((self._last_seen[kept], now))
        keys = _keys(self.points, self.normals)
        self._tree = cKDTree(keys, leafsize=32, balanced_tree=False, compact_nodes=False)

    def _refine(
        self, patches: NDArray[np.intp], points: Points, normals: Points, weights: Array
    ) -> None:
        """A running mean, across the surface only, so that patches stay evenly spread."""
        total = self._weights[patches] + weights
        share, old = weights / total, self.normals[patches]
        self.points[patches] += share * old * ((points - self.points[patches]) * old.conj()).real
        mean = old + share * (normals - old)
        self.normals[patches] = mean / np.abs(mean)
        self._weights[patches] = total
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
