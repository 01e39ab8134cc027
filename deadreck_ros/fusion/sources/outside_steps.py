"""The base's steps by an outside odometry, and whether each can be motion at all."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from deadreck_ros.core import geometry
from deadreck_ros.core.geometry import Pose2, Quaternion
from deadreck_ros.core.mounts import Mount
from deadreck_ros.core.samples import OutsideMotion
from deadreck_ros.fusion.noise import mean_square
from deadreck_ros.fusion.steps import STILL, Twist

MAX_GAP = 1.5  # s between samples
SCATTER_STEPS = 50
LEAP = 5.0  # deviations
LEAP_LEEWAY = 0.1  # m/s and rad/s


def step_of(
    before: OutsideMotion, samples: Sequence[OutsideMotion], mount: Mount, tilt: Quaternion
) -> Pose2 | None:
    """In the level frame. None if the source is lost, was silent, or repeats itself."""
    now = samples[-1]
    is_lost = before.is_lost or any(each.is_lost for each in samples)
    if is_lost or not 0 < now.t - before.t < MAX_GAP or now[1:] == before[1:]:
        return None
    start, end = ((each.position, each.orientation) for each in (before, now))
    if start[0] and end[0] and start != end:
        own = Mount(start[0], start[1]).inverse().then(Mount(end[0], end[1]))
    elif now.velocity and any((*now.velocity, *now.rate)):
        own = _integrated(before.t, samples)
    else:
        return None
    mount = Mount(geometry.ZERO, tilt).then(mount)
    (x, y, _), rotation = mount.then(own).then(mount.inverse())
    step = Pose2(x, y, geometry.yaw_of(rotation))
    return step if math.isfinite(sum(step)) else None


def _integrated(t: float, samples: Sequence[OutsideMotion]) -> Mount:
    """Each twist is taken to have held since the sample before."""
    moved = Mount()
    for sample in samples:
        dt, t = sample.t - t, sample.t
        (x, y, z), (roll, pitch, yaw) = sample.velocity or geometry.ZERO, sample.rate
        if not math.isfinite(roll + pitch + yaw):
            return Mount((math.nan, math.nan, math.nan))
        half = geometry.from_rotation_vector(roll * dt / 2, pitch * dt / 2, yaw * dt / 2)
        moved = moved.then(Mount(geometry.ZERO, half)).then(Mount((x * dt, y * dt, z * dt), half))
    return moved


def twist_of(step: Pose2, dt: float) -> Twist:
    forward, sideways = geometry.travel(step)
    return Twist(forward / dt, sideways / dt, step.yaw / dt)


class Scatter(NamedTuple):
    """A source's noise, from the changes in its twist that the other sensors do not share."""

    speed: float = 0.1**2  # variances of one step's twist
    turn_rate: float = 0.1**2
    steps: int = 1
    twist: Twist = STILL  # of the last step
    reckoned: Twist = STILL
    has_leapt: bool = False

    def after(self, twist: Twist, reckoned: Twist) -> Scatter:
        forward, sideways, turn_rate = (
            min(abs(new - old), abs(new - old - (seen - was)))
            for new, old, seen, was in zip(twist, self.twist, reckoned, self.reckoned, strict=True)
        )
        pairs = ((self.speed, (forward**2 + sideways**2) / 4), (self.turn_rate, turn_rate**2 / 2))
        has_leapt = any(square > LEAP**2 * mean + LEAP_LEEWAY**2 for mean, square in pairs)
        steps = min(self.steps + 1, SCATTER_STEPS)
        speed, turn_rate = (mean_square(mean, square, steps) for mean, square in pairs)
        return Scatter(speed, turn_rate, steps, twist, reckoned, has_leapt)
