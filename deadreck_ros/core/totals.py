"""The recent running totals of a stream, so that streams can be compared over any common window."""

from __future__ import annotations

import math
from bisect import bisect_left

TOLERANCE = 1e-4  # s by which a window may reach beyond the totals

Six = tuple[float, float, float, float, float, float]
NOTHING: Six = (0.0,) * 6


class Totals:
    """Sums of increments, such as distances or angles. They cover `start` to `end` unbroken.

    There are always six, as an IMU has, because a loop over them costs three times the arithmetic.
    """

    def __init__(self, span: float) -> None:
        self.start, self.end = math.inf, -math.inf
        self._span = span
        self._times: list[float] = []
        self._rows: list[Six] = []

    def restart(self, t: float) -> None:
        """Nothing is known of the time before t."""
        self.start = self.end = t
        self._times, self._rows = [t], [NOTHING]

    def add(self, start: float, end: float, gained: Six) -> None:
        """What was gained between two times. Totals after `start` lose their times.

        So a late step spreads over the readings that it makes up for. After a gap it restarts.
        """
        if not self.start <= start <= self.end + TOLERANCE:
            self.restart(start)
        times, rows = self._times, self._rows
        (a, b, c, d, e, f), (da, db, dc, dd, de, df) = rows[-1], gained
        while times[-1] > start + TOLERANCE:
            del times[-1], rows[-1]
        times.append(end)
        rows.append((a + da, b + db, c + dc, d + dd, e + de, f + df))
        self.end = end
        if start - times[0] > 2 * self._span:  # trim in batches, at a constant cost for each sample
            stale = bisect_left(times, start - self._span) - 1
            del times[:stale], rows[:stale]
            self.start = times[0]

    def covers(self, start: float, end: float) -> bool:
        return self.start - TOLERANCE <= start <= end <= self.end + TOLERANCE

    def at(self, t: float) -> Six:
        """The totals at t, or at the nearer end."""
        times, rows = self._times, self._rows
        if t >= self.end:
            return rows[-1]
        after = bisect_left(times, t)
        if after == 0 or times[after] == t:
            return rows[after]
        share = (t - times[after - 1]) / (times[after] - times[after - 1])
        (a, b, c, d, e, f), (a1, b1, c1, d1, e1, f1) = rows[after - 1], rows[after]
        return (
            a + share * (a1 - a),
            b + share * (b1 - b),
            c + share * (c1 - c),
            d + share * (d1 - d),
            e + share * (e1 - e),
            f + share * (f1 - f),
        )

    def between(self, start: float, end: float) -> Six | None:
        """What was gained in that time, or None if the stream does not cover it."""
        if self.start - TOLERANCE <= start <= end <= self.end + TOLERANCE:
            return gain(self.at(start), self.at(end))
        return None


def gain(before: Six, after: Six) -> Six:
    (a, b, c, d, e, f), (a1, b1, c1, d1, e1, f1) = before, after
    return (a1 - a, b1 - b, c1 - c, d1 - d, e1 - e, f1 - f)
