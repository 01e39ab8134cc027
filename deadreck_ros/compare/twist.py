"""Scoring the published velocity: against a truth, and without one."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from deadreck_ros.compare.fit import rms
from deadreck_ros.core.geometry import Array
from deadreck_ros.core.track import Points, Track

BASELINE = 0.25  # s over which a truth is differenced; less magnifies its noise
MAX_BASELINE = 1.1  # s
MIN_STEPS = 10
TICK = 0.1  # s; about a controller's period
MAX_LAG = 0.5  # s
LIKE = 0.7  # of the turning; a truth whose yaw is further off than this has no usable heading


def has_usable_heading(truth: Track, t: Array, estimates: Sequence[Track]) -> bool:
    """Whether its yaw turns as some estimate does. A marker's axes, or a stand-in, may not."""
    if not truth.has_heading:
        return False
    t = t[:: max(round(1.0 / truth.period), 1)]
    turns = [np.diff(each.yaw_at(t)) for each in estimates if each.has_heading]
    true = np.diff(truth.yaw_at(t))
    return len(t) > 2 and any(rms(true - each) < LIKE * rms(each) + 0.01 for each in turns)


def errors(
    truth: Track, t: Array, tracks: Sequence[Track], arm: complex, has_heading: bool
) -> list[dict[str, float]]:
    """For each track, ours first. Its twist is read at the middle of each step of the truth."""
    ends = np.searchsorted(t, t + BASELINE).clip(max=len(t) - 1)
    durations = t[ends] - t
    kept = (durations >= BASELINE) & (durations <= MAX_BASELINE)
    if kept.sum() < max(MIN_STEPS, len(t) / 2):
        return [{} for _ in tracks]
    start, end = t[kept], t[ends][kept]
    middle = (start + end) / 2

    def velocity(track: Track) -> Points:
        step = (track.at(end) - track.at(start)) / (end - start)
        return np.asarray(step * np.exp(-1j * track.yaw_at(middle)))

    true = velocity(truth)
    true *= np.exp(1j * np.angle(np.vdot(true, velocity(tracks[0]))))  # a marker may face any way
    turn_rate = (truth.yaw_at(end) - truth.yaw_at(start)) / (end - start)
    found: list[dict[str, float]] = []
    for track in tracks:
        found.append(scores := {})
        if track.twist is not None:
            forward, left, turn = track.twist_at(middle).T
            said = forward + 1j * left + 1j * turn * arm
            scores["speed_error"] = rms(said - true if has_heading else abs(said) - abs(true))
            if has_heading:
                scores["turn_rate_error"] = rms(turn - turn_rate)
    return found


def traits(t: Array, tracks: Sequence[Track]) -> list[dict[str, float]]:
    """What needs no truth: how much each twist jitters, and how it differs from the first's."""
    tick = max([TICK, *(each.period for each in tracks if each.twist is not None)])
    t = t[:: len(t) // 5000 + 1]
    t = t[(t > t[0] + MAX_LAG + tick) & (t < t[-1] - MAX_LAG - tick)]
    found: list[dict[str, float]] = [{} for _ in tracks]
    if len(t) < MIN_STEPS:
        return found
    ours = tracks[0].twist_at(t)
    for track, scores in zip(tracks, found, strict=True):
        if track.twist is None:
            continue
        # The messages themselves are read, since interpolation would smooth the slower ones.
        before, now, after = (
            track.twist[np.searchsorted(track.t, t + k * tick + 1e-4) - 1] for k in (-1, 0, 1)
        )
        bends = (now - (before + after) / 2) / 1.5**0.5  # the deviation, if the noise is white
        scores["speed_jitter"], scores["turn_rate_jitter"] = rms(bends[:, 0]), rms(bends[:, 2])
        if track is not tracks[0]:
            gaps = track.twist_at(t) - ours
            scores["speed_gap"], scores["turn_rate_gap"] = rms(gaps[:, 0]), rms(gaps[:, 2])
            scores |= _lag(t, track, ours)
    return found


def _lag(t: Array, track: Track, ours: Array) -> dict[str, float]:
    """Only where the speeds change enough for a shift in time to show."""
    lags = np.arange(-MAX_LAG, MAX_LAG + 0.005, 0.01)
    assert track.twist is not None
    speeds = np.ascontiguousarray(track.twist[:, 0])
    gaps = np.array([np.std(np.interp(t + lag, track.t, speeds) - ours[:, 0]) for lag in lags])
    is_clear = gaps.min() < 0.5 * min(gaps[0], gaps[-1])
    return {"twist_lag": round(float(lags[gaps.argmin()]), 2) + 0.0} if is_clear else {}
