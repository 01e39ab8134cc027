"""One steady time line for the stages, whatever the sensors' clocks do."""

from __future__ import annotations

import math
from collections.abc import Hashable

from deadreck_ros.core.health import Health
from deadreck_ros.core.source_clock import STEADY_TIME, SourceClock

MIN_JUMP = 0.25  # s; less is a late message, or a gap
MAX_LATENESS, LATE_IN_A_ROW = 1.0, 3  # s, and so many messages may be overtaken together
MAX_DISTANCE = 10.0  # s; a stamp further than this from the other sensors' is a jump
MAX_DROPOUT = 600.0  # s; after more, the receiver's clock has likelier jumped as well
MAX_PERIOD = 3.0  # s; a jump is believed when the next stamp follows within this
SAME_JUMP = 0.2  # s; clocks whose jumps agree this well are one clock
MAX_SOURCES = 200
WARNING_TIME = 5.0  # s; how long a passing fault stays in the diagnostics


class Timeline:
    """Drops repeated and stray stamps, and takes leaps and loops out of the rest."""

    def __init__(self, health: Health) -> None:
        self.now = -math.inf
        self.has_jumped = False  # at the stamp last admitted
        self._health = health
        self._sources: dict[Hashable, SourceClock] = {}
        self._warned_at: dict[str, float] = {}
        self._arrival = math.nan  # of the sample that set `now`
        self._skew = self._offset = 0.0  # its place less its arrival, and its source's offset

    def offset(self, source: Hashable) -> float:
        """What to add to a time on the time line to have it on this source's clock."""
        return self._sources[source].offset

    def admit(
        self,
        source: Hashable,
        name: str,
        stamp: float,
        arrival: float | None = None,
        leads: bool = True,
    ) -> float | None:
        """The stamp's place on the time line, or None if the sample must be dropped.

        A source that never `leads` neither starts the time line nor moves it on.
        """
        if not leads and self.now == -math.inf:
            return None
        known = self._sources.get(source)
        if arrival is None:
            arrival = math.nan
        elif not stamp:
            return self._by_arrival(known or self._add(source, 0.0), name, arrival)
        if known is None:
            known = self._add(source, self._first_offset(stamp, arrival))
            self.now = stamp if self.now == -math.inf else self.now
        if not math.isnan(arrival):
            known.add(stamp, arrival)
            if known.is_erratic and (steady := self._steady_clock()):
                self._skew, self._offset = steady.skew - steady.offset, steady.offset
                self._health.warn(
                    f"{name} erratic stamps",
                    f"the stamps of {name} keep leaping, so its time of arrival is used; its "
                    "driver must fill in sec and nanosec (below 1e9) from one clock",
                )
                return self._by_arrival(known, name, arrival)
        t = stamp - known.offset
        step = t - known.last
        self.has_jumped = (step < 0 or abs(t - self.now) > MIN_JUMP) and self._is_jump(
            known, t, arrival
        )
        if self.has_jumped:
            if known.is_flushing and known.last < t < self.now and known.lead > -math.inf:
                return self._drop(known, name, "stale")  # the queue of a link that had stalled
            known.doubts = known.doubts + 1 if 0 < stamp - known.doubted < MAX_PERIOD else 0
            known.doubted = stamp
            if known.doubts < (LATE_IN_A_ROW if -MAX_LATENESS < step < 0 else 1):
                return self._drop(known, name, "stray")
            t = self._follow_jump(known, name, stamp, arrival)
        elif step <= 0:
            return self._drop(known, name, "repeated or out-of-order")
        elif step < MAX_PERIOD:
            known.period = step
        known.last, known.last_arrival, known.doubted = t, arrival, math.nan
        if t - arrival > known.lead:
            known.lead = t - arrival
        if leads and t >= self.now:
            self.now, self._offset = t, known.offset
            if not math.isnan(arrival):
                self._arrival, self._skew = arrival, t - arrival
            if self._warned_at:
                self._clear_old_warnings()
        return t

    def _add(self, source: Hashable, offset: float) -> SourceClock:
        if len(self._sources) >= MAX_SOURCES:
            del self._sources[min(self._sources, key=lambda key: self._sources[key].last)]
        self._sources[source] = SourceClock(offset)
        return self._sources[source]

    def _by_arrival(self, source: SourceClock, name: str, arrival: float) -> float | None:
        t, source.offset, self.has_jumped = arrival + self._skew, self._offset, False
        if source.last > -math.inf and not -MIN_JUMP < t - source.last < MAX_DROPOUT:
            if self._arrival <= arrival < self._arrival + MAX_DROPOUT and t < source.last:
                return None  # until the time line has reached its last stamp
            t, self.has_jumped = max(self.now, source.last + source.period), True
            self._skew, source.offset = t - arrival, source.offset + arrival + self._skew - t
        elif t <= source.last:
            return self._drop(source, name, "repeated or out-of-order")
        source.last, source.last_arrival = t, arrival
        if t >= self.now:
            self.now, self._arrival, self._offset = t, arrival, source.offset
        return t

    def _steady_clock(self) -> SourceClock | None:
        sound = (each for each in self._sources.values() if not each.is_erratic)
        return next((each for each in sound if each.steady_time > STEADY_TIME), None)

    def _is_near(self, t: float, arrival: float) -> bool:
        """A silence of all the sensors is no jump, if as much time has passed at the receiver."""
        ahead, silence = t - self.now, arrival - self._arrival
        return abs(ahead) <= MAX_DISTANCE or (0 < ahead < MAX_DROPOUT and ahead < 2 * silence)

    def _is_jump(self, source: SourceClock, t: float, arrival: float) -> bool:
        # However late the samples before it were, this one is no earlier than a prompt one.
        if (
            0 < t - max(self.now, source.last) < MAX_DROPOUT
            and t - arrival < source.lead + MIN_JUMP
        ):
            return False
        goes_on = t < source.last and t + source.offset > source.doubted
        if goes_on or t < source.last - MIN_JUMP or not self._is_near(t, arrival):
            return True
        is_ahead = t - max(self.now, source.last + source.period) > MIN_JUMP
        return is_ahead and source.is_early(MIN_JUMP)

    def _first_offset(self, stamp: float, arrival: float) -> float:
        """That of a source whose clock this stamp seems to be on."""
        offsets = (each.offset for each in self._sources.values())
        offset = min(offsets, key=lambda each: abs(stamp - each - self.now), default=0.0)
        return offset if self._is_near(stamp - offset, arrival) else 0.0

    def _follow_jump(self, source: SourceClock, name: str, stamp: float, arrival: float) -> float:
        waited, tolerance = arrival - source.last_arrival, SAME_JUMP
        if 0 < waited < MAX_PERIOD:
            expected = source.last + waited
        else:
            expected, tolerance = max(self.now, source.last + source.period), MAX_DISTANCE
        others = [each.offset for each in self._sources.values() if each.offset != source.offset]
        offset = min((0.0, *others), key=lambda each: abs(stamp - each - expected))
        if abs(stamp - offset - expected) > tolerance or stamp - offset <= source.last:
            offset = stamp - expected
        leap, source.offset = offset - source.offset, offset
        source.restart()
        source.lead = -math.inf
        if source.last == -math.inf:
            self._health.warn(
                f"{name} clock",
                f"{name} is stamped {leap:+.1f} s from the other sensors, so it was aligned by "
                "arrival; stamp all sensors with one clock",
            )
        else:
            self._warn_briefly(
                f"{name} stamps",
                f"the clock of {name} jumped by {leap:+.1f} s (a pause, a looping bag or a time "
                "sync); the pose carries on from where it was",
            )
        return stamp - offset

    def _drop(self, source: SourceClock, name: str, kind: str) -> float | None:
        source.dropped += 1
        self._warn_briefly(
            f"{name} stamps",
            f"dropped {source.dropped} {name} samples with {kind} stamps; check the driver's "
            "stamps, and that only one node publishes it",
        )
        return None

    def _warn_briefly(self, key: str, message: str) -> None:
        self._health.warn(key, message)
        self._warned_at[key] = self.now

    def _clear_old_warnings(self) -> None:
        for key in [key for key, t in self._warned_at.items() if self.now - t > WARNING_TIME]:
            self._health.clear(key)
            del self._warned_at[key]
