"""The one place that decides which source to believe.

The accelerometer cannot tell a speed, but it tells a change of speed, so it referees between the
wheels and whatever else sees the motion. A decision comes some steps after its cause, so it is
also a revision of those steps.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from deadreck_ros.core.health import Health
from deadreck_ros.core.samples import Alarm, Verdicts
from deadreck_ros.fusion import state as at
from deadreck_ros.fusion.referee import LEEWAY, Referee, Surprise, is_rocking
from deadreck_ros.fusion.settings import FilterSettings
from deadreck_ros.fusion.sources.source import Source
from deadreck_ros.fusion.sources.standstill import SHUDDER
from deadreck_ros.fusion.sources.wheels import expected
from deadreck_ros.fusion.state import State
from deadreck_ros.fusion.steps import STILL, Grip, Step, Twist
from deadreck_ros.slip.settings import StuckSettings, patience

CALM, SURPRISING = 2.0, 4.5  # standard deviations
LASTING = 0.18  # s for which evidence must hold
SETTLING = 0.28  # s of agreement before the wheels are taken back
CLOSED = 0.35  # of its widest, at which a gap between the wheels and the IMU has closed
HELD = 0.3  # of the wheels' speed, under which the body is taken not to move
MAX_ADRIFT = 10.0  # s for which the accelerometer alone is followed
UNFELT = (0.03, 0.1)  # m/s, and m/s more for each second, that the accelerometer can miss
FIRST_PAUSE, LONGEST_PAUSE = 1.0, 120.0  # s for an accelerometer that was found wrong
FORGIVENESS = 60.0  # s that halve the next pause
ODD_REST = 1.0  # s of odd rates with the wheels still, after which the bias is doubted instead
MAX_GYRO_BIAS = 0.2  # rad/s


class Revision(NamedTuple):
    """What trust now holds of the steps since a time."""

    since: float
    grip: Grip | None = None
    aside: str = ""
    is_undecided: bool = False  # so the pose that it replaces may have been right

    def apply(self, step: Step) -> None:
        if self.grip is not None:
            step.grip, step.slip_ratio = self.grip, 0.0
            step.is_resting &= self.grip is Grip.GRIPPING
        if self.aside:
            step.set_aside |= {self.aside}


@dataclass
class _Witness:
    """A source that has an opinion of the twist."""

    agreed_at: float
    heard_at: float = -math.inf
    differs: bool = False
    is_sharp: bool = False
    is_aside: bool = False


class Trust:
    def __init__(self, settings: FilterSettings, stuck: StuckSettings, health: Health) -> None:
        self.grip = Grip.GRIPPING
        self.stuck_twist = STILL
        self.is_resting = False
        self.set_aside: frozenset[str] = frozenset()
        self.revisions: list[Revision] = []
        self.alarm = Alarm(-math.inf)
        self._settings, self._stuck, self._health = settings, stuck, health
        self._referee = Referee()
        self._witnesses: dict[str, _Witness] = {}
        self._condemned: frozenset[str] = frozenset()
        self._calm_at = self._lost_at = self._felt_since = -math.inf
        self._lasted = self._agreed = self._held = self._odd_rest = 0.0
        self._widest = self._height = 0.0
        self._is_collision = self._is_confirmed = self.overrules_alarm = False
        self._paused_until, self._pause = -math.inf, FIRST_PAUSE

    def take_verdicts(self, verdicts: Verdicts) -> None:
        """A source that a check has called wrong is set aside, from when it went wrong."""
        onsets = dict(zip(verdicts._fields[1:], verdicts[1:], strict=True))
        condemned = frozenset(name for name, since in onsets.items() if since < math.inf)
        for name in condemned - self._condemned:
            self.grip = Grip.GRIPPING
            self.revisions.append(Revision(onsets[name], Grip.GRIPPING, aside=name))
        self._condemned = condemned

    def prepare(self, step: Step) -> None:
        """Before the prediction."""
        aside = {name for name, witness in self._witnesses.items() if witness.is_aside}
        if step.t < self._paused_until:
            aside.add("accelerometer")
        step.set_aside = self.set_aside = self._condemned.union(aside)

    def judge(self, state: State, step: Step, sources: Mapping[str, Source]) -> None:
        """After the prediction, and before any measurement."""
        claim = None if "wheels" in step.set_aside else step.claim
        wheels = claim and expected(state, step, claim)
        if not state.uses_force:
            self._felt_since = math.inf
        elif self._felt_since == math.inf:
            self._felt_since = step.t
        self._referee.record(state, step, wheels)
        self._hear_witnesses(step, sources)
        if wheels is None:
            self.grip = Grip.GRIPPING
        else:
            self._judge_wheels(state, step, wheels)
        step.grip = self.grip
        step.is_resting = self.is_resting = self._rests(state, step, wheels)
        if self.alarm.slipping and step.end - self.alarm.t < 1.0 and not self.overrules_alarm:
            step.slip_ratio = min(max(self.alarm.slip_ratio, 0.0), 1.0)

    def _judge_wheels(self, state: State, step: Step, wheels: Twist) -> None:
        felt = self._referee.surprise(state, step, wheels, step.sway) if state.uses_force else None
        effort = math.hypot(*wheels[:2]) + abs(wheels.turn_rate) * step.half_track
        is_driven = effort >= self._stuck.stuck_min_speed
        is_alarmed = self.alarm.stuck and step.end - self.alarm.t < 2.0
        self.overrules_alarm &= is_alarmed or self.alarm.slipping
        if is_alarmed and is_driven and not self.overrules_alarm and self.grip is not Grip.STUCK:
            if self.grip is not Grip.LIFTED:
                self._is_collision = False
                return self._hold(wheels, self.alarm.since)
        if self.grip is Grip.GRIPPING:
            self._judge_gripping(state, step, felt, is_driven)
        elif self.grip is Grip.STUCK:
            self._judge_stuck(state, step, wheels, is_driven, is_alarmed)
        else:
            self._judge_loose(state, step, wheels, felt, is_driven)

    def _judge_gripping(
        self, state: State, step: Step, felt: Surprise | None, is_driven: bool
    ) -> None:
        surprise = 0.0
        if felt:
            surprise = max(felt.speed, felt.turn, felt.rise * is_rocking(state, step))
            self._referee.learn(step)
            self._pause = max(FIRST_PAUSE, self._pause * 0.5 ** (step.duration / FORGIVENESS))
        if surprise < CALM:
            self._calm_at, self._height = step.t - step.duration, state.values[at.Z]
        self._lasted = self._lasted + step.duration if surprise > SURPRISING else 0.0
        onsets = [w.agreed_at for w in self._against_wheels(step)]
        if self._lasted > LASTING or onsets:
            self._let_go(min(onsets, default=max(self._calm_at, step.t - 1.0)), is_driven)

    def _judge_loose(
        self, state: State, step: Step, wheels: Twist, felt: Surprise | None, is_driven: bool
    ) -> None:
        """The wheels are set aside, and the body is followed by the IMU and the witnesses."""
        values, witnesses = state.values, self._live_witnesses(step)
        is_opposed = any(w.differs for w in witnesses)
        self._is_confirmed |= is_opposed
        rise = values[at.Z] - self._height
        if felt and felt.rise > SURPRISING and rise > 0.03:
            self.grip = Grip.LIFTED
        elif self.grip is not Grip.LIFTED:
            self.grip = Grip.SLIPPING if is_driven else Grip.PUSHED
        agrees = not is_opposed
        if felt:
            self._widest = max(self._widest, felt.gap)
            agrees &= felt.speed < CALM and felt.turn < CALM
            if self.grip is Grip.LIFTED:
                agrees &= not is_rocking(state, step)
        self._agreed = self._agreed + step.duration if agrees else 0.0
        speed = math.hypot(wheels.forward, wheels.sideways)
        is_held = math.hypot(values[at.FORWARD], values[at.SIDEWAYS]) < HELD * speed
        is_held &= bool(felt and felt.speed > CALM and not is_rocking(state, step))
        is_held &= self.grip is Grip.SLIPPING and speed >= self._stuck.stuck_min_speed
        self._held = self._held + step.duration if is_held else 0.0
        wait = patience(self._stuck, step.duration / step.readings)
        is_adrift = felt is None or step.t - self._lost_at > MAX_ADRIFT
        if self._held >= wait and self._stuck.hears_collisions:
            self._is_collision = True
            self._hold(wheels, step.t - self._held + step.duration)
        elif self._agreed > SETTLING or (is_adrift and not is_opposed):
            is_closed = felt is not None and felt.gap < CLOSED * self._widest + LEEWAY[0]
            if is_closed or self._is_confirmed or self.grip is Grip.LIFTED:
                self._take_back(step.t - self._agreed + step.duration)
            else:
                self._blame_accelerometer(step)

    def _judge_stuck(
        self, state: State, step: Step, wheels: Twist, is_driven: bool, is_alarmed: bool
    ) -> None:
        """A stop that was felt holds until a start is, or the wheels stop."""
        surprise = 0.0
        if state.uses_force:
            surprise = self._referee.surprise(state, step, STILL, (SHUDDER**2,) * 3).speed
        if surprise < CALM:
            self._calm_at = step.t - step.duration
        self._lasted = self._lasted + step.duration if surprise > SURPRISING else 0.0
        has_reversed = sum(a * b for a, b in zip(wheels, self.stuck_twist, strict=True)) < 0
        is_seen_moving = any(w.is_sharp and not w.differs for w in self._live_witnesses(step))
        if not is_driven or has_reversed:
            self.overrules_alarm = True
            self._take_back(step.t)
        elif self._is_collision and self._lasted > LASTING:
            self.overrules_alarm = True
            self._let_go(self._calm_at, is_driven)
            self._is_confirmed = True
        elif not is_alarmed and (not self._is_collision or is_seen_moving or self.alarm.moving):
            self._take_back(step.t)

    def _hear_witnesses(self, step: Step, sources: Mapping[str, Source]) -> None:
        for name, source in sources.items():
            opinion = source.opinion
            if opinion is None or name in self._condemned:
                continue
            witness = self._witnesses.setdefault(name, _Witness(opinion.start))
            if opinion.end <= witness.heard_at:
                continue
            witness.heard_at, gap = opinion.end, self._referee.compare(opinion)
            witness.differs = gap is not None and gap.speed > 0
            witness.is_sharp = gap is not None and gap.is_sharp
            if gap is None or not (gap.speed or gap.turn_rate):
                witness.agreed_at, witness.is_aside = (opinion.start + opinion.end) / 2, False
                continue
            since = witness.agreed_at - (opinion.end - opinion.start) / 2
            is_vouched = self._felt_since < since and self._lost_at < since - 1.0
            is_vouched &= self.grip is Grip.GRIPPING and not self._lasted
            unfelt = (
                0.0
                if self.is_resting
                else UNFELT[0] + UNFELT[1] * (opinion.end - witness.agreed_at)
            )
            if not witness.is_aside and (gap.turn_rate or (is_vouched and gap.speed > unfelt)):
                witness.is_aside = True
                step.set_aside |= {name}
                self.revisions.append(Revision(since, aside=name))

    def _live_witnesses(self, step: Step) -> list[_Witness]:
        return [
            witness
            for name, witness in self._witnesses.items()
            if name not in step.set_aside and step.t - witness.heard_at < 1.0
        ]

    def _against_wheels(self, step: Step) -> list[_Witness]:
        wait = 0.3 + patience(self._stuck, step.duration / step.readings)
        return [
            w for w in self._live_witnesses(step) if w.differs and w.heard_at - w.agreed_at > wait
        ]

    def _rests(self, state: State, step: Step, wheels: Twist | None) -> bool:
        """With the wheels silent, a rest goes on until the IMU feels a start."""
        if not (state.uses_gyro and self.grip is Grip.GRIPPING):
            return False
        if wheels is None:
            sway = (self._settings.wheel_speed_noise**2,) * 3
            is_still = self.is_resting and state.uses_force
            is_still = is_still and self._referee.surprise(state, step, STILL, sway).speed < 3.0
        else:
            is_still = step.is_still
        rate = abs(state.values[at.TURN_RATE])
        is_odd = is_still and rate > 4 * state.deviation(at.TURN_RATE)
        self._odd_rest = self._odd_rest + step.duration if is_odd else 0.0
        if self._odd_rest > ODD_REST and rate < self._settings.standstill_rate:
            state.covariance[at.GYRO_BIAS + 2, at.GYRO_BIAS + 2] += rate**2
            self._odd_rest = 0.0
        return is_still and rate < self._settings.standstill_rate

    def _let_go(self, since: float, is_driven: bool) -> None:
        self.grip = Grip.SLIPPING if is_driven else Grip.PUSHED
        self._lost_at, self._is_confirmed = since, False
        self._lasted = self._agreed = self._held = self._widest = 0.0
        self.revisions.append(Revision(since, self.grip))

    def _hold(self, wheels: Twist, since: float) -> None:
        self.grip, self.stuck_twist, self._lasted = Grip.STUCK, wheels, 0.0
        self._lost_at = max(self._lost_at, since)
        self.revisions.append(Revision(since, Grip.STUCK))

    def _take_back(self, since: float) -> None:
        self.grip, self._lasted, self._lost_at = Grip.GRIPPING, 0.0, since
        for witness in self._witnesses.values():
            witness.agreed_at = since
        self.revisions.append(Revision(since, Grip.GRIPPING))

    def _blame_accelerometer(self, step: Step) -> None:
        """It never felt the wheels grip again, and nothing else took its side."""
        self.revisions.append(
            Revision(self._lost_at, Grip.GRIPPING, "accelerometer", is_undecided=True)
        )
        self.grip, self._lasted = Grip.GRIPPING, 0.0
        self._paused_until, self._pause = step.t + self._pause, min(3 * self._pause, LONGEST_PAUSE)
