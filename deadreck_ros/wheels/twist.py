"""A speed to publish, from steps whose stamps or counts are too coarse to give one each."""

from __future__ import annotations

import math

SMOOTHING_TIME = 0.1  # s, of each of two low-pass stages
NOISE_TIME = 1.0  # s
DEVIATIONS = 3.0


class SmoothSpeed:
    """A low-pass filter that stays within the noise of the steps, so clean steps have no lag.

    An error in one reading lengthens a step and shortens the next. That zigzag measures the noise,
    and no ramp or jump in the true speed adds to it.
    """

    def __init__(self) -> None:
        self._speed = self._change = self._noise = 0.0
        self._first = self._second = 0.0

    def add(self, duration: float, speed: float) -> float:
        change = speed - self._speed
        zigzag = min(abs(change), abs(self._change)) if change * self._change < 0 else 0.0
        self._speed, self._change = speed, change
        self._noise += (zigzag - self._noise) * duration / (NOISE_TIME + duration)
        gain, reach = -math.expm1(-duration / SMOOTHING_TIME), DEVIATIONS * self._noise
        self._first += gain * (speed - self._first)
        self._second += gain * (self._first - self._second)
        if not (speed or change):
            return 0.0
        return min(max(self._second, speed - reach), speed + reach)
