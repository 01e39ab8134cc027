"""The one decision on whether the wheels move the robot. Nothing that it reads depends on it."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import NamedTuple

from deadreck_ros.core.samples import Alarm
from deadreck_ros.fusion import state as at
from deadreck_ros.fusion.consistency.gaps import AGREEING, DIFFERING, Gap
from deadreck_ros.fusion.consistency.inertial import InertialWitness
from deadreck_ros.fusion.state import State
from deadreck_ros.fusion.steps import STILL, Grip, Step, Twist
from deadreck_ros.fusion.strapdown import true_rate
from deadreck_ros.slip.fusion import FUSIONS
from deadreck_ros.slip.settings import StuckSettings, patience

SETTLING = 0.28  # s of agreement before the wheels are taken back
HELD = 0.3  # of the wheels' speed, or of the widest gap, under which the rest counts as nothing
LIFT = 0.03  # m
ROCKING = 0.05  # rad/s of roll and pitch; a lift that is steadier than this is an elevator
MAX_CARRY = (10.0, 1.5)  # s for which the accelerometer alone moves an idle robot, and a driven one
ALARM_LIFE = 2.0  # s; a detector that has died must not hold the pose for ever


class Change(NamedTuple):
    """The state of traction since a time."""

    since: float
    grip: Grip
    is_retraction: bool = False  # the accelerometer's word was never borne out


class Testimony(NamedTuple):
    """What the witnesses that are in use say of the wheels."""

    outvoted_since: float  # infinity unless a majority is against them
    confirms: bool
    rejected: Collection[str]


class Traction:
    def __init__(self, settings: StuckSettings, inertial: InertialWitness) -> None:
        self.grip = Grip.GRIPPING
        self.stuck_twist = STILL
        self.alarm = Alarm(-math.inf)
        self.gap = 0j  # the wheels' velocity less the body's, while only the IMU is against them
        self._settings, self._inertial = settings, inertial
        self._since = self._freed_at = -math.inf
        self._agreed = self._held = 0.0  # s for which each has lasted
        self._widest = self._height = 0.0
        self._is_confirmed = False  # by more than the test that began this state
        self._was_moving = False

    def decide(self, state: State, step: Step, wheels: Twist, said: Testimony) -> Change | None:
        is_driven = step.rim_speed >= self._settings.stuck_min_speed
        self.gap = 0j
        if self.grip is Grip.STUCK:
            return self._while_stuck(step, wheels, said, is_driven)
        if is_driven and self.grip <= Grip.SLIPPING and self._is_alarmed(step, said):
            is_felt = self._held > 0
            return self._hold(wheels, step.t - self._held if is_felt else self.alarm.since, is_felt)
        if self.grip is Grip.GRIPPING:
            return self._while_gripping(state, step, said, is_driven)
        return self._while_loose(state, step, wheels, said, is_driven)

    def change(self, grip: Grip, since: float, is_retraction: bool = False) -> Change:
        if self.grip is Grip.STUCK:
            self._freed_at = self.alarm.t
        self.grip, self._since, self._is_confirmed, self.gap = grip, since, False, 0j
        self._agreed = self._held = self._widest = 0.0
        self._inertial.restart(since)
        return Change(since, grip, is_retraction)

    def is_sound(self, step: Step, said: Testimony) -> bool:
        """Whether the detectors' word is recent, and rests on sources that are in use."""
        is_blind = "wheels" in said.rejected or "gyro" in said.rejected
        return step.end - self.alarm.t < ALARM_LIFE and not (is_blind or said.confirms)

    def _is_alarmed(self, step: Step, said: Testimony) -> bool:
        alarm, own = self.alarm, self._settings
        if not (alarm.stuck and alarm.t > self._freed_at + SETTLING and self.is_sound(step, said)):
            return False
        inertial, scan = "accelerometer" not in said.rejected, "scan" not in said.rejected
        votes = (alarm.svm * inertial, alarm.ekf * inertial, alarm.gyro, alarm.scan * scan)
        is_whole = inertial and scan
        return is_whole or FUSIONS[own.stuck_fusion](votes, own.stuck_weights) > own.stuck_threshold

    def _while_gripping(
        self, state: State, step: Step, said: Testimony, is_driven: bool
    ) -> Change | None:
        since, event = max(said.outvoted_since, self._since), self._inertial.event
        if event:
            values, variances = event.gap
            is_planar = Gap(values[:2], variances[:2]).size > DIFFERING
            is_credible = self._inertial.is_proven or not is_driven or self._was_moving
            if (is_planar and is_credible) or (not is_planar and _is_rocking(state, step)):
                since = min(since, event.since)
        elif self._inertial.ratio < AGREEING / DIFFERING:
            self._height, self._was_moving = state.values[at.Z], abs(state.velocity) > 0.08
        if since == math.inf:
            return None
        return self.change(Grip.SLIPPING if is_driven else Grip.PUSHED, since)

    def _while_loose(
        self, state: State, step: Step, wheels: Twist, said: Testimony, is_driven: bool
    ) -> Change | None:
        """The filter follows the IMU and the witnesses, until those agree with the wheels again."""
        gap, speed = wheels.velocity - state.velocity, abs(wheels.velocity)
        spreads = [state.deviation(at.FORWARD + k) ** 2 + step.body_variances[k] for k in (0, 1)]
        size = Gap((gap.real, gap.imag), spreads).size if state.uses_force else 0.0
        is_rocking, is_outvoted = _is_rocking(state, step), said.outvoted_since < math.inf
        if self.grip is Grip.LIFTED or (is_rocking and self._is_rising(state, step)):
            self.grip = Grip.LIFTED
        elif not is_driven:
            self.grip = Grip.PUSHED
        elif size > DIFFERING or not state.uses_force:
            is_sideways = state.uses_force and abs(gap.imag) > 2 * abs(gap.real)
            self.grip = Grip.PUSHED if is_sideways else Grip.SLIPPING
        self._is_confirmed |= is_outvoted or self.grip is Grip.LIFTED
        self._widest = max(self._widest, abs(gap))
        self.gap = 0j if self._is_confirmed else gap

        is_held = self.grip is Grip.SLIPPING and abs(state.velocity) < HELD * speed
        is_held &= size > AGREEING and speed >= self._settings.stuck_min_speed
        self._held = self._held + step.duration if is_held else 0.0
        if self._held >= patience(self._settings, step.period) and self._settings.hears_collisions:
            return self._hold(wheels, step.t - self._held, is_felt=True)

        is_closed = abs(gap) < HELD * self._widest
        agrees = not is_outvoted and (size < AGREEING or (is_closed and is_driven))
        agrees &= not (is_rocking and self.grip is Grip.LIFTED)
        self._agreed = self._agreed + step.duration if agrees else 0.0
        is_overdue = step.t - self._since > MAX_CARRY[is_driven and self.grip is not Grip.LIFTED]
        if self._agreed < SETTLING and (is_outvoted or is_held or not is_overdue):
            return None
        if is_closed or self._is_confirmed:
            return self.change(Grip.GRIPPING, step.t - self._agreed + step.duration)
        return self.change(Grip.GRIPPING, self._since, is_retraction=True)

    def _is_rising(self, state: State, step: Step) -> bool:
        spread = state.deviation(at.UPWARD) ** 2 + step.body_variances[2]
        is_fast = state.values[at.UPWARD] > AGREEING * math.sqrt(spread)
        return is_fast and state.values[at.Z] - self._height > LIFT

    def _while_stuck(
        self, step: Step, wheels: Twist, said: Testimony, is_driven: bool
    ) -> Change | None:
        """A stop that the IMU measured holds until it measures a start, or the wheels give up."""
        is_reversed = sum(a * b for a, b in zip(wheels, self.stuck_twist, strict=True)) < 0
        if is_reversed or not is_driven:
            return self.change(Grip.GRIPPING, step.t)
        if (event := self._inertial.event) and self._is_confirmed:
            change = self.change(Grip.SLIPPING, max(event.since, self._since))
            self._is_confirmed = True
            return change
        is_alarmed = self.alarm.stuck and self.is_sound(step, said)
        is_moving = (said.confirms or self.alarm.moving) and step.t - self._since > 1.0
        if not is_alarmed and (is_moving or not self._is_confirmed):
            return self.change(Grip.GRIPPING, step.t)
        return None

    def _hold(self, wheels: Twist, since: float, is_felt: bool) -> Change:
        change = self.change(Grip.STUCK, max(since, self._freed_at))
        self.stuck_twist, self._is_confirmed = wheels, is_felt
        return change


def _is_rocking(state: State, step: Step) -> bool:
    return bool(step.imu and math.hypot(*true_rate(state.values, step.imu.rate)[:2]) > ROCKING)
