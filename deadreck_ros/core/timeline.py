"""One steady time line for the stages, whatever the sensors' clocks do."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass

from deadreck_ros.core.health import Health

MAX_STEP_BACK = 1.0  # s; a stamp further back than this is a jump, not a late message
MAX_DISTANCE = 10.0  # s; a stamp further than this from the other sensors' is a jump
MAX_PERIOD = 3.0  # s; a jump is believed when the next stamp follows within this
MAX_SOURCES = 200
WARNING_TIME = 5.0  # s; how long a passing fault stays in the diagnostics


@dataclass
class _Source:
    offset: float  # its clock less the time line
    last: float = -math.inf
    period: float = 0.01
    doubted: float = math.nan  # a stamp that looked like a jump
    dropped: int = 0


class Timeline:
    """Drops repeated and stray stamps, and takes leaps and loops out of the rest."""

    def __init__(self, health: Health) -> None:
        self.now = -math.inf
        self.has_jumped = False  # at the stamp last admitted
        self._health = health
        self._sources: dict[Hashable, _Source] = {}
        self._warned_at: dict[str, float] = {}

    def offset(self, source: Hashable) -> float:
        """What to add to a time on the time line to have it on this source's clock."""
        return self._sources[source].offset

    def admit(self, source: Hashable, name: str, stamp: float) -> float | None:
        """The stamp's place on the time line, or None if the sample must be dropped."""
        known = self._sources.get(source)
        if known is None:
            if len(self._sources) >= MAX_SOURCES:
                del self._sources[min(self._sources, key=lambda key: self._sources[key].last)]
            known = self._sources[source] = _Source(self._shared_offset(stamp) or 0.0)
            self.now = stamp if self.now == -math.inf else self.now
        t = stamp - known.offset
        self.has_jumped = t < known.last - MAX_STEP_BACK or abs(t - self.now) > MAX_DISTANCE
        if self.has_jumped:
            if not 0 < stamp - known.doubted < MAX_PERIOD:
                known.doubted = stamp
                return self._drop(known, name, "stray")
            t = self._follow_jump(known, name, stamp)
        elif t <= known.last:
            return self._drop(known, name, "repeated or out-of-order")
        elif t - known.last < MAX_PERIOD:
            known.period = t - known.last
        known.last, known.doubted = t, math.nan
        if t > self.now:
            self.now = t
            if self._warned_at:
                self._clear_old_warnings()
        return t

    def _shared_offset(self, stamp: float, after: float = -math.inf) -> float | None:
        """The offset of a source whose clock this stamp seems to be on."""
        for other in self._sources.values():
            t = stamp - other.offset
            if abs(t - self.now) <= MAX_DISTANCE and t > after:
                return other.offset
        return None

    def _follow_jump(self, source: _Source, name: str, stamp: float) -> float:
        offset = self._shared_offset(stamp, after=source.last)
        if offset is None:
            offset = stamp - max(self.now, source.last + source.period)
        leap, source.offset = offset - source.offset, offset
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

    def _drop(self, source: _Source, name: str, kind: str) -> float | None:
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
