"""The recent running totals of a stream, so that streams can be compared over any common window."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Sequence
from operator import add, sub

TOLERANCE = 1e-4  # s by which a window may reach beyond the totals


class Totals:
    """Sums of increments, such as distances or angles. They cover `start` to `end` unbroken."""

    def __init__(self, span: float) -> None:
        self.start, self.end = math.inf, -math.inf
        self._span = span
        self._times: list[float] = []
        self._rows: list[Sequence[float]] = []

    def restart(self, t: float, size: int) -> None:
        """Nothing is known of the time before t."""
        self.start = self.end = t
        self._times, self._rows = [t], [(0.0,) * size]

    def add(self, start: float, end: float, increments: Sequence[float]) -> None:
        """What was gained between two times. Totals after `start` lose their times.

        So a late step spreads over the readings that it makes up for. After a gap it restarts.
        """
        if not self.start <= start <= self.end + TOLERANCE:
            self.restart(start, len(increments))
        times, rows = self._times, self._rows
        row = tuple(map(add, rows[-1], increments))
        while times[-1] > start + TOLERANCE:
            del times[-1], rows[-1]
        times.append(end)
        rows.append(row)
        self.end = end
        if start - times[0] > 2 * self._span:  # trim in batches, at a constant cost for each sample
            stale = bisect_left(times, start - self._span) - 1
            del times[:stale], rows[:stale]
            self.start = times[0]

    def covers(self, start: float, end: float) -> bool:
        return self.start - TOLERANCE <= start <= end <= self.end + TOLERANCE

    def at(self, t: float) -> Sequence[float]:
        """The totals at t, or at the nearer end."""
        times, rows = self._times, self._rows
        if t >= self.end:
            return rows[-1]
        after = bisect_left(times, t)
        if after == 0 or times[after] == t:
            return rows[after]
        share = (t - times[after - 1]) / (times[after] - times[after - 1])
        return [a + share * (b - a) for a, b in zip(rows[after - 1], rows[after], strict=True)]

    def between(self, start: float, end: float) -> list[float] | None:
        """What was gained in that time, or None if the stream does not cover it."""
        return list(map(sub, self.at(end), self.at(start))) if self.covers(start, end) else None
