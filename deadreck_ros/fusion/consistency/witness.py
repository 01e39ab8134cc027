"""A source that has a twist of its own, against the backbone: the wheels and the gyro."""

from __future__ import annotations

import math
from collections import deque

from deadreck_ros.core.cusum import Cusum
from deadreck_ros.fusion.consistency.gaps import AGREEING, CLEAR, DIFFERING, Gap
from deadreck_ros.fusion.sources.source import BASELINE, MeanTwist, Source
from deadreck_ros.fusion.steps import Twist

SPEED_LEEWAY = 0.012  # m/s by which sound sources deviate from one another, beyond their noise
TURN_LEEWAY = (0.015, 0.05)  # the same in rad/s, and as a share of the turn
SCRUB = 0.1  # m/rad, by which a mount may be misplaced or a skid-steer base may slide
KEPT = 150  # gaps


class Channel:
    """The velocity or the turn rate of one source."""

    def __init__(self, t: float, size: int) -> None:
        self.gap = Gap((0.0,) * size, (math.inf,) * size)
        self.cusum = Cusum(2 * AGREEING * (DIFFERING - AGREEING))  # a gross gap for one baseline
        self.cusum.reset(t)
        self.differs_for = 0.0  # s
        self.onset = t  # when the dispute's gap was still small
        self.calm = t  # before that by as long as it took to open, so before any ramp began
        self.verdict = 0  # in this dispute: 1 if it has won, -1 if it has lost, 0 if undecided
        self._past: deque[tuple[float, Gap]] = deque(maxlen=KEPT)

    def at(self, t: float) -> Gap:
        return min(self._past, key=lambda each: abs(each[0] - t))[1] if self._past else self.gap

    def add(self, t: float, gap: Gap) -> None:
        share = min((t - self._past[-1][0]) / BASELINE, 1.0) if self._past else 0.0
        self.gap, was_raised = gap, self.cusum.is_raised
        least = AGREEING if self.differs_for else CLEAR
        self.differs_for = self.differs_for + share * BASELINE if gap.size > least else 0.0
        self._past.append((t, gap))
        if not self.cusum.add(t, share * gap.evidence()):
            self.verdict = 0
        elif not was_raised:
            small = math.hypot(*gap.told) / 4
            earlier = (then for then, e in reversed(self._past) if math.hypot(*e.told) <= small)
            self.onset = next(earlier, self._past[0][0])
            self.calm = max(2 * self.onset - t + BASELINE, self._past[0][0])

    def reset(self, t: float) -> None:
        self.gap = Gap(self.gap.values, (math.inf,) * len(self.gap.values))
        self.cusum.reset(t)
        self.verdict = 0


class Witness:
    def __init__(self, t: float, source: Source) -> None:
        self.start = self.end = t  # of its last window
        self.is_redundant, self._leeway = source.is_redundant, source.leeway
        self.velocity, self.turn = Channel(t, 2), Channel(t, 1)
        self.wheels_turn = Gap((0.0,), (math.inf,))  # against the gyro, in that window
        self.seen = self.velocity.gap  # its velocity there, as a gap from a standstill

    @property
    def t(self) -> float:
        return (self.start + self.end) / 2

    @property
    def worst(self) -> tuple[float, float]:
        """The larger of its gaps, in m/s or rad/s, and its test ratio."""
        gap = max(self.velocity.gap, self.turn.gap, key=lambda each: each.size)
        return math.hypot(*gap.told), gap.size / DIFFERING

    @property
    def confirms(self) -> bool:
        """Whether it bears out the wheels' motion, and could have shown them to spin."""
        return self.denies(complex(*self.seen.told))

    def denies(self, slip: complex) -> bool:
        """Whether it agrees with the wheels, and could have shown a slip of this velocity."""
        own = self.velocity.gap
        return own.size < AGREEING and Gap((slip.real, slip.imag), own.variances).size > DIFFERING

    def compare(self, own: MeanTwist, backbone: Twist, variances: Twist) -> None:
        """The backbone's variances are infinite for what it does not tell in that window."""
        self.start, self.end = own.start, own.end
        speed = SPEED_LEEWAY + self._leeway * abs(backbone.velocity)
        turn = TURN_LEEWAY[0] + TURN_LEEWAY[1] * abs(backbone.turn_rate)
        speed += SCRUB * max(abs(backbone.turn_rate), abs(own.twist.turn_rate))
        leeways = (speed, speed, turn)
        values = [a - b for a, b in zip(own.twist, backbone, strict=True)]
        spreads = [a + b + c * c for a, b, c in zip(own.variances, variances, leeways, strict=True)]
        self.velocity.add(self.t, Gap(values[:2], spreads[:2]))
        self.turn.add(self.t, Gap(values[2:], spreads[2:]))
        self.seen = Gap(own.twist[:2], spreads[:2])
