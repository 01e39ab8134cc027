"""The ICP of Tseng et al. (III-B): point to point, against the scan before."""

from __future__ import annotations

import cmath
from collections.abc import Sequence

import numpy as np

from deadreck_ros.core.geometry import Pose2
from deadreck_ros.scan.drift import Drift
from deadreck_ros.scan.guess import Guess
from deadreck_ros.scan.icp import REACH, Match
from deadreck_ros.scan.information import trusted_slopes
from deadreck_ros.scan.points import Points, Sweep, as_columns, placed
from deadreck_ros.scan.surfaces import Surfaces

MAX_ITERATIONS = 40
SETTLED = 1e-4  # m and rad
MIN_PAIRS = 10
TRIM = 3.0  # times the median distance; a pair further apart is seen in only one of the scans
SAMPLING_NOISE = 9.0  # times the variance, since two scans never hit the same spots


class PairMatcher:
    is_surprised = True  # so that no scan is skipped
    drift = Drift(shift=0.02**2, turn=0.01**2)  # each pair adds an error of its own

    def __init__(self) -> None:
        self.maps = 0  # begun so far
        self.points: Points = np.empty(0, complex)  # the scan before

    def match(
        self, raw: Surfaces, sweeps: Sequence[Sweep], last: Pose2, odometry: Guess
    ) -> Match | None:
        surfaces, guess = raw.deskewed(odometry.velocity), last.then(odometry.step)
        before, self.points = self.points, placed(surfaces.points, guess)
        pose = _register(surfaces.points, before, guess) if len(before) >= MIN_PAIRS else None
        if pose is None:
            self.maps += 1
            return None
        # Pairs of points hold the robot back along a plain wall, so there the odometry decides.
        normals, weights = surfaces.normals, 1 / (SAMPLING_NOISE * surfaces.variances)
        jacobian = np.array((normals.real, normals.imag, (normals * surfaces.points.conj()).imag))
        slopes, weights = trusted_slopes(jacobian, surfaces.points, weights, surfaces.objects)
        information = (slopes * weights) @ slopes.T
        pull = information @ np.array(guess.step_to(pose))
        offset = np.linalg.solve(information + np.diag(1 / odometry.variances), pull)
        fused = guess.then(Pose2(*offset.tolist()))
        self.points = placed(surfaces.points, fused)
        return Match(fused, len(normals), information, pull - information @ offset)

    def coast(self, odometry: Guess) -> None:
        """Nothing to do: a scan that is too far from the one before fails, and replaces it."""


def _register(points: Points, reference: Points, pose: Pose2) -> Pose2 | None:
    """Pair each point with its nearest, move by the best rotation and shift, and repeat."""
    from scipy.spatial import cKDTree  # slow to import, and many robots have no laser

    tree = cKDTree(as_columns(reference))
    for _ in range(MAX_ITERATIONS):
        distances, nearest = tree.query(as_columns(placed(points, pose)))
        is_paired = distances <= min(REACH, TRIM * np.median(distances))
        if np.count_nonzero(is_paired) < max(MIN_PAIRS, len(points) / 3):
            return None
        own, other = points[is_paired], reference[nearest[is_paired]]
        yaw = cmath.phase(np.vdot(own - own.mean(), other - other.mean()))
        shift = complex(other.mean() - own.mean() * cmath.exp(1j * yaw))
        before, pose = pose, Pose2(shift.real, shift.imag, yaw)
        if max(map(abs, before.step_to(pose))) < SETTLED:
            break
    return pose
