"""The forces of the tires on the body (Iagnemma and Ward, appendix A), in REP 103 axes."""

from __future__ import annotations

import math
from typing import NamedTuple

from deadreck_ros.core.geometry import GRAVITY
from deadreck_ros.slip.settings import SlipModel

Gradient = tuple[float, float, float, float]
"""By the body's speed, the left and the right rim speed, and the turn rate."""


class Push(NamedTuple):
    acceleration: float  # f_tire
    acceleration_gradient: Gradient
    turning: float  # g_tire
    turning_gradient: Gradient


def _curve(speed: float, level: float, rise: float, slope: float) -> tuple[float, float]:
    """The shape that eqs. 27 and 30 share, and its derivative."""
    fade = math.exp(-rise * abs(speed))
    return math.copysign(level * (1 - fade), speed) + slope * speed, level * rise * fade + slope


class Tires:
    """Two driven sides and a free axle. What is not configured is in proportion to the track."""

    def __init__(self, model: SlipModel, track: float) -> None:
        self._model, self._track = model, track
        ahead, behind, self._height = model.slip_mass_centre or (0.0, track, track / 3)
        self._driven_share, self._wheelbase = behind / (ahead + behind), ahead + behind
        inertia = model.slip_yaw_inertia or model.slip_mass * track**2 / 4
        self._leverage = model.slip_mass * track / (2 * inertia)
        level, rise, slope = model.slip_traction
        self.stiffness = GRAVITY * self._driven_share * (level * rise + slope)  # 1/s, in full grip

    def loads(self, roll: float, pitch: float) -> tuple[float, float, float]:
        """The left, right and free normal forces over the mass (eqs. 24-26)."""
        weight = GRAVITY * math.cos(pitch) * math.cos(roll)
        driven = weight * self._driven_share
        driven += GRAVITY * math.sin(pitch) * self._height / self._wheelbase
        driven = min(max(driven, 0.0), weight)
        shift = GRAVITY * math.cos(pitch) * math.sin(roll) * self._height / self._track
        return max(driven / 2 - shift, 0.0), max(driven / 2 + shift, 0.0), max(weight - driven, 0.0)

    def push(self, motion: Gradient, lever: float, loads: tuple[float, float, float]) -> Push:
        """Eqs. 31-32 at a motion, where `lever` is half the effective track (eq. 29)."""
        speed, left_rim, right_rim, turn_rate = motion
        left, left_by_rim, left_by_ground = self._side(
            left_rim, speed - lever * turn_rate, loads[0]
        )
        right, right_by_rim, right_by_ground = self._side(
            right_rim, speed + lever * turn_rate, loads[1]
        )
        drag, drag_slope = _curve(speed, *self._model.slip_rolling_resistance)
        both, between = right_by_ground + left_by_ground, right_by_ground - left_by_ground
        k = self._leverage
        return Push(
            left + right - loads[2] * drag,
            (both - loads[2] * drag_slope, left_by_rim, right_by_rim, lever * between),
            k * (right - left),
            (k * between, -k * left_by_rim, k * right_by_rim, k * lever * both),
        )

    def _side(self, rim: float, ground: float, load: float) -> tuple[float, float, float]:
        """One side's force, and its derivatives by the rim speed and by the ground speed."""
        traction, grip = _curve(rim - ground, *self._model.slip_traction)  # eqs. 27-28
        drag, drag_slope = _curve(ground, *self._model.slip_rolling_resistance)  # eq. 30
        return load * (traction - drag), load * grip, -load * (grip + drag_slope)
