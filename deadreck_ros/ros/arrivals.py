"""When messages arrived, which is all that is known of the time of one with no stamp."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence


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
