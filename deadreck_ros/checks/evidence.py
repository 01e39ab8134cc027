"""Small tools for weighing what two sensors say of the same second."""

from __future__ import annotations

import math
import operator
from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Sequence

FADING = 0.98  # for each new pair, so that a verdict can be withdrawn
SURE = 5.0  # standard errors
MIN_COUNT = 6.0
MAX_STEP = 1.5  # s; a longer step between totals is a gap
KEPT_TOTALS = 100

AGREEING = (3, 5)  # windows in a row, for two sensors to agree; more if they were at odds
DISAGREEING = (3, 7)  # windows with one gain, for them to be at odds; more if they once agreed
KEPT_PAIRS = 32
MIN_SEEN = 8.0  # times the noise, summed over the windows
STEADY_MISFIT = 0.03
LEAST_GAIN = 0.3  # the scatter about a smaller gain is judged as if the gain were this


class Totals:
    """The last few running totals of a stream, so that streams may lag one another."""

    def __init__(self) -> None:
        self.t = -math.inf
        self._times: list[float] = []
        self._totals: list[list[float]] = []

    def add(self, t: float, steps: Sequence[float]) -> None:
        """What has been gained since the call before."""
        if 0 < t - self.t <= MAX_STEP and math.isfinite(sum(steps)):
            self._times.append(t)
            self._totals.append(list(map(operator.add, self._totals[-1], steps)))
            del self._times[:-KEPT_TOTALS], self._totals[:-KEPT_TOTALS]
        else:
            self._times, self._totals = [t], [[0.0] * len(steps)]
        self.t = t

    def between(self, start: float, end: float) -> list[float] | None:
        """What was gained in that time, or None if the stream does not cover it."""
        if not (self._times and self._times[0] <= start < end <= self.t):
            return None
        return list(map(operator.sub, self._at(end), self._at(start)))

    def _at(self, t: float) -> list[float]:
        times, after = self._times, bisect_left(self._times, t, 1)
        share = (t - times[after - 1]) / (times[after] - times[after - 1])
        pairs = zip(self._totals[after - 1], self._totals[after], strict=True)
        return [a + share * (b - a) for a, b in pairs]


class Fit:
    """sensed = gain * claimed, by least squares."""

    def __init__(self, fading: float = FADING) -> None:
        self.count = 0.0
        self._fading = fading
        self._claimed = self._product = self._sensed = 0.0

    def add(self, claimed: float, sensed: float) -> None:
        if math.isfinite(claimed * claimed + sensed * sensed):
            fading = self._fading
            self.count = fading * self.count + 1
            self._claimed = fading * self._claimed + claimed * claimed
            self._product = fading * self._product + claimed * sensed
            self._sensed = fading * self._sensed + sensed * sensed

    @property
    def gain(self) -> float:
        return self._product / self._claimed if self._claimed else 0.0

    @property
    def sure_gain(self) -> float:
        """Zero, until the gain is surely not."""
        misfit = self.misfit()
        is_sure = self.count > MIN_COUNT and (1 - misfit) * (self.count - 1) > SURE**2 * misfit
        return self.gain if is_sure else 0.0

    def misfit(self, low: float = -math.inf) -> float:
        """The share of what was sensed that no gain from `low` up explains."""
        gain = max(self.gain, low)
        left = self._sensed - 2 * gain * self._product + gain * gain * self._claimed
        return left / self._sensed if self._sensed else 1.0


