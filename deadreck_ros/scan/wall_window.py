"""A window of side-looking ranges, and the motion and the wall that explain it (Tseng, III-A)."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from deadreck_ros.core.geometry import Array, Pose2, wrap

LENGTH = 2.0  # m of travel in a full window
MIN_LENGTH = 1.2  # m
MIN_READINGS = 6
SPACING = 0.02  # m of travel between readings, so that standing still counts for nothing
MAX_GAP = 0.6  # m without an echo
MAX_TURN = 0.35  # rad within a window
MAX_SLANT = 0.35  # rad between the beam and the wall's normal
STEP = 2.5  # times the noise; a reading this far off the wall so far is a door or a corner
SPEED_PRIOR = 0.02  # share of the wheels' speed
BEND_PRIOR = 0.05  # rad/m
MAX_BEND = 0.04  # rad/m; more than wheels are ever off, so the wall is curved
WALL_WOBBLE = 0.006  # rad; no wall is quite straight
SLANT_ERROR = 0.1  # of the angle to the wall, since no real cone has sharp edges
ECHO_AGE = 0.3  # s; sonars fire in turn, so a reading may be older than its stamp


class Echo(NamedTuple):
    t: float
    travel: float  # signed, along the base's x
    base: Pose2  # by the dead reckoning
    mount: Pose2
    range: float
    half_cone: float


class Wall(NamedTuple):
    """The fit, at the middle of the window."""

    t: float
    travel: float
    direction: float  # in the dead reckoning's frame, modulo pi
    angle: float  # of the base to the wall
    variance: float  # of either
    speed: float
    turn_rate: float
    bend: float  # rad/m that the robot turns beyond what the dead reckoning says
    bend_variance: float


class WallWindow:
    """Gathers one sensor's echoes for as long as they come from one flat wall."""

    def __init__(self, noise: float) -> None:
        self._noise = noise
        self._echoes: list[Echo] = []
        self._hits: list[complex] = []
        self._stray: Echo | None = None

    def add(self, echo: Echo) -> Wall | None:
        """The wall, whenever a window ends and holds one."""
        echoes = self._echoes
        if echoes:
            gap = abs(echo.travel - echoes[-1].travel)
            if gap < SPACING:
                return None
            turn = abs(wrap(echo.base.yaw - echoes[0].base.yaw))
            is_back = (echo.travel - echoes[-1].travel) * (echoes[-1].travel - echoes[0].travel) < 0
            if gap > MAX_GAP or turn > MAX_TURN or is_back or self._length >= LENGTH:
                return self._restart(echo)
            if not self._continues(echo):
                stray, self._stray = self._stray, echo
                return self._restart(echo) if stray or len(echoes) < 3 else None
        self._append(echo)
        return None

    @property
    def _length(self) -> float:
        return abs(self._echoes[-1].travel - self._echoes[0].travel)

    def _append(self, echo: Echo) -> None:
        self._echoes.append(echo)
        self._hits.append(_hit(echo))
        self._stray = None

    def _restart(self, echo: Echo) -> Wall | None:
        is_enough = len(self._echoes) >= MIN_READINGS and self._length >= MIN_LENGTH
        wall = fit_wall(self._echoes, self._noise) if is_enough else None
        self._echoes, self._hits = [], []
        self._append(echo)
        return wall

    def _continues(self, echo: Echo) -> bool:
        hits, last = self._hits, self._echoes[-1]
        if len(hits) < 4:
            slant = MAX_SLANT * abs(echo.travel - last.travel)
            return abs(echo.range - last.range) < STEP * self._noise + slant
        half = len(hits) // 2
        early, late = sum(hits[:half]) / half, sum(hits[-half:]) / half
        along = (late - early) / (abs(late - early) + 1e-9)
        return abs(((_hit(echo) - late) * along.conjugate()).imag) < STEP * self._noise


def _hit(echo: Echo) -> complex:
    x, y, yaw = echo.base.then(echo.mount)
    return complex(x, y) + cmath.rect(echo.range, yaw)


def fit_wall(echoes: list[Echo], noise: float) -> Wall | None:
    """Minimise H of eq. 5 by Gauss-Newton, with the wheels as a prior. None if no wall fits."""
    first, last, middle = echoes[0], echoes[-1], echoes[len(echoes) // 2]
    path = np.array([(*middle.base.step_to(e.base), e.travel - middle.travel) for e in echoes]).T
    ranges = np.array([echo.range for echo in echoes])
    side = math.copysign(math.pi / 2, math.sin(middle.mount.yaw))
    fit = np.array((0.0, 0.0, 0.0, middle.range))
    hold = np.diag((SPEED_PRIOR**-2, BEND_PRIOR**-2, 1.0, 1e-6))
    for _ in range(3):
        nudged = fit + 1e-6 * np.eye(5, 4, -1)
        model = expected_ranges(nudged, path, middle.mount, side, middle.half_cone)
        jacobian, residuals = (model[1:] - model[0]) / 1e-6 / noise, (model[0] - ranges) / noise
        covariance = np.linalg.inv(jacobian @ jacobian.T + hold)
        fit -= covariance @ (jacobian @ residuals + hold @ fit)
    stretch, bend, angle, _ = fit.tolist()
    is_square = abs(wrap(middle.mount.yaw - angle - side)) < MAX_SLANT
    if not (is_square and abs(bend) < MAX_BEND and np.mean(residuals**2) < 1):
        return None
    distance, duration = last.travel - first.travel, last.t - first.t
    turn_rate = (wrap(last.base.yaw - first.base.yaw) + bend * distance) / duration
    doubts = (WALL_WOBBLE, SLANT_ERROR * angle, ECHO_AGE * turn_rate)
    return Wall(
        middle.t,
        middle.travel,
        middle.base.yaw + angle,
        -angle,
        float(covariance[2, 2]) + math.hypot(*doubts) ** 2,
        (1 + stretch) * distance / duration,
        turn_rate,
        bend,
        float(covariance[1, 1]),
    )


def expected_ranges(fits: Array, path: Array, mount: Pose2, side: float, half_cone: float) -> Array:
    """Eq. 1, for any path, start angle, mount and cone: a row of ranges for each fit.

    A fit is the stretch and the bend of the path, and the wall's angle and distance. The path has
    rows of x, y, yaw and travel. Nothing divides by the turn rate, so straight driving works.
    """
    stretch, bend, angle, distance = fits.T[:, :, None]
    x, y, yaw, travel = path
    positions = (1 + stretch) * (x + 1j * y) * np.exp(0.5j * bend * travel)
    yaw = yaw + bend * travel
    sensors = positions + complex(mount.x, mount.y) * np.exp(1j * yaw)
    gaps = distance - (sensors * np.exp(-1j * (angle + side))).real
    # The echo comes from the nearest point in the cone, and not from along its axis.
    slants = np.abs(yaw + wrap(mount.yaw - side) - angle) - half_cone
    ranges: Array = gaps / np.cos(slants.clip(0.0, 1.0))
    return ranges
