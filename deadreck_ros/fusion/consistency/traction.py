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
WIDENING = 1.2  # a gap that goes on growing by such factors is a change of the bias
LIFT = 0.03  # m
ROCKING = 0.05  # rad/s of roll and pitch; a lift that is steadier than this is an elevator
MAX_CARRY = (10.0, 1.5)  # s for which the accelerometer alone moves an idle robot, and a driven one
TIMING = 0.3
LOSS_TIME = 3.0  # s within which a loss of speed must show
ALARM_LIFE = 2.0  # s; a detector that has died must not hold the pose for ever


class Change(NamedTuple):
    """The state of traction since a time."""

    since: float
    grip: Grip
    is_retraction: bool = False  # the accelerometer's word was never borne out


class Testimony(NamedTuple):
    """What the witnesses that are in use say of the wheels."""

    outvoted_since: float  # infinity unless a majority is against them
    confirmed_from: float  # the start of the window in which one saw them move the robot, if it did
    rejected: Collection[str]


class Traction:
    def __init__(self, settings: StuckSettings, inertial: InertialWitness) -> None:
        self.grip = Grip.GRIPPING
        self.stuck_twist = STILL
        self.alarm = Alarm(-math.inf)
        self.slip_ratio = 0.0  # by the detectors
        self.gap = 0j  # the wheels' velocity less the body's, while only the IMU is against them
        self._settings, self._inertial = settings, inertial
        self._since = self._freed_at = -math.inf
        self._agreed = self._held = 0.0  # s for which each has lasted
        self._widest = self._height = 0.0
        self._is_confirmed = False  # by more than the test that began this state

    def decide(self, state: State, step: Step, wheels: Twist, said: Testimony) -> Change | None:
        is_driven = step.rim_speed >= self._settings.stuck_min_speed
        self.gap, (is_alarmed, self.slip_ratio) = 0j, self._weigh_alarm(step, wheels, said)
        if self.grip is Grip.STUCK:
            return self._while_stuck(step, wheels, said, is_driven, is_alarmed)
        is_alarmed &= self.alarm.t > self._freed_at + SETTLING
        if is_driven and self.grip <= Grip.SLIPPING and is_alarmed:
            is_felt = self._held > 0
            return self._hold(wheels, step.t - self._held if is_felt else self.alarm.since, is_felt)
        if self.grip is Grip.GRIPPING:
            return self._while_gripping(state, step, wheels, said, is_driven)
        return self._while_loose(state, step, wheels, said, is_driven)

    def change(self, grip: Grip, since: float, is_retraction: bool = False) -> Change:
        if self.grip is Grip.STUCK:
            self._freed_at = self.alarm.t
        self.grip, self._since, self._is_confirmed, self.gap = grip, since, False, 0j
        self._agreed = self._held = self._widest = 0.0
        if grip in (Grip.GRIPPING, Grip.STUCK):
            self._inertial.restart(since)
        return Change(since, grip, is_retraction)

    def _weigh_alarm(self, step: Step, wheels: Twist, said: Testimony) -> tuple[bool, float]:
        """Whether the detectors say stuck, and their slip ratio, by sources that are in use.

        Their EKF reads the same accelerometer, with a bias that the wheels have corrected. So it
        counts only if the delta-velocities show the loss too, or if the wheels show their own spin.
        """
        alarm, own = self.alarm, self._settings
        is_blind = "wheels" in said.rejected or "gyro" in said.rejected
        if (
            not alarm.slipping
            or step.end - alarm.t > ALARM_LIFE
            or is_blind
            or said.confirmed_from < math.inf
        ):
            return False, 0.0
        lost = -alarm.slip_ratio * wheels.velocity
        gap = self._inertial.gap(step.t - LOSS_TIME, step.t)
        is_shown = gap is not None and gap.vote(Gap((lost.real, lost.imag), gap.variances)) > 0
        is_shown |= alarm.spinning or self.grip is not Grip.GRIPPING
        is_shown &= "accelerometer" not in said.rejected or alarm.spinning
        votes = (
            alarm.svm,
            alarm.ekf * is_shown,
            alarm.gyro,
            alarm.scan * ("scan" not in said.rejected),
        )
        is_whole = votes == alarm[-4:] or self.grip is Grip.STUCK
        is_stuck = (
            is_whole or FUSIONS[own.stuck_fusion](votes, own.stuck_weights) > own.stuck_threshold
        )
        return alarm.stuck and is_stuck, alarm.slip_ratio * (is_shown and not alarm.stuck)

    def _while_gripping(
        self, state: State, step: Step, wheels: Twist, said: Testimony, is_driven: bool
    ) -> Change | None:
        since, event = max(said.outvoted_since, self._since), self._inertial.event
        if event:
            (ahead, aside, _), variances = event.gap
            ahead *= not is_driven or ahead * wheels.forward < 0
            if Gap((ahead, aside), variances[:2]).size > DIFFERING or self._is_rising(state, step):
                since = min(since, event.since)
        elif self._inertial.ratio < AGREEING / DIFFERING:
            self._height = state.values[at.Z]
        if since == math.inf:
            return None
        return self.change(Grip.SLIPPING if is_driven else Grip.PUSHED, since)

    def _while_loose(
        self, state: State, step: Step, wheels: Twist, said: Testimony, is_driven: bool
    ) -> Change | None:
        """The filter follows the IMU and the witnesses, until those agree with the wheels again."""
        gap, speed = wheels.velocity - state.velocity, abs(wheels.velocity)
        opened = self._inertial.gap(self._since, step.t)
        size = Gap((gap.real, gap.imag), opened.variances).size if opened else 0.0
        is_outvoted = said.outvoted_since < math.inf
        if self.grip is Grip.LIFTED or (
            self._is_rising(state, step) and state.values[at.Z] - self._height > LIFT
        ):
            self.grip = Grip.LIFTED
        elif not is_driven or size > AGREEING:
            is_pushed = not is_driven or abs(gap.imag) > 2 * abs(gap.real)
            self.grip = Grip.PUSHED if is_pushed else Grip.SLIPPING
        elif not opened:
            self.grip = Grip.SLIPPING
        self._is_confirmed |= is_outvoted or self.grip is Grip.LIFTED
        is_drifting = abs(gap) > WIDENING * self._widest and step.t - self._since > MAX_CARRY[1]
        self._widest = abs(gap) if abs(gap) > WIDENING * self._widest else self._widest
        self.gap = 0j if self._is_confirmed else gap

        is_held = self.grip is Grip.SLIPPING and abs(state.velocity) < HELD * speed
        is_held &= state.uses_force and (is_outvoted or size > AGREEING)
        is_held &= speed >= self._settings.stuck_min_speed
        self._held = self._held + step.duration if is_held else 0.0
        if self._held >= patience(self._settings, step.period) and self._settings.hears_collisions:
            return self._hold(wheels, step.t - self._held, is_felt=True)

        is_closed = abs(gap) < HELD * self._widest
        is_aloft = self.grip is Grip.LIFTED and _is_rocking(state, step)
        agrees = not (is_outvoted or is_aloft or self._is_rising(state, step))
        agrees &= size < AGREEING or (is_closed and is_driven)
        self._agreed = self._agreed + step.duration if agrees else 0.0
        is_overdue = step.t - self._since > MAX_CARRY[is_driven and self.grip is not Grip.LIFTED]
        is_overdue |= is_drifting and not self._is_confirmed
        is_refuted = self._since + TIMING < said.confirmed_from < math.inf and not is_outvoted
        if (
            self._agreed < SETTLING
            and not is_refuted
            and (is_outvoted or is_held or not is_overdue)
        ):
            return None
        if is_closed or self._is_confirmed:
            return self.change(Grip.GRIPPING, step.t - self._agreed + step.duration)
        return self.change(Grip.GRIPPING, self._since, is_retraction=True)

    def _is_rising(self, state: State, step: Step) -> bool:
        if (event := self._inertial.event) is None or not _is_rocking(state, step):
            return False
        return event.gap.values[2] > DIFFERING * math.sqrt(event.gap.variances[2])

    def _while_stuck(
        self, step: Step, wheels: Twist, said: Testimony, is_driven: bool, is_alarmed: bool
    ) -> Change | None:
        """A stop that the IMU measured holds until it measures a start, or the wheels give up."""
        is_reversed = sum(a * b for a, b in zip(wheels, self.stuck_twist, strict=True)) < 0
        if is_reversed or not is_driven:
            return self.change(Grip.GRIPPING, step.t)
        if (event := self._inertial.event) and self._is_confirmed:
            change = self.change(Grip.SLIPPING, max(event.since, self._since))
            self._is_confirmed = True
            return change
        is_moving = self._since < said.confirmed_from < math.inf or (
            self.alarm.moving and step.t - self._since > 1.0
        )
        if not is_alarmed and (is_moving or not self._is_confirmed):
            return self.change(Grip.GRIPPING, step.t)
        return None

    def _hold(self, wheels: Twist, since: float, is_felt: bool) -> Change:
        change = self.change(Grip.STUCK, max(since, self._freed_at))
        self.stuck_twist, self._is_confirmed = wheels, is_felt
        return change


def _is_rocking(state: State, step: Step) -> bool:
    return bool(step.imu and math.hypot(*true_rate(state.values, step.imu.rate)[:2]) > ROCKING)
