"""Small tools for comparing what two sensors say of the same second."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise

FADING = 0.98  # for each new pair, so that a verdict can be withdrawn
SURE = 5.0  # standard errors
MIN_COUNT = 6.0
MAX_STEP = 1.5  # s; a longer step between totals is a gap


class Totals:
    """The last few running totals of a stream, so that streams may lag one another."""

    def __init__(self) -> None:
        self._points: deque[tuple[float, Sequence[float]]] = deque(maxlen=10)

    def add(self, t: float, steps: Sequence[float]) -> None:
        """What has been gained since the call before."""
        if self._points and t - self._points[-1][0] > MAX_STEP:
            self._points.clear()
        before = self._points[-1][1] if self._points else steps
        self._points.append((t, [a + b for a, b in zip(before, steps, strict=True)]))

    def between(self, start: float, end: float) -> list[float] | None:
        """What was gained in that time, or None if the stream does not cover it."""
        first, last = self._at(start), self._at(end)
        return [b - a for a, b in zip(first, last, strict=True)] if first and last else None

    def _at(self, t: float) -> list[float]:
        for (start, first), (end, last) in pairwise(self._points):
            if start <= t <= end and start < end:
                share = (t - start) / (end - start)
                return [a + share * (b - a) for a, b in zip(first, last, strict=True)]
        return []


class Fit:
    """sensed = gain * claimed, by least squares."""

    def __init__(self, fading: float = FADING) -> None:
        self.count = 0.0
        self.sign = 0  # 1 or -1, from when the gain is surely near that until it crosses zero
        self._fading = fading
        self._claimed = self._product = self._sensed = 0.0

    def add(self, claimed: float, sensed: float) -> None:
        if math.isfinite(claimed * claimed + sensed * sensed):
            fading = self._fading
            self.count = fading * self.count + 1
            self._claimed = fading * self._claimed + claimed * claimed
            self._product = fading * self._product + claimed * sensed
            self._sensed = fading * self._sensed + sensed * sensed
            self._judge_sign()

    @property
    def gain(self) -> float:
        return self._product / self._claimed if self._claimed else 0.0

    def misfit(self, low: float = -math.inf, high: float = math.inf) -> float:
        """The share of what was sensed that no gain from low to high explains."""
        gain = min(max(self.gain, low), high)
        left = self._sensed - 2 * gain * self._product + gain * gain * self._claimed
        return left / self._sensed if self._sensed else 1.0

    def _judge_sign(self) -> None:
        gain, misfit = self.gain, self.misfit()
        is_sure = self.count > MIN_COUNT and (1 - misfit) * (self.count - 1) > SURE**2 * misfit
        if is_sure and 0.4 < abs(gain) < 2.5:
            self.sign = 1 if gain > 0 else -1
        elif self.sign * gain < 0:
            self.sign = 0
