"""Whether the wheels move the robot: gripping, slipping, stuck, pushed or lifted."""

from __future__ import annotations

import math
from typing import NamedTuple

from deadreck_ros.core.samples import Alarm
from deadreck_ros.fusion import state as at
from deadreck_ros.fusion.sources.standstill import SHUDDER
from deadreck_ros.fusion.state import State
from deadreck_ros.fusion.steps import STILL, Grip, Revision, Step, Twist
from deadreck_ros.fusion.trust.referee import Referee, Surprise, is_rocking
from deadreck_ros.fusion.trust.witnesses import LEEWAY, STALE, Witness
from deadreck_ros.slip.settings import StuckSettings, patience

CALM, SURPRISING = 2.0, 4.5  # standard deviations
LASTING = 0.18  # s for which a surprise must hold
MAX_EXCESS = 1.0  # the same for a smaller one, in standard deviations times seconds
MAX_ONSET = 2.0  # s before that, from which it is counted
SETTLING = 0.28  # s of agreement before the wheels are taken back
CLOSED = 0.35  # of its widest, at which a gap between the wheels and the IMU has closed
DRIFT = 0.1  # m/s^2 at which such a gap may open for no reason
HELD = 0.3  # of the wheels' speed, under which the body is taken not to move
LIFT = 0.03  # m
MAX_ADRIFT = 10.0  # s for which the accelerometer alone is followed
STEADY, MAX_OFFSET_TIME = 0.2, 1.2  # share by which a gap may change, and s for which it may last
ALARM_LIFE = 2.0  # s; a detector that has died must not hold the pose for ever


class _Evidence(NamedTuple):
    state: State
    step: Step
    wheels: Twist
    surprise: Surprise | None  # None with no accelerometer
    witnesses: list[Witness]
    is_driven: bool
    patience: float  # s to allow for wheels that are only late


