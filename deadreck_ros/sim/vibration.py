"""How the IMU shakes: with the ground that passes under the robot, and with the motors."""

from __future__ import annotations

import math

import numpy as np

from deadreck_ros.core.geometry import Array

WAVES = 24
GROUND_WAVELENGTHS = (0.008, 0.3)  # m of ground travel
MOTOR_WAVELENGTHS = (0.004, 0.06)  # m of rim travel: gear teeth, motor poles and tread
# Roll, pitch and yaw rate, then x, y and z acceleration, for each m/s2 of vertical acceleration.
GROUND_AXES = (0.05, 0.05, 0.015, 0.5, 0.5, 1.0)
MOTOR_AXES = (0.015, 0.015, 0.01, 0.8, 0.8, 1.0)


class Vibration:
    """Waves in the distance travelled, so that frequency and strength both rise with speed."""

    def __init__(self, motor_vibration: float, rng: np.random.Generator) -> None:
        self._motor_vibration = motor_vibration
        self._ground = _Waves(GROUND_WAVELENGTHS, GROUND_AXES, rng)
        self._motor = _Waves(MOTOR_WAVELENGTHS, MOTOR_AXES, rng)

    def offsets(self, ground_travel: float, rim_travel: float, roughness: float) -> Array:
        """The small angles (3) and velocities (3) of the shaking. The IMU feels them change."""
        ground, motor = self._ground.at(ground_travel), self._motor.at(rim_travel)
        return roughness * ground + self._motor_vibration * motor


class _Waves:
    """Six signals whose slopes over distance have the given RMS."""

    def __init__(
        self, wavelengths: tuple[float, float], axes: tuple[float, ...], rng: np.random.Generator
    ) -> None:
        shortest, longest = wavelengths
        self._wavenumbers = math.tau / shortest * (shortest / longest) ** rng.random(WAVES)
        self._phases = rng.uniform(0, math.tau, WAVES)
        mix = rng.normal(size=(6, WAVES))
        mix *= math.sqrt(2) / np.linalg.norm(mix, axis=1, keepdims=True)
        self._mix = np.array(axes)[:, None] * mix / self._wavenumbers

    def at(self, travel: float) -> Array:
        return np.asarray(self._mix.dot(np.sin(self._wavenumbers * travel + self._phases)))
