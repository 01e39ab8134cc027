"""How driven wheels move the body: Coulomb stick and slip, against the drag of sinking in.

There is no slip curve here, on purpose: that is the model of the slip EKF under test.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from deadreck_ros.core.geometry import GRAVITY, Vector

RUT_DRAG = 0.25  # the share of the drag that is left when backing out along one's own ruts
TURN_LEVERAGE = 2.0  # mass x (half the track)^2 over the moment of inertia


class Surface(NamedTuple):
    grip: float  # the most that the wheels can push, over the weight on them
    drag: float  # what it takes to move at all, over the same
    roughness: float  # RMS vertical acceleration at 1 m/s


FLOOR = Surface(grip=0.8, drag=0.015, roughness=0.15)
ASPHALT = Surface(grip=0.9, drag=0.02, roughness=0.5)
GRASS = Surface(grip=0.55, drag=0.08, roughness=1.0)
GRAVEL = Surface(grip=0.55, drag=0.06, roughness=1.8)
ICE = Surface(grip=0.05, drag=0.01, roughness=0.08)
MUD = Surface(grip=0.3, drag=0.42, roughness=0.7)
HELD = Surface(grip=0.0, drag=0.1, roughness=0.0)  # in the air, where a hand slows the robot


def next_twist(
    twist: Vector, rolling: Vector, surface: Surface, pitch: float, half_track: float, dt: float
) -> Vector:
    """The body's twist (ahead, left, turn) after dt, when the wheels' own would be `rolling`."""
    load = GRAVITY * math.cos(pitch) * dt
    grip, drag = surface.grip * load, surface.drag * load
    coasting = twist[0] + GRAVITY * math.sin(pitch) * dt
    speed = _stick_or_slip(coasting, rolling[0], grip, drag * (RUT_DRAG if rolling[0] < 0 else 1))
    lever = TURN_LEVERAGE / half_track
    sideways = _stick_or_slip(twist[1], rolling[1], grip, drag)
    return speed, sideways, _stick_or_slip(twist[2], rolling[2], grip * lever, drag * lever)


def _stick_or_slip(coasting: float, rolling: float, grip: float, drag: float) -> float:
    """The speed nearest to `rolling` that an impulse of at most `grip` can reach."""
    return min(max(rolling, _dragged(coasting - grip, drag)), _dragged(coasting + grip, drag))


def _dragged(speed: float, drag: float) -> float:
    return speed - drag if speed > drag else speed + drag if speed < -drag else 0.0
