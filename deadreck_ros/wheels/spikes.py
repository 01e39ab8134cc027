"""Tells a spike or a restarted counter from motion, by whether the robot could have made it."""

from __future__ import annotations

import math
from typing import NamedTuple

from deadreck_ros.core.health import Health
from deadreck_ros.core.timeline import WARNING_TIME
from deadreck_ros.wheels.sources import Roll

MAX_ACCELERATION = 30.0  # m/s^2 at the rim; even a wheel that loses grip stays below it
MAX_SPEED = 100.0  # m/s
STAMP_JITTER = 0.05  # s; readings that arrive in a burst are stamped too close together
MAX_STALE = 0.3  # s for which a driver may repeat its last reading
FAST = 0.5  # m/s; a dead stop from this is likelier such a repeat
SPEED_TIME = 0.2  # s; of the mean speed, which such repeats hardly reach
SPRINT = (1.0, 2.0)  # m/s, and times the top speed so far: the most that a gap can have held
CONFIRMING = 3  # steps that agree are real; a stray reading spoils only two
MAX_COAST = 0.25  # s

Speeds = tuple[float, float, float]  # left, right and sideways
_REST: Speeds = (0.0, 0.0, 0.0)


class Step(NamedTuple):
    duration: float
    roll: Roll

    def speeds(self) -> Speeds:
        left, right, _, aside = self.roll
        rate = 1 / self.duration
        return (sum(left) / len(left) * rate, sum(right) / len(right) * rate, aside * rate)


class SpikeGuard:
    """Holds a doubtful step back, until those after it show whether it was real."""

    def __init__(self, max_speed: float, health: Health) -> None:
        self._max_speed = max_speed or MAX_SPEED
        self._health = health
        self._speeds = _REST
        self._speed = self._mean_speed = self._top_speed = self._stale = 0.0
        self._repeated = 0.0  # s of held readings that only repeat the one before
        self._held: list[Step] = []
        self._count = 0
        self._warned_at = math.inf

    def filter(self, t: float, step: Step) -> Step | None:
        """The step to take, which covers those held back too, or None if this one is held."""
        if self._repeated:
            step, self._repeated = step._replace(duration=step.duration + self._repeated), 0.0
        held, speeds = self._held, step.speeds()
        is_repeat = speeds == _REST and step.duration < MAX_STALE
        if is_repeat and (held or min(self._mean_speed, self._speed) > FAST):
            self._repeated = step.duration
            return None
        if not held:
            if self._follows(step.duration, speeds, self._speeds):
                return self._take(t, step, speeds)
            held.append(step)
            return None
        held.append(step)
        duration = sum(each.duration for each in held)
        if len(held) == CONFIRMING and self._agree(held):
            return self._take(t, _joined(held), speeds)
        is_sound = self._follows(step.duration, speeds, self._speeds)
        if not is_sound and len(held) < CONFIRMING:
            return None
        self._count += 1
        self._warned_at = t
        self._health.warn(
            "spike",
            f"ignored {self._count} impossible wheel steps (a spike, or a base that restarted); "
            "if they keep coming, check the units, ticks_per_revolution and max_wheel_speed",
        )
        if is_sound:
            return self._take(t, _coasted(speeds, duration, step.duration), speeds)
        self._held, bridge = [], self.bridge(duration)
        if self._agree(held[1:]):  # the robot is faster than it was before a restart
            return self._take(t, _coasted(speeds, duration, step.duration), speeds)
        self._speeds = _REST
        return bridge

    def bridge(self, duration: float) -> Step:
        """In the place of a step that is not known."""
        return _coasted(self._speeds, duration, 0.0)

    def _follows(self, duration: float, speeds: Speeds, before: Speeds) -> bool:
        (a, b, c), (x, y, z) = speeds, before
        slack, pace = duration + STAMP_JITTER, max(abs(x), abs(y), abs(z), self._mean_speed)
        allowed = MAX_ACCELERATION * slack * slack / 2 + pace * (STAMP_JITTER + self._stale)
        limit = self._max_speed
        if duration > 1.0:  # by its acceleration alone, a robot could have gone anywhere
            limit = min(limit, SPRINT[0] + SPRINT[1] * max(pace, self._top_speed))
        return (
            max(abs(a - x), abs(b - y), abs(c - z)) * duration <= allowed
            and max(abs(a), abs(b), abs(c)) * duration <= limit * slack
            and not math.isnan(a + b + c)
        )

    def _agree(self, steps: list[Step]) -> bool:
        last = steps[-1].speeds()
        return all(self._follows(each.duration, each.speeds(), last) for each in steps)

    def _take(self, t: float, step: Step, speeds: Speeds) -> Step:
        self._held, self._speeds, duration = [], speeds, step.duration
        self._speed = speed = max(abs(speeds[0]), abs(speeds[1]), abs(speeds[2]))
        self._mean_speed += duration / (SPEED_TIME + duration) * (speed - self._mean_speed)
        if self._mean_speed > self._top_speed:
            self._top_speed = self._mean_speed
        self._stale = 0.0 if speed else min(self._stale + duration, MAX_STALE)
        if t - self._warned_at > WARNING_TIME:
            self._warned_at = math.inf
            self._health.clear("spike")
        return step


def _coasted(speeds: Speeds, duration: float, known: float) -> Step:
    left, right, aside = (speed * min(duration, 2 * known + MAX_COAST) for speed in speeds)
    return Step(duration, Roll([left], [right], False, aside))


def _joined(steps: list[Step]) -> Step:
    duration = sum(step.duration for step in steps)
    left, right, aside = (
        sum(speed * step.duration for speed, step in zip(speeds, steps, strict=True))
        for speeds in zip(*(step.speeds() for step in steps), strict=True)
    )
    return Step(duration, Roll([left], [right], False, aside))
