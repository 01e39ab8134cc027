"""The one belief: samples are cut into steps, judged, filtered, and carried to the present."""

from __future__ import annotations

import cmath
import math
from collections import deque
from functools import partial

import numpy as np

from deadreck_ros.core.geometry import Array, Pose2
from deadreck_ros.core.health import Health
from deadreck_ros.core.mounts import Mounts
from deadreck_ros.core.parameters import Settings
from deadreck_ros.core.samples import Sample
from deadreck_ros.fusion import state as at
from deadreck_ros.fusion.filter import Filter
from deadreck_ros.fusion.grades import averaged_pose, downgrade, likely_downgrade
from deadreck_ros.fusion.imu_buffer import ImuBuffer
from deadreck_ros.fusion.noise import Noise
from deadreck_ros.fusion.output.estimate import Output
from deadreck_ros.fusion.output.reckoning import Reckoning
from deadreck_ros.fusion.settings import FilterSettings, OutputSettings
from deadreck_ros.fusion.sources.source import Context, Source
from deadreck_ros.fusion.steps import Grip, Revision, Step, Stepper, Twist
from deadreck_ros.fusion.trust.decision import Trust
from deadreck_ros.slip.settings import StuckSettings
from deadreck_ros.wheels.settings import WheelNoise

MAX_QUEUED = 1000  # samples of one source
GRADING_PERIOD = 1.0  # s
MAX_LATENESS = 10.0  # s


class Estimator:
    def __init__(
        self, t: float, imu: ImuBuffer, settings: Settings, mounts: Mounts, health: Health
    ) -> None:
        self._settings = own = settings.of(FilterSettings)
        self._stepper = Stepper(t, imu)
        self._noise = Noise(own)
        self._reckoning = Reckoning(t, imu, at.State(own), own.standstill_rate)
        self.filter = Filter(
            Context(own, settings.of(WheelNoise), mounts, health, self._reckoning.history)
        )
        self.trust = Trust(own, settings.of(StuckSettings), health)
        self.output = Output(settings.of(OutputSettings), self._reckoning)
        self._graded_at = t
        self.t = t  # that the filter has reached
        self._queues: dict[str, deque[Sample]] = {}

    def add_wheels(self, t: float, duration: float, claim: Twist, half_track: float) -> None:
        self._stepper.add(t, duration, claim, half_track)
        self._reckoning.follow_wheels(t, duration, claim)
        self._catch_up()

    def add_sample(self, kind: type[Source], sample: Sample) -> bool:
        """False if it comes too late to be used."""
        if sample.t < self.t - MAX_LATENESS:
            return False
        name = kind.name_of(sample)
        if name not in self._queues:
            self._queues[name], self.filter.kinds[name] = deque(maxlen=MAX_QUEUED), kind
        self._queues[name].append(sample)
        return True

    def coast(self, t: float) -> None:
        """Go on to this time without the wheels."""
        self._reckoning.coast(t)
        self._stepper.coast(t + self._stepper.delay)
        self._catch_up()

    def set_pose(self, pose: Pose2, covariance: Array) -> None:
        self.filter.set_pose(self.output.carried_back(pose, self.t), covariance)
        self._rebase()
        self.output.leap()

    def _catch_up(self) -> None:
        stepper, trust, last = self._stepper, self.trust, None
        unseen: list[complex] = []
        revisions: list[Revision] = []
        while step := stepper.take(self.filter.state.values[at.LATENCY]):
            self._noise.measure(step, stepper.waiting[0] if stepper.waiting else None)
            self._hand_samples(step)
            trust.prepare(step)
            self.filter.advance(step, partial(trust.judge, sources=self.filter.sources))
            while trust.revisions:
                revisions.append(trust.revisions.pop(0))
                self._revise(revisions[-1])
            self.t, last = step.t, step
            self.output.read_step(self.filter.state, step)
            unseen += self._sightings(step)
        if last is None:
            return
        if last.imu and last.t - self._graded_at > GRADING_PERIOD:
            self._graded_at = last.t
            if worse := likely_downgrade(self.filter.state):
                self.filter.reconsider(partial(downgrade, *worse))
                unseen = [] if last.is_resting else [0j]
        self._reckoning.rebase(self.filter.state, last)
        self._rebase()
        unseen += [0j for each in revisions if each.aside]
        if unseen:
            way = min(unseen, key=abs) * cmath.rect(1.0, self.filter.state.values[at.YAW])
            self.output.blending.hurry(way)
        elif revisions:
            self.output.take_back(min(each.since for each in revisions))

    def _sightings(self, step: Step) -> list[complex]:
        """For each source that overrules the wheels on the place, the way that it cannot see."""
        if step.is_resting:
            return []
        if step.claim is None or "wheels" in step.set_aside or step.grip > Grip.STUCK:
            return [0j]
        heard = (self.filter.sources[name] for name in step.samples.keys() - step.set_aside)
        return [source.unseen for source in heard if source.tells_distance]

    def _hand_samples(self, step: Step) -> None:
        for name, queue in self._queues.items():
            while queue and queue[0].t <= step.t + 1e-4:
                step.samples.setdefault(name, []).append(queue.popleft())

    def _revise(self, revision: Revision) -> None:
        before = self.filter.state.pose
        self.filter.revise(revision.since, revision.apply)
        if revision.is_undecided:
            state = self.filter.state
            state.covariance[:2, :2] += np.eye(2) * (math.dist(before[:2], state.pose[:2]) / 2) ** 2

    def _rebase(self) -> None:
        pose, covariance, self._reckoning.scale = averaged_pose(self.filter.state)
        self.output.rebase(self.t, pose, covariance)