class GripJudge:
    """While the wheels are loose, the body is followed by the IMU and by the witnesses."""

    def __init__(self, settings: StuckSettings, referee: Referee) -> None:
        self.grip = Grip.GRIPPING
        self.stuck_twist = STILL
        self.alarm = Alarm(-math.inf)
        self.overrules_alarm = False  # a start has been felt
        self.doubted_at = -math.inf  # the last time that the IMU was against the wheels
        self._settings, self._referee = settings, referee
        self._calm_at = self._changed_at = self._driven_at = -math.inf
        self._surprised = self._agreed = self._held = 0.0  # s for which each has lasted
        self._excess = self._widest = self._height = 0.0
        self._steady_gap, self._steady_from = 0j, -math.inf
        self._is_felt = False  # the stop was, if stuck
        self._has_swerved = False  # against the wheels, which shows that they did slip
        self._is_confirmed = False  # by more than the accelerometer, if loose

    def judge(
        self, state: State, step: Step, wheels: Twist, witnesses: list[Witness]
    ) -> Revision | None:
        effort = math.hypot(wheels[0], wheels[1]) + abs(wheels.turn_rate) * step.half_track
        is_stuck, surprise = self.grip is Grip.STUCK, None
        if state.uses_force:
            twist, sway = (STILL, (SHUDDER**2,) * 3) if is_stuck else (wheels, step.sway)
            surprise = self._referee.surprise(state, step, twist, sway)
        wait = patience(self._settings, step.duration / step.readings)
        is_driven = effort >= self._settings.stuck_min_speed
        self._driven_at = step.t if is_driven else self._driven_at
        evidence = _Evidence(state, step, wheels, surprise, witnesses, is_driven, wait)
        is_alarmed = self.alarm.stuck and step.end - self.alarm.t < ALARM_LIFE
        self.overrules_alarm &= self.alarm.slipping or step.t - self._changed_at < STALE
        self.overrules_alarm |= self._is_surely_moving(evidence) and not is_stuck
        if is_stuck:
            return self._judge_stuck(evidence, is_alarmed)
        if is_alarmed and is_driven and not self.overrules_alarm and self.grip <= Grip.SLIPPING:
            is_felt = self.grip is Grip.SLIPPING and self._held > 0
            return self._hold(wheels, step.t - self._held if is_felt else self.alarm.since, is_felt)
        if self.grip is Grip.GRIPPING:
            return self._judge_gripping(evidence)
        return self._judge_loose(evidence)

    def take_back(self, since: float) -> Revision:
        return self._change(Grip.GRIPPING, since)

    def _is_surely_moving(self, evidence: _Evidence) -> bool:
        """A start that has been felt is real, and so is a speed too high to lose unfelt."""
        velocity, speed = (
            complex(*evidence.state.vector(at.FORWARD)[:2]),
            math.hypot(*evidence.wheels[:2]),
        )
        least = self._referee.least_speed(evidence.state, evidence.step)
        is_opposed = any(each.differs for each in evidence.witnesses)
        return (
            min(least, abs(velocity)) > speed / 2 > self._settings.stuck_min_speed / 2
            and not is_opposed
        )

    def _judge_gripping(self, evidence: _Evidence) -> Revision | None:
        state, step, wheels, surprise, witnesses, is_driven, wait = evidence
        size = 0.0
        if surprise:
            size = max(surprise.speed, surprise.turn, surprise.rise * is_rocking(state, step))
            if is_driven and not self._referee.is_credible:
                size = min(size, CALM)
            self._referee.learn(state, step, wheels)
        if size < CALM:
            self._height = state.values[at.Z]
        is_lasting = self._lasts(step, size)
        onsets = [
            each.onset.start
            for each in witnesses
            if each.differs and each.heard_at - max(each.agreed_at, self._changed_at) > wait + 0.3
        ]
        if not (is_lasting or onsets):
            return None
        since = min(onsets, default=max(self._calm_at, step.t - MAX_ONSET))
        held = self._surprised * _is_held(state, wheels)
        revision = self._change(Grip.SLIPPING if is_driven else Grip.PUSHED, since)
        self._held = held
        return revision

    def _judge_loose(self, evidence: _Evidence) -> Revision | None:
        state, step, wheels, surprise, witnesses, _, wait = evidence
        self.doubted_at = step.t
        self.grip = self._name_looseness(evidence)
        is_opposed = any(each.differs for each in witnesses)
        self._is_confirmed |= is_opposed or self.grip is Grip.LIFTED
        agrees, is_held, is_closed = not is_opposed, False, False
        if surprise:
            speed, is_steady = math.hypot(*wheels[:2]), not is_rocking(state, step)
            agrees &= (
                abs(surprise.gap) < self._widest + DRIFT * step.duration
            )  # it has stopped opening
            self._widest = max(self._widest, abs(surprise.gap))
            self._has_swerved |= surprise.turn > SURPRISING
            is_closed = abs(surprise.gap) < CLOSED * self._widest + LEEWAY[0]
            is_closed |= self._has_swerved and surprise.speed < CALM
            agrees &= max(surprise.speed, surprise.turn) < CALM
            agrees &= is_steady or self.grip is not Grip.LIFTED
            is_held = _is_held(state, wheels) and is_steady
            is_held &= surprise.speed > CALM and speed >= self._settings.stuck_min_speed
        self._agreed = self._agreed + step.duration if agrees else 0.0
        self._held = self._held + step.duration if is_held and self.grip is Grip.SLIPPING else 0.0
        if self._held >= wait and self._settings.hears_collisions:
            return self._hold(wheels, step.t - self._held, is_felt=True)
        is_adrift = surprise is None or step.t - self._changed_at > MAX_ADRIFT
        if surprise and not (self._is_confirmed or is_held):
            is_adrift |= self._is_only_an_offset(evidence, surprise)
        if self._agreed < SETTLING and (is_opposed or not is_adrift):
            return None
        if is_closed or self._is_confirmed:
            return self.take_back(step.t - self._agreed + step.duration)
        # It never felt the wheels grip again, and nothing else took its side.
        return self.take_back(self._changed_at)._replace(aside="accelerometer", is_undecided=True)

    def _is_only_an_offset(self, evidence: _Evidence, surprise: Surprise) -> bool:
        """A gap that stays the same may be a jolt that was misread, or a stop that was missed."""
        state, step, gap = evidence.state, evidence.step, surprise.gap
        if abs(gap - self._steady_gap) > STEADY * abs(gap) or surprise.turn > CALM:
            self._steady_gap, self._steady_from = gap, step.t
        if self.grip is Grip.SLIPPING:  # which of the two is right is not known yet
            lasted = step.t - self._changed_at
            state.covariance[(at.X, at.Y), (at.X, at.Y)] += (
                abs(gap) ** 2 * lasted * step.duration / 2
            )
        was_driven = self._changed_at < self._driven_at
        return was_driven and step.t - max(self._steady_from, self._changed_at) > MAX_OFFSET_TIME

    def _name_looseness(self, evidence: _Evidence) -> Grip:
        surprise, rise = evidence.surprise, evidence.state.values[at.Z] - self._height
        if self.grip is Grip.LIFTED or (surprise and surprise.rise > SURPRISING and rise > LIFT):
            return Grip.LIFTED
        if surprise and surprise.speed > SURPRISING and evidence.is_driven:
            is_sideways = abs(surprise.gap.imag) > 2 * abs(surprise.gap.real)
            return Grip.PUSHED if is_sideways else Grip.SLIPPING
        if not evidence.is_driven:
            return Grip.PUSHED
        return self.grip if surprise else Grip.SLIPPING

    def _judge_stuck(self, evidence: _Evidence, is_alarmed: bool) -> Revision | None:
        """A stop that was felt holds until a start is, or the wheels stop."""
        _, step, wheels, surprise, witnesses, is_driven, _ = evidence
        self.doubted_at = step.t
        has_started = self._lasts(step, surprise.speed if surprise else 0.0)
        if not is_driven or sum(a * b for a, b in zip(wheels, self.stuck_twist, strict=True)) < 0:
            self.overrules_alarm = True
            return self.take_back(step.t)
        if has_started and self._is_felt:
            self.overrules_alarm = True
            revision = self._change(Grip.SLIPPING, self._calm_at)
            self._is_confirmed = True
            return revision
        step.forgets_velocity = has_started
        is_seen_moving = self.alarm.moving or any(each.confirms for each in witnesses)
        is_seen_moving &= step.t - self._changed_at > STALE
        if not is_alarmed and (is_seen_moving or not self._is_felt):
            return self.take_back(step.t)
        return None

    def _lasts(self, step: Step, surprise: float) -> bool:
        """Whether it has been large for a moment, or has added up (Page's cumulative sum)."""
        self._excess = max(self._excess + (min(surprise, SURPRISING) - CALM) * step.duration, 0.0)
        if not self._excess:
            self._calm_at = step.t - 2 * step.duration
        elif surprise >= SURPRISING:
            self.doubted_at = step.t
        self._surprised = self._surprised + step.duration if surprise > SURPRISING else 0.0
        return self._surprised > LASTING or (self._excess > MAX_EXCESS and self._referee.is_sharp)

    def _hold(self, wheels: Twist, since: float, is_felt: bool) -> Revision:
        self.stuck_twist, self._is_felt = wheels, is_felt
        return self._change(Grip.STUCK, since)

    def _change(self, grip: Grip, since: float) -> Revision:
        self.grip, self._changed_at, self._is_confirmed = grip, since, False
        self._surprised = self._excess = self._agreed = self._held = self._widest = 0.0
        self._has_swerved = False
        self._referee.interrupt()
        return Revision(since, grip)


def _is_held(state: State, wheels: Twist) -> bool:
    return math.hypot(*state.vector(at.FORWARD)[:2]) < HELD * math.hypot(*wheels[:2])
