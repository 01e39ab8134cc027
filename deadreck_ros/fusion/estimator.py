"""The one belief: samples are cut into steps, tested, filtered, and carried to the present."""

from __future__ import annotations

import cmath
from collections import deque
from functools import partial

from deadreck_ros.core.geometry import Array, Pose2
from deadreck_ros.core.health import Health
from deadreck_ros.core.mounts import Mounts
from deadreck_ros.core.parameters import Settings
from deadreck_ros.core.samples import Sample, WheelMotion
from deadreck_ros.core.settings import CommonSettings
from deadreck_ros.fusion import state as at
from deadreck_ros.fusion.consistency.judge import Judge, Revision
from deadreck_ros.fusion.consistency.status import Statuses
from deadreck_ros.fusion.filter import Filter
from deadreck_ros.fusion.imu_buffer import ImuBuffer
from deadreck_ros.fusion.noise import Noise
from deadreck_ros.fusion.output.estimate import Output
from deadreck_ros.fusion.output.predictor import Predictor
from deadreck_ros.fusion.priors.mixture import averaged_pose, downgrade, likely_downgrade
from deadreck_ros.fusion.settings import FilterSettings, OutputSettings
from deadreck_ros.fusion.sources.source import Context, Source
from deadreck_ros.fusion.steps import Grip, Step, Stepper, Twist
from deadreck_ros.slip.settings import StuckSettings
from deadreck_ros.wheels.settings import WheelNoise

MAX_QUEUED = 1000  # samples of one source
PRIOR_PERIOD = 1.0  # s between looks for a prior that fits better
MAX_LATENESS = 10.0  # s


class Estimator:
    def __init__(
        self, t: float, imu: ImuBuffer, settings: Settings, mounts: Mounts, health: Health
    ) -> None:
        own = settings.of(FilterSettings)
        self._stepper = stepper = Stepper(t, imu)
        self._noise = Noise(own)
        self.judge = Judge(own, settings.of(StuckSettings), stepper, imu)
        self._predictor = Predictor(
            stepper, imu, self.judge.inertial, at.State(own), own.standstill_rate
        )
        self.filter = Filter(
            Context(own, settings.of(WheelNoise), mounts, health, self._predictor.history)
        )
        self.statuses = Statuses(
            self.judge, self.filter, settings.of(CommonSettings).sensor_timeout, health
        )
        self.output = Output(settings.of(OutputSettings), self._predictor)
        self.t = self._reconsidered_at = t  # that the filter has reached
        self._queues: dict[str, deque[Sample]] = {}

    def add_wheels(self, motion: WheelMotion, twist: Twist) -> None:
        if (start := self._stepper.add(motion, twist)) is not None:
            since = start - self._stepper.delay
            self.judge.revisions.append(
                Revision(since, partial(self._stepper.fill_late, start=start))
            )
            self.judge.forget(since)
        self._predictor.follow_wheels(motion, twist)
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
        self._predictor.coast(t)
        self._stepper.coast(t + self._stepper.delay)
        self._catch_up()

    def set_pose(self, pose: Pose2, covariance: Array) -> None:
        self.filter.set_pose(self.output.carried_back(pose, self.t), covariance)
        self._rebase()
        self.output.leap()

    def _catch_up(self) -> None:
        stepper, judge, last = self._stepper, self.judge, None
        degenerate: list[complex] = []  # for each reason to hurry, the direction that it is not in
        stuck_since = None
        while step := stepper.take(self.filter.state.values[at.LATENCY], looks_ahead=True):
            self._noise.measure(step, stepper.waiting[0] if stepper.waiting else None)
            self._hand_samples(step)
            step.predicted_to = self._predictor.history.times[-1]
            is_revised = self._revise() is not None
            judge.prepare(self.filter.state, step)
            self.filter.advance(step, partial(judge.test, sources=self.filter.sources))
            since = self._revise()
            if since is not None and step.grip is Grip.STUCK:
                stuck_since = since
            elif is_revised or since is not None:
                degenerate.append(0j)
            self.t, last = step.t, step
            self.statuses.add(step)
            self.output.read_step(self.filter.state, step)
            degenerate += self._sightings(step)
        if last is None:
            return
        if last.imu and last.t - self._reconsidered_at > PRIOR_PERIOD:
            self._reconsidered_at = last.t
            if worse := likely_downgrade(self.filter.state):
                self.filter.reconsider(partial(downgrade, *worse))
                degenerate = [] if last.is_resting else [0j]
        self._predictor.velocity.rebase(self.filter.state, last)
        self._rebase()
        if degenerate:
            way = min(degenerate, key=abs) * cmath.rect(1.0, self.filter.state.values[at.YAW])
            self.output.blending.hurry(way)
        elif stuck_since is not None:
            self.output.take_back(stuck_since)

    def _sightings(self, step: Step) -> list[complex]:
        """For each source that overrules the wheels on the place, its degenerate direction."""
        if step.is_resting:
            return []
        if step.wheels is None or "wheels" in step.rejected or step.grip > Grip.STUCK:
            return [0j]
        fused = (self.filter.sources[name] for name in step.samples.keys() - step.rejected)
        return [source.degenerate for source in fused if source.tells_distance]

    def _hand_samples(self, step: Step) -> None:
        for name, queue in self._queues.items():
            while queue and queue[0].t <= step.t + 1e-4:
                step.samples.setdefault(name, []).append(queue.popleft())

    def _revise(self) -> float | None:
        """Make the revisions that are due, and give the time of the earliest."""
        revisions, self.judge.revisions = self.judge.revisions, []
        if not revisions:
            return None

        def change(step: Step) -> None:
            for each in revisions:
                if step.t > each.since:
                    each.change(step)

        self.filter.revise(since := min(each.since for each in revisions), change)
        return since

    def _rebase(self) -> None:
        pose, covariance, self._predictor.velocity.scale = averaged_pose(self.filter.state)
        self.output.rebase(self.t, pose, covariance)
