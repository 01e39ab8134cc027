"""Whether the wheels' speed has lost its sign, by the accelerometer."""

from __future__ import annotations

from collections import deque

from deadreck_ros.checks.misfit import TRAVEL_NOISE, Span, delta_velocities
from deadreck_ros.core.cusum import Cusum

CLEAR = 2.0  # deviations of a change of speed
AROUND, MAX_SHIFT = 2, 3  # windows on each side that are compared, and by which wheels may be late
BETTER = 2.0  # times less misfit
WINDOWS = 6  # that prove it: two reversals or so
AGAINST = 0.2  # of a window; driving forwards is little evidence that reversing is sound


class SignCheck:
    """The wheels never count backwards, and the accelerometer is now with them and now against.

    With a wrong mount or wrong wiring it would always be against.
    """

    def __init__(self) -> None:
        self.unsigned = Cusum(WINDOWS)
        self._changes: deque[tuple[complex, complex, float]] = deque(
            maxlen=2 * (AROUND + MAX_SHIFT) + 1
        )
        self._agreements = 0
        self._has_sign = False

    def add(self, span: Span) -> None:
        t, changes = span.now.start, self._changes
        self._has_sign |= span.now.travel.real < -2 * TRAVEL_NOISE
        if self._has_sign:
            self.unsigned.reset(t)
        elif found := delta_velocities(span):
            changes.append(found)
            if len(changes) == changes.maxlen:
                self._judge(t)
        else:
            changes.clear()

    def _judge(self, t: float) -> None:
        _, expected, noise = self._changes[AROUND + MAX_SHIFT]
        if abs(expected) < CLEAR * noise:
            return
        # Within one window, late wheels look reversed too.
        forwards = min(self._misfit(1, shift) for shift in range(-MAX_SHIFT, MAX_SHIFT + 1))
        backwards, stuck = self._misfit(-1), self._misfit(0)
        if BETTER * self._misfit(1) < stuck:
            self._agreements += 1
            self.unsigned.add(t, -AGAINST)
        elif BETTER * backwards < min(forwards, stuck) and self._agreements > 1:
            self.unsigned.add(t, 1.0)

    def _misfit(self, gain: float, shift: int = 0) -> float:
        changes, middle = self._changes, range(MAX_SHIFT, MAX_SHIFT + 2 * AROUND + 1)
        return sum(abs(changes[i][0] - gain * changes[i + shift][1]) ** 2 for i in middle)
