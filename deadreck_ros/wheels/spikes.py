"""Tells a spike or a restarted counter from motion."""

from __future__ import annotations

import math

from deadreck_ros.core.health import Health
from deadreck_ros.core.timeline import WARNING_TIME
from deadreck_ros.wheels.sources import Roll

MAX_ACCELERATION = 30.0  # m/s^2 at the rim; even a wheel that loses grip stays below it
STAMP_JITTER = 0.05  # s; readings that arrive in a burst are stamped too close together
MAX_IN_A_ROW = 2  # a stray reading makes two bad steps: there and back


class SpikeGuard:
    """Replaces an impossible step with one at the speed before it."""

    def __init__(self, max_speed: float, health: Health) -> None:
        self._max_speed = max_speed
        self._health = health
        self._speeds: tuple[float, float] | None = None
        self._in_a_row = 0
        self._count = 0
        self._warned_at = math.inf

    def filter(self, t: float, duration: float, roll: Roll) -> Roll:
        slack = duration + STAMP_JITTER
        left_speed, right_speed = self._speeds or (0.0, 0.0)
        left, right = sum(roll.left) / len(roll.left), sum(roll.right) / len(roll.right)
        distances = (*roll.left, *roll.right, roll.aside)
        is_possible = all(abs(d) <= self._max_speed * slack for d in distances)
        if is_possible and self._speeds and self._in_a_row < MAX_IN_A_ROW:
            surprise = max(abs(left - left_speed * duration), abs(right - right_speed * duration))
            jitter = max(abs(left_speed), abs(right_speed)) * STAMP_JITTER
            is_possible = surprise <= MAX_ACCELERATION * slack**2 / 2 + jitter
        if is_possible:
            self._in_a_row = 0
            if duration:
                self._speeds = (left / duration, right / duration)
            if t - self._warned_at > WARNING_TIME:
                self._health.clear("spike")
            return roll
        self._in_a_row += 1
        self._count += 1
        self._warned_at = t
        self._health.warn(
            "spike",
            f"ignored {self._count} impossible wheel steps (a spike, or a base that restarted); "
            "if they keep coming, check the units, ticks_per_revolution and max_wheel_speed",
        )
        coasting = min(duration, 0.25) if self._in_a_row <= MAX_IN_A_ROW else 0.0
        return Roll([left_speed * coasting], [right_speed * coasting], False)
