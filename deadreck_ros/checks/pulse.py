"""One sensor's rate, gaps and clock."""

from __future__ import annotations

import math
import operator
from collections import deque
from collections.abc import Sequence

from deadreck_ros.core.health import Health
from deadreck_ros.core.limits import MAX_RATE
from deadreck_ros.core.timeline import WARNING_TIME

LOWEST_RATES = {"imu": 8.0, "joint_states": 2.0, "ticks": 2.0, "odom": 2.0, "scan": 2.0}  # Hz
SETTLING_TIME = 3.0  # s before a rate means anything
MISSED_PERIODS = 5  # in a row, make a gap
SHORTEST_GAP = 0.3  # s
MAX_LAG = 0.5  # s
LAG_LOOKS = 8  # in a row, so that a busy moment is not taken for a clock's offset


class Pulse:
    def __init__(self, name: str, timeout: float, health: Health) -> None:
        self.name = name
        self.has_stopped = False
        self._lowest_rate = LOWEST_RATES.get(name, 0.0)
        self._timeout = timeout
        self._health = health
        self._t = math.nan
        self._steps = 0
        self._time = 0.0  # of those steps; stops are left out
        self._gaps = 0
        self._longest = 0.0
        self._gap_at = -math.inf
        self._lags: deque[float] = deque(maxlen=LAG_LOOKS)

    @property
    def period(self) -> float:
        return self._time / self._steps if self._steps else 0.0

    def describe(self) -> str:
        if self.has_stopped:
            return "stopped"
        rate = f"{1 / self.period:.1f} Hz" if self.period else "one message"
        return f"{rate}, longest gap {self._longest:.2f} s" if self._gaps else rate

    def add(self, stamps: Sequence[float], now: float) -> None:
        """The stamps since the call before, which may be none."""
        if stamps:
            self._count(stamps)
            self._judge_rate()
            self._lags.append(now - self._t)
            self.has_stopped = False
            self._health.clear(f"{self.name} stopped")
        elif now - self._t - min(self._lags) > max(self._timeout, MISSED_PERIODS * self.period):
            self.has_stopped = True
            self._say_stopped(now - self._t)
        if now - self._gap_at > WARNING_TIME:
            self._health.clear(f"{self.name} gaps")

    def _count(self, stamps: Sequence[float]) -> None:
        last = stamps[0] if math.isnan(self._t) else self._t
        steps = [step for step in map(operator.sub, stamps, (last, *stamps)) if step > 0]
        self._t = stamps[-1]
        longest = max(steps, default=0.0)
        if self._steps and longest > max(SHORTEST_GAP, MISSED_PERIODS * self.period):
            self._gaps += 1
            self._longest = max(self._longest, longest)
            if longest > self._timeout:
                self._say_stopped(longest)
                steps.remove(longest)
            else:
                self._gap_at = self._t
                self._health.warn(
                    f"{self.name} gaps",
                    f"{self.name} has had {self._gaps} gaps, of up to {self._longest:.2f} s; "
                    "check its cable, the network and the computer's load",
                )
        self._steps += len(steps)
        self._time += sum(steps)

    def _say_stopped(self, silence: float) -> None:
        self._health.warn(
            f"{self.name} stopped",
            f"{self.name} stopped for {silence:.1f} s, and the other sensors carry on without it; "
            "check its driver and its cable",
        )

    def _judge_rate(self) -> None:
        key, period = f"{self.name} rate", self.period
        if self._time > SETTLING_TIME and period * self._lowest_rate > 1:
            remedy = f"too slowly to follow a turn; raise it to {2.5 * self._lowest_rate:g} Hz"
        elif self._steps > MAX_RATE and period * MAX_RATE < 1:
            remedy = f"over the limit of {MAX_RATE:,} Hz; lower its driver's rate"
        else:
            return self._health.clear(key)
        self._health.warn(key, f"{self.name} comes at {1 / period:.1f} Hz, {remedy}")

    def judge_lag(self, reference: Pulse | None) -> None:
        """Against the wheels, whose clock the outputs are on, or else the newest of all stamps."""
        lag, margin = min(self._lags), MAX_LAG + self.period
        if reference:
            lag, margin = lag - min(reference._lags), margin + reference.period
        if len(self._lags) == LAG_LOOKS and abs(lag) > margin:
            self._health.warn(
                f"{self.name} lag",
                f"{self.name} is stamped {abs(lag):.1f} s {'behind' if lag > 0 else 'ahead of'} "
                f"the {'wheels' if reference else 'other sensors'}; put all computers on one clock "
                "(chrony), and check its driver for a backlog",
            )
        else:
            self._health.clear(f"{self.name} lag")
