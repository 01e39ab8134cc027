"""Wheel readings, gathered into steps of a tenth of a second that wait their turn to be fused."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

STEP = 0.095  # s, at least; just under 0.1, so that jitter at 10 Hz does not double it
NEIGHBOURS = 3  # steps that are looked at on either side
REST_SPEED = 0.005  # m/s; encoders dither at rest
REST_TURN_RATE = 0.015  # rad/s


class Grip(IntEnum):
    """How far the wheels tell the motion. A step takes the worst of its readings."""

    GOOD = 0
    SLIPPING = 1
    STUCK = 2
    SILENT = 3


class Step(NamedTuple):
    """What the wheels claim from `start` to `end` on their own clock."""

    start: float
    end: float
    distance: float = 0.0
    turn: float = 0.0
    grip: Grip = Grip.GOOD
    silent_distance: float | None = None  # counted over the whole silence that this step ends

    @property
    def duration(self) -> float:
        return self.end - self.start

    @property
    def speed(self) -> float:
        return self.distance / (self.end - self.start)

    @property
    def turn_rate(self) -> float:
        return self.turn / (self.end - self.start)

    def is_resting(self, slack: float = 1.0) -> bool:
        allowance = slack * (self.end - self.start)
        return (
            self.grip is Grip.GOOD
            and abs(self.distance) <= REST_SPEED * allowance
            and abs(self.turn) <= REST_TURN_RATE * allowance
        )


class Trend(NamedTuple):
    """What the neighbours of a step say of it. Their noise is independent of its own."""

    speed: float
    acceleration: float
    turn_rate: float
    turn_acceleration: float
    is_resting: bool


class StepQueue:
    def __init__(self, t: float) -> None:
        self.open = Step(t, t)
        self.waiting: deque[Step] = deque()
        self._fused: deque[Step] = deque(maxlen=NEIGHBOURS)

    def extend(self, t: float, distance: float, turn: float, grip: Grip) -> None:
        start, _, so_far, turned, worst, counted = self.open
        self.open = Step(start, t, so_far + distance, turned + turn, max(worst, grip), counted)

    def close(self) -> Step:
        step, self.open = self.open, Step(self.open.end, self.open.end)
        self.waiting.append(step)
        return step

    def take(self) -> tuple[Step, Trend]:
        step = self.waiting.popleft()
        trend = _trend(list(self._fused), step, list(self.waiting)[:NEIGHBOURS])
        self._fused.append(step)
        return step, trend


def _trend(before: Sequence[Step], step: Step, after: Sequence[Step]) -> Trend:
    around = (*before, step, *after)
    whole = Step(
        around[0].start,
        around[-1].end,
        sum(each.distance for each in around),
        sum(each.turn for each in around),
    )
    is_resting = whole.is_resting() and all(each.is_resting(slack=4.0) for each in around)
    first = before[-1] if before and before[-1].grip is step.grip else step
    last = after[0] if after and after[0].grip is step.grip else step
    between = (last.start + last.end - first.start - first.end) / 2 or 1.0
    return Trend(
        (first.speed + last.speed) / 2,
        (last.speed - first.speed) / between,
        (first.turn_rate + last.turn_rate) / 2,
        (last.turn_rate - first.turn_rate) / between,
        is_resting,
    )
