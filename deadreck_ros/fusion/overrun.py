"""How much of the distance before a stuck alarm is still to be taken back."""

from __future__ import annotations

from collections import deque

from deadreck_ros.core.geometry import clamp

MEMORY = 3.0  # s


class Overrun:
    """The detector knows what the wheels wrongly claimed. The filter has already doubted some."""

    def __init__(self) -> None:
        self._steps: deque[tuple[float, float, float]] = deque()

    def add(self, t: float, claimed: float, believed: float) -> None:
        self._steps.append((t, claimed, believed))
        while t - self._steps[0][0] > MEMORY:
            self._steps.popleft()

    def settle(self, wrongly_claimed: float) -> float:
        """The signed distance to go back. The same distance is never given twice."""
        claimed = sum(step[1] for step in self._steps)
        believed = sum(step[2] for step in self._steps)
        latest = sum(step[1] for step in self._steps if self._steps[-1][0] - step[0] < 0.5)
        self._steps.clear()
        sign = 1.0 if latest >= 0 else -1.0
        doubted = max(0.0, sign * (claimed - believed))
        return sign * clamp(abs(wrongly_claimed) - doubted, 0.0, abs(believed))
