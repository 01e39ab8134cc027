"""The one decision on whether the wheels move the robot. The detectors never read it."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import NamedTuple

from deadreck_ros.core.samples import Alarm
from deadreck_ros.fusion import state as at
from deadreck_ros.fusion.consistency.gaps import AGREEING, CLEAR, DIFFERING, Gap
from deadreck_ros.fusion.consistency.inertial import InertialWitness
from deadreck_ros.fusion.consistency.witness import Witness
from deadreck_ros.fusion.state import State
from deadreck_ros.fusion.steps import STILL, Grip, Step, Twist
from deadreck_ros.fusion.strapdown import true_rate
from deadreck_ros.slip.fusion import FUSIONS
from deadreck_ros.slip.settings import IDLE_TIME, StuckSettings, patience

SETTLING = 0.28  # s of agreement before the wheels are taken back
HELD = 0.3  # of the wheels' speed, or of the widest gap, under which the rest counts as nothing
LIFT = 0.03  # m
ROCKING = 0.05  # rad/s of roll and pitch; a lift that is steadier than this is an elevator
MAX_CARRY = 10.0  # s for which the accelerometer alone carries the velocity
MAX_PUSH = 1.5  # s for which a push or a collision may go on changing the speed
LOSS_TIME = 3.0  # s within which a loss of speed must show
ALARM_LIFE = 2.0  # s; a detector that has died must not hold the pose for ever


class Change(NamedTuple):
    """The state of traction since a time."""

    since: float
    grip: Grip
    is_retraction: bool = False  # what the accelerometer said was never borne out


class Evidence(NamedTuple):
    state: State
    step: Step
    wheels: Twist
    outvoted_since: float  # infinity unless a majority is against the wheels
    witness: Witness | None  # the sharpest that is in use
    rejected: Collection[str]


class Traction:
    def __init__(self, settings: StuckSettings, inertial: InertialWitness) -> None:
        self.grip = Grip.GRIPPING
        self.stuck_twist = STILL
        self.alarm = Alarm(-math.inf)
        self.slip_ratio = 0.0  # by the detectors
        self.gap = 0j  # the wheels' velocity less the body's, while only the IMU is against them
        self._settings, self._inertial = settings, inertial
        self.since = self._freed_at = -math.inf
        self._left_at = -math.inf  # when the wheels last gripped
        self._misled_at = -math.inf  # when the accelerometer last showed a change of bias
        self._agreed = self._held = self._idle = 0.0  # s for which each has lasted
        self._gaps: list[float] = []  # of each step in this state
        self._height = 0.0
        self._is_confirmed = False  # by more than the test that began this state
        self._is_driven = self._has_swerved = False

    def decide(self, evidence: Evidence) -> Change | None:
        step = evidence.step
        self._is_driven = not self._settings.is_idle(
            step.rim_speed, (step.wheels or STILL).turn_rate
        )
        self._idle = 0.0 if self._is_driven else self._idle + step.duration
        self.gap, (is_alarmed, self.slip_ratio) = 0j, self._weigh_alarm(evidence)
        if self.grip is Grip.STUCK:
            return self._while_stuck(evidence, is_alarmed)
        is_alarmed &= self._is_driven and self.alarm.t > self._freed_at + SETTLING
        if is_alarmed and self.grip <= Grip.SLIPPING:
            since = step.t - self._held if self._held else self.alarm.since
            return self._hold(evidence.wheels, since, is_confirmed=self._held > 0)
        if self.grip is Grip.GRIPPING:
            return self._while_gripping(evidence)
        return self._while_loose(evidence)

    def change(self, grip: Grip, since: float, is_retraction: bool = False) -> Change:
        if Grip.STUCK in (grip, self.grip) or grip is Grip.GRIPPING:
            self._inertial.restart(since)
        if self.grip is Grip.GRIPPING:
            self._left_at = since
        if self.grip is Grip.STUCK:
            self._freed_at = max(self.alarm.t, since)
        self.grip, self.since, self._is_confirmed, self.gap = grip, since, False, 0j
        self._agreed, self._held, self._gaps, self._has_swerved = 0.0, 0.0, [], False
        return Change(since, grip, is_retraction)

    def has_given_up(self, wheels: Twist, rim_speed: float, still_for: float = 0.0) -> bool:
        """Whether the wheels of a stuck robot have stopped, or have been reversed."""
        is_reversed = wheels.opposes(self.stuck_twist)
        is_idle = self._settings.is_idle(rim_speed, wheels.turn_rate)
        has_stopped = is_idle and still_for > 2 * IDLE_TIME  # in a slow turn, a rim barely moves
        return self._idle > IDLE_TIME or has_stopped or (is_reversed and not is_idle)

    def _weigh_alarm(self, evidence: Evidence) -> tuple[bool, float]:
        """Whether the detectors say stuck, and their slip ratio, by the sources that are in use.

        Their EKF reads the same accelerometer, with a bias that the wheels have corrected. So it
        counts only if the delta-velocities show the loss too, or if the wheels show their own spin.
        A slip only widens the covariance, so it counts unless they deny it.
        """
        _, step, wheels, _, witness, rejected = evidence
        alarm, own = self.alarm, self._settings
        is_void = step.end - alarm.t > ALARM_LIFE or "wheels" in rejected or "gyro" in rejected
        if is_void or not (alarm.slipping or alarm.stuck) or (witness and witness.confirms):
            return False, 0.0
        vote = self._vote_on_loss(step, wheels.velocity)
        is_plain = alarm.spinning or self._held > 0 or self.grip is Grip.STUCK
        ekf = alarm.ekf * (is_plain or (vote > 0 and step.t - self._misled_at > MAX_CARRY))
        votes = (alarm.svm, ekf, alarm.gyro, alarm.scan * ("scan" not in rejected))
        stands = self.grip is Grip.STUCK and "scan" not in rejected
        stands |= FUSIONS[own.stuck_fusion](votes, own.stuck_weights) > own.stuck_threshold
        slips = not alarm.stuck and (is_plain or vote >= 0)
        return alarm.stuck and stands, alarm.slip_ratio * slips

    def _vote_on_loss(self, step: Step, wheels: complex) -> int:
        """The delta-velocities' vote. A robot that they have going backwards is not held."""
        gap = self._inertial.gap(step.t - LOSS_TIME, step.t, may_shift=True)
        if gap is None or self.grip is not Grip.GRIPPING:
            return -1
        lost = -self.alarm.slip_ratio * wheels
        if (complex(*gap.values) / (wheels or 1)).real < -1 - 2 * HELD:
            return -1
        return gap.vote(Gap((lost.real, lost.imag), gap.variances))

    def _while_gripping(self, evidence: Evidence) -> Change | None:
        is_news = evidence.witness is not None and evidence.witness.start > self.since
        since = max(evidence.outvoted_since, self.since) if is_news else math.inf
        if event := self._inertial.event:
            (ahead, aside, _, turn), variances = event.gap
            ahead *= not self._is_driven or ahead * evidence.wheels.forward < 0
            if Gap((ahead, aside, 0.0, turn), variances).size > DIFFERING or self._is_rising(
                evidence
            ):
                since = min(since, event.since)
        elif self._inertial.ratio < AGREEING / DIFFERING:
            self._height = evidence.state.values[at.Z]
        if since == math.inf:
            return None
        return self.change(Grip.SLIPPING if self._is_driven else Grip.PUSHED, since)

    def _while_loose(self, evidence: Evidence) -> Change | None:
        """The filter follows the IMU and the witnesses, until those agree with the wheels again."""
        state, step, wheels, outvoted_since, witness, _ = evidence
        gap, is_outvoted = wheels.velocity - state.velocity, outvoted_since < math.inf
        age, widest = step.t - self.since, max([abs(gap), *self._gaps])
        opened = self._inertial.gap(self.since, step.t, may_shift=True)
        differs = opened is not None and Gap((gap.real, gap.imag), opened.variances).size > AGREEING
        # A gap does not age into agreement if the body has stopped, or if the gyro bears it out.
        self._has_swerved |= differs and self._is_driven and self._inertial.swerve > DIFFERING
        is_lasting = self._held > 0 or (self._has_swerved and abs(gap) > widest / 2)
        differs |= is_lasting and state.uses_force
        is_rising = self._is_rising(evidence)
        if self.grip is Grip.LIFTED or (is_rising and state.values[at.Z] - self._height > LIFT):
            self.grip = Grip.LIFTED
        elif differs or not (opened and self._is_driven):
            is_sideways = differs and abs(gap.imag) > 2 * abs(gap.real)
            self.grip = Grip.SLIPPING if self._is_driven and not is_sideways else Grip.PUSHED
        self._is_confirmed |= is_outvoted or self.grip is Grip.LIFTED
        self.gap = 0j if self._is_confirmed else gap

        is_held = self._is_held(evidence, differs) and not is_rising
        self._held = self._held + step.duration if is_held else 0.0
        if self._held >= patience(self._settings, step.period):
            return self._hold(wheels, step.t - self._held, is_confirmed=state.uses_force)

        self._gaps.append(abs(gap))
        is_aloft = is_rising or (self.grip is Grip.LIFTED and _is_rocking(state, step))
        agrees = abs(gap) < HELD * widest or self.grip is Grip.LIFTED or not differs
        agrees &= not (is_outvoted or is_aloft) and self._inertial.swerve < CLEAR
        self._agreed = self._agreed + step.duration if agrees else 0.0
        is_backwards = self._is_driven and (state.velocity / (wheels.velocity or 1)).real < -HELD
        is_bias = age > MAX_PUSH and (is_backwards or self._is_ramp())
        if is_bias and not (self._is_confirmed or is_held):
            self._misled_at = step.t
            return self.change(Grip.GRIPPING, self._left_at, is_retraction=True)
        is_over = self._agreed >= SETTLING or (age > MAX_CARRY and not is_outvoted)
        if witness and witness.t > self.since:
            share = min((witness.end - self.since) / (witness.end - witness.start), 1.0)
            is_over |= witness.denies(share * gap) and not self._is_confirmed
            is_over |= witness.confirms and witness.start > self.since + SETTLING
        if not is_over:
            return None
        if abs(gap) < widest / 2 or self._is_confirmed:
            is_open = self._is_driven and not (abs(gap) < HELD * widest or witness)
            return self.change(Grip.GRIPPING, step.t - max(self._agreed, step.duration), is_open)
        return self.change(Grip.GRIPPING, self.since, is_retraction=True)

    def _is_ramp(self) -> bool:
        """A gap that widens steadily is what a change of the accelerometer's bias makes."""
        if self._has_swerved:
            return False
        gaps, last = self._gaps, len(self._gaps) - 1
        return all(gaps[round(k * last)] <= (k / 2 + 0.5) * gaps[-1] for k in (0.25, 0.5, 0.75))

    def _is_held(self, evidence: Evidence, differs: bool) -> bool:
        """By the accelerometer or by a witness, as far as its detector's weight allows."""
        state, _, wheels, outvoted_since, witness, _ = evidence
        own, speed = self._settings, abs(wheels.velocity)
        if self.grip is not Grip.SLIPPING or speed < own.stuck_min_speed:
            return False
        if differs and own.may_alarm("ekf"):
            return abs(state.velocity) < HELD * speed and not (
                self._gaps[3:] and self._is_ramp() and outvoted_since == math.inf
            )
        is_seen = witness is not None and math.hypot(*witness.seen.told) < HELD * speed
        return is_seen and outvoted_since < math.inf and own.may_alarm("scan")

    def _is_rising(self, evidence: Evidence) -> bool:
        least = DIFFERING if self.grip is Grip.GRIPPING else CLEAR
        return self._inertial.rise > least and _is_rocking(evidence.state, evidence.step)

    def _while_stuck(self, evidence: Evidence, is_alarmed: bool) -> Change | None:
        """A stop that the IMU measured holds until it measures a start, or the wheels give up."""
        _, step, wheels, _, witness, _ = evidence
        if self.has_given_up(wheels, step.rim_speed):
            return self.change(Grip.GRIPPING, step.t)
        since, event = math.inf, self._inertial.event
        if event:
            since = event.since
        elif self._is_rising(evidence):
            since = step.t - SETTLING
        elif witness and witness.start > self.since and witness.seen.size > DIFFERING:
            since = witness.start
        if since < math.inf:
            change = self.change(Grip.SLIPPING, max(since, self.since))
            self._is_confirmed = witness is not None or self._inertial.rise > CLEAR
            return change
        is_moving = self.alarm.moving and step.t - self.since > 1.0
        if not is_alarmed and (
            is_moving or not (self._is_confirmed or evidence.outvoted_since < math.inf)
        ):
            return self.change(Grip.GRIPPING, step.t)
        return None

    def _hold(self, wheels: Twist, since: float, is_confirmed: bool) -> Change:
        change = self.change(Grip.STUCK, max(since, self._freed_at))
        self.stuck_twist, self._is_confirmed = wheels, is_confirmed
        return change


def _is_rocking(state: State, step: Step) -> bool:
    return bool(step.imu and math.hypot(*true_rate(state.values, step.imu.rate)[:2]) > ROCKING)
