"""Runs the tests on each step, and marks in it what the filter is to believe.

A decision comes some steps after its cause, so it is also a revision of those steps.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

from deadreck_ros.core.geometry import clamp
from deadreck_ros.core.samples import Verdicts
from deadreck_ros.fusion import state as at
from deadreck_ros.fusion.consistency import majority
from deadreck_ros.fusion.consistency.gaps import CLEAR, Gap
from deadreck_ros.fusion.consistency.gyro import GyroWatch
from deadreck_ros.fusion.consistency.inertial import InertialWitness
from deadreck_ros.fusion.consistency.traction import Change, Evidence, Traction
from deadreck_ros.fusion.consistency.witness import Witness
from deadreck_ros.fusion.imu_buffer import ImuBuffer
from deadreck_ros.fusion.settings import FilterSettings
from deadreck_ros.fusion.sources.source import BASELINE, MeanTwist, Source
from deadreck_ros.fusion.sources.wheels import calibrated, expected
from deadreck_ros.fusion.state import State
from deadreck_ros.fusion.steps import MEMORY, STILL, Grip, Step, Stepper, Twist
from deadreck_ros.slip.settings import StuckSettings, patience

TIMING = 0.1  # s, the deviation of a witness's stamps from the backbone's
STALE = 1.0  # s after which a witness no longer counts
PAUSE = 1.0  # s before an accelerometer that was rejected starts afresh
WEAK_TURN = 0.3  # share by which the wheels' turn may be off, beyond what its gain has learnt


class Revision(NamedTuple):
    since: float
    change: Callable[[Step], object]


class Judge:
    def __init__(
        self, settings: FilterSettings, stuck: StuckSettings, stepper: Stepper, imu: ImuBuffer
    ) -> None:
        self.inertial = InertialWitness()
        self.traction = Traction(stuck, self.inertial)
        self.witnesses: dict[str, Witness] = {}
        self.rejected: dict[str, tuple[float, str]] = {}  # since when and why
        self.revisions: list[Revision] = []  # that the filter has yet to make
        self.is_slipping = False  # by the detectors
        self.t = -math.inf  # of the last step
        self.gyro, self._stuck = GyroWatch(settings), stuck
        self._stepper, self._imu = stepper, imu
        self._faulty: dict[str, tuple[float, str]] = {}  # by the set-up checks
        self._paused_until = self._spliced_at = -math.inf

    def on_verdicts(self, verdicts: Verdicts) -> None:
        onsets = zip(verdicts._fields[1:], verdicts[1:], strict=True)
        why = "a set-up check has found it wrong"
        faulty = {name: (since, why) for name, since in onsets if since < math.inf}
        for name in sorted(faulty.keys() - self._faulty.keys()):
            self.forget(faulty[name][0])
            self._reject(name, *faulty[name])
        self._faulty = faulty

    def is_faulty(self, name: str) -> bool:
        return name in self._faulty

    def forget(self, since: float) -> None:
        """The tests since this time were of readings that have proved wrong."""
        self._change(self.traction.change(Grip.GRIPPING, since))
        self.revisions.append(Revision(since, _forget))
        for witness in self.witnesses.values():
            witness.velocity.reset(since)

    def break_off(self, t: float) -> None:
        """The time line was spliced here, so a change of speed is no event."""
        self._spliced_at = t

    def prepare(self, state: State, step: Step) -> None:
        """Before the prediction."""
        self.inertial.take_corrections(state)
        step.rejected = frozenset(self.rejected)
        if abs(step.end - self._spliced_at) < BASELINE:
            step.is_retracted = True
            self.inertial.restart(step.t)
        step.misfit = self.inertial.misfit

    def test(self, state: State, step: Step, sources: Mapping[str, Source]) -> None:
        """After the prediction, and before any measurement."""
        traction, inertial, self.t = self.traction, self.inertial, step.t
        wheels = None if "wheels" in self._faulty else step.wheels
        wheels = wheels and expected(state, step, wheels)
        inertial.compare(state, step, wheels, traction.grip is Grip.STUCK)
        witnesses = self._compare_witnesses(state, step, sources)
        wait = patience(self._stuck, step.period) if traction.grip is Grip.GRIPPING else 0.0
        ruling = majority.rule(witnesses, inertial, wait, traction.gap)
        self._take_ruling(step, ruling.rejected)
        in_use = [each for name, each in witnesses.items() if name not in self.rejected]
        sharpest = min(in_use, key=lambda each: each.seen.variances[0], default=None)
        if wheels is None:
            if traction.grip is not Grip.GRIPPING:
                traction.change(Grip.GRIPPING, step.t)
        elif change := traction.decide(
            Evidence(state, step, wheels, ruling.wheels_outvoted_since, sharpest, self.rejected)
        ):
            self._change(change)
        elif traction.grip is not Grip.GRIPPING:
            inertial.drifting.reset(step.t)
        elif inertial.drifting.is_raised:
            self._pause(step.t + PAUSE, inertial.drifting.onset, "it drifted away from the wheels")
        elif state.uses_force and not self.witnesses and self._is_scale_beyond_prior(state):
            why = "it measures another size of motion than the wheels can have"
            self._pause(step.t + 4 * MEMORY, step.t - MEMORY, why)
        step.grip, step.disputed = traction.grip, traction.gap or ruling.disputed
        step.is_witnessed = any(each.seen.variances[0] < math.inf for each in in_use)
        step.is_mapped = any(each.is_redundant for each in in_use)
        self.is_slipping = bool(wheels and traction.slip_ratio)
        if wheels and self.is_slipping and step.grip is Grip.GRIPPING and not step.is_witnessed:
            step.disputed = -clamp(traction.slip_ratio, 0.0, 1.0) * wheels.velocity
        if (since := self.gyro.test(state, step, wheels)) is not None:
            self.revisions.append(
                Revision(since, partial(_inflate_bias, since, self.gyro.innovation))
            )

    def _compare_witnesses(
        self, state: State, step: Step, sources: Mapping[str, Source]
    ) -> dict[str, Witness]:
        """Those that are up to date."""
        for name, source in sources.items():
            if (own := source.mean_twist) is None:
                continue
            if name not in self.witnesses:
                self.witnesses[name] = Witness(own.start, source)
            if own.end > (witness := self.witnesses[name]).end:
                self._compare(state, witness, own)
        fresh = (each for each in self.witnesses.items() if step.t - each[1].end < STALE)
        return {name: witness for name, witness in fresh if name not in self._faulty}

    def _compare(self, state: State, witness: Witness, own: MeanTwist) -> None:
        """The backbone's variances are what an error of the witness's stamps would make."""
        values, time, delay = state.values, own.end - own.start, self._stepper.delay
        wheels, turn_rates = [], []
        for shift in (0.0, -TIMING, TIMING):
            start, end = own.start + shift, own.end + shift
            if "wheels" not in self._faulty and (
                rolled := self._stepper.wheels.between(start + delay, end + delay)
            ):
                wheels.append(calibrated(values, Twist(*[each / time for each in rolled[:3]])))
            if "gyro" not in self._faulty and (turned := self._imu.between(start, end)):
                turn_rates.append(turned[2] / time - values[at.GYRO_BIAS + 2])
        columns = [
            [each.forward for each in wheels],
            [each.sideways for each in wheels],
            turn_rates,
        ]
        backbone = [each[0] if each else 0.0 for each in columns]
        variances = [(max(e) - min(e)) ** 2 / 4 if len(e) > 1 else math.inf for e in columns]
        witness.compare(own, Twist(*backbone), Twist(*variances))
        turn_rate = (wheels[0] if wheels else STILL).turn_rate
        weak = 0.03 + WEAK_TURN * max(abs(turn_rate), abs(backbone[2])) if wheels else math.inf
        witness.wheels_turn = Gap((turn_rate - backbone[2],), (weak**2,))

    def _take_ruling(self, step: Step, outvoted: dict[str, tuple[float, str]]) -> None:
        before, self.rejected = self.rejected, {}
        if step.t < self._paused_until and "accelerometer" in before:
            self.rejected["accelerometer"] = before["accelerometer"]
        for name, (since, why) in (outvoted | self._faulty).items():
            if name in before:
                self.rejected[name] = (before[name][0], why)
            else:
                self._reject(name, since - BASELINE, why)

    def _is_scale_beyond_prior(self, state: State) -> bool:
        prior: float = state.priors[at.WHEEL_SCALE]
        return (state.values[at.WHEEL_SCALE] - 1) ** 2 > CLEAR**2 * prior > 0

    def _pause(self, until: float, since: float, why: str) -> None:
        self._paused_until = until
        self._reject("accelerometer", since, why)

    def _reject(self, name: str, since: float, why: str) -> None:
        self.rejected[name] = (since, why)
        self.revisions.append(Revision(since, partial(_reject, name)))

    def _change(self, change: Change) -> None:
        self.revisions.append(Revision(change.since, partial(_set_grip, change)))


def _reject(name: str, step: Step) -> None:
    step.rejected |= {name}


def _set_grip(change: Change, step: Step) -> None:
    step.grip, step.is_retracted = change.grip, change.is_retraction
    step.is_resting &= change.grip is Grip.GRIPPING
    if change.grip is Grip.STUCK:
        step.disputed = 0j


def _inflate_bias(since: float, change: float, step: Step) -> None:
    if step.t - since < 2 * step.duration:
        step.bias_inflation = change**2


def _forget(step: Step) -> None:
    step.disputed, step.bias_inflation = 0j, 0.0
    step.is_resting &= not step.is_interpolated
