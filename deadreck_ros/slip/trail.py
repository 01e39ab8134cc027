"""The last few seconds of one number."""

from __future__ import annotations

import math
from collections import deque

MAX_GAP = 1.0  # s; a longer silence starts the trail anew
MEMORY = 12.0  # s


class Trail:
    def __init__(self) -> None:
        self._values: deque[tuple[float, float]] = deque()

    def add(self, t: float, value: float) -> None:
        values = self._values
        if values and t - values[-1][0] > MAX_GAP:
            values.clear()
        values.append((t, value))
        while t - values[0][0] > MEMORY:
            values.popleft()

    def is_fresh(self, t: float) -> bool:
        return bool(self._values) and t - self._values[-1][0] < MAX_GAP

    def latest(self) -> float:
        return self._values[-1][1]

    def least(self, span: float) -> float:
        """The lowest value within the last `span` seconds. Before the trail began, it was 0."""
        least, end = math.inf, self._values[-1][0]
        for t, value in reversed(self._values):
            least = value if value < least else least
            if end - t >= span - 1e-3:
                return least
        return min(least, 0.0)
