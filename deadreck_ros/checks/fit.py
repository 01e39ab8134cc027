"""A gain by least squares."""

from __future__ import annotations

import math


class Fit:
    """y = gain * x."""

    def __init__(self) -> None:
        self.count = 0
        self._xx = self._xy = self._yy = 0.0

    def add(self, x: float, y: float) -> None:
        if math.isfinite(x * x + y * y):
            self.count += 1
            self._xx += x * x
            self._xy += x * y
            self._yy += y * y

    @property
    def gain(self) -> float:
        return self._xy / self._xx if self._xx else 0.0

    def misfit(self, low: float = -math.inf) -> float:
        """The share of y's power that no gain from `low` up explains."""
        gain = max(self.gain, low)
        left = self._yy - 2 * gain * self._xy + gain * gain * self._xx
        return left / self._yy if self._yy else 1.0
