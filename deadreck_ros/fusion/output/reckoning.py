"""The belief's motion carried to the present, from the filter's last step."""

from __future__ import annotations

import math

from deadreck_ros.core.geometry import Pose2
from deadreck_ros.core.history import PoseHistory
from deadreck_ros.fusion import state as at
from deadreck_ros.fusion.imu_buffer import MAX_GAP, ImuBuffer
from deadreck_ros.fusion.output.velocity import STALE, Velocity
from deadreck_ros.fusion.sources.wheels import calibrated
from deadreck_ros.fusion.state import State
from deadreck_ros.fusion.steps import STILL, Grip, Step, Twist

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
        self._claim: Twist | None = STILL  # the wheels' latest, while they are in use

    def rebase(self, state: State, step: Step) -> None:
        """Start again from the filter's state."""
        self._values, self._step = state.values, step
        self._uses_gyro = "gyro" not in step.set_aside
        self._uses_wheels = "wheels" not in step.set_aside
        self._patience = STALE if step.grip is Grip.GRIPPING else MAX_GAP
        if step.claim is None or not self._uses_wheels:
            self._patience = MAX_GAP
            self._claim, self._is_still = None, step.is_resting
        self.velocity.rebase(state, step)

    def follow_wheels(self, t: float, duration: float, claim: Twist) -> None:
        step = self._step
        t -= step.end - step.t
        if 0.05 < t - duration - self._t < MAX_UNCOUNTED:
            self.coast(t - duration)  # as the outputs meanwhile have
        counted, duration = duration, min(t - self._t, duration + 0.05)  # the delay may have slewed
        is_gripping = step.grip is Grip.GRIPPING
        if self._uses_wheels:
            self._is_still = is_gripping and claim.is_still(4.0)
            self._claim = STILL if step.grip is Grip.STUCK else claim
        if self._uses_wheels and is_gripping:
            forward = self.scale * claim.forward * (1 - step.slip_ratio)
            velocity = complex(forward, self.scale * claim.sideways)
            velocity = self.velocity.follow(t, counted, velocity, self._is_still and step.is_still)
        else:
            velocity = self.velocity.now()
        self._advance(t, duration, velocity)

    def coast(self, t: float) -> None:
        """The wheels are silent."""
        if t > self._t:
            self._advance(t, t - self._t, self.velocity.now())

    def at(self, t: float) -> tuple[Pose2, complex, float]:
        """The pose, velocity and turn rate at the present, a little after the wheels' time."""
        pose, velocity, lead = self._pose, self.velocity.now(), t - self._t
        if abs(lead) >= 1e-4:
            pose = pose.then_arc(velocity.real * lead, self._turn(t, lead), velocity.imag * lead)
        if self._uses_gyro and t - self._imu.end < self._patience:
            rate = self._imu.rate[2] - self._values[at.GYRO_BIAS + 2]
            if not self._is_still or abs(rate) > self._standstill_rate:
                return pose, velocity, rate
        return pose, velocity, self._rate_without_gyro()

    def _advance(self, t: float, duration: float, velocity: complex) -> None:
        ahead = velocity.real * duration * math.cos(self.velocity.tilt[1])
        self._pose = self._pose.then_arc(ahead, self._turn(t, duration), velocity.imag * duration)
        self._t = t
        if t > self.history.times[-1]:
            self.history.add(t, self._pose)

    def _turn(self, t: float, duration: float) -> float:
        """From the last advance to t: by the gyro if it covers that, unless at rest."""
        imu, values, dt = self._imu, self._values, t - self._t
        if self._uses_gyro and imu.start <= self._t and t - imu.end < self._patience:
            turn = imu.yaw_at(t) - imu.yaw_at(self._t) - values[at.GYRO_BIAS + 2] * dt
            if not self._is_still or abs(turn) > self._standstill_rate * (abs(dt) + 0.01):
                return turn * (1 + values[at.GYRO_SCALE])
        return self._rate_without_gyro() * duration * (1 + values[at.GYRO_SCALE])

    def _rate_without_gyro(self) -> float:
        if self._claim is None:
            return self._values[at.TURN_RATE]
        return calibrated(self._values, self._claim).turn_rate
