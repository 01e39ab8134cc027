"""The noise model. Its levels are measured from the data, so that there is nothing to tune."""

from __future__ import annotations

import math

from deadreck_ros.core.geometry import Vector, clamp
from deadreck_ros.fusion.eskf.imu_buffer import ImuMean
from deadreck_ros.fusion.eskf.measurements import Regressors
from deadreck_ros.fusion.eskf.settings import EskfSettings
from deadreck_ros.fusion.eskf.steps import Grip, Step, Trend

# Most of what an IMU feels between two samples is true motion, which integrates correctly.
FORCE_NOISE_SHARE = 0.1
RATE_NOISE_SHARE = 0.5
SETTLING_TIME = 0.15  # s; tires and speed filters make an error of this times the acceleration
JOLT_MEMORY = 0.3  # s over which that error fades
SCRUB = 0.05  # m/rad of unruly sliding in a turn
GRIP_ERROR_STEPS, SKID_ERROR_STEPS = 3, 60  # for which an error in the turn rate persists
SWAY_STEPS = 10  # the same for a roll of the ground
PLAY = 4.0  # standard deviations of scatter that a regressor ignores


class MeanSquare:
    """A running mean of squares that one outlier cannot blow up."""

    def __init__(self, deviation: float, steps: int = 30) -> None:
        self.value = deviation**2
        self._weight = 1 / steps

    def add(self, square: float) -> None:
        self.value += self._weight * (min(square, 16 * self.value + 1e-8) - self.value)


class Noise:
    """Densities are given squared: times a duration they are variances."""

    def __init__(self, settings: EskfSettings) -> None:
        self._settings = settings
        self.speed_scatter = MeanSquare(0.02)
        self.turn_scatter = MeanSquare(0.05)
        self.turn_misfit = MeanSquare(0.05)  # between the wheels and the gyro
        self._force = MeanSquare(settings.accel_noise, steps=5)
        self._tilt_rate = MeanSquare(1e-3, steps=5)
        self._yaw_rate_at_rest = MeanSquare(1e-3)
        self._sway = MeanSquare(0.05)
        self._white_force = self._speed = self._turn_rate = self._jolt = 0.0

    def hear_wheels(self, step: Step, trend: Trend) -> Regressors:
        """Measure the scatter, and give the motion less the changes that could be scatter."""
        speed_play = turn_play = 0.0
        if not trend.is_resting:
            self.speed_scatter.add((step.speed - trend.speed) ** 2 / 1.5)
            self.turn_scatter.add((step.turn_rate - trend.turn_rate) ** 2 / 1.5)
            speed_play = PLAY * math.sqrt(self.speed_scatter.value) + 0.03 * abs(step.speed)
            turn_play = PLAY * math.sqrt(self.turn_scatter.value)
        self._speed += _beyond(step.speed - self._speed, speed_play)
        self._turn_rate += _beyond(step.turn_rate - self._turn_rate, turn_play)
        fading = math.exp(-step.duration / JOLT_MEMORY)
        self._jolt = max(abs(trend.acceleration), self._jolt * fading)
        return Regressors(
            self._speed,
            _beyond(trend.acceleration, speed_play / 2 / step.duration),
            self._turn_rate,
            _beyond(trend.turn_acceleration, turn_play / 2 / step.duration),
        )

    def hear_imu(self, imu: ImuMean, is_resting: bool) -> None:
        self._force.add(imu.force_noise)
        self._white_force += 0.1 * (clamp(imu.white_force_noise, -0.1, 0.1) - self._white_force)
        self._tilt_rate.add(imu.rate_noise)
        if is_resting:
            self._yaw_rate_at_rest.add(imu.yaw_rate_noise)

    @property
    def force(self) -> float:
        measured = max(self._white_force, FORCE_NOISE_SHARE * self._force.value)
        return self._settings.accel_noise**2 + measured

    @property
    def tilt_rate(self) -> float:
        return self._settings.gyro_noise**2 + RATE_NOISE_SHARE * self._tilt_rate.value

    @property
    def yaw_rate_at_rest(self) -> float:
        return self._settings.gyro_noise**2 + self._yaw_rate_at_rest.value

    def yaw_rate(self, imu: ImuMean) -> float:
        return max(self.yaw_rate_at_rest, RATE_NOISE_SHARE * imu.yaw_rate_noise)

    def velocity(self, step: Step, rate: Vector, is_resting: bool) -> Vector:
        """Variances of the forward, sideways and upward speed that the wheels imply."""
        floor, speed = self._settings.wheel_speed_noise**2, abs(step.speed)
        if is_resting:
            rocking = floor + (0.5 * math.hypot(*rate)) ** 2
            return (rocking, rocking, rocking)
        if step.grip is Grip.GOOD:
            forward = floor + self.speed_scatter.value + (0.01 * speed) ** 2
            forward += (SETTLING_TIME * self._jolt) ** 2 + (SCRUB * rate[2]) ** 2
        else:
            forward = 1e6 if step.grip is Grip.SILENT else speed**2 + 0.3**2
        sideways = self._settings.sideslip_noise**2 + (SCRUB * rate[2] * (1 + speed)) ** 2
        return (forward, sideways, sideways)

    def roll_rate(self, rate: Vector) -> float:
        """Variance of the roll rate that uneven ground causes."""
        self._sway.add(rate[0] ** 2 + rate[1] ** 2)
        return SWAY_STEPS * self._sway.value + 1e-4

    def turn_rate(self, step: Step, skid: float) -> float:
        """Variance of the wheels' turn rate. `skid` is how far the track is from 1."""
        steps = clamp(100 * skid, GRIP_ERROR_STEPS, SKID_ERROR_STEPS)
        return steps * (self.turn_misfit.value + (0.1 * step.turn_rate) ** 2 + 1e-5)


def _beyond(value: float, play: float) -> float:
    return value if abs(value) > play else 0.0
