"""Dynamic velocity detecting localization (Tseng et al., III-A): the heading from walls alongside.

Each window gives the base's angle to a wall. The walls of a corridor are parallel, through doors
and on both sides, so from one to the next they tell how the base has turned.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable

from deadreck_ros.core.geometry import clamp
from deadreck_ros.core.history import PoseHistory
from deadreck_ros.core.samples import WallAngle
from deadreck_ros.scan.sides import SideRange
from deadreck_ros.scan.wall_window import Echo, Wall, WallWindow

MAX_VEER = 0.04  # rad/m that poor wheels turn unasked
HEADING_NOISE = 0.005  # rad/sqrt(m)
MIN_BASELINE = 1.0  # m between two walls that show a veer
GATE = 3.0  # standard deviations, beyond which it is another wall
MAX_SURPRISE = 0.1  # rad
LEAD_DISTANCE = 4.0  # m after the last wall for which DVDL still leads
MAX_SENSORS = 32
SPACING = 1e-4  # s, so that the stamps of two walls rise


class Dvdl:
    """Tell it each step of the dead reckoning and each range, and take its walls."""

    def __init__(self, noise: float, history: PoseHistory) -> None:
        self._noise, self._history = noise, history
        self._ranges: deque[SideRange] = deque(maxlen=200)
        self._windows: dict[str, WallWindow] = {}
        self._travel = 0.0
        self.wall: Wall | None = None  # the last that lay along the corridor
        self._corridor = 0
        self._veers = (-MAX_VEER, MAX_VEER)  # rad/m, between which the next wall is expected
        self._has_stranger = False
        self._since_wall = math.inf
        self._t = -math.inf

    @property
    def is_ready(self) -> bool:
        return self._since_wall < LEAD_DISTANCE

    def move(self, travel: float) -> None:
        self._travel += travel
        self._since_wall += abs(travel)

    def put(self, ranges: Iterable[SideRange]) -> None:
        self._ranges.extend(ranges)

    def take_walls(self) -> list[WallAngle]:
        """From the ranges that the dead reckoning now covers."""
        found, history = [], self._history
        while self._ranges and self._ranges[0].t <= history.times[-1]:
            side = self._ranges.popleft()
            wall = self._fit(side)
            if wall and self._place(wall):
                self._t = max(history.times[-1], self._t + SPACING)
                seen = (wall.t, self._corridor, wall.angle, wall.variance)
                found.append(WallAngle(self._t, *seen, side.by_laser))
        return found

    def _fit(self, side: SideRange) -> Wall | None:
        if side.sensor not in self._windows and len(self._windows) < MAX_SENSORS:
            self._windows[side.sensor] = WallWindow(self._noise)
        if side.sensor not in self._windows or not self._history.covers(side.t):
            return None
        base = self._history.at(side.t)
        travel = self._travel - base.step_to(self._history.poses[-1]).x
        echo = Echo(side.t, travel, base, side.mount, side.range, side.half_cone)
        return self._windows[side.sensor].add(echo)

    def _place(self, wall: Wall) -> bool:
        """Take the wall into the corridor, or begin another with it. False if it is left out."""
        if not (self.wall and self._follows(wall, self.wall)):
            if self.is_ready and not self._has_stranger:
                self._has_stranger = True  # one alone may be a cupboard or a door that is ajar
                return False
            self._corridor, self._veers = self._corridor + 1, (-MAX_VEER, MAX_VEER)
        self.wall, self._has_stranger, self._since_wall = wall, False, 0.0
        return True

    def _follows(self, wall: Wall, last: Wall) -> bool:
        """Whether they are parallel, if the odometry veers as it last did or has been mended."""
        turn = math.remainder(wall.direction - last.direction, math.pi)
        distance = wall.travel - last.travel
        beyond = turn - clamp(turn, *sorted(veer * distance for veer in self._veers))
        variance = wall.variance + last.variance + HEADING_NOISE**2 * self._since_wall
        if beyond**2 > GATE**2 * variance or abs(turn) > MAX_SURPRISE:
            return False
        if abs(distance) > MIN_BASELINE:
            self._veers = (0.0, turn / distance)
        return True
