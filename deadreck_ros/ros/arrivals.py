"""When messages arrived, which is all that is known of the time of one with no stamp."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Mapping, Sequence
from itertools import pairwise
from statistics import median

TICKS = 8  # messages of /clock from which its rate is found
MIN_STEP = 1e-6  # s


class ArrivalClock:
    """Times one topic's messages by their publisher's clock, shifted onto ours. In nanoseconds.

    Cyclone DDS gives the time of the take as `received_timestamp`, so messages that were queued
    would seem to have come all at once. Their `source_timestamp` keeps them apart.
    """

    def __init__(self) -> None:
        self._offset = 2**63  # our clock less the publisher's, at the least delay seen
        self._last_received = 0

    def times(self, infos: Sequence[Mapping[str, int]]) -> list[int]:
        """For the messages of one take, oldest first. A middleware may leave either time zero."""
        # None came before the last of the take before, or after it was itself received. These
        # bounds follow a publisher's clock that drifts or steps.
        earliest, newest = self._last_received, infos[-1]
        self._last_received = latest = newest["received_timestamp"] or time.time_ns()
        sent = newest["source_timestamp"] or latest
        least = earliest - (infos[0]["source_timestamp"] or latest)
        self._offset = offset = min(max(self._offset, least), latest - sent)
        times = []
        for info in infos:
            received = info["received_timestamp"] or latest
            arrival = info["source_timestamp"] + offset if info["source_timestamp"] else received
            times.append(earliest if arrival < earliest else min(arrival, received))
        return times


class SimulatedClock:
    """Simulated time between the messages of /clock, so that no two arrivals share one time."""

    def __init__(self) -> None:
        self._ticks: deque[tuple[float, float]] = deque(maxlen=TICKS)  # wall and simulated, in s
        self._last = 0.0

    def add(self, arrival: float, simulated: float) -> None:
        if self._ticks and simulated == self._ticks[-1][1]:
            return
        if self._ticks and simulated < self._ticks[-1][1]:  # a reset, or a looping bag
            self._ticks.clear()
            self._last = 0.0
        self._ticks.append((arrival, simulated))

    def at(self, arrival: float) -> float:
        """For arrivals in their order. Zero until /clock has been heard."""
        if not self._ticks:
            return 0.0
        wall, simulated = self._ticks[-1]
        if steps := [(c - a, d - b) for (a, b), (c, d) in pairwise(self._ticks) if c > a]:
            # Medians, which a pause of the simulator does not move.
            rate = median(step / waited for waited, step in steps)
            simulated += min(rate * (arrival - wall), median(step for _, step in steps))
        self._last = max(simulated, self._last + MIN_STEP)
        return self._last
