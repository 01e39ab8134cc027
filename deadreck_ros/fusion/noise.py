"""Noise levels, measured from the data, so that there is nothing to tune."""

from __future__ import annotations

import math
from collections import deque

from deadreck_ros.fusion.imu_buffer import ImuSpan
from deadreck_ros.fusion.settings import FilterSettings
from deadreck_ros.fusion.steps import STILL, Step, Twist

SETTLING_TIME = 0.15  # s; tires and speed filters make an error of this times the acceleration
SCRUB = 0.05  # m/rad of unruly sliding in a turn
HEAVE = 0.05  # of the speed, by which a body bobs on its suspension
ROCKING_ARM = 0.1  # m
IMU_STEPS, WHEEL_STEPS = 8, 30  # over which their noise is averaged


def mean_square(mean: float, square: float, steps: float) -> float:
    """One step of a running mean that a single outlier cannot blow up."""
    return mean + (min(square, 16 * mean + 1e-8) - mean) / steps


class Noise:
    def __init__(self, settings: FilterSettings) -> None:
        self._settings = settings
        self._speed, self._turn_rate = 0.01**2, 0.05**2  # variances of a step's wheel twist
        self._force = settings.accel_noise**2
        self._tilt_rate = self._yaw_rate = self._yaw_rate_at_rest = 1e-3**2
        self._rates: deque[float] = deque(maxlen=IMU_STEPS)
        self._half: list[float] | None = None  # the IMU's means over the last half step
        self._last: Step | None = None
        self._smooth = STILL
        self._acceleration = 0.0  # the wheels' largest of late

    def measure(self, step: Step, following: Step | None) -> None:
        """Fill in the step's noises."""
        if step.wheels is not None:
            self._measure_wheels(step, step.wheels, following)
        self._last = step
        step.speed_variance, step.turn_variance = self._speed, self._turn_rate
        if step.imu is None:
            self._half = None
            return
        settings, (p, q, r) = self._settings, step.imu.rate
        self._measure_imu(step.imu, step.is_still)
        step.imu_noise = (
            settings.accel_noise**2 + self._force,
            settings.gyro_noise**2 + self._tilt_rate,
            settings.gyro_noise**2 + max(self._yaw_rate_at_rest, self._yaw_rate),
        )
        floor = settings.wheel_speed_noise**2 + ROCKING_ARM**2 * (p * p + q * q)
        if step.is_still or step.wheels is None:
            step.body_variances = (floor, floor, floor)
            return
        speed = abs(step.wheels.velocity)
        along = self._speed + (0.01 * speed) ** 2 + (SETTLING_TIME * self._acceleration) ** 2
        across = settings.sideslip_noise**2 + (SCRUB * r * (1 + speed)) ** 2
        step.body_variances = (
            floor + along + (SCRUB * r) ** 2,
            across + along * bool(step.smooth.sideways),
            floor + across + (HEAVE * speed) ** 2,
        )

    def _measure_imu(self, imu: ImuSpan, is_still: bool) -> None:
        """By second differences of half steps: a chip's own filter hides any faster noise."""
        half, rates = imu.duration / 2, self._rates
        early, late = ([each / half for each in integrals] for integrals in imu.halves)
        before, self._half = self._half or early, late
        p, q, r, x, y, _ = [
            (a - 2 * b + c) ** 2 * half / 6 for a, b, c in zip(before, early, late, strict=True)
        ]
        self._force = mean_square(self._force, (x + y) / 2, IMU_STEPS)
        self._tilt_rate = mean_square(self._tilt_rate, (p + q) / 2, IMU_STEPS)
        self._yaw_rate = mean_square(self._yaw_rate, r, IMU_STEPS)
        rates.append(imu.rate[2])
        if not is_still or abs(imu.rate[2] - imu.removed_bias[2]) > self._settings.standstill_rate:
            rates.clear()
        elif len(rates) == IMU_STEPS:  # at rest, even slow changes are noise
            change = sum(rates) - 2 * sum(list(rates)[: IMU_STEPS // 2])
            density = change**2 / IMU_STEPS * imu.duration
            self._yaw_rate_at_rest = mean_square(self._yaw_rate_at_rest, density, WHEEL_STEPS)

    def _measure_wheels(self, step: Step, twist: Twist, following: Step | None) -> None:
        """A regressor with the same noise as the residual would teach a calibration from noise."""
        first = self._last if self._last and self._last.wheels else step
        last = following if following and following.wheels else step
        before, after = first.wheels or twist, last.wheels or twist
        step.is_still = last.have_stopped
        speed_play = turn_play = 0.0
        if not step.is_still:
            speed_bend = twist.forward - (before.forward + after.forward) / 2
            turn_bend = twist.turn_rate - (before.turn_rate + after.turn_rate) / 2
            self._speed = mean_square(self._speed, speed_bend**2 / 1.5, WHEEL_STEPS)
            self._turn_rate = mean_square(self._turn_rate, turn_bend**2 / 1.5, WHEEL_STEPS)
            gate = self._settings.outlier_gate
            speed_play = gate * math.sqrt(self._speed) + 0.03 * abs(twist.forward)
            turn_play = gate * math.sqrt(self._turn_rate)
        plays = (speed_play, speed_play, turn_play)
        between = last.end - first.end - (last.duration - first.duration) / 2 or 1.0
        change = [(b - a) / between for a, b in zip(before, after, strict=True)]
        around = [(a + 2 * b + c) / 4 for a, b, c in zip(before, twist, after, strict=True)]
        smooth = zip(around, self._smooth, plays, strict=True)
        step.smooth = self._smooth = Twist(
            *[a if abs(a - b) > play else b for a, b, play in smooth]
        )
        steady = zip(change, plays, strict=True)
        step.change = Twist(
            *[a if 2 * step.duration * abs(a) > play else 0.0 for a, play in steady]
        )
        fading = math.exp(-step.duration / SETTLING_TIME)
        self._acceleration = max(math.hypot(change[0], change[1]), self._acceleration * fading)