class Relation:
    """Whether one sensor sees what another claims, or something else by a steady gain.

    A fault of wiring, range or mount is a steady gain; slip, a shove or a passer-by is not. Planar
    vectors are complex numbers, so that a gain also holds an angle.
    """

    def __init__(
        self, is_sound: Callable[[complex], bool], noise: float, max_misfit: float
    ) -> None:
        self.agrees = False
        self.gain: complex | None = None  # while they are at odds
        self.agreed_at = -math.inf  # when they last did
        self.pairs: deque[tuple[complex, complex]] = deque(maxlen=KEPT_PAIRS)  # since then
        self._is_sound = is_sound
        self._noise, self._max_misfit = noise, max_misfit
        self._in_a_row = 0

    @property
    def has_agreed(self) -> bool:
        return self.agreed_at > -math.inf

    @property
    def has_seen_enough(self) -> bool:
        """To trust the sign of the gain."""
        return sum(abs(sensed) for _, sensed in self.pairs) > MIN_SEEN * self._noise

    def is_steady(self, windows: int) -> bool:
        """Whether the same fraction of the claim has been seen from the start, at whatever pace."""
        if self.has_agreed or len(self.pairs) < windows:
            return False
        gain, claims = fit_gain(self.pairs)[0], [abs(claimed) for claimed, _ in self.pairs]
        if gain.real < 0.02 or max(claims) < 1.5 * min(claims):
            return False
        misfits = [abs(sensed / claimed / gain - 1) ** 2 for claimed, sensed in self.pairs]
        return sum(misfits) < STEADY_MISFIT * len(misfits)

    def is_sound(self, claimed: complex, sensed: complex) -> bool:
        return self._is_sound(sensed / claimed)

    def add(self, start: float, claimed: complex, sensed: complex) -> None:
        """Take a window in which the claim is worth testing."""
        if self.is_sound(claimed, sensed):
            self._in_a_row += 1
            if self._in_a_row >= AGREEING[self.gain is not None]:
                self.agrees, self.gain, self.agreed_at = True, None, start
            if self.gain is None:
                self.pairs.clear()
            return
        if abs(sensed - claimed) < self._noise:
            return
        self._in_a_row = 0
        is_lost = abs(sensed) < self._noise and (sensed / claimed).real < 0  # no sign to go by
        self.pairs.append((claimed, 0j if is_lost else sensed))
        needed = DISAGREEING[self.has_agreed]
        if len(self.pairs) >= needed:
            gain, misfit = fit_gain(list(self.pairs)[-needed:])
            is_slip = abs(gain) < LEAST_GAIN < abs(self.gain or 0.0)  # on top of the fault
            if misfit < self._max_misfit and not (is_slip or self._is_sound(gain)):
                self.agrees, self.gain = False, gain


def fit_gain(pairs: Sequence[tuple[complex, complex]]) -> tuple[complex, float]:
    """The least-squares gain, and the share of the power that it leaves."""
    power = sum(abs(claimed) ** 2 for claimed, _ in pairs)
    gain = sum(sensed * claimed.conjugate() for claimed, sensed in pairs) / power
    left = sum(abs(sensed - gain * claimed) ** 2 for claimed, sensed in pairs)
    return gain, left / (power * max(abs(gain), LEAST_GAIN) ** 2)


def is_within(seen: float, claimed: float, gains: tuple[float, float], noise: float) -> bool:
    low, high = sorted((gains[0] * claimed, gains[1] * claimed))
    return low - noise <= seen <= high + noise


class Suspicion:
    """A cumulative sum of the evidence for one fault (Page's test), with hysteresis."""

    def __init__(self, credit: float = 0.0) -> None:
        self.is_proven = False
        self.refuted_at = -math.inf
        self._score = 0.0
        self._credit = credit  # that good behaviour can earn, against a fault that seldom sets in

    @property
    def has_support(self) -> bool:
        return self._score > 0

    def support(self, weight: float) -> None:
        """Weights that add up to 1 prove it."""
        self._score = min(self._score + weight, 1.5)
        self.is_proven = self.is_proven or self._score > 1 - 1e-9

    def refute(self, t: float, weight: float = math.inf) -> None:
        self._score = max(self._score - weight, -self._credit)
        if self._score <= 0:
            self.is_proven = False
        if self._score <= -self._credit / 2:
            self.refuted_at = t
