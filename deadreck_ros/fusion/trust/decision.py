"""The one place that decides which source to believe.

A source that is set aside teaches nothing and votes on nothing, and is taken back when it agrees
again. A decision comes some steps after its cause, so it is also a revision of those steps.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

from deadreck_ros.core.geometry import clamp
from deadreck_ros.core.health import Health
from deadreck_ros.core.samples import Verdicts
from deadreck_ros.fusion import state as at
from deadreck_ros.fusion.settings import FilterSettings
from deadreck_ros.fusion.sources.source import Source
from deadreck_ros.fusion.sources.wheels import expected
from deadreck_ros.fusion.state import State
from deadreck_ros.fusion.steps import STILL, Grip, Revision, Step, Twist
from deadreck_ros.fusion.trust.grip import ALARM_LIFE, GripJudge
from deadreck_ros.fusion.trust.referee import Referee
from deadreck_ros.fusion.trust.witnesses import Witnesses
from deadreck_ros.slip.settings import StuckSettings

FIRST_PAUSE, LONGEST_PAUSE = 1.0, 120.0  # s for an accelerometer that was found wrong
FORGIVENESS = 60.0  # s that halve the next pause
MAX_GYRO_BIAS = 0.7  # rad/s
ODD_REST = 1.0  # s of odd rates with the wheels still, after which the bias is doubted instead


class Trust:
    def __init__(self, settings: FilterSettings, stuck: StuckSettings, health: Health) -> None:
        self._referee = Referee()
        self.wheels = GripJudge(stuck, self._referee)
        self.set_aside: frozenset[str] = frozenset()
        self.revisions: list[Revision] = []  # that the filter has yet to make
        self._settings, self._health = settings, health
        self._witnesses = Witnesses()
        self.condemned: frozenset[str] = frozenset()
        self._felt_since = math.inf  # when the accelerometer was taken up
        self._paused_until, self._pause = -math.inf, FIRST_PAUSE
        self._is_resting = self._has_rested = False
        self._odd_rest = 0.0

    def take_verdicts(self, verdicts: Verdicts) -> None:
        """A source that a check has called wrong is set aside, from when it went wrong."""
        onsets = dict(zip(verdicts._fields[1:], verdicts[1:], strict=True))
        condemned = frozenset(name for name, since in onsets.items() if since < math.inf)
        for name in sorted(condemned - self.condemned):
            self.revisions.append(self.wheels.take_back(onsets[name])._replace(aside=name))
        self.condemned = condemned

    def prepare(self, step: Step) -> None:
        """Before the prediction."""
        aside = [name for name, witness in self._witnesses.all.items() if witness.is_aside]
        if step.t < self._paused_until:
            aside.append("accelerometer")
        step.set_aside = self.set_aside = self.condemned.union(aside)

    def judge(self, state: State, step: Step, sources: Mapping[str, Source]) -> None:
        """After the prediction, and before any measurement."""
        claim, judge = None if "wheels" in step.set_aside else step.claim, self.wheels
        wheels = claim and expected(state, step, claim)
        self._felt_since = min(self._felt_since, step.t) if state.uses_force else math.inf
        if len(sources) > 2:
            self._hear_witnesses(state, step, wheels, sources)
        if wheels is None:
            judge.grip = Grip.GRIPPING
        elif revision := judge.judge(state, step, wheels, self._witnesses.in_use(step)):
            self._revise(step, revision)
        elif judge.grip is Grip.GRIPPING and self._referee.is_disproven:
            self._revise(step, judge.take_back(self._felt_since)._replace(aside="accelerometer"))
        if state.uses_force:
            self._pause = max(FIRST_PAUSE, self._pause * 0.5 ** (step.duration / FORGIVENESS))
        step.grip, alarm = judge.grip, judge.alarm
        step.is_resting = self._is_resting = self._rests(state, step, wheels)
        is_sound = self.condemned <= {"scan"} and not alarm.stuck
        if (
            is_sound
            and alarm.slipping
            and step.end - alarm.t < ALARM_LIFE
            and not judge.overrules_alarm
        ):
            step.slip_ratio = clamp(alarm.slip_ratio, 0.0, 1.0)

    def _hear_witnesses(
        self, state: State, step: Step, wheels: Twist | None, sources: Mapping[str, Source]
    ) -> None:
        gyro = state.values[at.TURN_RATE] if state.uses_gyro else math.nan
        self._witnesses.record(step, wheels and wheels._replace(turn_rate=gyro), state.felt)
        vouched_since = max(self._felt_since, self.wheels.doubted_at)
        heard = {name: each for name, each in sources.items() if name not in self.condemned}
        for name, since in self._witnesses.hear(heard, vouched_since).items():
            self._revise(step, Revision(since, aside=name))
            self._health.note(
                f"{name} doubted",
                f"the {name} disagreed with both the wheels and the IMU, as when the scene moves, "
                "and was set aside meanwhile",
            )
        for name, witness in self._witnesses.all.items():
            if not witness.is_aside:
                self._health.clear(f"{name} doubted")

    def _revise(self, step: Step, revision: Revision) -> None:
        self.revisions.append(revision)
        if revision.aside == "accelerometer":
            self._referee.forget_proof()
            self._paused_until = step.t + self._pause
            self._pause = min(3 * self._pause, LONGEST_PAUSE)
        elif revision.grip in (Grip.SLIPPING, Grip.PUSHED):  # the wheels have lost their backing
            for witness in self._witnesses.all.values():
                witness.is_aside &= not witness.differs

    def _rests(self, state: State, step: Step, wheels: Twist | None) -> bool:
        """With the wheels silent, a rest goes on until the IMU feels a start."""
        if not (state.uses_gyro and step.grip is Grip.GRIPPING):
            return False
        is_still = step.is_still
        if wheels is None:
            sway = (self._settings.wheel_speed_noise**2,) * 3
            is_still = self._is_resting and state.uses_force
            is_still = is_still and self._referee.surprise(state, step, STILL, sway).speed < 3.0
        if not (is_still and step.imu):
            self._odd_rest = 0.0
            return False
        # Until a rest has shown the bias, any steady rate may be that.
        rate, limit = abs(state.values[at.TURN_RATE]), self._settings.standstill_rate
        calibrated = abs(step.imu.rate[2] - step.imu.removed_bias[2])
        if min(rate, calibrated) > (limit if self._has_rested else MAX_GYRO_BIAS):
            return False
        is_odd = rate > 4 * state.deviation(at.TURN_RATE)
        self._odd_rest = self._odd_rest + step.duration if is_odd else 0.0
        if self._odd_rest > (ODD_REST if self._has_rested else 0.0) and rate > limit / 2:
            state.covariance[at.GYRO_BIAS + 2, at.GYRO_BIAS + 2] += rate**2
        self._has_rested |= not is_odd
        return True
