"""A scripted route is a sequence of legs. Each gives commands until it is over, then None."""

from __future__ import annotations

import math
from typing import NamedTuple, Protocol

from deadreck_ros.core.geometry import clamp, wrap
from deadreck_ros.sim.body import Command, Truth

PATIENCE = 600.0  # s; a goal that is not reached by then is given up


class Leg(Protocol):
    def command(self, truth: Truth, elapsed: float) -> Command | None: ...


class Drive(NamedTuple):
    """Hold a command, whatever comes of it. With none, stand still."""

    seconds: float
    speed: float = 0.0
    turn_rate: float = 0.0
    sideways_speed: float = 0.0

    def command(self, truth: Truth, elapsed: float) -> Command | None:
        return Command(*self[1:]) if elapsed < self.seconds else None


class DriveEast(NamedTuple):
    """Hold a speed, and steer against the veer of unequal wheels."""

    seconds: float
    speed: float

    def command(self, truth: Truth, elapsed: float) -> Command | None:
        return Command(self.speed, -2 * wrap(truth.yaw)) if elapsed < self.seconds else None


class GoTo(NamedTuple):
    """Steer to a point, as a person would who watches the robot."""

    x: float
    y: float
    speed: float = 0.5
    max_turn_rate: float = 0.8

    def command(self, truth: Truth, elapsed: float) -> Command | None:
        east, north = self.x - truth.x, self.y - truth.y
        if math.hypot(east, north) < 0.15 or elapsed > PATIENCE:
            return None
        error = wrap(math.atan2(north, east) - truth.yaw)
        turn_rate = clamp(2 * error, -self.max_turn_rate, self.max_turn_rate)
        return Command(self.speed * max(math.cos(error), 0.0) ** 4, turn_rate)


class Face(NamedTuple):
    """Turn on the spot to a heading."""

    yaw: float
    max_turn_rate: float = 0.8

    def command(self, truth: Truth, elapsed: float) -> Command | None:
        error = wrap(self.yaw - truth.yaw)
        if abs(error) < 0.005 or elapsed > PATIENCE:
            return None
        return Command(0.0, clamp(2.5 * error, -self.max_turn_rate, self.max_turn_rate))
