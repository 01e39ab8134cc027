"""How fast the local map itself goes wrong.

It drifts only where it is extended, since each new patch takes over the error of the pose that it
was seen from. And a laser's own distortion bends it steadily: a centimetre across a wall that is
seen for two metres turns it by half a degree in each.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from deadreck_ros.core.geometry import Array, Pose2
from deadreck_ros.scan.surfaces import Surfaces

USUAL_NOVELTY = 0.3  # the share of a keyframe that is new, on new ground
MIN_NOVELTY = 0.01
SHIFT = 0.006  # m/sqrt(m), on new ground
TURN = 2.0  # times the variance of one match's heading, for each metre
VEER = 1000.0  # rad/m, for each rad^2 of the same: both grow as the view gets shorter
MAX_VEER = 0.03  # rad/m
EVEN_VEER = 0.2  # share that is left between two like walls
LINGER = 0.8  # the weight of the keyframes before
ARM = 1.0  # m that a radian of turning counts for

_ODOMETRY = np.diag(np.power((0.01, 0.03, 0.1), -2))  # holds the base where the scene cannot


class Drift(NamedTuple):
    shift: float = 0.0  # m^2 for each metre
    turn: float = 0.0  # rad^2 for each metre
    veer: float = 0.0  # rad/m, as a deviation

    def after(self, surfaces: Surfaces, information: Array, novelty: float) -> Drift:
        """After a keyframe that was matched with this information, and of which a share was new."""
        variance = float(np.linalg.inv(information + _ODOMETRY)[2, 2])
        pace = max(novelty, MIN_NOVELTY) / USUAL_NOVELTY
        sides = surfaces.weights * surfaces.normals.imag
        lopsidedness = abs(sides.sum()) / (np.abs(sides).sum() + 1e-9)  # two walls bend both ways
        scatter = surfaces.variances.mean() / surfaces.variances.min()  # a sign of a cheap laser
        veer = VEER * variance * pace * float(scatter * (EVEN_VEER + lopsidedness))
        # A geometric mean, since one poor view is no steady bend.
        veer = min(veer * ((self.veer or veer) / veer) ** LINGER, MAX_VEER)
        return Drift(SHIFT**2 * pace, TURN * variance * pace, veer)

    def over(self, step: Pose2) -> Drift:
        """With the variances that this step adds."""
        travel = math.hypot(step.x, step.y) + ARM * abs(step.yaw)
        return Drift(self.shift * travel, self.turn * travel, self.veer)
