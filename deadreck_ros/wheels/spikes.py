"""Tells a spike or a restarted counter from motion, by whether the robot could have made it."""

from __future__ import annotations

import math

from deadreck_ros.core.health import Health
from deadreck_ros.core.timeline import WARNING_TIME
from deadreck_ros.wheels.steps import MAX_ACCELERATION, REST, Speeds, Step

MAX_SPEED = 100.0  # m/s
STAMP_JITTER = 0.05  # s by which the duration of a step may be wrong, at the least
SPRINT = (1.0, 2.0)  # m/s, and times the top speed so far: the most that a gap can have held
CONFIRMING = 3  # steps that agree are real; a stray reading spoils only two
SPEED_TIME = 0.1  # s; of the mean speeds by which a step is judged
MAX_COAST = 0.5  # s


class SpikeGuard:
    """Holds a doubtful step back, until those after it show whether it was real."""

    def __init__(self, max_speed: float, health: Health) -> None:
        self._max_speed = max_speed or MAX_SPEED
        self._health = health
        self._speeds = REST
        self._top_speed = 0.0
        self._jitter = STAMP_JITTER
        self._held: list[Step] = []
        self._count = 0
        self._warned_at = math.inf

    def add(self, step: Step, delay: float = 0.0) -> list[Step]:
        """The steps to take now, given the mean delay of a stamp. Impossible ones are replaced."""
        held, self._jitter = self._held, STAMP_JITTER + 3 * delay
        if self._follows(step, self._speeds) or _falls_short(step.speeds, self._speeds):
            self._approach(step, step.duration / (step.duration + SPEED_TIME))
        elif len(held) + 1 < CONFIRMING:
            held.append(step)
            return []
        elif self._follows(step, held[-1].speeds) and self._follows(held[-1], step.speeds):
            self._speeds = held[-1].speeds
            self._approach(step, step.duration / (step.duration + held[-1].duration))
        else:
            steps = [self._reject(each) for each in (*held, step)]
            self._held, self._speeds = [], REST
            return steps
        if step.t - self._warned_at > WARNING_TIME:
            self._warned_at = math.inf
            self._health.clear("spike")
        if not held:
            return [step]
        self._held = []
        steps = [each if self._follows(each, self._speeds) else self._reject(each) for each in held]
        return [*steps, step]

    def bridge(self, t: float, duration: float) -> Step:
        """In the place of a step that is not known."""
        if duration <= MAX_COAST:
            return Step(t, duration, self._speeds)
        return Step(t, MAX_COAST, self._speeds).over(duration)

    def _approach(self, step: Step, gain: float) -> None:
        (a, b, c), (x, y, z) = step.speeds, self._speeds
        self._speeds = (x + gain * (a - x), y + gain * (b - y), z + gain * (c - z))
        self._top_speed = max(self._top_speed, abs(x), abs(y), abs(z))

    def _follows(self, step: Step, other: Speeds) -> bool:
        duration, (a, b, c), (x, y, z) = step.duration, step.speeds, other
        longest, pace = duration + STAMP_JITTER, max(abs(x), abs(y), abs(z))
        allowed = MAX_ACCELERATION * longest * longest / 2 + pace * self._jitter
        limit = self._max_speed
        if duration > 1.0:  # by its acceleration alone, a robot could have gone anywhere
            limit = min(limit, SPRINT[0] + SPRINT[1] * max(pace, self._top_speed))
        return (
            max(abs(a - x), abs(b - y), abs(c - z)) * duration <= allowed
            and max(abs(a), abs(b), abs(c)) * duration <= limit * longest
            and not math.isnan(a + b + c)
        )

    def _reject(self, step: Step) -> Step:
        self._count += 1
        self._warned_at = step.t
        self._health.warn(
            "spike",
            f"ignored {self._count} impossible wheel steps (a spike, or a base that restarted); "
            "if they keep coming, check the units, ticks_per_revolution and max_wheel_speed",
        )
        return self.bridge(step.t, step.duration)


def _falls_short(speeds: Speeds, expected: Speeds) -> bool:
    """A late stamp makes a step seem slow, and no spike does."""
    return all(0 <= a * b <= b * b and (b or not a) for a, b in zip(speeds, expected, strict=True))
