"""When a periodic source took its readings, if it stamps them only as they arrive."""

from __future__ import annotations

import math

from deadreck_ros.wheels.sources import RESTART

MEMORY = 300  # readings, over which the period and the phase are averaged
JUDGED = 30  # readings in motion, over which the two sets of stamps are compared
SETTLING = 5  # readings, over which a step of the phase or of the speed is taken in
LOCK = 0.7  # roughness of the speed by the recovered stamps, over that by the raw ones
MIN_ROUGHNESS = 0.012  # a smaller gain in smoothness is not worth moving a stamp for
MAX_DELAY = 0.3  # s; a reading that is later has followed a gap
USUAL_PERIOD = 0.02  # s


class SamplingClock:
    """A phase-locked loop on the lower envelope of the stamps, since a delay is never negative.

    Some sources have irregular stamps that are true, so the loop is used only while it makes the
    speed smoother than the raw stamps do.
    """

    def __init__(self) -> None:
        self.is_locked = False
        self.burst = USUAL_PERIOD / 4  # s; readings that are closer together came in a burst
        self._stamp = self._envelope = self._sampled = -math.inf
        self._count = self._judged = 0
        self._period = 0.0
        self.delay = 0.0  # mean, of a stamp after the envelope
        self._stride = 0.0  # m in one period
        self._is_steady = False  # the last step was near the stride
        self._raw_speed = self._speed = 0.0
        self._raw_roughness = self._roughness = 0.0

    def add(self, stamp: float, distance: float) -> float:
        """The time of a reading, given how far the wheels have rolled since the one before."""
        interval, self._stamp = stamp - self._stamp, stamp
        period, elapsed, periods = self._period, stamp - self._envelope, 1
        is_gap = self._count > SETTLING and interval > MAX_DELAY + 2 * period
        if self._is_steady and elapsed > 1.75 * period:
            # A late message holds the distance of one period, and one after a loss holds more.
            periods = max(1, int(min(elapsed / period + 0.25, distance / self._stride + 0.4)))
            is_gap = is_gap and not 0.5 < distance / self._stride < 1.5
        delay = elapsed - periods * period
        if is_gap or delay == math.inf:
            self._envelope = self._sampled = stamp - min(self.delay, period)
            return self._sampled if self.is_locked else stamp
        self._count = count = min(self._count + 1, MEMORY)
        self._period += (interval - periods * period) / (count + periods - 1)
        self.burst = min(max(self._period, USUAL_PERIOD / count), 0.2) / 4
        delay = delay * (1 - 2 / count) if count > 2 and 0 < delay < 2 * MAX_DELAY + period else 0.0
        self._envelope = stamp - delay
        self.delay += (delay - self.delay) / min(count, JUDGED)
        # Where messages queue behind one another, even the promptest has waited.
        waited = self.delay * self.delay / (self.delay + self._period) / 2
        before, expected = self._sampled, self._sampled + periods * period
        sampled = expected + (self._envelope - waited - expected) / min(count, SETTLING)
        self._sampled = sampled = min(sampled, stamp)
        if sampled > before and distance < RESTART:
            self._judge(distance / interval, distance / (sampled - before))
            stride = distance / periods
            self._is_steady = abs(stride - self._stride) < 0.3 * self._stride
            self._stride += (min(stride, 1.0 + 2 * self._stride) - self._stride) / 2
        return sampled if self.is_locked else stamp

    def _judge(self, raw_speed: float, speed: float) -> None:
        if speed and self._speed:
            raw_change = abs(raw_speed - self._raw_speed) / (raw_speed + self._raw_speed)
            change = abs(speed - self._speed) / (speed + self._speed)
            self._raw_roughness += (raw_change - self._raw_roughness) / JUDGED
            self._roughness += (change - self._roughness) / JUDGED
            self._judged += 1
            if self.delay > MAX_DELAY / 3:  # the source has no steady period to hold on to
                self.is_locked, self._judged = False, 0
            elif self.is_locked:
                self.is_locked = self._roughness < self._raw_roughness
            elif self._judged > 2 * SETTLING:
                self.is_locked = self._roughness + MIN_ROUGHNESS < LOCK * self._raw_roughness
        self._raw_speed, self._speed = raw_speed, speed
