"""The error-state filter as ins_odometry sees it.

The Kalman filter runs a little behind the present, where the wheels and the IMU have both arrived
whatever their order and latency. A forecast carries its pose forward from there.
"""

from __future__ import annotations

from collections import deque

from deadreck_ros.core.geometry import Vector
from deadreck_ros.core.health import Health
from deadreck_ros.core.parameters import Settings
from deadreck_ros.core.samples import (
    CalibratedField,
    CalibratedImu,
    DeadReckoning,
    GyroBias,
    Traction,
    WheelMotion,
)
from deadreck_ros.core.settings import CommonSettings
from deadreck_ros.fusion.eskf import state as at
from deadreck_ros.fusion.eskf.forecast import Forecast
from deadreck_ros.fusion.eskf.fuser import Fuser
from deadreck_ros.fusion.eskf.imu_buffer import MAX_GAP, ImuBuffer
from deadreck_ros.fusion.eskf.settings import EskfSettings
from deadreck_ros.fusion.eskf.steps import STEP, Grip, Step, StepQueue
from deadreck_ros.fusion.filter import OdometryFilter
from deadreck_ros.wheels.settings import WheelNoise

LAG = 0.28  # s that the Kalman filter stays behind the wheels, to see what a step leads to
IMU_PATIENCE = 1.0  # s; a step that has waited this long goes ahead without the IMU
SCAN_SCALE_UNCERTAINTY = 0.01  # of wheels that the scans are correcting


class ErrorStateFilter(OdometryFilter):
    parameters = (EskfSettings, WheelNoise)

    def __init__(self, settings: Settings, health: Health) -> None:
        super().__init__(settings, health)
        own = settings.of(EskfSettings)
        self._timeout = settings.of(CommonSettings).sensor_timeout
        self._imu = ImuBuffer()
        self._fuser = Fuser(own, settings.of(WheelNoise), self._imu, health)
        self._forecast = Forecast(self._fuser, self._imu, own.standstill_rate)
        self._steps = StepQueue(0.0)
        self._fields: deque[CalibratedField] = deque(maxlen=100)
        self._wheels: WheelMotion | None = None
        self._latest = Step(0.0, 1.0)
        self._silence = 0.0  # of the wheels, by the IMU's clock

    def hear_imu(self, imu: CalibratedImu) -> None:
        if imu.t - self._imu.end < MAX_GAP or self._silence > self._timeout:
            self._silence += imu.t - self._imu.end
        if self._wheels:  # an IMU that is only catching up shows no silence
            self._silence = min(self._silence, max(imu.t - self._wheels.t, 0.0))
        self._imu.add(imu)
        if self._silence > self._timeout and self._wheels:
            self._latest = Step(0.0, 1.0, grip=Grip.SILENT)
            self._coast(self._wheels.t + self._silence)

    def hear_wheels(self, motion: WheelMotion, traction: Traction) -> None:
        if self._wheels is None:
            self._steps = StepQueue(motion.t)
        elif motion.multipliers != self._wheels.multipliers:
            self._follow_multipliers(self._wheels, motion)
        steps, was_silent = self._steps, self._latest.grip is Grip.SILENT
        self._wheels = motion
        self._silence = 0.0
        grip = Grip.STUCK if traction.stuck else Grip.SLIPPING if traction.slipping else Grip.GOOD
        self._latest = Step(0.0, 1.0, motion.speed, motion.turn_rate, grip)
        duration = motion.duration
        if was_silent and duration > self._timeout:
            steps.open = steps.open._replace(silent_distance=motion.speed * duration)
            duration = 0.0
        self._coast(motion.t - duration)
        self._forecast.coasting_speed = motion.speed
        if motion.t > steps.open.end:
            if not duration or was_silent:
                duration = motion.t - steps.open.end
            steps.extend(motion.t, motion.speed * duration, motion.turn_rate * duration, grip)
            if steps.open.duration >= STEP:
                self._forecast.append(steps.close())
                self._catch_up()

    def hear_field(self, field: CalibratedField) -> None:
        if not self._fields or field.t - self._fields[-1].t > STEP / 4:
            self._fields.append(field)

    def hear_gyro_bias(self, bias: GyroBias) -> None:
        self._imu.removed_bias = (bias.x, bias.y, bias.z)

    def estimate(self, t: float) -> DeadReckoning:
        return self._forecast.estimate(t, self._steps.open, self._latest)

    def forget_drift(self) -> None:
        self._fuser.state.forget_drift()
        self._forecast.forget_drift(self._steps.waiting)

    @property
    def track(self) -> float:
        return self._fuser.state.values[at.TRACK]

    def learnt(self) -> dict[str, str]:
        state = self._fuser.state
        shown = {
            "wheel scale": (at.WHEEL_SCALE, ""),
            "effective track over separation": (at.TRACK, ""),
            "wheel veer": (at.VEER, " rad/m"),
            "wheel latency": (at.LATENCY, " s"),
            "yaw gyro bias": (at.GYRO_BIAS + 2, " rad/s"),
            "forward accelerometer bias": (at.ACCEL_BIAS, " m/s^2"),
        }
        if not self._fuser.has_used_imu:
            return {}
        return {"accelerometer": "in use" if self._fuser.uses_force else "set aside"} | {
            name: f"{state.values[index]:.4f} +- {state.deviation(index):.4f}{unit}"
            for name, (index, unit) in shown.items()
        }

    def _coast(self, until: float) -> None:
        """Fill a silence of the wheels with steps."""
        steps = self._steps
        if until - steps.open.end < STEP:
            return
        if steps.open.duration > STEP / 10:
            self._forecast.append(steps.close())
        # One step will do for a silence that the IMU does not cover either.
        length = STEP if self._imu.start < steps.open.end else until - steps.open.end
        for _ in range(int((until - steps.open.end) / length)):
            steps.extend(steps.open.end + length, 0.0, 0.0, Grip.SILENT)
            self._forecast.append(steps.close())
        self._catch_up()

    def _catch_up(self) -> None:
        steps, fuser = self._steps, self._fuser
        while steps.waiting:
            end = steps.waiting[0].end
            imu_time = end - min(fuser.delay, fuser.state.values[at.LATENCY])
            awaits_imu = 0 < imu_time - self._imu.end < IMU_PATIENCE
            if steps.open.end - end < (IMU_PATIENCE if awaits_imu else LAG):
                break
            fuser.fuse(*steps.take(), self._field_at(imu_time))
        if fuser.travel.silence:
            self._forecast.coasting_speed = fuser.travel.speed
        self._forecast.rebase(steps.waiting)

    def _field_at(self, t: float) -> Vector | None:
        nearest = None
        while self._fields and self._fields[0].t < t + STEP / 4:
            nearest = self._fields.popleft()
        return nearest.field if nearest and nearest.t > t - STEP else None

    def _follow_multipliers(self, old: WheelMotion, new: WheelMotion) -> None:
        """The scans have corrected the wheels, so what was learnt must not be applied twice."""
        state = self._fuser.state
        state.restart(
            at.WHEEL_SCALE, min(state.deviation(at.WHEEL_SCALE), SCAN_SCALE_UNCERTAINTY), 1.0
        )
        if self._fuser.has_used_imu:
            left = new.left_multiplier / old.left_multiplier
            right = new.right_multiplier / old.right_multiplier
            state.values[at.TRACK] *= (left + right) / 2 * old.separation / new.separation
            state.values[at.VEER] += (right - left) / new.separation
