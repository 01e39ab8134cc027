"""When messages arrived, which is all that is known of the time of one with no stamp."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence


class ArrivalClock:
    """Times one topic's messages by their publisher's clock, shifted onto ours. In nanoseconds.

    Cyclone DDS gives the time of the take as `received_timestamp`, so messages that were queued
    would seem to have come all at once. Their `source_timestamp` keeps them apart.
    """

    def __init__(self) -> None:
        self._offset: float = math.inf  # our clock less the publisher's, at the least delay seen
        self._last_received = 0

    def times(self, infos: Sequence[Mapping[str, int]], now: int) -> list[int]:
        """For the messages of one take, oldest first. A middleware may leave either time zero."""
        received = [info["received_timestamp"] or now for info in infos]
        sent = [info["source_timestamp"] or at for info, at in zip(infos, received, strict=True)]
        # None came before the last of the take before, or after it was itself received. These
        # bounds follow a publisher's clock that drifts or steps.
        earliest, self._last_received = self._last_received, received[-1]
        self._offset = offset = min(max(self._offset, earliest - sent[0]), received[-1] - sent[-1])
        return [
            min(max(each + int(offset), earliest), at)
            for each, at in zip(sent, received, strict=True)
        ]
