"""What happened during a run: losses of traction, and sources rejected or taken back."""

from __future__ import annotations

import math
from collections import Counter
from typing import NamedTuple

from deadreck_ros.core.samples import SourceStatus, Traction

MAX_PAUSE = 60.0  # s; a longer one is a leap of the clock, and is left out of the time axis
MAX_EVENTS = 200  # of each source, so that one that flaps cannot crowd out the rest
START_UP = 1.0  # s in which sources wait for each other; a state that lasts is told again
ROBOT = "robot"
MISHAPS = {
    "stuck": "the wheels turn, but the robot does not move",
    "pushed": "the robot moves, but its wheels do not drive it",
    "lifted": "the wheels are off the ground",
}


class Stopwatch:
    """Seconds since the first stamp, without the leaps of the clock."""

    def __init__(self) -> None:
        self.start = math.nan  # the stamp that stands for zero, on the clock as it now runs
        self.elapsed = 0.0

    def advance(self, stamp: float) -> None:
        if not -1.0 < stamp - self.start - self.elapsed < MAX_PAUSE:
            self.start = stamp - self.elapsed
        self.elapsed = stamp - self.start


class Event(NamedTuple):
    time: float  # s since the first pose
    stamp: float
    source: str  # or ROBOT
    what: str
    reason: str


class Events:
    def __init__(self, watch: Stopwatch) -> None:
        self.listed: list[Event] = []
        self.counts: Counter[tuple[str, str]] = Counter()  # by source and kind, listed or not
        self._durations = dict.fromkeys(MISHAPS, 0.0)
        self._watch = watch
        self._seen: Counter[str] = Counter()
        self._states: dict[str, tuple[str, float]] = {}  # each source's last event, and its time

    def in_order(self) -> list[Event]:
        return sorted(self.listed, key=lambda event: event.time)

    def duration(self, mishap: str) -> float:
        state, since = self._states.get(ROBOT, ("", 0.0))
        return self._durations[mishap] + (self._watch.elapsed - since) * (state == mishap)

    def on_traction(self, traction: Traction) -> None:
        if traction.stuck or traction.pushed or traction.lifted:
            self._begin(ROBOT, traction.state, MISHAPS[traction.state], traction.t, traction.t)
        elif ROBOT in self._states:
            self._end(ROBOT, "grips again", traction.t)

    def on_status(self, status: SourceStatus) -> None:
        if self._watch.elapsed < START_UP:
            return
        if status.state == "fused":
            if status.source in self._states:
                self._end(status.source, "taken back", status.t)
        elif status.reason.removeprefix("the robot is ") not in MISHAPS:  # those are listed already
            self._begin(status.source, status.state, status.reason, status.t, status.since)

    def _begin(self, source: str, what: str, reason: str, now: float, since: float) -> None:
        """It reaches back to when the fault began."""
        before, earliest = self._states.get(source, ("", 0.0))
        if what != before:
            earliest = max([earliest, *(e.time for e in self.listed if e.source == source)])
            time = max(self._watch.elapsed - max(now - since, 0.0), earliest)
            if before in MISHAPS:
                self._durations[before] = self.duration(before)
            self._states[source] = (what, time)
            self._add(Event(time, now - self._watch.elapsed + time, source, what, reason))

    def _end(self, source: str, what: str, now: float) -> None:
        (before, since), time = self._states.pop(source), self._watch.elapsed
        if before in MISHAPS:
            self._durations[before] += time - since
        cause = {"rejected": "it passes its test again, ", "silent": "it is back, "}.get(before, "")
        self._add(Event(time, now, source, what, f"{cause}after {time - since:.1f} s {before}"))

    def _add(self, event: Event) -> None:
        self.counts[event.source, event.what] += 1
        self._seen[event.source] += 1
        if self._seen[event.source] <= MAX_EVENTS:
            self.listed.append(event)
