"""The estimates that enter a comparison: each once, and only those that can be scored fairly."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from deadreck_ros.compare.fit import Span, misfit, rms
from deadreck_ros.core.track import Track

Role = Literal["ours", "map", "rival", "wheels"]

MIN_COVERAGE = 0.5  # of the run; one that covers less would shrink the span for all
MIN_TRAVEL = 0.5  # m
SAME_PLACE, SAME_STAMP = 1e-3, 0.02  # m and s, by which two copies of one estimate may differ
SAME_TWIST = 2e-3  # m/s and rad/s
JUMP = 0.5  # m


@dataclass(eq=False)
class Entry:
    track: Track
    role: Role = "rival"
    is_on_map: bool = False  # corrected by something absolute, so not odometry
    is_our_input: bool = False
    copies: list[str] = field(default_factory=list)  # the names of those that are the same
    uses: dict[str, bool] = field(default_factory=dict)  # "scans" and "fixes", where it is known
    scores: dict[str, float] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.track.name


def unfit(track: Track, span: Span) -> str:
    """Why it cannot be scored, if it cannot."""
    coverage = span.coverage(track.t)
    if len(track) < 2:
        return "it holds no valid poses"
    if not coverage.time and not span.t[0] < track.t[len(track) // 2] < span.t[-1]:
        gap = track.t[0] - span.t[0]
        return f"it shares no time with the run, as it starts {gap:+.1f} s from it"
    if coverage.distance < MIN_COVERAGE:
        return f"it covers only {coverage}; choose that part with --start and --duration"
    if span.distance > MIN_TRAVEL and (track.xy == track.xy[0]).all():
        return "its position never changes"
    return ""


def are_same(one: Track, other: Track, span: Span, slack: float = SAME_STAMP) -> bool:
    """Whether they are one estimate, in any frame. `slack` is how far the stamps may differ."""
    sparse, dense = sorted((one, other), key=len)
    t = sparse.t[span.within(dense.t, sparse.t)]
    if len(t) < 3:
        return False
    path = sparse.at(t)
    speed = abs(np.diff(path)).sum() / (t[-1] - t[0])
    if misfit(path, dense.at(t)) > SAME_PLACE + slack * speed:
        return False
    if one.has_heading and other.has_heading:
        turn_rate = rms(np.diff(sparse.yaw_at(t)) / np.diff(t).clip(slack or 1e-3))
        if np.std(one.yaw_at(t) - other.yaw_at(t)) > SAME_PLACE + slack * turn_rate:
            return False
    if one.twist is None or other.twist is None:
        return True
    return bool(np.median(abs(one.twist_at(t) - other.twist_at(t)), axis=0).max() < SAME_TWIST)


def without_copies(entries: list[Entry], span: Span) -> list[Entry]:
    """The first of each is kept, so give those with a twist first."""
    kept: list[Entry] = []
    for entry in entries:
        first = next((each for each in kept if are_same(each.track, entry.track, span)), None)
        if first:
            first.copies.append(entry.name)
            first.is_our_input |= entry.is_our_input
            first.uses |= entry.uses
        else:
            kept.append(entry)
    return kept


def jump_of(track: Track, ours: Track) -> tuple[float, float] | None:
    """The stamp and the size of its largest step that is no motion, as when it was reset."""
    t = track.t[(track.t >= ours.t[0]) & (track.t <= ours.t[-1])]
    if len(t) < 2:
        return None
    steps = abs(np.diff(track.at(t)))
    around = abs(ours.at(t[1:] + 1.0) - ours.at(t[:-1] - 1.0))
    sizes = np.where((steps > JUMP + 2 * around) & (np.diff(t) < 5 * track.period), steps, 0.0)
    return (float(t[sizes.argmax()]), float(sizes.max())) if sizes.any() else None
