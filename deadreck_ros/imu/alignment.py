"""The time by which an IMU's motion leads the wheels', by cross-correlation."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from deadreck_ros.core.geometry import Array
from deadreck_ros.core.samples import WheelMotion

HISTORY = 30.0  # s
GRID = 0.05  # s
SPAN = 10  # grid steps; changes of pace are taken over this, which no bias reaches
MAX_GAP = 1.0  # s
MIN_CHANGE = 0.08  # rad/s or m/s
LATENESS = (-0.12, 0.3)  # s by which wheels may follow the motion on a sound clock
SEARCH = 5.0  # s either way
MIN_EXPLAINED = 0.65  # share of the variance
TIE = 0.02
MISFIT_RATIO, MISFIT_MARGIN = 2.0, 0.05  # by which another offset must be better
# For an offset that nothing else suggests. One event could be a wheel that spins on after a stop.
MIN_EXPLAINED_UNSUSPECTED = 0.75
MIN_EVENTS = {1: 2, 2: 3}  # of the turns, and of the changes of speed
MIN_OVERLAP = 0.7  # share of each one's power


class Match(NamedTuple):
    """How well the IMU explains the wheels, for each offset that could be added to its stamps."""

    offsets: Array
    explained: Array
    is_telling: Array  # the overlap holds most of both, in several events of like sign

    def near(self, offset: float) -> float:
        lateness = self.offsets - offset
        is_near = (lateness > LATENESS[0] - GRID / 2) & (lateness < LATENESS[1] + GRID / 2)
        return float(self.explained[is_near].max(initial=0.0))

    def choose(self, current: float, suspects: tuple[float, float]) -> float | None:
        """The offset that the motion shows, if it shows one. The current one has the benefit."""
        now, best = self.near(current), max(suspects, key=self.near)
        if self.near(best) > MIN_EXPLAINED and _beats(self.near(best), now):
            return best
        # Of two that fit, the one by which the wheels are less late.
        later = max(suspects)
        if current == min(suspects) < later and self.near(later) > max(MIN_EXPLAINED, now - TIE):
            return later
        distances = np.abs(self.offsets - suspects[-1])
        # Of the like peaks that a slalom makes, the nearest.
        scores = self.is_telling * (distances < SEARCH) * (self.explained - 0.01 * distances)
        if scores.max() > MIN_EXPLAINED_UNSUSPECTED and _beats(scores.max(), now):
            return float(self.offsets[scores.argmax()])
        return current if now > MIN_EXPLAINED and now >= self.near(best) else None


class MotionAlignment:
    """Keeps the recent totals of both, each on its own clock."""

    def __init__(self) -> None:
        self._wheels: deque[tuple[float, float, float]] = deque()  # t, turn and distance
        self._imu: deque[tuple[float, float, float]] = deque()  # t, turn and speed
        self._turn = self._distance = 0.0

    def forget(self) -> None:
        self._wheels.clear()
        self._imu.clear()

    def add_wheels(self, motion: WheelMotion) -> None:
        t, duration, left, right, separation = motion[:5]
        self._turn += (right - left) / separation * duration
        self._distance += (left + right) / 2 * duration
        if not self._wheels or t - self._wheels[-1][0] > 1.5 * GRID:
            _keep(self._wheels, (t, self._turn, self._distance))

    def add_imu(self, t: float, turn: float, delta_velocity: float) -> None:
        _, turned, speed = self._imu[-1] if self._imu else (t, 0.0, 0.0)
        _keep(self._imu, (t, turned + turn, speed + delta_velocity))

    def choose(self, current: float, suspects: tuple[float, float]) -> float | None:
        """By the turns, or else by the changes of speed. The last suspect centres the search."""
        if min(len(self._wheels), len(self._imu)) < 2:
            return None
        wheels, imu = np.array(self._wheels).T, np.array(self._imu).T
        lead = wheels[0, 0] - imu[0, 0]
        for row, min_events in MIN_EVENTS.items():
            by_wheels = _changes(_on_grid(wheels[0], wheels[row]))
            if len(by_wheels) < SPAN or np.abs(by_wheels).max() < MIN_CHANGE:
                continue
            totals = _on_grid(imu[0], imu[row])
            by_imu = _changes(totals if row == 1 else totals.cumsum() * GRID)
            if len(by_imu) >= SPAN:
                match = _match(by_wheels, by_imu - np.median(by_imu), lead, min_events)
                if (offset := match.choose(current, suspects)) is not None:
                    return offset
        return None


def _beats(explained: float, other: float) -> bool:
    return 1 - other > MISFIT_RATIO * (1 - explained) + MISFIT_MARGIN


def _keep(points: deque[tuple[float, float, float]], point: tuple[float, float, float]) -> None:
    if points and not (point[0] - points[-1][0] < MAX_GAP and math.isfinite(sum(point))):
        points.clear()
    points.append(point)
    while point[0] - points[0][0] > HISTORY:
        points.popleft()


def _on_grid(times: Array, totals: Array) -> Array:
    resampled: Array = np.interp(np.arange(times[0], times[-1], GRID), times, totals)
    return resampled


def _changes(totals: Array) -> Array:
    paces = (totals[SPAN:] - totals[:-SPAN]) / (SPAN * GRID)
    return paces[SPAN:] - paces[:-SPAN]


def _match(by_wheels: Array, by_imu: Array, lead: float, min_events: int) -> Match:
    """Either sign explains, so that wrong wiring does not pass for a wrong clock."""
    product = np.correlate(by_wheels, by_imu, "full")
    wheels_power = np.correlate(by_wheels**2, np.ones(len(by_imu)), "full")
    imu_power = np.correlate(np.ones(len(by_wheels)), by_imu**2, "full")
    floor = MIN_CHANGE**2 * SPAN / 20  # so that two scraps of noise do not match
    explained = product**2 / ((wheels_power + floor) * (imu_power + floor))
    overlap = np.minimum(wheels_power / wheels_power.max(), imu_power / (by_imu @ by_imu + floor))
    is_event = np.abs(by_wheels) > max(MIN_CHANGE, 0.3 * np.abs(by_wheels).max())
    events = np.count_nonzero(np.diff(is_event, prepend=False) & is_event)
    offsets = lead + GRID * np.arange(1 - len(by_imu), len(by_wheels))
    return Match(
        offsets, explained, (overlap > MIN_OVERLAP) & (product > 0) & (events >= min_events)
    )
