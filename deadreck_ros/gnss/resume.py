"""The map pose from before a restart. It stands in until the measurements can do without it."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any, NamedTuple

from deadreck_ros.core.geometry import Pose2
from deadreck_ros.core.limits import MAX_CHECKPOINT_AGE
from deadreck_ros.core.samples import Estimate
from deadreck_ros.gnss.model import Measurement
from deadreck_ros.gnss.output import KNOWN_HEADING
from deadreck_ros.gnss.tracker import NEAR, Tracker
from deadreck_ros.gnss.trail import Trail

VERSION = 2
DRIFT = 0.05  # m for each m, and rad, over the time in which the node was down
SURE_HEADING = 0.1**2  # rad^2


class Checkpoint(NamedTuple):
    """Carries the pose over a crash, which matters most in an outage."""

    t: float
    pose: Pose2
    odom_pose: Pose2
    variance: float
    yaw_variance: float
    odom_variances: tuple[float, ...] = ()  # of its position and yaw; version 1 has none

    def to_data(self) -> dict[str, Any]:
        numbers = (self.t, *self.pose, *self.odom_pose, *self[3:5], *self.odom_variances)
        return {"version": VERSION, "numbers": [float(each) for each in numbers]}

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Checkpoint | None:
        """None if the data are damaged, or of an unknown version."""
        with suppress(KeyError, TypeError, ValueError):
            n = [*map(float, data["numbers"])]
            is_whole = len(n) == {1: 9, VERSION: 11}[data["version"]]
            if is_whole and math.isfinite(sum(n)) and min(n[7:9]) > 0:
                return cls(n[0], Pose2(*n[1:4]), Pose2(*n[4:7]), n[7], n[8], (*n[9:],))
        return None

    def bridged(self, estimate: Estimate) -> Measurement | None:
        """Where the robot is now, if it is of this run and knew its heading."""
        is_fresh = -1.0 <= estimate.t - self.t <= MAX_CHECKPOINT_AGE
        if not is_fresh or self.yaw_variance > KNOWN_HEADING:
            return None
        step = self.odom_pose.step_to(estimate.pose)
        x, y, yaw = self.pose.then(step)
        now = variances(estimate)
        # The odometry may have restarted too, and says by its covariance what it has missed.
        moved, turned = (
            max(b - a, 0) for a, b in zip(self.odom_variances or now, now, strict=True)
        )
        variance = self.variance + DRIFT**2 * (step.x**2 + step.y**2) + moved
        yaw_variance = self.yaw_variance + DRIFT**2 + turned
        return Measurement(complex(x, y), 0j, 0j, variance, yaw, yaw_variance)


class StandIn(Tracker):
    """Follows the odometry alone. If fused, a wrong pose could pass for the fixes' error."""

    def __init__(self, trail: Trail, t: float, pose: Measurement) -> None:
        super().__init__(trail)
        self.update(t, pose)

    def contradiction(self, t: float, seen: Measurement, deviation: float) -> float:
        """How far off a measurement puts it, or zero if their errors explain that."""
        belief = self.belief(t)
        x, y, _ = belief.pose.then(Pose2(seen.arm.real, seen.arm.imag))
        xx, yy, yaw = belief.covariance.diagonal()[:3]
        variance = max(xx, yy) + yaw * abs(seen.arm) ** 2 + deviation**2
        miss = abs(seen.position - complex(x, y))
        return miss if miss > NEAR * math.sqrt(variance) else 0.0

    def is_outdone(self, t: float, other: Tracker) -> bool:
        own = self.belief(t).covariance[2, 2]
        return bool(other.belief(t).covariance[2, 2] < max(own, SURE_HEADING))


def variances(estimate: Estimate) -> tuple[float, ...]:
    xx, yy, yaw = estimate.covariance.diagonal().tolist()
    return (xx + yy) / 2, yaw
