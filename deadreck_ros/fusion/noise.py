"""Noise levels, measured from the data, so that there is nothing to tune."""

from __future__ import annotations

import math
from collections import deque

from deadreck_ros.fusion.imu_buffer import ImuSpan
from deadreck_ros.fusion.settings import FilterSettings
from deadreck_ros.fusion.steps import STILL, Step, Twist

SETTLING_TIME = 0.15  # s; tires and speed filters make an error of this times the acceleration
JOLT_MEMORY = 0.15  # s over which that error fades
SCRUB = 0.05  # m/rad of unruly sliding in a turn
HEAVE = 0.05  # of the speed, by which a body bobs on its suspension
ROCKING_ARM = 0.1  # m
PLAY = 3.0  # standard deviations of scatter that the smooth claim ignores
STILL_STEPS = 4
IMU_STEPS, REST_STEPS = 8, 50  # over which its noise is averaged


def mean_square(mean: float, square: float, steps: float) -> float:
    """One step of a running mean that a single outlier cannot blow up."""
    return mean + (min(square, 16 * mean + 1e-8) - mean) / steps


class Noise:
    def __init__(self, settings: FilterSettings) -> None:
        self._settings = settings
        self._speed_scatter, self._turn_scatter = 0.01**2, 0.05**2  # of a step's claim
        self._force = settings.accel_noise**2
        self._tilt_rate = self._yaw_rate = self._yaw_rate_at_rest = 1e-3**2
        self._rates: deque[float] = deque(maxlen=2 * STILL_STEPS)
        self._half: list[float] | None = None  # the IMU's means over the last half step
        self._last: Step | None = None
        self._smooth = STILL
        self._jolt = 0.0
        self._recent: deque[Twist] = deque(maxlen=STILL_STEPS)

    def measure(self, step: Step, following: Step | None) -> None:
        """Fill in the step's noises."""
        if step.claim is not None:
            self._measure_wheels(step, step.claim, following)
        self._last = step
        step.speed_scatter, step.turn_scatter = self._speed_scatter, self._turn_scatter
        if step.imu is None:
            self._half = None
            return
        settings, (p, q, r) = self._settings, step.imu.rate
        self._measure_imu(step.imu)
        self._rates.append(r)
        if not step.is_still:
            self._rates.clear()
        elif len(self._rates) == 2 * STILL_STEPS:  # at rest, even slow changes are noise
            rates = list(self._rates)
            change = sum(rates[:STILL_STEPS]) - sum(rates[STILL_STEPS:])
            density = change**2 / len(rates) * step.duration
            if abs(r - step.imu.removed_bias[2]) < settings.standstill_rate:
                self._yaw_rate_at_rest = mean_square(self._yaw_rate_at_rest, density, REST_STEPS)
        step.imu_noise = (
            settings.accel_noise**2 + self._force,
            settings.gyro_noise**2 + self._tilt_rate,
            settings.gyro_noise**2 + max(self._yaw_rate_at_rest, self._yaw_rate),
        )
        floor = settings.wheel_speed_noise**2 + ROCKING_ARM**2 * (p * p + q * q)
        if step.is_still or step.claim is None:
            step.sway = (floor, floor, floor)
            return
        speed = math.hypot(step.claim.forward, step.claim.sideways)
        along = self._speed_scatter + (0.01 * speed) ** 2 + (SETTLING_TIME * self._jolt) ** 2
        across = settings.sideslip_noise**2 + (SCRUB * r * (1 + speed)) ** 2
        sideways = across + along * bool(step.smooth.sideways)
        step.sway = (
            floor + along + (SCRUB * r) ** 2,
            sideways,
            floor + across + (HEAVE * speed) ** 2,
        )

    def _measure_imu(self, imu: ImuSpan) -> None:
        """By second differences of half steps: a chip's own filter hides any faster noise."""
        half = imu.duration / 2
        early, late = ([each / half for each in integrals] for integrals in imu.halves)
        before, self._half = self._half or early, late
        p, q, r, x, y, _ = [
            (a - 2 * b + c) ** 2 * half / 6 for a, b, c in zip(before, early, late, strict=True)
        ]
        self._force = mean_square(self._force, (x + y) / 2, IMU_STEPS)
        self._tilt_rate = mean_square(self._tilt_rate, (p + q) / 2, IMU_STEPS)
        self._yaw_rate = mean_square(self._yaw_rate, r, IMU_STEPS)

    def _measure_wheels(self, step: Step, claim: Twist, following: Step | None) -> None:
        """A regressor with the same noise as the residual would teach a calibration from noise."""
        first = self._last if self._last and self._last.claim else step
        last = following if following and following.claim else step
        before, after = first.claim or claim, last.claim or claim
        self._recent.append(claim)
        step.is_still = after.is_still(4.0) and claim.is_still(4.0) and self._has_been_still()
        speed_play = turn_play = 0.0
        if not step.is_still:
            speed_bend = claim.forward - (before.forward + after.forward) / 2
            turn_bend = claim.turn_rate - (before.turn_rate + after.turn_rate) / 2
            self._speed_scatter = mean_square(self._speed_scatter, speed_bend**2 / 1.5, 30)
            self._turn_scatter = mean_square(self._turn_scatter, turn_bend**2 / 1.5, 30)
            speed_play = PLAY * math.sqrt(self._speed_scatter) + 0.03 * abs(claim.forward)
            turn_play = PLAY * math.sqrt(self._turn_scatter)
        plays = (speed_play, speed_play, turn_play)
        between = last.end - first.end - (last.duration - first.duration) / 2 or 1.0
        change = [(b - a) / between for a, b in zip(before, after, strict=True)]
        around = [(a + 2 * b + c) / 4 for a, b, c in zip(before, claim, after, strict=True)]
        smooth = zip(around, self._smooth, plays, strict=True)
        step.smooth = self._smooth = Twist(
            *[a if abs(a - b) > play else b for a, b, play in smooth]
        )
        steady = zip(change, plays, strict=True)
        step.change = Twist(
            *[a if 2 * step.duration * abs(a) > play else 0.0 for a, play in steady]
        )
        fading = math.exp(-step.duration / JOLT_MEMORY)
        step.jolt = self._jolt = max(math.hypot(change[0], change[1]), self._jolt * fading)

    def _has_been_still(self) -> bool:
        recent = self._recent
        return Twist(*map(sum, zip(*recent, strict=True))).is_still(len(recent))
