"""Compares each source that has an opinion of the twist with the wheels and the gyro."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

from deadreck_ros.fusion.sources.source import Opinion, Source
from deadreck_ros.fusion.steps import Step, Twist
from deadreck_ros.fusion.trust.referee import TIMING, TURN_LEEWAY

SIGMAS = 3.0
LEEWAY = (0.02, 0.12)  # m/s, and share of the speed, by which gripping wheels may be off
# m/s, and m/s more for each second, of a gap that can open unfelt. A start that the accelerometer
# has felt with the wheels is sure. A loss of speed that only the witness sees may be slow sinking.
UNFELT_START, UNFELT_SINKING = (0.02, 0.04), (0.05, 0.2)
SCRUB = 0.15  # m/rad that a skid-steer base may slide sideways
PROBATION = 1.0  # s of agreement before a witness is taken back
STALE = 1.0  # s
STEPS, OPINIONS = 25, 60  # that are kept


class _Claim(NamedTuple):
    start: float
    end: float
    twist: Twist  # the wheels' velocity, and the gyro's turn rate or NaN
    felt: complex  # the sum of the changes of velocity, by the IMU


class _Comparison(NamedTuple):
    start: float
    end: float
    wheels: complex  # forward + i sideways
    unfelt: complex  # the same, less what the IMU has felt
    gap: float  # m/s


class Witness:
    def __init__(self, t: float) -> None:
        self.is_aside = False
        self.differs = False  # from the wheels
        self.confirms = False  # their motion, and could have shown them to spin
        self.agreed_at = self.heard_at = t
        self._differed_at = -math.inf
        self._past: deque[_Comparison] = deque(maxlen=OPINIONS)

    @property
    def onset(self) -> _Comparison:
        """The last comparison before the present gap opened."""
        small = self._past[-1].gap / 3
        return next((each for each in reversed(self._past) if each.gap <= small), self._past[0])

    def compare(self, opinion: Opinion, claims: list[_Claim], vouched_since: float) -> float | None:
        """If this shows the witness to be wrong, since when."""
        start, end, twist, variances = opinion
        shares = [max(min(each.end, end) - max(each.start, start), 0.0) for each in claims]
        time, columns = sum(shares), list(zip(*[each.twist for each in claims], strict=True))
        means = [sum(a * b for a, b in zip(shares, each, strict=True)) / time for each in columns]
        gaps = [abs(seen - mean) for seen, mean in zip(twist, means, strict=True)]
        leeways = [
            (max(each) - min(each)) * TIMING / (time + TIMING) + SIGMAS * math.sqrt(variance)
            for each, variance in zip(columns, variances, strict=True)
        ]
        wheels = complex(means[0], means[1])
        play = LEEWAY[0] + LEEWAY[1] * abs(wheels)
        gap = math.hypot(*[gaps[axis] for axis in (0, 1) if variances[axis] < 1.0])
        felt = sum(share * each.felt for share, each in zip(shares, claims, strict=True)) / time
        self._past.append(_Comparison(start, end, wheels, wheels - felt, gap))
        scrub = SCRUB * abs(twist.turn_rate)
        self.differs = gaps[0] > leeways[0] + play or gaps[1] > leeways[1] + play + scrub
        self.confirms = max(leeways[0], gap) < abs(wheels) / 2
        turns_wrongly = gaps[2] > leeways[2] + TURN_LEEWAY[0] + TURN_LEEWAY[1] * abs(means[2])
        if not (self.differs or turns_wrongly):
            self.agreed_at = (start + end) / 2
            self.is_aside &= start - self._differed_at < PROBATION
            return None
        self._differed_at = end
        if self.is_aside:
            return None
        onset = self.onset
        least, rate = UNFELT_START if abs(wheels - onset.wheels) > gap / 2 else UNFELT_SINKING
        is_felt = vouched_since < onset.start and gap > least + rate * (end - onset.end)
        is_felt &= abs(wheels - felt - onset.unfelt) < gap / 2
        self.is_aside = turns_wrongly or is_felt
        return (onset.start if self.differs else start) - TIMING if self.is_aside else None


class Witnesses:
    def __init__(self) -> None:
        self.all: dict[str, Witness] = {}
        self._felt = 0j
        self._claims: deque[_Claim] = deque(maxlen=STEPS)

    def record(self, step: Step, twist: Twist | None, felt: complex) -> None:
        self._felt += felt
        if twist is None:
            self._claims.clear()
        else:
            self._claims.append(
                _Claim(step.t - step.duration, step.t, twist, self._felt - felt / 2)
            )

    def hear(self, sources: Mapping[str, Source], vouched_since: float) -> dict[str, float]:
        """Those that are newly found wrong, and since when.

        `vouched_since` is the time from which the accelerometer has agreed with the wheels.
        """
        wrong = {}
        for name, source in sources.items():
            if (opinion := source.opinion) is None:
                continue
            witness = self.all.get(name) or self.all.setdefault(name, Witness(opinion.start))
            if opinion.end <= witness.heard_at:
                continue
            start, end = opinion.start, opinion.end
            witness.heard_at = end
            near = [c for c in self._claims if start - TIMING < c.end and c.start < end + TIMING]
            if not near or not near[0].start <= start < near[-1].end:
                witness.differs = witness.confirms = witness.is_aside = False
                witness.agreed_at = end
            elif (since := witness.compare(opinion, near, vouched_since)) is not None:
                wrong[name] = since
        return wrong

    def in_use(self, step: Step) -> list[Witness]:
        return [
            witness
            for name, witness in self.all.items()
            if name not in step.set_aside and step.t - witness.heard_at < STALE
        ]
