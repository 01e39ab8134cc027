"""The ins_odometry stage: the one pose that the suite publishes."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from deadreck_ros.core.geometry import ZERO, Array, Pose2
from deadreck_ros.core.mounts import Mounts
from deadreck_ros.core.parameters import Settings
from deadreck_ros.core.samples import (
    Alarm,
    CalibratedField,
    CalibratedImu,
    GyroBias,
    Judgement,
    Reset,
    Sample,
    SetPose,
    Verdicts,
    WheelMotion,
)
from deadreck_ros.core.settings import CommonSettings
from deadreck_ros.core.stage import Given, Stage
from deadreck_ros.fusion import state as at
from deadreck_ros.fusion.attitude_only import AttitudeOnly
from deadreck_ros.fusion.estimator import Estimator
from deadreck_ros.fusion.imu_buffer import ImuBuffer
from deadreck_ros.fusion.multipliers import Multipliers
from deadreck_ros.fusion.papers.lead import FILTERS, Lead
from deadreck_ros.fusion.resume import Checkpoint, Resumption
from deadreck_ros.fusion.settings import FilterSettings, OutputSettings
from deadreck_ros.fusion.sources import SOURCES
from deadreck_ros.fusion.sources.source import Source
from deadreck_ros.fusion.steps import STILL, Grip
from deadreck_ros.scan.settings import ScanSettings
from deadreck_ros.wheels.settings import WheelNoise

MIN_SPACING = 1e-4  # s between outputs, so that stamps still rise when they are printed
JUDGEMENT_PERIOD = 0.5  # s, while it does not change

_LEARNT = {
    "wheel scale": (at.WHEEL_SCALE, ""),
    "true turn over the wheels'": (at.TURN_GAIN, ""),
    "wheel veer": (at.VEER, " rad/m"),
    "wheel latency": (at.LATENCY, " s"),
    "yaw gyro bias": (at.GYRO_BIAS + 2, " rad/s"),
    "forward accelerometer bias": (at.ACCEL_BIAS, " m/s^2"),
}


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
        self._wheels: WheelMotion | None = None
        self._multipliers: Multipliers | None = None
        self._resumption = Resumption(self.health)
        self._judgement, self._verdicts = Judgement(-math.inf), Verdicts(-math.inf)
        self._heard_at: dict[str, float] = {}  # by sensor, in the time of the outputs
        self._t = self._seen_at = -math.inf
        self._silent_from = math.nan  # of the wheels, by the first stamp to come after theirs
        for stream, kind in SOURCES.items():
            setattr(self, f"on_{stream}", partial(self._on_sample, kind))

    def on_wheel_motion(self, motion: WheelMotion) -> Given:
        if self._multipliers is None:
            self._multipliers = Multipliers(motion)
        elif not motion.duration:
            return ()  # the first count after a restart: its speed is unknown, not zero
        estimator = self._estimator or self._start(motion.t - motion.duration)
        self._wheels, self._heard_at["wheels"], self._silent_from = motion, motion.t, math.nan
        self.health.clear("wheels")
        claim = self._multipliers.claim(motion)
        estimator.add_wheels(motion.t, motion.duration, claim, motion.separation / 2)
        if self._lead:
            alarm = estimator.trust.wheels.alarm
            is_stuck = estimator.trust.wheels.grip is Grip.STUCK
            self._lead.add_wheels(motion, is_stuck, alarm.slip_ratio * alarm.slipping)
        given = self._give(estimator, motion.t, motion.pose)
        if self._learns_wheels and motion.t - self._seen_at < 10 * self._timeout:
            correction = self._multipliers.correction(estimator.filter.state, motion)
            return (*given, correction) if correction else given
        return given

    def on_calibrated_imu(self, imu: CalibratedImu) -> Given:
        t, estimator, wheels = imu.t, self._estimator, self._wheels
        if t - self._imu.end > self._timeout:
            self._silent_from = math.nan  # after a blackout, the wheels know what was missed
        self._imu.add(imu)
        self._heard_at["IMU"] = self._t
        if estimator is None:
            if self._resumption.awaits_wheels(t):
                return ()
            self._resume(t, None)
            self._t = t
            return self._attitude_only.estimate(imu)
        if self._lead:
            self._lead.paper.hear_imu(imu)
        rate = self._settings.min_output_rate
        if self._are_wheels_silent(t):
            estimator.coast(t)
        elif wheels and (
            t - wheels.t > self._timeout + t - self._silent_from
            or wheels.duration - 0.4 / (rate or 1)
            < t - wheels.t
            < 1.5 * wheels.duration + 0.5 / (rate or 1)
        ):
            return ()  # they are due
        return self._give(estimator, t) if rate and t - self._t >= 0.85 / rate else ()

    def _on_sample(self, kind: type[Source], sample: Sample) -> Given:
        self._heard_at[kind.label] = self._t
        if self._lead and self._wheels and isinstance(sample, CalibratedField):
            self._lead.paper.hear_field(sample)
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
        if kind.calibrates_wheels and kind.label not in estimator.trust.set_aside:
            self._seen_at = sample.t
        is_alone = sample.t - self._imu.end > self._timeout or not self._settings.min_output_rate
        if kind.tells_distance and is_alone and self._are_wheels_silent(sample.t):
            estimator.coast(sample.t)
            return self._give(estimator, sample.t)[:1]
        return ()

    def on_gyro_bias(self, bias: GyroBias) -> Given:
        self._imu.set_bias((bias.x, bias.y, bias.z))
        return ()

    def on_alarm(self, alarm: Alarm) -> Given:
        if self._estimator and math.isfinite(sum(alarm)):
            self._estimator.trust.wheels.alarm = alarm
        return ()

    def on_verdicts(self, verdicts: Verdicts) -> Given:
        self._verdicts = verdicts
        if self._estimator:
            self._estimator.trust.take_verdicts(verdicts)
        return ()

    def on_set_pose(self, command: SetPose) -> Given:
        if math.isfinite(sum(command.pose)) and np.all(np.abs(command.covariance) < 1e9):
            self._resumption.cancel()
            self._set_pose(command.pose, command.covariance)
            self.health.clear("set_pose")
        else:
            self.health.warn("set_pose", "ignored a set_pose that is not finite; send it again")
        return ()

    def on_reset(self, command: Reset) -> Given:
        return self.on_set_pose(SetPose(command.t, Pose2(), np.zeros((3, 3))))

    def learnt(self) -> dict[str, str]:
        aside = self._estimator.trust.set_aside if self._estimator else frozenset()
        heard = {name for name, t in self._heard_at.items() if self._t - t < 3 * self._timeout}
        heard -= aside | ({"IMU"} if "gyro" in aside else set())
        found = {"filter": self._settings.filter, "uses": ", ".join(sorted(heard)) or "nothing"}
        if aside:
            found["set aside"] = ", ".join(sorted(aside))
        if self._estimator and (state := self._estimator.filter.state).sees_turns:
            shown = list(_LEARNT.items())[: None if state.has_used_gyro else 3]
            for name, (index, unit) in shown:
                value = (
                    state.values[index]
                    + (index == at.GYRO_BIAS + 2) * (self._imu.first_bias or ZERO)[2]
                )
                found[name] = f"{value:.4f} +- {state.deviation(index):.4f}{unit}"
        return found

    def checkpoint(self) -> dict[str, Any] | None:
        if saved := self._resumption.saved:
            return saved.to_data()
        if self._t == -math.inf:
            return None
        estimator, wheels = self._estimator, self._wheels
        source = estimator.output if estimator else self._attitude_only
        pose = self._lead.pose if self._lead and estimator else source.pose
        wheel_pose = wheels.pose if wheels and self._t - wheels.t < self._timeout else None
        track = 1 / estimator.filter.state.values[at.TURN_GAIN] if estimator else 1.0
        return Checkpoint(self._t, pose, source.covariance, wheel_pose, track).to_data()

    def resume(self, checkpoint: dict[str, Any]) -> None:
        self._resumption.load(checkpoint)

    def _start(self, t: float) -> Estimator:
        self._estimator = Estimator(t, self._imu, self._all_settings, self.mounts, self.health)
        self._set_pose(*self._attitude_only.hand_over(t, self._timeout))
        self._estimator.trust.take_verdicts(self._verdicts)
        return self._estimator

    def _set_pose(self, pose: Pose2, covariance: Array) -> None:
        values, vectors = np.linalg.eigh(covariance)  # the nearest matrix that is a covariance
        covariance = (vectors * np.maximum(values, 0.0)).dot(vectors.T)
        (self._estimator or self._attitude_only).set_pose(pose, (covariance + covariance.T) / 2)
        if self._lead:
            self._lead.set_pose(pose)

    def _resume(self, t: float, wheel_pose: Pose2 | None) -> None:
        if self._resumption.is_pending and (found := self._resumption.take(t, wheel_pose)):
            self._set_pose(*found)

    def _are_wheels_silent(self, t: float) -> bool:
        """By what has arrived since they last did, so that a lag is no silence."""
        if self._wheels is None:
            return True
        if not t >= self._silent_from:
            self._silent_from = t
        if min(t - self._silent_from, t - self._wheels.t) < self._timeout + min(
            self._wheels.duration, 1.0
        ):
            return False
        self.health.warn(
            "wheels",
            "the wheels are silent, so the distance is a guess; check the base driver",
        )
        return True

    def _give(self, estimator: Estimator, t: float, wheel_pose: Pose2 | None = None) -> Given:
        if t <= self._t + MIN_SPACING:
            return ()
        self._t = t
        if self._resumption.is_pending:
            estimator.output.at(t)
            self._resume(t, wheel_pose)
        is_seen = estimator.output.blending.is_hurried or t - self._seen_at < self._timeout
        estimate, reckoning = estimator.output.at(t)
        if self._lead:
            estimate = self._lead.estimate(estimate, is_seen or self._wheels is None)
        trust, last = estimator.trust, self._judgement
        doubts = (
            "scan" in trust.set_aside,
            not trust.set_aside.isdisjoint(("wheels", "gyro")),
            "accelerometer" in trust.condemned,
            trust.wheels.overrules_alarm,
        )
        if (trust.wheels.grip, *doubts) == last[1:6] and t - last.t < JUDGEMENT_PERIOD:
            return (estimate, reckoning)
        twist = trust.wheels.stuck_twist if trust.wheels.grip is Grip.STUCK else STILL
        self._judgement = Judgement(t, trust.wheels.grip, *doubts, *twist)
        return (estimate, reckoning, self._judgement)
