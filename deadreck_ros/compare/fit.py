"""Laying one path on another, and how much of a run a trajectory covers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from deadreck_ros.compare.record import STEP
from deadreck_ros.core.geometry import Array
from deadreck_ros.core.track import Mask, Points, Track

STRETCH = 10  # m
# A gap between poses is bridged if it is short, or if the robot did not get far in it.
SHORT_GAP, NEAR, NEAR_SHARE = 2.0, 2.0, 0.05  # s, m, and a share of the run's distance


class Placement(NamedTuple):
    """A rotation and then a shift, in the plane."""

    turn: complex = 1 + 0j
    shift: complex = 0j

    def __call__(self, points: Points) -> Points:
        return points * self.turn + self.shift

    def undo(self, points: Points) -> Points:
        return (points - self.shift) / self.turn


def rms(values: Array | Points) -> float:
    return float(np.sqrt(np.mean(abs(values) ** 2)))


def best_fit(path: Points, onto: Points) -> Placement:
    turn = np.exp(1j * np.angle(np.vdot(path - path.mean(), onto - onto.mean())))
    return Placement(complex(turn), complex(onto.mean() - turn * path.mean()))


def same_start(track: Track, onto: Track, t: float) -> Placement:
    at = np.array([t])
    turn = np.exp(1j * (onto.yaw_at(at) - track.yaw_at(at)))[0]
    return Placement(complex(turn), complex((onto.at(at) - turn * track.at(at))[0]))


def misfit(path: Points, onto: Points) -> float:
    """The RMS distance after the best rotation and shift."""
    return rms(best_fit(path, onto)(path) - onto)


def stretches(path: Points) -> list[slice]:
    """Overlapping parts of a path, each STRETCH long. Jitter at rest does not count."""
    marks, points = [0], path.tolist()
    for index, point in enumerate(points):
        if abs(point - points[marks[-1]]) >= 1:
            marks.append(index)
    found = [slice(a, b + 1) for a, b in zip(marks, marks[STRETCH:], strict=False)]
    return found[:: len(found) // 1000 + 1]


class Coverage(NamedTuple):
    """Shares of the run."""

    time: float
    distance: float

    def __str__(self) -> str:
        time, distance = (f"{100 * share:.0f} %" for share in self)
        if abs(self.time - self.distance) < 0.02:
            return f"{time} of the run"
        return f"{time} of the run's time and {distance} of its distance"


class Span:
    """A run, by our own poses."""

    def __init__(self, ours: Track) -> None:
        stride = max(min(round(STEP / ours.period), len(ours) // 100), 1)
        self.t = np.unique(np.r_[ours.t[::stride], ours.t[-1]])
        self._steps = abs(np.diff(ours.at(self.t)))
        self._travel = np.r_[0.0, np.cumsum(self._steps)]
        self.distance = float(self._travel[-1])

    def within(self, stamps: Array, t: Array) -> Mask:
        """Which of the times are in the run, and can be read off poses with these stamps."""
        if len(stamps) < 2:
            return np.zeros(len(t), bool)
        travels = np.diff(np.interp(stamps, self.t, self._travel))
        is_near = travels <= min(NEAR, NEAR_SHARE * self.distance)
        is_bridged = (np.diff(stamps) <= SHORT_GAP) | is_near
        after = np.searchsorted(stamps, t).clip(1, len(stamps) - 1)
        is_inside = (t >= max(stamps[0], self.t[0])) & (t <= min(stamps[-1], self.t[-1]))
        is_on_a_pose = (stamps[after] == t) | (stamps[after - 1] == t)
        return np.asarray(is_inside & (is_bridged[after - 1] | is_on_a_pose))

    def coverage(self, stamps: Array) -> Coverage:
        covered = self.within(stamps, (self.t[1:] + self.t[:-1]) / 2)
        time = float(covered.mean())
        has_moved = self.distance > 0.1
        distance = float(self._steps[covered].sum()) / self.distance if has_moved else time
        return Coverage(time, distance)
