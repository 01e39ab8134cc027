"""The base's steps by an outside odometry, and whether each can be motion at all."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from deadreck_ros.core import geometry
from deadreck_ros.core.geometry import Pose2, Quaternion
from deadreck_ros.core.mounts import Mount
from deadreck_ros.core.samples import OutsideMotion
from deadreck_ros.fusion.noise import mean_square
from deadreck_ros.fusion.steps import STILL, Twist
from deadreck_ros.imu.vectors import towards

MAX_GAP = 1.5  # s between samples
NOISE_STEPS = 50
LEAP = 5.0  # deviations
LEAP_LEEWAY = 0.1  # m/s and rad/s


def is_repeat(before: OutsideMotion, now: OutsideMotion) -> bool:
    """A twist of zero may be true again and again. Any other exact repeat is stale."""
    is_zero = now.position is None and not any((*(now.velocity or ()), *now.rate))
    return now[1:] == before[1:] and not is_zero


def told_axes(sample: OutsideMotion, mount: Mount) -> tuple[bool, bool, bool]:
    """Whether it fills in the base's forward speed, its sideways speed and its turn rate."""
    if sample.position is not None and any(sample.position):
        return (True, True, True)
    ahead, aside, _ = geometry.to_matrix(mount.rotation)
    filled = [bool(each) for each in sample.velocity or geometry.ZERO]
    forward, sideways = (
        sum(a * a * b for a, b in zip(axis, filled, strict=True)) > 0.5 for axis in (ahead, aside)
    )
    return forward, sideways, any(sample.rate)


def step_of(
    before: OutsideMotion, samples: Sequence[OutsideMotion], mount: Mount, tilt: Quaternion
) -> Pose2 | None:
    """In the level frame. None if the source is lost, or was silent."""
    now = samples[-1]
    is_lost = before.is_lost or any(each.is_lost for each in samples)
    if is_lost or not 0 < now.t - before.t < MAX_GAP:
        return None
    start, end = ((each.position, each.orientation) for each in (before, now))
    if start[0] and end[0] and start != end:
        own = Mount(start[0], start[1]).inverse().then(Mount(end[0], end[1]))
    elif now.is_gyro:  # by the trapezoid rule, as the first gyro
        pairs = pairwise((before, *samples))
        own = _integrated(
            before.t, [b._replace(rate=towards(a.rate, b.rate, 0.5)) for a, b in pairs]
        )
    else:
        own = _integrated(before.t, samples)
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


class StepNoise(NamedTuple):
    """A source's noise, from the changes in its twist that the other sensors do not share."""

    speed: float = 0.1**2  # variances of one step's twist
    turn_rate: float = 0.1**2
    steps: int = 1
    twist: Twist = STILL  # of the last step
    predicted: Twist = STILL
    has_leapt: bool = False

    def after(self, twist: Twist, predicted: Twist) -> StepNoise:
        forward, sideways, turn_rate = (
            min(abs(new - old), abs(new - old - (seen - was)))
            for new, old, seen, was in zip(
                twist, self.twist, predicted, self.predicted, strict=True
            )
        )
        pairs = ((self.speed, (forward**2 + sideways**2) / 4), (self.turn_rate, turn_rate**2 / 2))
        has_leapt = any(square > LEAP**2 * mean + LEAP_LEEWAY**2 for mean, square in pairs)
        steps = min(self.steps + 1, NOISE_STEPS)
        speed, turn_rate = (mean_square(mean, square, steps) for mean, square in pairs)
        return StepNoise(speed, turn_rate, steps, twist, predicted, has_leapt)
