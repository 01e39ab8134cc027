"""Whether the wheels' speed has lost its sign, by the accelerometer."""

from __future__ import annotations

from deadreck_ros.checks.misfit import TRAVEL_NOISE, Span, delta_velocities
from deadreck_ros.core.cusum import Cusum

CLEAR = 2.0  # deviations of a change of speed
ALIKE = 0.6  # share by which the accelerometer's may differ from it
WINDOWS = 6  # that prove it: two reversals or so
AGAINST = 0.2  # of a window; driving forwards is little evidence that reversing is sound


class SignCheck:
    """The wheels never count backwards, and the accelerometer is now with them and now against.

    With a wrong mount or wrong wiring it would always be against.
    """

    def __init__(self) -> None:
        self.unsigned = Cusum(WINDOWS)
        self._agreements = 0
        self._has_sign = False

    def add(self, span: Span) -> None:
        t = span.now.start
        self._has_sign |= span.now.travel.real < -2 * TRAVEL_NOISE
        if self._has_sign:
            self.unsigned.reset(t)
        elif (found := delta_velocities(span)) and abs(found[1]) > CLEAR * found[2]:
            measured, expected, _ = found
            if abs(measured - expected) < ALIKE * abs(expected):
                self._agreements += 1
                self.unsigned.add(t, -AGAINST)
            elif abs(measured + expected) < ALIKE * abs(expected) and self._agreements > 1:
                self.unsigned.add(t, 1.0)
