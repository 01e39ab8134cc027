"""Runs the bank along the odometry's trail, and sees to it that it is never locked out."""

from __future__ import annotations

import math
from typing import NamedTuple

from deadreck_ros.core.geometry import Pose2, clamp
from deadreck_ros.gnss.bank import Bank, Belief
from deadreck_ros.gnss.model import Heading, Measurement
from deadreck_ros.gnss.trail import Trail

STEP = 1.0  # s, the longest that is predicted at once
LAG = 1.5  # s that the bank stays behind the odometry, so that a late fix finds it at its stamp
OUTAGE = 5.0  # s with nothing used
PATIENCE = (1.0, 15.0)  # s for which measurements may be refused: the least and the most
NEAR = 4.0  # stated deviations
# The chance that a sound measurement is refused. After a refusal or an outage, wild ones are
# likely, and must not get in through the rare modes, whose covariance grows fast.
FALSE_REFUSALS, WARY_REFUSALS = 1e-3, 0.02
POSSIBLE = 1e-5  # the chance down to which slip may explain a miss
STEADY = 0.25  # the share of itself by which a leap's miss may change


class Verdict(NamedTuple):
    innovation: float = 0.0  # m, or rad for a heading
    ratio: float = 0.0
    reason: str = ""  # unless it was fused


class Tracker:
    """A pose that measurements have borne out for a while is defended for as long, up to a limit.

    A near miss is soon believed, since the odometry may have drifted more than was thought. So is
    one that slip could explain and that goes on changing. One that stays the same is a leap.
    """

    def __init__(self, trail: Trail) -> None:
        self.bank = Bank()
        self.has_pose = False
        self._trail = trail
        self._t = self._heard_at = -math.inf
        self._heading_at = -math.inf  # when one was last fused
        self._first_miss = 0j  # of the present refusals; zero if they began after an outage
        self._may_slip = False
        self._credit = self._refused_for = 0.0  # s

    def update(self, t: float, seen: Measurement, stated: float | None = None) -> Verdict:
        """`stated` is the deviation of a fix that is of a new kind."""
        if not self.has_pose:
            self._t = self._heard_at = t
        self._advance(t)
        seen = self._carried(t, seen)
        if stated is not None:
            self.bank.expect_level(stated)
        gap, self._heard_at = t - self._heard_at, max(t, self._heard_at)
        is_wary = bool(self._refused_for) or gap > OUTAGE
        if not self.has_pose:
            self.bank.relocate(seen, is_first=True)
            self.has_pose = True
        elif self.bank.update(seen, WARY_REFUSALS if is_wary else FALSE_REFUSALS):
            self._credit += clamp(gap, 0.0, STEP)
        elif self._refused_for < self._patience(seen):
            if not self._refused_for:
                self._first_miss = 0j if is_wary else self._miss(seen)
                self._may_slip = not is_wary and FALSE_REFUSALS ** self.bank.test[1] > POSSIBLE
            self._refused_for += clamp(gap, 0.0, STEP)
            return Verdict(*self.bank.test, "it is too far from where the odometry leads")
        elif not self.bank.update(seen, POSSIBLE):
            if seen.variance is None:
                self.bank.expect_level(0.0)
            self.bank.relocate(seen)
            self._credit = 0.0
        self._refused_for = 0.0
        return Verdict(*self.bank.test)

    def update_heading(self, t: float, seen: Heading) -> Verdict:
        """One that stays elsewhere has a new offset. The track can still turn the map."""
        self._advance(t)
        seen = seen._replace(yaw=seen.yaw - self._trail.step(self._t, t).yaw)
        if not self.bank.has_offset:
            self.bank.tie_offset(seen)
        elif not self.bank.update(seen, POSSIBLE):
            self.bank.has_offset = t - self._heading_at < PATIENCE[1]
            return Verdict(*self.bank.test, "it has turned, and the odometry has not")
        self._heading_at = t
        return Verdict(*self.bank.test)

    def belief(self, now: float) -> Belief:
        if now - self._t > LAG + STEP:
            self._advance(now - LAG)
        return self.bank.belief(self._trail.step(self._t, now), now - self._t)

    def _miss(self, seen: Measurement) -> complex:
        x, y, _ = self.bank.belief(Pose2(), 0.0).pose.then(Pose2(seen.arm.real, seen.arm.imag))
        return seen.position - complex(x, y)

    def _patience(self, seen: Measurement) -> float:
        if abs(self._miss(seen) - self._first_miss) < STEADY * abs(self._first_miss):
            return clamp(self._credit, *PATIENCE)
        state, covariance = self.bank.belief(Pose2(), 0.0)
        miss = abs(seen.position - complex(*state[:2]))
        is_near = miss < abs(seen.arm) + NEAR * math.sqrt(covariance[0, 0] + covariance[1, 1])
        return PATIENCE[0] if is_near or self._may_slip else clamp(self._credit, *PATIENCE)

    def _advance(self, end: float) -> None:
        while self._t < end:
            t = min(self._t + max(STEP, (end - self._t) / 10), end)
            self.bank.predict(self._trail.step(self._t, t), t - self._t)
            self._t = t

    def _carried(self, t: float, seen: Measurement) -> Measurement:
        """A measurement of the past, as one of a point that lies behind the robot now."""
        back = self._trail.step(self._t, t)
        turn = complex(math.cos(back.yaw), math.sin(back.yaw))
        return seen._replace(
            arm=complex(back.x, back.y) + turn * seen.arm,
            velocity=turn * self._trail.velocity(t),
            yaw=None if seen.yaw is None else seen.yaw - back.yaw,
        )
