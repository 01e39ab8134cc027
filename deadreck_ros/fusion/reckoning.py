"""The belief's motion carried to the present, from the filter's last step."""

from __future__ import annotations

import math

from deadreck_ros.core import geometry
from deadreck_ros.core.geometry import Pose2
from deadreck_ros.core.history import PoseHistory
from deadreck_ros.fusion import state as at
from deadreck_ros.fusion.imu_buffer import MAX_GAP, ImuBuffer
from deadreck_ros.fusion.process import true_rate
from deadreck_ros.fusion.sources.wheels import calibrated
from deadreck_ros.fusion.state import State
from deadreck_ros.fusion.steps import Grip, Step, Twist
from deadreck_ros.fusion.velocity import STALE, Velocity

HISTORY = 40.0  # s
MAX_UNCOUNTED = 2.0  # s of a silence that the wheels know nothing of


class Reckoning:
    """A pose that only ever moves by the twist. The filter's corrections do not enter it."""

    def __init__(self, t: float, imu: ImuBuffer, state: State, standstill_rate: float) -> None:
        self.history = PoseHistory(HISTORY)  # on the filter's clock
        self.history.add(t, Pose2())
        self.velocity = Velocity(imu, state)
        self.scale = 1.0  # of the wheels
        self._imu, self._standstill_rate = imu, standstill_rate
        self._values, self._step = state.values, Step(t, 0.0, None, t=t)
        self._t, self._pose = t, Pose2()
        self._uses_gyro = self._uses_wheels = True
        self._is_still = False
        self._patience = STALE  # for which the gyro's last rate goes on
        self._turn_rate = 0.0  # with no gyro

    def rebase(self, state: State, step: Step) -> None:
        """Start again from the filter's state."""
        self._values, self._step = state.values, step
        self._uses_gyro = "gyro" not in step.set_aside
        self._uses_wheels = "wheels" not in step.set_aside
        self._patience = STALE if step.grip is Grip.GRIPPING else MAX_GAP
        if step.claim is None or not self._uses_wheels:
            self._patience = MAX_GAP
            self._turn_rate, self._is_still = state.values[at.TURN_RATE], step.is_resting
        self.velocity.rebase(state, step)

    def follow_wheels(self, t: float, duration: float, claim: Twist) -> None:
        step = self._step
        t -= step.end - step.t
        if 0.05 < t - duration - self._t < MAX_UNCOUNTED:
            self.coast(t - duration)  # as the outputs meanwhile have
        counted, duration = duration, min(t - self._t, duration + 0.05)  # the delay may have slewed
        wheels = None
        if self._uses_wheels:
            wheels = calibrated(self._values, claim)
            self._is_still = claim.is_still(4.0) and step.grip is Grip.GRIPPING
            self._turn_rate = 0.0 if step.grip is Grip.STUCK else wheels.turn_rate
        if wheels is None or step.grip is not Grip.GRIPPING:
            self._advance(t, duration, *self.velocity.now())
            return
        forward = self.scale * claim.forward * (1 - step.slip_ratio)
        is_parked = self._is_still and step.is_still
        self._advance(
            t,
            duration,
            *self.velocity.follow(t, counted, forward, self.scale * claim.sideways, is_parked),
        )

    def coast(self, t: float) -> None:
        """The wheels are silent."""
        if t > self._t:
            self._advance(t, t - self._t, *self.velocity.now())

    def at(self, t: float) -> tuple[Pose2, Twist]:
        """The pose and the twist at the present, which is a little after the wheels' time."""
        (forward, sideways), lead, imu = self.velocity.now(), t - self._t, self._imu
        twist = Twist(forward, sideways, self._turn_rate)
        if self._uses_gyro and t - imu.end < self._patience:
            rate = true_rate(self._values, imu.rate)[2]
            if not self._is_still or abs(rate) > self._standstill_rate:
                twist = Twist(forward, sideways, rate)
        if abs(lead) < 1e-4:
            return self._pose, twist
        step = geometry.arc(forward * lead, self._turn(t, lead), sideways * lead)
        return self._pose.then(step), twist

    def _advance(self, t: float, duration: float, forward: float, sideways: float) -> None:
        ahead = forward * duration * math.cos(self.velocity.tilt[1])
        self._pose = self._pose.then(
            geometry.arc(ahead, self._turn(t, duration), sideways * duration)
        )
        self._t = t
        if t > self.history.times[-1]:
            self.history.add(t, self._pose)

    def _turn(self, t: float, duration: float) -> float:
        """From the last advance to t: by the gyro if it covers that, and the robot is not at rest."""
        imu, values, dt = self._imu, self._values, t - self._t
        if self._uses_gyro and imu.start <= self._t and t - imu.end < self._patience:
            turn = imu.yaw_at(t) - imu.yaw_at(self._t) - values[at.GYRO_BIAS + 2] * dt
            if not self._is_still or abs(turn) > self._standstill_rate * (abs(dt) + 0.01):
                return turn * (1 + values[at.GYRO_SCALE])
        return self._turn_rate * duration * (1 + values[at.GYRO_SCALE])
