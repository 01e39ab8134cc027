"""The output predictor: the backbone, carried from the filter's last step to the present."""

from __future__ import annotations

import math

from deadreck_ros.core.geometry import Pose2
from deadreck_ros.core.history import PoseHistory
from deadreck_ros.core.samples import WheelMotion
from deadreck_ros.fusion import state as at
from deadreck_ros.fusion.consistency.inertial import InertialWitness
from deadreck_ros.fusion.imu_buffer import MAX_GAP, ImuBuffer
from deadreck_ros.fusion.output.velocity import Velocity
from deadreck_ros.fusion.sources.wheels import calibrated
from deadreck_ros.fusion.state import State
from deadreck_ros.fusion.steps import MEMORY, STILL, Grip, Step, Stepper, Twist

STALE = 0.12  # s; an IMU that is further behind than this knows less of the present than the wheels
MAX_UNCOUNTED = 2.0  # s of a silence that the wheels know nothing of


class Predictor:
    """A pose that only ever moves by the twist. The filter's corrections do not enter it."""

    def __init__(
        self, stepper: Stepper, imu: ImuBuffer, inertial: InertialWitness, state: State, rate: float
    ) -> None:
        t = stepper.end
        self.history = PoseHistory(MEMORY + 10)  # on the filter's clock
        self.history.add(t, Pose2())
        self.velocity = Velocity(stepper.wheels, imu, inertial, state, Step(t, 0.0, t))
        self._stepper, self._imu, self._standstill_rate = stepper, imu, rate
        self._t, self._pose = t, Pose2()
        self._gyro_t = t  # up to which the gyro has turned the pose
        self._lead = 0.0  # the turn that was guessed for the time after that

    def follow_wheels(self, motion: WheelMotion, twist: Twist) -> None:
        step, t, duration = self.velocity.step, motion.t, motion.duration
        delay = step.end - step.t
        if 0.05 < t - delay - duration - self._t < MAX_UNCOUNTED:
            self.coast(t - delay - duration)  # as the outputs meanwhile have
        velocity = self.velocity.follow(t, duration, twist, self._stepper.have_stopped)
        # A late step makes up the past by way of the filter, and the delay may have slewed.
        self._advance(t - delay, min(t - delay - self._t, duration + 0.05), velocity, twist)

    def coast(self, t: float) -> None:
        """The wheels are silent."""
        if t > self._t:
            self._advance(t, t - self._t, self.velocity.update(t), self.velocity.wheels)

    def at(self, t: float, has_news: bool) -> tuple[Pose2, complex, float]:
        """The pose, velocity and turn rate at the present, a little after the wheels' time."""
        own = self.velocity
        pose, velocity, lead = self._pose, own.update(t) if has_news else own.value, t - self._t
        if abs(lead) >= 1e-4:
            turn = self._turn(t, lead, own.wheels)[0]
            pose = pose.then_arc(velocity.real * lead, turn, velocity.imag * lead)
        if self._is_gyro_fresh(t):
            rate = self._imu.rate[2] - own.state.values[at.GYRO_BIAS + 2]
            if not own.is_still or abs(rate) > self._standstill_rate:
                return pose, velocity, rate
        return pose, velocity, self._rate_without_gyro(own.wheels)

    def _advance(self, t: float, duration: float, velocity: complex, twist: Twist | None) -> None:
        turn, self._gyro_t, self._lead = self._turn(t, duration, twist)
        ahead = velocity.real * duration * math.cos(self.velocity.tilt[1])
        self._t, self._pose = t, self._pose.then_arc(ahead, turn, velocity.imag * duration)
        if t > self.history.times[-1]:
            self.history.add(t, self._pose)

    def _is_gyro_fresh(self, t: float) -> bool:
        patience = STALE if self.velocity.follows_wheels else MAX_GAP
        return "gyro" not in self.velocity.step.rejected and t - self._imu.end < patience

    def _turn(self, t: float, duration: float, twist: Twist | None) -> tuple[float, float, float]:
        """From the last advance to t, with the new `_gyro_t` and `_lead`.

        What is guessed for the time that the gyro has yet to cover is taken back when it does.
        """
        imu, own, until = self._imu, self.velocity, min(t, self._imu.end)
        values, is_fresh = own.state.values, self._is_gyro_fresh(t)
        gain, bias = 1 + values[at.GYRO_SCALE], values[at.GYRO_BIAS + 2]
        is_covered = imu.start <= self._gyro_t <= until + 2 * STALE
        needs_wheels = own.is_still or not (is_fresh and is_covered)
        by_wheels = self._rate_without_gyro(twist) * duration if needs_wheels else 0.0
        if "gyro" in own.step.rejected or not is_covered:
            return gain * by_wheels, t if imu.end > self._t - STALE else until, 0.0
        if is_fresh:
            lead = (imu.rate[2] - bias) * (t - until)
        elif rolled := self._stepper.wheels.between(
            *(e + self._stepper.delay for e in (until, self._t))
        ):
            lead = calibrated(values, Twist(*rolled[:3])).turn_rate + by_wheels
        else:
            lead = self._lead + by_wheels
        turn = imu.at(until)[2] - imu.at(self._gyro_t)[2] - bias * (until - self._gyro_t)
        turn += lead - self._lead
        if own.is_still and abs(turn) < self._standstill_rate * (abs(t - self._t) + 0.01):
            turn = by_wheels
        return gain * turn, until, lead

    def _rate_without_gyro(self, twist: Twist | None) -> float:
        own = self.velocity
        if own.step.grip is Grip.STUCK:
            return 0.0
        if own.wheels is None:
            return own.state.values[at.TURN_RATE]
        return calibrated(own.state.values, twist or STILL).turn_rate
