"""The ins_odometry stage: the one pose that the suite publishes."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from deadreck_ros.core.geometry import Array, Pose2
from deadreck_ros.core.mounts import Mounts
from deadreck_ros.core.parameters import Settings
from deadreck_ros.core.samples import (
    Alarm,
    CalibratedField,
    CalibratedImu,
    ClockJump,
    DeadReckoning,
    Estimate,
    GyroBias,
    Judgement,
    MapScale,
    Reset,
    Sample,
    SetPose,
    Verdicts,
    WheelMotion,
)
from deadreck_ros.core.settings import CommonSettings
from deadreck_ros.core.stage import Given, Stage
from deadreck_ros.core.switches import as_switched
from deadreck_ros.fusion import reports
from deadreck_ros.fusion import state as at
from deadreck_ros.fusion.attitude_only import AttitudeOnly
from deadreck_ros.fusion.estimator import Estimator
from deadreck_ros.fusion.hold import Hold
from deadreck_ros.fusion.imu_buffer import ImuBuffer
from deadreck_ros.fusion.multipliers import Multipliers
from deadreck_ros.fusion.papers.lead import FILTERS, Lead
from deadreck_ros.fusion.resume import Checkpoint, Resumption
from deadreck_ros.fusion.settings import FilterSettings, OutputSettings
from deadreck_ros.fusion.sources import SOURCES
from deadreck_ros.fusion.sources.source import Source
from deadreck_ros.fusion.steps import Grip
from deadreck_ros.fusion.wheel_timing import WheelTiming
from deadreck_ros.scan.settings import ScanSettings
from deadreck_ros.wheels.settings import WheelNoise

MIN_SPACING = 1e-4  # s between outputs, so that stamps still rise when they are printed


class InsOdometry(Stage):
    """Until something tells the distance, the pose is the IMU's attitude."""

    parameters = (
        *(OutputSettings, FilterSettings, WheelNoise),
        *(group for kind in FILTERS.values() for group in kind.parameters),
    )

    def __init__(self, settings: Settings, mounts: Mounts) -> None:
        super().__init__(settings, mounts)
        self._all_settings, self._settings = settings, settings.of(OutputSettings)
        self._timeout = settings.of(CommonSettings).sensor_timeout
        self._learns_wheels = settings.of(ScanSettings).learn_wheels
        self._imu = ImuBuffer()
        self._attitude_only = AttitudeOnly(self._settings.two_d_mode)
        self._estimator: Estimator | None = None
        self._lead: Lead | None = None
        if paper := FILTERS.get(self._settings.filter):
            self._lead = Lead(paper(settings), self._settings.two_d_mode)
        self._wheels = WheelTiming(self._timeout, self.health, lambda: "wheels" in self.turned_off)
        self._multipliers: Multipliers | None = None
        self._resumption = Resumption(self.health)
        self._hold = Hold()
        self._judgement, self._verdicts = Judgement(-math.inf), Verdicts(-math.inf)
        self._t = self._seen_at = -math.inf
        self._speed = 0.0  # the last that was published
        for stream, kind in SOURCES.items():
            setattr(self, f"on_{stream}", partial(self.on_sample, kind))

    def on_wheel_motion(self, motion: WheelMotion) -> Given:
        if self._multipliers is None:
            self._multipliers = Multipliers(motion)
        elif not motion.duration:
            return ()  # the first count after a restart: its speed is unknown, not zero
        estimator = self._estimator or self._start(motion.t - motion.duration)
        self._wheels.add(motion)
        twist = self._multipliers.twist(motion)
        estimator.add_wheels(motion, twist)
        if self._lead:
            alarm = estimator.judge.traction.alarm
            is_stuck = estimator.judge.traction.grip is Grip.STUCK
            self._lead.add_wheels(motion, is_stuck, alarm.slip_ratio * alarm.slipping)
        given = self._give(estimator, motion.t, motion)
        if not self._learns_wheels:
            return given
        if estimator.judge.traction.grip is Grip.GRIPPING:
            self._multipliers.add_published(motion.duration, twist.forward, self._speed)
        is_seen = motion.t - self._seen_at < 10 * self._timeout
        return (*given, *self._multipliers.follow(estimator.filter.state, motion, is_seen))

    def on_calibrated_imu(self, imu: CalibratedImu) -> Given:
        t, estimator, wheels = imu.t, self._estimator, self._wheels
        if t - self._imu.end > self._timeout:
            wheels.restart()
        self._imu.add_sample(imu)
        if estimator is None:
            if self._resumption.awaits_wheels(t):
                return ()
            self._resume(t, None)
            self._t = t
            self._release()
            estimate, reckoning = self._attitude_only.estimate(imu)
            return self._as_held(estimate), reckoning
        if self._lead:
            self._lead.paper.add_imu(imu)
        if is_silent := wheels.is_silent(t):
            estimator.coast(t)
        rate = self._settings.min_output_rate
        if not rate or t - self._t < 0.85 / rate or (not is_silent and wheels.is_due(t, 1 / rate)):
            return ()
        return self._give(estimator, t)

    def on_sample(self, kind: type[Source], sample: Sample) -> Given:
        if self._lead and self._wheels.latest and isinstance(sample, CalibratedField):
            self._lead.paper.add_field(sample)
        if self._estimator is None and (
            not kind.tells_distance or self._resumption.awaits_wheels(sample.t)
        ):
            return ()
        estimator = self._estimator or self._start(sample.t)
        if estimator.add_sample(kind, sample):
            self.health.clear(kind.label)
        else:
            self.health.warn(
                kind.label,
                f"{kind.label} results come too late, and are not used; lower their rate",
            )
        if kind.calibrates_wheels and kind.label not in estimator.judge.rejected:
            self._seen_at = sample.t
        is_alone = sample.t - self._imu.end > self._timeout or not self._settings.min_output_rate
        if kind.tells_distance and is_alone and self._wheels.is_silent(sample.t):
            estimator.coast(sample.t)
            given = self._give(estimator, sample.t)
            return [each for each in given if not isinstance(each, (DeadReckoning, Judgement))]
        return ()

    def on_clock_jump(self, jump: ClockJump) -> Given:
        if self._estimator:
            self._estimator.judge.break_off(jump.t)
        return ()

    def on_gyro_bias(self, bias: GyroBias) -> Given:
        self._imu.set_bias((bias.x, bias.y, bias.z))
        return ()

    def on_map_scale(self, scale: MapScale) -> Given:
        if self._multipliers:
            self._multipliers.add_map_scale(scale)
        return ()

    def on_alarm(self, alarm: Alarm) -> Given:
        if self._estimator and math.isfinite(sum(alarm)):
            self._estimator.judge.traction.alarm = alarm
        return ()

    def on_verdicts(self, verdicts: Verdicts) -> Given:
        self._verdicts = verdicts
        if self._estimator:
            self._estimator.judge.on_verdicts(verdicts)
        return ()

    def on_set_pose(self, command: SetPose) -> Given:
        if math.isfinite(sum(command.pose)) and np.all(np.abs(command.covariance) < 1e9):
            self._resumption.cancel()
            self._hold.held = None
            self._set_pose(command.pose, command.covariance)
            self.health.clear("set_pose")
        else:
            self.health.warn("set_pose", "ignored a set_pose that is not finite; send it again")
        return ()

    def on_reset(self, command: Reset) -> Given:
        return self.on_set_pose(SetPose(command.t, Pose2(), np.zeros((3, 3))))

    def hold(self, is_held: bool) -> bool:
        """Keep the pose where it is, or carry on from there. False if that was so already."""
        was_held, self._hold.is_asked = self._hold.is_asked, is_held
        if is_held:
            self.health.warn("toggle", "the pose is held still; call toggle with on: true to go on")
        else:
            self.health.clear("toggle")
        return was_held != is_held

    def learnt(self) -> dict[str, str]:
        estimator = self._estimator
        found = {"filter": self._settings.filter}
        statuses = estimator.statuses.latest if estimator else {}
        found |= reports.sources(as_switched(statuses, self.turned_off))
        if self.turned_off:
            found["turned off"] = ", ".join(sorted(self.turned_off))
        if self._imu.latest and not estimator:
            found["uses"] = "IMU"
        if estimator:
            found |= reports.calibration(estimator.filter.state, self._imu.first_bias)
        return found

    def checkpoint(self) -> dict[str, Any] | None:
        if saved := self._resumption.saved:
            return saved.to_data()
        if self._t == -math.inf:
            return None
        estimator, wheels = self._estimator, self._wheels.latest
        source = estimator.output if estimator else self._attitude_only
        pose = self._lead.pose if self._lead and estimator else source.pose
        if held := self._hold.held:
            return Checkpoint(self._t, held.pose, held.covariance, None, 1.0).to_data()
        wheel_pose = wheels.pose if wheels and self._t - wheels.t < self._timeout else None
        track = 1 / estimator.filter.state.values[at.TURN_GAIN] if estimator else 1.0
        return Checkpoint(self._t, pose, source.covariance, wheel_pose, track).to_data()

    def resume(self, checkpoint: dict[str, Any]) -> None:
        self._resumption.load(checkpoint)

    def _start(self, t: float) -> Estimator:
        self._estimator = Estimator(t, self._imu, self._all_settings, self.mounts, self.health)
        self._set_pose(*self._attitude_only.hand_over(t, self._timeout))
        self._estimator.judge.on_verdicts(self._verdicts)
        return self._estimator

    def _set_pose(self, pose: Pose2, covariance: Array) -> None:
        values, vectors = np.linalg.eigh(covariance)  # the nearest matrix that is a covariance
        covariance = (vectors * np.maximum(values, 0.0)).dot(vectors.T)
        (self._estimator or self._attitude_only).set_pose(pose, (covariance + covariance.T) / 2)
        if self._lead:
            self._lead.set_pose(pose)

    def _resume(self, t: float, wheels: WheelMotion | None) -> None:
        if self._resumption.is_pending and (found := self._resumption.take(t, wheels)):
            self._set_pose(*found)

    def _release(self) -> None:
        if (held := self._hold.held) and not self._hold.is_asked:
            self._hold.held = None
            self._set_pose(held.pose, held.covariance)

    def _as_held(self, estimate: Estimate) -> Estimate:
        return self._hold.apply(estimate) if self._hold.is_asked else estimate

    def _give(self, estimator: Estimator, t: float, wheels: WheelMotion | None = None) -> Given:
        if t <= self._t + MIN_SPACING:
            return ()
        self._t, output = t, estimator.output
        if self._resumption.is_pending:
            output.at(t)
            self._resume(t, wheels)
        self._release()
        is_hurried = self._lead is not None and output.blending.is_hurried
        estimate = output.at(t, has_news=wheels is None)
        published = estimate
        if self._lead:
            is_seen = is_hurried or t - self._seen_at < self._timeout
            published = self._lead.estimate(estimate, is_seen or self._wheels.latest is None)
        given: list[Sample] = [self._as_held(published)]
        self._speed = published.speed
        judgement = reports.next_judgement(t, estimator.judge, self._wheels.latest, self._judgement)
        if judgement or DeadReckoning not in self.unheard:  # seldom, it is scan_localizer's clock
            given.append(output.dead_reckoning(estimate))
        if judgement:
            self._judgement = judgement
            given.append(judgement)
        return given + estimator.statuses.take()
