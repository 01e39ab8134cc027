"""A source that has a twist of its own, against the backbone: the wheels and the gyro."""

from __future__ import annotations

import math
from collections import deque

from deadreck_ros.core.cusum import Cusum
from deadreck_ros.fusion.consistency.gaps import AGREEING, CLEAR, DIFFERING, Gap
from deadreck_ros.fusion.sources.source import BASELINE, MeanTwist
from deadreck_ros.fusion.steps import Twist

# Deviations of sound sources from one another: at rest, and as a share of the motion.
SPEED_LEEWAY, TURN_LEEWAY = (0.012, 0.06), (0.015, 0.05)
SCRUB = 0.1  # m/rad, by which a mount may be misplaced or a skid-steer base may slide
KEPT = 100  # gaps


class Channel:
    """The velocity or the turn rate of one source."""

    def __init__(self, t: float, size: int) -> None:
        self.gap = Gap((0.0,) * size, (math.inf,) * size)
        self.cusum = Cusum(2 * AGREEING * (DIFFERING - AGREEING))  # a gross gap for one baseline
        self.cusum.reset(t)
        self.differs_for = 0.0  # s
        self.verdict = 0  # in this dispute: 1 if it has won, -1 if it has lost, 0 if undecided
        self._past: deque[tuple[float, Gap]] = deque(maxlen=KEPT)

    @property
    def onset(self) -> tuple[float, Gap]:
        """The last comparison before the present gap opened."""
        small = math.hypot(*self.gap.told) / 3
        earlier = (each for each in reversed(self._past) if math.hypot(*each[1].told) <= small)
        return next(earlier, self._past[0])

    def add(self, t: float, gap: Gap) -> None:
        share = min((t - self._past[-1][0]) / BASELINE, 1.0) if self._past else 0.0
        self.gap = gap
        self.differs_for = (self.differs_for + share * BASELINE) * (
            gap.size > (AGREEING if self.differs_for else CLEAR)
        )
        self._past.append((t, gap))
        if not self.cusum.add(t, share * gap.evidence()):
            self.verdict = 0

    def reset(self, t: float) -> None:
        self.gap = Gap(self.gap.values, (math.inf,) * len(self.gap.values))
        self.cusum.reset(t)
        self.verdict = 0


class Witness:
    def __init__(self, t: float, is_redundant: bool) -> None:
        self.start = self.end = t  # of its last window
        self.is_redundant = is_redundant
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
        return self.velocity.gap.size < AGREEING and self.seen.size > DIFFERING

    def compare(self, own: MeanTwist, backbone: Twist, variances: Twist) -> None:
        """The backbone's variances are infinite for what it does not tell in that window."""
        self.start, self.end = own.start, own.end
        speed = SPEED_LEEWAY[0] + SPEED_LEEWAY[1] * abs(backbone.velocity)
        turn = TURN_LEEWAY[0] + TURN_LEEWAY[1] * abs(backbone.turn_rate)
        speed += SCRUB * max(abs(backbone.turn_rate), abs(own.twist.turn_rate))
        leeways = (speed, speed, turn)
        values = [a - b for a, b in zip(own.twist, backbone, strict=True)]
        spreads = [a + b + c * c for a, b, c in zip(own.variances, variances, leeways, strict=True)]
        self.velocity.add(self.t, Gap(values[:2], spreads[:2]))
        self.turn.add(self.t, Gap(values[2:], spreads[2:]))
        self.seen = Gap(own.twist[:2], spreads[:2])
