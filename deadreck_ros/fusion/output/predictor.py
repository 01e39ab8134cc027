"""The output predictor: the backbone, carried from the filter's last step to the present."""

from __future__ import annotations

import math
from operator import sub

from deadreck_ros.core.geometry import Pose2
from deadreck_ros.core.history import PoseHistory
from deadreck_ros.fusion import state as at
from deadreck_ros.fusion import strapdown
from deadreck_ros.fusion.consistency.gaps import DIFFERING
from deadreck_ros.fusion.consistency.inertial import InertialWitness
from deadreck_ros.fusion.imu_buffer import MAX_GAP, ImuBuffer
from deadreck_ros.fusion.noise import STILL_TIME
from deadreck_ros.fusion.output.speedometer import Speedometer
from deadreck_ros.fusion.sources.wheels import calibrated, within
from deadreck_ros.fusion.state import State
from deadreck_ros.fusion.steps import MEMORY, STILL, Grip, Step, Stepper, Twist

STALE = 0.12  # s; an IMU that is further behind than this knows less of the present than the wheels
MAX_UNCOUNTED = 2.0  # s of a silence that the wheels know nothing of
SKIDDING = 0.2  # rad/s of turn lost to skidding, from which the sideslip is all believed


class Predictor:
    """A pose that only ever moves by the twist. The filter's corrections do not enter it."""

    def __init__(
        self, stepper: Stepper, imu: ImuBuffer, inertial: InertialWitness, state: State, rate: float
    ) -> None:
        t = stepper.end
        self.history = PoseHistory(MEMORY + 10)  # on the filter's clock
        self.history.add(t, Pose2())
        self.scale = 1.0  # of the wheels
        self.tilt = (0.0, 0.0)
        self._imu, self._inertial, self._standstill_rate = imu, inertial, rate
        self._speedometer = Speedometer(stepper.wheels)
        self._state, self._step = state, Step(t, 0.0, t)
        self._t, self._pose = t, Pose2()
        self._wheels: Twist | None = STILL  # their latest, smoothed, while they are in use
        self._wheels_t = t  # the middle of the window that it is the mean of
        self._is_still = False
        self._velocity = 0j

    def rebase(self, state: State, step: Step) -> None:
        """Start again from the filter's state."""
        self._state, self._step, values = state, step, state.values
        self.tilt = (values[at.ROLL], values[at.PITCH] - values[at.MOUNT_PITCH] * state.uses_force)
        if step.wheels is None or "wheels" in step.rejected:
            self._wheels, self._is_still = None, step.is_resting

    def follow_wheels(self, t: float, duration: float, twist: Twist, still_for: float) -> None:
        step = self._step
        smooth, window = self._speedometer.read(t, duration, twist)
        t -= step.end - step.t
        if 0.05 < t - duration - self._t < MAX_UNCOUNTED:
            self.coast(t - duration)  # as the outputs meanwhile have
        duration = min(t - self._t, duration + 0.05)  # the delay may have slewed
        if "wheels" not in step.rejected:
            self._wheels, self._wheels_t = smooth, t - window / 2
            self._is_still = step.grip is Grip.GRIPPING and still_for >= STILL_TIME
        self._velocity, follows_wheels = self._velocity_now(t)
        velocity = self.scale * twist.velocity if follows_wheels else self._velocity
        self._advance(t, duration, velocity, twist)

    def coast(self, t: float) -> None:
        """The wheels are silent."""
        if t > self._t:
            self._velocity = self._velocity_now(t)[0]
            self._advance(t, t - self._t, self._velocity, self._wheels)

    def at(self, t: float, has_news: bool) -> tuple[Pose2, complex, float]:
        """The pose, velocity and turn rate at the present, a little after the wheels' time."""
        if has_news:
            self._velocity = self._velocity_now(t)[0]
        pose, velocity, lead = self._pose, self._velocity, t - self._t
        if abs(lead) >= 1e-4:
            turn = self._turn(t, lead, self._wheels)
            pose = pose.then_arc(velocity.real * lead, turn, velocity.imag * lead)
        if self._has_gyro(t):
            rate = self._imu.rate[2] - self._state.values[at.GYRO_BIAS + 2]
            if not self._is_still or abs(rate) > self._standstill_rate:
                return pose, velocity, rate
        return pose, velocity, self._rate_without_gyro(self._wheels)

    def _velocity_now(self, t: float) -> tuple[complex, bool]:
        """And whether it is the wheels'. The accelerometer only takes out their lag, or a stop."""
        state, step, imu = self._state, self._step, self._imu
        if step.grip is Grip.STUCK:
            return 0j, False
        wheels = self.scale * (self._wheels or STILL).velocity
        follows_wheels = self._wheels is not None and step.grip is Grip.GRIPPING
        if not (state.uses_force and imu.covers(step.t, imu.end) and t - imu.end < MAX_GAP):
            return (wheels, True) if follows_wheels else (within(state.velocity, wheels), False)
        if not follows_wheels and step.is_resting:
            return 0j, False
        now = self._inertial_velocity(imu.end, imu.rate)
        if not follows_wheels:
            return (now if step.grip is Grip.LIFTED else within(now, wheels)), False
        witness, gap = self._inertial, now - self._inertial.baseline - wheels
        lag = imu.end - self._wheels_t
        lead = 0j
        if 0.005 < lag < MAX_GAP and imu.start < self._wheels_t - lag and not self._is_still:
            p, q, r, *_ = map(
                sub, imu.at(self._wheels_t + lag / 2), imu.at(self._wheels_t - lag / 2)
            )
            lead = now - self._inertial_velocity(self._wheels_t, (p / lag, q / lag, r / lag))
            lead = complex(lead.real, lead.imag * bool(wheels.imag))
        if abs((gap - lead).real) > DIFFERING * witness.deviation:
            return within(complex((now - witness.baseline).real, wheels.imag), wheels), False
        if lead:
            lead *= abs(lead) ** 2 / (abs(lead) ** 2 + LEAD * step.imu_noise[0] * lag)
        # A robot that skids in its turns slides sideways in them too, which no wheel counts.
        slide = min(state.skidding / SKIDDING, 1.0) * (now.imag - wheels.imag)
        return wheels + lead + 1j * slide, True

    def _inertial_velocity(self, t: float, rate: tuple[float, float, float]) -> complex:
        values, since = self._state.values, self._step.t
        integrals = list(map(sub, self._imu.at(t), self._imu.at(since)))
        motion = strapdown.integrate(values, strapdown.motion_of(values), integrals, t - since)
        if t == self._imu.end and not self._step.is_resting:
            self.tilt = (motion[0], motion[1] - values[at.MOUNT_PITCH])
        rate = strapdown.true_rate(values, rate)
        return complex(*strapdown.base_velocity(values, motion[2:], rate)[:2])

    def _advance(self, t: float, duration: float, velocity: complex, twist: Twist | None) -> None:
        ahead, turn = (
            velocity.real * duration * math.cos(self.tilt[1]),
            self._turn(t, duration, twist),
        )
        self._t, self._pose = t, self._pose.then_arc(ahead, turn, velocity.imag * duration)
        if t > self.history.times[-1]:
            self.history.add(t, self._pose)

    def _has_gyro(self, t: float) -> bool:
        follows_wheels = self._wheels is not None and self._step.grip is Grip.GRIPPING
        patience = STALE if follows_wheels else MAX_GAP
        return "gyro" not in self._step.rejected and t - self._imu.end < patience

    def _turn(self, t: float, duration: float, twist: Twist | None) -> float:
        """From the last advance to t: by the gyro if it covers that, unless at rest."""
        imu, values, dt = self._imu, self._state.values, t - self._t
        if self._has_gyro(t) and imu.start <= self._t:
            turn = imu.yaw_at(t) - imu.yaw_at(self._t) - values[at.GYRO_BIAS + 2] * dt
            if not self._is_still or abs(turn) > self._standstill_rate * (abs(dt) + 0.01):
                return turn * (1 + values[at.GYRO_SCALE])
        return self._rate_without_gyro(twist) * duration * (1 + values[at.GYRO_SCALE])

    def _rate_without_gyro(self, twist: Twist | None) -> float:
        if self._step.grip is Grip.STUCK:
            return 0.0
        if twist is None or self._wheels is None:
            return self._state.values[at.TURN_RATE]
        return calibrated(self._state.values, twist).turn_rate


LEAD = 4.0
