"""Wheel encoders, and the forms in which bases report them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from deadreck_ros.core.geometry import Pose2
from deadreck_ros.core.samples import BaseOdometry, Joints, Sample, Ticks
from deadreck_ros.sim.body import Body
from deadreck_ros.sim.sensor import Sensor, normals

Output = Literal["positions", "speeds", "ticks", "odom"]

_JOINTS = {
    2: ("left_wheel_joint", "right_wheel_joint"),
    4: ("front_left_wheel", "front_right_wheel", "rear_left_wheel", "rear_right_wheel"),
}
_ACROSS = (-1, 1, 1, -1)  # how mecanum wheels turn for a move to the left


@dataclass(frozen=True, kw_only=True)
class Encoders(Sensor):
    rate: float = 50.0
    output: Output = "positions"
    wheels: Literal[2, 4] = 2
    ticks_per_revolution: int = 4096
    counter_bits: int = 32  # "ticks" are signed counters of this width
    slip_noise: float = 0.002  # m/sqrt(m); each wheel's random creep over the ground
    spin_imbalance: float = 0.0  # of four wheels; with 1, the front ones do all the spinning

    def readings(self, body: Body, rng: np.random.Generator) -> Iterator[Sample]:
        if body.chassis.strafes and self.wheels != 4:
            raise ValueError("a base that strafes needs Encoders(wheels=4)")
        tick, half = math.tau / self.ticks_per_revolution, 2 ** (self.counter_bits - 1)
        t, pose = body.start_time, Pose2()
        last: list[int] = []
        for counts in self._counts(body, rng):
            period, t = body.truth.t - t, body.truth.t
            steps = zip(counts, last or counts, strict=True)
            speeds = tuple((new - old) * tick / period for new, old in steps)
            last = counts
            if self.output == "positions":
                yield Joints(t, _JOINTS[self.wheels], tuple(n * tick for n in counts), speeds)
            elif self.output == "speeds":
                yield Joints(t, _JOINTS[self.wheels], (), speeds)
            elif self.output == "ticks":
                yield Ticks(t, tuple((n + half) % (2 * half) - half for n in counts))
            else:
                odometry = self._reckon(body, pose, speeds, period)
                pose = odometry.pose
                yield odometry

    def _counts(self, body: Body, rng: np.random.Generator) -> Iterator[list[int]]:
        """Left, right, left, right. The counters do not start at zero."""
        per_metre = self.ticks_per_revolution / (math.tau * body.chassis.wheel_radius)
        rolled: list[float] = rng.uniform(0.0, 1.0, self.wheels).tolist()
        before = [0.0] * 3
        for creeps in normals(rng, self.wheels):
            for wheel, creep in enumerate(creeps):
                step = body.rim_sums[wheel % 2] - before[wheel % 2]
                if self.wheels == 4:
                    step += _ACROSS[wheel] * (body.rim_sums[2] - before[2])
                    step *= 1 + (-1) ** (wheel // 2) * self.spin_imbalance * body.truth.slip
                rolled[wheel] += step + self.slip_noise * math.sqrt(abs(step)) * creep
            before = body.rim_sums
            yield [math.floor(metres * per_metre) for metres in rolled]

    def _reckon(
        self, body: Body, pose: Pose2, speeds: tuple[float, ...], period: float
    ) -> BaseOdometry:
        """What a base controller makes of its wheel speeds, by the nominal geometry."""
        per_wheel = body.chassis.wheel_radius * 2 / self.wheels
        left, right = sum(speeds[::2]) * per_wheel, sum(speeds[1::2]) * per_wheel
        speed, turn_rate = (left + right) / 2, (right - left) / body.chassis.wheel_separation
        sideways = 0.0
        if body.chassis.strafes:
            sideways = float(np.dot(_ACROSS, speeds)) * per_wheel / 2
        heading = pose.yaw + turn_rate * period / 2
        cos, sin = math.cos(heading), math.sin(heading)
        pose = Pose2(
            pose.x + speed * period * cos - sideways * period * sin,
            pose.y + speed * period * sin + sideways * period * cos,
            math.remainder(pose.yaw + turn_rate * period, math.tau),
        )
        return BaseOdometry(body.truth.t, pose, speed, turn_rate, sideways_speed=sideways)
