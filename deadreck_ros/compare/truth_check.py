"""Naming what is wrong with a truth: its clock, its axes or its units.

Each fault is tried as a repair. One is named only if the repaired truth follows an estimate
closely, and far better than the truth as given follows any. Paths are matched over a few seconds
at a time, so that the estimates' drift does not matter.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from deadreck_ros.core.geometry import Array
from deadreck_ros.core.track import Points, Track

WINDOW = 10.0  # s
MIN_WINDOW, MAX_POSES = 8, 3000  # poses
MIN_SPREAD = 0.03  # m; a robot that moves less shows nothing
# Misfits, as shares of how far the robot moves within a window.
CLOSE, POOR, UNLIKE = 0.25, 0.1, 0.7
GAIN, CLOCK_GAIN = 3.0, 2.0  # by which a repair must cut the misfit
MIN_GAIN = 0.01  # m
MIN_OFFSET, SMALL_OFFSET = 0.1, 1.5  # s
PEAKS = 4
TIME_UNITS = {1.0: "", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}
UNITS = {1e-3: "millimetres", 1e-2: "centimetres", 0.0254: "inches", 0.3048: "feet"}
UNITS |= {1e3: "kilometres"}
UNIT_TOLERANCE = 1.2
PLANES = {"z": (1, 2, 3), "y": (3, 1, 2), "x": (2, 3, 1)}  # columns, by the axis that points up


class Repair(NamedTuple):
    time_unit: float = 1.0  # s
    offset: float = 0.0  # s to add
    unit: float = 1.0  # m
    up: str = "z"
    is_mirrored: bool = False

    def __call__(self, truth: Track) -> Track:
        poses = truth.poses[:, [0, *PLANES[self.up], 4, 5, 6, 7]]
        poses[:, 0] = poses[:, 0] * self.time_unit + self.offset
        poses[:, 1:4] *= (self.unit, -self.unit if self.is_mirrored else self.unit, self.unit)
        if self.up != "z" or self.is_mirrored:
            poses[:, 4:] = math.nan
        return replace(truth, poses=poses)

    @property
    def is_small_offset(self) -> bool:
        return self == Repair(offset=self.offset) and abs(self.offset) <= SMALL_OFFSET

    def faults(self) -> list[str]:
        """Each with its remedy."""
        found = []
        if self.time_unit != 1:
            found.append(f"its stamps seem to be in {TIME_UNITS[self.time_unit]}; give seconds")
        if self.offset:
            way, remedy = (
                ("behind", "add that to") if self.offset > 0 else ("ahead of", "take that off")
            )
            found.append(
                f"its clock seems to be {abs(self.offset):.2f} s {way} the sensors'; "
                f"{remedy} its stamps"
            )
        if self.unit != 1:
            other = ", or check wheel_radius" if 0.1 < self.unit < 10 else ""
            found.append(f"it seems to be in {UNITS[self.unit]}; give metres{other}")
        if self.up != "z":
            found.append(f"its {self.up} axis seems to point up; give it with z up")
        elif self.is_mirrored:
            found.append(
                "it is a mirror image of the run, as when x and y are swapped or one axis is "
                "reversed; give right-handed axes with z up, or if they are, check whether the "
                "robot's left and right are swapped"
            )
        return found


class Match(NamedTuple):
    share: float = math.inf  # the misfit, over how far the robot moves within a window
    metres: float = math.inf


class Diagnosis(NamedTuple):
    repair: Repair | None = None
    is_unlike: bool = False  # no estimate moves as it does, and no repair helps


def diagnose(truth: Track, estimates: Sequence[Track]) -> Diagnosis:
    truth = replace(truth, poses=truth.poses[:: len(truth) // (20 * MAX_POSES) + 1])
    given = min(_match(truth, each) for each in estimates)
    tried = [
        (_match(repair(truth), estimates[0], must_overlap=True), repair)
        for repair in _repairs(truth, estimates[0])
    ]
    best = min((match.share for match, _ in tried), default=math.inf)
    # Of the repairs that do about as well as the best, the simplest is the likeliest.
    close = [(match, repair) for match, repair in tried if match.share <= min(1.5 * best, CLOSE)]
    if close:
        match, repair = min(close, key=lambda each: (len(each[1].faults()), each[0]))
        gain = CLOCK_GAIN if repair.is_small_offset else GAIN
        is_better = gain * match.share < given.share and match.metres + MIN_GAIN < given.metres
        # Elsewhere in a run there may be a stretch that a sound truth fits better by chance.
        may_be_chance = abs(repair.offset) > SMALL_OFFSET and given.share < POOR
        if repair.faults() and is_better and not may_be_chance:
            return Diagnosis(repair)
    return Diagnosis(is_unlike=UNLIKE < given.share < math.inf)


def _repairs(truth: Track, ours: Track) -> Iterator[Repair]:
    length, own = np.ptp(truth.t), np.ptp(ours.t)
    likeliest = min(TIME_UNITS, key=lambda unit: abs(math.log(length * unit / own)))
    spreads = dict(zip("xyz", truth.poses[:, 1:4].std(axis=0), strict=True))
    ups = [up for up in PLANES if spreads[up] <= spreads["z"]]  # a robot moves least upwards
    for time_unit in sorted({1.0, likeliest}):
        timed = Repair(time_unit)(truth)
        for guess in (0.0, *_likely_offsets(timed, ours)):
            unit = _unit(Repair(offset=guess)(timed), ours)
            shapes = [Repair(time_unit, guess, unit, *axes) for axes in product(ups, (False, True))]
            shape = min(shapes, key=lambda each: _match(each(truth), ours, must_overlap=True))
            yield shape
            yield _refined(shape, truth, ours)


def _refined(repair: Repair, truth: Track, ours: Track) -> Repair:
    for step in (0.25, 0.05, 0.01):
        near = [repair._replace(offset=repair.offset + k * step) for k in range(-4, 5)]
        repair = min(near, key=lambda each: _match(each(truth), ours, must_overlap=True))
    return repair if abs(repair.offset) >= MIN_OFFSET else repair._replace(offset=0.0)


def _windows(truth: Track, ours: Track, must_overlap: bool) -> Array | None:
    """The truth's rows within the run, as windows x poses x columns."""
    first, last = np.searchsorted(truth.t, (ours.t[0], ours.t[-1]))
    poses = truth.poses[first : last : (last - first) // MAX_POSES + 1]
    if len(poses) < MIN_WINDOW:
        return None
    shared = poses[-1, 0] - poses[0, 0]
    if must_overlap and shared < 0.5 * min(truth.t[-1] - truth.t[0], ours.t[-1] - ours.t[0]):
        return None
    count = max(min(int(shared / WINDOW), len(poses) // MIN_WINDOW), 1)
    return poses[: len(poses) // count * count].reshape(count, -1, 8)


def _centred(points: Points) -> Points:
    return np.asarray(points - points.mean(axis=1, keepdims=True))


def _match(truth: Track, ours: Track, must_overlap: bool = False) -> Match:
    poses = _windows(truth, ours, must_overlap)
    if poses is None:
        return Match()
    true, own = _centred(poses[..., 1] + 1j * poses[..., 2]), _centred(ours.at(poses[..., 0]))
    spread = math.sqrt(max(np.mean(abs(own) ** 2), np.mean(abs(true) ** 2)))
    turns = np.exp(1j * np.angle((own.conj() * true).sum(axis=1, keepdims=True)))
    metres = math.sqrt(np.mean(abs(own * turns - true) ** 2))
    return Match(metres / spread, metres) if spread > MIN_SPREAD else Match(metres=metres)


def _unit(truth: Track, ours: Track) -> float:
    poses = _windows(truth, ours, must_overlap=True)
    if poses is None:
        return 1.0
    true = math.sqrt(poses[..., 1:4].var(axis=1).sum(axis=1).mean())
    own = math.sqrt(np.mean(abs(_centred(ours.at(poses[..., 0]))) ** 2))
    fits = (u for u in UNITS if own / UNIT_TOLERANCE < u * true < own * UNIT_TOLERANCE)
    return next(fits, 1.0)


def _likely_offsets(truth: Track, ours: Track) -> list[float]:
    """Where the two speeds correlate best, which depends on no axis and no unit."""
    step = max(0.1, np.ptp(truth.t) / 1e5, np.ptp(ours.t) / 1e5)
    lag = max(round(max(1.0, truth.period) / step), 1)
    true, own = (_speeds(each, step, lag) for each in (truth, ours))
    if min(len(true), len(own)) < MIN_WINDOW:
        return []
    size = len(true) + len(own) - 1

    def sums(a: Array, b: Array) -> Array:
        padded = 1 << size.bit_length()
        return np.fft.irfft(np.fft.rfft(a, padded) * np.fft.rfft(b[::-1], padded), padded)[:size]

    in_own, in_true = np.ones(len(own)), np.ones(len(true))
    n, a, b = sums(in_own, in_true), sums(own, in_true), sums(in_own, true)
    variances = (sums(own**2, in_true) - a**2 / n) * (sums(in_own, true**2) - b**2 / n)
    scores = (sums(own, true) - a * b / n) / np.sqrt(variances.clip(1e-6))
    scores[n < 0.5 * min(len(true), len(own))] = -np.inf
    found: list[float] = []
    while len(found) < PEAKS and scores.max() > 0.3:
        peak = int(scores.argmax())
        found.append(float(ours.t[0] - truth.t[0] + (peak - len(true) + 1) * step))
        scores[max(peak - 2 * lag, 0) : peak + 2 * lag] = -np.inf
    return [each for each in found if abs(each) >= 2 * MIN_OFFSET]


def _speeds(track: Track, step: float, lag: int) -> Array:
    """Over their RMS."""
    t = track.t[0] + step * np.arange(int(np.ptp(track.t) / step))
    places = np.column_stack([np.interp(t, track.t, axis) for axis in track.poses[:, 1:4].T])
    speeds = np.linalg.norm(places[lag:] - places[:-lag], axis=1)
    return np.asarray(speeds / (math.sqrt(np.mean(speeds**2)) or 1.0)) if len(speeds) else speeds
