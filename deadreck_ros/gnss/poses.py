"""Poses on the map from markers, beacons or motion capture, and how noisy they really are."""

from __future__ import annotations

import math
from collections import deque
from statistics import median

from deadreck_ros.core.geometry import wrap
from deadreck_ros.core.samples import MapPose
from deadreck_ros.gnss.model import Measurement
from deadreck_ros.gnss.trail import Trail

KEPT = 25  # differences between successive poses
ENOUGH = 8
MAX_GAP = 3.0  # s over which the odometry is a good enough yardstick
UNSTATED = (0.3**2, 0.2**2)  # m^2 and rad^2, until the noise has been measured
LEAST = (0.005**2, 0.005**2)
NO_HEADING = 1.0  # rad^2
MEDIAN_OF_SQUARE = 0.455  # of a standard normal number


class PoseSource:
    """One topic. Its noise shows in how its steps differ from the odometry's."""

    def __init__(self) -> None:
        self.last: MapPose | None = None
        self._shifts: deque[float] = deque(maxlen=KEPT)
        self._turns: deque[float] = deque(maxlen=KEPT)
        self.deviation = math.nan

    def measurement(self, seen: MapPose, trail: Trail) -> Measurement:
        before, self.last = self.last, seen
        if before and seen.t - before.t < MAX_GAP:
            step, own = trail.step(before.t, seen.t), before.pose.step_to(seen.pose)
            # Lengths alone are compared, since neither heading need be known.
            self._shifts.append((math.hypot(own.x, own.y) - math.hypot(step.x, step.y)) ** 2)
            self._turns.append(wrap(own.yaw - step.yaw) ** 2)
        variance = measured_variance(seen.variance, self._shifts, 0)
        self.deviation = math.sqrt(variance)
        found = Measurement(complex(seen.pose.x, seen.pose.y), variance=variance)
        # A source with no heading leaves it at exactly zero, or says that it is unknown.
        if seen.pose.yaw == 0 or not 0 <= seen.yaw_variance < NO_HEADING:
            return found
        yaw_variance = measured_variance(seen.yaw_variance, self._turns, 1)
        return found._replace(yaw=seen.pose.yaw, yaw_variance=yaw_variance)


def measured_variance(stated: float, squares: deque[float], kind: int) -> float:
    """What is stated may be larger for a reason, such as a marker that is far away."""
    stated = stated if 0 < stated < math.inf else 0.0
    if len(squares) < ENOUGH:
        return max(stated, LEAST[kind]) if stated else UNSTATED[kind]
    return max(stated, median(squares) / (2 * MEDIAN_OF_SQUARE), LEAST[kind])
