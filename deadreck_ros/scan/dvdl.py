"""Dynamic velocity detecting localization (Tseng et al., III-A): the heading from walls alongside.

Each window gives a wall's direction as the dead reckoning sees it. The walls of a corridor are
parallel, through doors and on both sides, so a direction that seems to change is a heading error.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from deadreck_ros.core.geometry import Array
from deadreck_ros.scan.wall_window import Echo, Wall, WallWindow

BEND_WALK = 1e-4  # rad/m/sqrt(m)
TAILS = 4.0  # degrees of freedom
GATE = 3.0  # standard deviations, beyond which it is another wall
MAX_SURPRISE = 0.1  # rad
LEAD_DISTANCE = 4.0  # m after the last wall for which DVDL still leads
MAX_SENSORS = 32
BASELINE = 3.0  # m between two walls whose turn is told to the wheels' calibration


class Turn(NamedTuple):
    """What the walls alone say that the base turned between two times."""

    since: float
    t: float
    angle: float
    variance: float


class Wheels(NamedTuple):
    """A belief about the dead reckoning. One filter runs for each, and the walls choose."""

    chance: float
    bend: float  # rad/m, standard deviation
    noise: float  # share of the heading variance that is claimed


BELIEFS = (Wheels(0.95, 0.0015, 0.3), Wheels(0.05, 0.012, 1.0))


class HeadingFilter:
    """A Kalman filter of the heading error, its growth per metre, and the corridor's direction."""

    def __init__(self, wheels: Wheels) -> None:
        self.state: Array = np.zeros(3)
        self.covariance: Array = np.zeros((3, 3))
        self._wheels = wheels
        self.forget_bend()

    def forget_bend(self) -> None:
        self.state[1] = self.covariance[1] = self.covariance[:, 1] = 0.0
        self.covariance[1, 1] = self._wheels.bend**2
        self.log_likelihood = math.log(self._wheels.chance)

    def predict(self, travel: float, distance: float, heading_variance: float) -> None:
        transition = np.array(((1.0, travel, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)))
        self.state = transition @ self.state
        self.covariance = transition @ self.covariance @ transition.T
        self.covariance += np.diag(
            (self._wheels.noise * heading_variance, BEND_WALK**2 * distance, 0.0)
        )

    def surprise(self, wall: Wall, behind: float) -> tuple[float, float]:
        """The innovation and its variance, for a wall seen `behind` metres ago."""
        row = np.array((-1.0, behind, 1.0))
        innovation = math.remainder(wall.direction - row @ self.state, math.pi)
        return innovation, float(row @ self.covariance @ row) + wall.variance

    def update(self, wall: Wall, behind: float) -> None:
        self._update((-1.0, behind, 1.0), self.surprise(wall, behind)[0], wall.variance)
        self._update((0.0, 1.0, 0.0), wall.bend - self.state[1], wall.bend_variance)

    def start_corridor(self, wall: Wall, behind: float) -> None:
        transition = np.array(((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (1.0, -behind, 0.0)))
        self.state = transition @ self.state + (0.0, 0.0, wall.direction)
        self.covariance = transition @ self.covariance @ transition.T
        self.covariance[2, 2] += wall.variance

    def _update(self, row: tuple[float, ...], innovation: float, variance: float) -> None:
        shared = self.covariance @ row
        total = float(shared @ row) + variance
        # Student's t: a window that takes in the edge of a door is far off.
        misfit = innovation**2 / total
        self.log_likelihood -= ((TAILS + 1) * math.log1p(misfit / TAILS) + math.log(total)) / 2
        total += variance * misfit / TAILS
        self.state = self.state + shared * innovation / total
        self.covariance = self.covariance - np.outer(shared, shared) / total


class Dvdl:
    """Tell it each step of the dead reckoning and each echo, and take its corrections."""

    def __init__(self, noise: float) -> None:
        self._noise = noise
        self._windows: dict[str, WallWindow] = {}
        self._filters = [HeadingFilter(wheels) for wheels in BELIEFS]
        self.travel = 0.0
        self.wall: Wall | None = None  # the last that lay along the corridor
        self.corridors = 0  # begun so far
        self._stranger: Wall | None = None
        self._anchor: Wall | None = None
        self._unfiltered = (0.0, 0.0, 0.0)
        self._bend = self._correction = 0.0
        self._since_wall = math.inf

    @property
    def is_ready(self) -> bool:
        return self._since_wall < LEAD_DISTANCE

    def move(self, travel: float, heading_variance: float) -> None:
        self.travel += travel
        self._since_wall += abs(travel)
        self._correction += self._bend * travel
        signed, distance, variance = self._unfiltered
        self._unfiltered = (signed + travel, distance + abs(travel), variance + heading_variance)

    def take_correction(self) -> float:
        """The turn to add to the dead reckoning's since the last call."""
        correction, self._correction = self._correction, 0.0
        return correction

    def hand_over(self, bend: float) -> None:
        """The wheels have been recalibrated, and now turn this much more for each metre."""
        if self.wall is not None:
            self._catch_up()
            for each in self._filters:
                each.state[1] -= bend
            self._bend -= bend

    def forget_bend(self) -> None:
        """The wheels have been recalibrated by something better."""
        self._catch_up()
        for each in self._filters:
            each.forget_bend()
        self._bend = 0.0

    def hear(self, sensor: str, echo: Echo) -> Turn | None:
        if sensor not in self._windows:
            if len(self._windows) >= MAX_SENSORS:
                return None
            self._windows[sensor] = WallWindow(self._noise)
        wall = self._windows[sensor].add(echo)
        return self._hear_wall(wall) if wall else None

    def _hear_wall(self, wall: Wall) -> Turn | None:
        self._catch_up()
        behind, (error, _) = self.travel - wall.travel, self._estimate()
        surprises = (each.surprise(wall, behind) for each in self._filters)
        if self.wall and any(abs(s) < min(GATE * v**0.5, MAX_SURPRISE) for s, v in surprises):
            for each in self._filters:
                each.update(wall, behind)
            now, self._bend = self._estimate()
            self._correction += now - error
        elif self.wall and self.is_ready and self._stranger is None:
            self._stranger = wall  # one alone may be a cupboard or a door that is ajar
            return None
        else:
            for each in self._filters:
                each.start_corridor(wall, behind)
            self._anchor = None
            self.corridors += 1
        self.wall, self._stranger, self._since_wall = wall, None, 0.0
        return self._turn_since_anchor(wall)

    def _turn_since_anchor(self, wall: Wall) -> Turn | None:
        anchor = self._anchor = self._anchor or wall
        if abs(wall.travel - anchor.travel) < BASELINE:
            return None
        self._anchor = wall
        return Turn(anchor.t, wall.t, wall.angle - anchor.angle, anchor.variance + wall.variance)

    def _catch_up(self) -> None:
        for each in self._filters:
            each.predict(*self._unfiltered)
        self._unfiltered = (0.0, 0.0, 0.0)

    def _weights(self) -> list[float]:
        best = max(each.log_likelihood for each in self._filters)
        odds = [math.exp(each.log_likelihood - best) for each in self._filters]
        return [each / sum(odds) for each in odds]

    def _estimate(self) -> tuple[float, float]:
        error, bend, _ = np.dot(self._weights(), [each.state for each in self._filters]).tolist()
        return error, bend
