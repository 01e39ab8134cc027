"""The one test of whether the wheels stand still."""

from __future__ import annotations

PLAY = 0.002  # m that a still wheel may seem to roll, as an encoder dithers


class Standstill:
    def __init__(self) -> None:
        self._left = self._right = self._aside = self._time = 0.0

    def add(self, duration: float, left: float, right: float, aside: float) -> float:
        """Take a step's distances. Gives the time for which no wheel has left its play."""
        self._left += left
        self._right += right
        self._aside += aside
        self._time += duration
        if max(abs(self._left), abs(self._right), abs(self._aside)) > PLAY:
            self._left = self._right = self._aside = self._time = 0.0
        return self._time
