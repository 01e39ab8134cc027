"""How one source's stamps run against their times of arrival."""

from __future__ import annotations

import math

STEADY = 0.1  # s by which the delay of delivery may vary
STEADY_TIME = 1.0  # s
LOST_TIME = 3.0  # s without the usual delay, after which another is taken as usual
LEAP = 0.5  # s
ERRATIC_LEAPS = 2.5
LEAP_MEMORY = 10.0  # s


class SourceClock:
    def __init__(self, offset: float) -> None:
        self.offset = offset  # its clock less the time line
        self.last = -math.inf  # on the time line
        self.last_arrival = math.nan  # of that sample
        self.period = 0.01
        self.doubted = math.nan  # a stamp that looked like a jump
        self.doubts = 0  # how many more have followed it
        self.dropped = 0
        self.skew = math.nan  # the usual stamp less arrival
        self.lead = -math.inf  # the most that its place on the time line has led its arrival
        self.is_erratic = False
        self.is_flushing = False  # the latest sample came much sooner than its stamp says
        self._stamp = self._arrival = math.nan  # of the latest sample, even if it was dropped
        self._steady_since = self._steady_at = -math.inf
        self._leaps = 0.0

    @property
    def steady_time(self) -> float:
        """For how long its clock has kept pace with the receiver's. A simulator's does not."""
        return self._steady_at - self._steady_since if self._steady_at > -math.inf else 0.0

    def add(self, stamp: float, arrival: float) -> None:
        waited = arrival - self._arrival
        self.is_flushing = 0 <= waited < (stamp - self._stamp) / 2
        if waited > LEAP:  # what follows a stall may come in any order
            self._leaps = 0.0
        elif abs(stamp - self._stamp - waited) > LEAP:
            self._leaps += 1
            self.is_erratic = self.is_erratic or self._leaps > ERRATIC_LEAPS
        elif self._leaps:
            self._leaps *= 1 - abs(waited) / LEAP_MEMORY
            self.is_erratic = self.is_erratic and self._leaps > 0.5
        self._stamp, self._arrival = stamp, arrival
        if abs(stamp - arrival - self.skew) < STEADY:
            self._steady_at = arrival
        elif not 0 <= arrival - self._steady_at < LOST_TIME:
            self.restart()

    def restart(self) -> None:
        """Take the latest delay as the usual one."""
        self.skew = self._stamp - self._arrival
        self._steady_since = self._steady_at = self._arrival

    def is_early(self, by: float) -> bool:
        """Whether the latest stamp is further ahead than a prompt delivery can explain."""
        was_steady = self.steady_time > STEADY_TIME and self._steady_at == self.last_arrival
        return was_steady and self._stamp - self._arrival - self.skew > by
