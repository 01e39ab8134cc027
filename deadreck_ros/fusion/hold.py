"""Holding the published pose still, while the filter runs on."""

from __future__ import annotations

import math

import numpy as np

from deadreck_ros.core import geometry
from deadreck_ros.core.samples import Estimate


class Hold:
    """The covariance covers the travel that is being left out."""

    def __init__(self) -> None:
        self.is_asked = False
        self.held: Estimate | None = None  # as last published

    def apply(self, estimate: Estimate) -> Estimate:
        held = self.held or estimate
        x, y, yaw = held.pose.step_to(estimate.pose)
        missed = math.hypot(x, y) ** 2
        self.held = estimate._replace(
            position=(*held.position[:2], estimate.position[2]),
            orientation=geometry.multiply(geometry.from_yaw(-yaw), estimate.orientation),
            covariance=estimate.covariance + np.diag((missed, missed, yaw**2)),
            speed=0.0,
            turn_rate=0.0,
            sideways_speed=0.0,
        )
        return self.held
