"""The velocity and the tilt of the present, from the samples that the filter has yet to take.

It is the wheels' mean over a short window, so never one noisy step over one noisy interval. The
accelerometer only takes out the lag of that window, or shows a stop or a shove.
"""

from __future__ import annotations

import math

from deadreck_ros.core.geometry import clamp
from deadreck_ros.core.totals import Six, Totals, gain
from deadreck_ros.fusion import state as at
from deadreck_ros.fusion import strapdown
from deadreck_ros.fusion.consistency.gaps import DIFFERING, Gap
from deadreck_ros.fusion.consistency.inertial import InertialWitness
from deadreck_ros.fusion.imu_buffer import MAX_GAP, ImuBuffer
from deadreck_ros.fusion.sources.wheels import within
from deadreck_ros.fusion.state import State
from deadreck_ros.fusion.steps import STILL, Grip, Step, Twist

USUAL_ACCELERATION = 0.15  # m/s^2; the window's noise is made equal to its lag at this
MAX_WINDOW = 0.4  # s
READINGS = 100  # over which the wheels' noise falls; it rises faster
SKIDDING = 0.2  # rad/s of turn lost to skidding, from which the sideslip is all believed


class Velocity:
    """Velocities are complex numbers: forward + i sideways."""

    def __init__(
        self, totals: Totals, imu: ImuBuffer, inertial: InertialWitness, state: State, step: Step
    ) -> None:
        self.state, self.step = state, step  # the filter's last
        self.scale = 1.0  # of the wheels
        self.tilt = (0.0, 0.0)
        self.value = 0j
        self.wheels: Twist | None = STILL  # their mean over the window, while they are in use
        self.is_still = False
        self._totals, self._imu, self._inertial = totals, imu, inertial
        self._middle = step.t  # of the window, on the IMU's clock
        self._variance, self._count = 0.0, 0  # of one reading of the distance
        self._window = 0.0
        self._last_two = (0j, 0j)
        self._origin: tuple[strapdown.Motion, Six] | None = (
            None  # and the IMU's totals, at the step
        )
        self._sliding = 0.0
        self._trend = 0j  # the wheels' acceleration
        self._has_left = False  # the wheels, before the filter has had the time to decide

    @property
    def follows_wheels(self) -> bool:
        return self.wheels is not None and self.step.grip is Grip.GRIPPING

    def rebase(self, state: State, step: Step) -> None:
        self.state, self.step, values = state, step, state.values
        self._origin = None
        # A robot that skids in its turns slides sideways in them too, which no wheel counts.
        # The accelerometer alone tells that worse than a guess of zero.
        self._sliding = min(state.skidding / SKIDDING, 1.0) * step.is_witnessed
        self.tilt = (values[at.ROLL], values[at.PITCH] - values[at.MOUNT_PITCH] * state.uses_force)
        if step.wheels is None or "wheels" in step.rejected:
            self.wheels, self.is_still = None, step.is_resting

    def follow(self, t: float, duration: float, twist: Twist, is_still: bool) -> complex:
        """Take the wheels' last reading, which is in the totals. Gives the base's mean over it."""
        velocity, (before, last), step = twist.velocity, self._last_two, self.step
        self._last_two = (last, velocity)
        if velocity and before and duration < MAX_WINDOW:
            self._learn_noise((velocity - 2 * last + before) * duration)
        window, mean = self._window, velocity
        if window > duration and (rolled := self._totals.between(t - window, t)):
            twist = Twist(rolled[0] / window, rolled[1] / window, rolled[2] / window)
            duration, mean = window, twist.velocity
        self._trend = 0j
        if duration and (earlier := self._totals.between(t - 2 * duration, t - duration)):
            self._trend = (mean - complex(earlier[0], earlier[1]) / duration) / duration
        t -= step.end - step.t
        if "wheels" not in step.rejected:
            self.wheels, self._middle = twist, t - duration / 2
            self.is_still = is_still and step.grip is Grip.GRIPPING
        self.update(t)
        return self.scale * velocity if self.follows_wheels and not self._has_left else self.value

    def update(self, t: float) -> complex:
        state, step, imu = self.state, self.step, self._imu
        wheels, self._has_left = self.scale * (self.wheels or STILL).velocity, False
        has_imu = state.uses_force and imu.covers(step.t, imu.end) and t - imu.end < MAX_GAP
        if self.follows_wheels:
            self.value = self._aided(wheels) if has_imu else wheels
        elif step.grip is Grip.STUCK or (step.is_resting and self.wheels is None):
            self.value = 0j
        else:
            body = self._by_imu()[0] if has_imu else state.velocity
            if step.grip is Grip.PUSHED:
                body = complex(within(body.real, wheels).real, body.imag)
            self.value = body if step.grip > Grip.STUCK else within(body, wheels)
        return self.value

    def _learn_noise(self, third_difference: complex) -> None:
        if self._count < READINGS:
            self._count += 1
        square, steps = abs(third_difference) ** 2 / 20, float(self._count)
        if square >= self._variance and steps > READINGS / 5:
            steps = READINGS / 5
        self._variance += (square - self._variance) / steps
        window = math.sqrt(math.sqrt(8 * self._variance) / USUAL_ACCELERATION)
        self._window = window if window < MAX_WINDOW else MAX_WINDOW

    def _aided(self, wheels: complex) -> complex:
        (now, motion), lag, lead = self._by_imu(), self._imu.end - self._middle, 0j
        if not self.is_still:
            if lag > 0.005 and self._trend:
                lead = self._lead(motion, lag)
            gap = now - self._inertial.baseline - wheels - lead
            ahead = gap.real * (gap.real * wheels.real < 0)
            if (
                math.hypot(ahead, gap.imag) > abs(wheels) / 2
                and lag > -MAX_WINDOW / 4
                and Gap((ahead, gap.imag), self._inertial.variances).size > DIFFERING
            ):
                self._has_left = True
                return complex(within(wheels.real + ahead, wheels).real, wheels.imag + gap.imag)
        return wheels + lead + 1j * self._sliding * (now.imag - wheels.imag)

    def _lead(self, motion: strapdown.Motion, lag: float) -> complex:
        """The change of velocity since the window's middle, as far as the wheels bear it out."""
        imu, most = self._imu, 2 * lag * self._trend
        backwards = gain(imu.at(imu.end), imu.at(self._middle))
        then = strapdown.integrate(self.state.values, motion, backwards, -lag)
        return complex(
            _up_to(motion[2] - then[2], most.real), _up_to(motion[3] - then[3], most.imag)
        )

    def _by_imu(self) -> tuple[complex, strapdown.Motion]:
        """The base's velocity and the IMU's motion, at the IMU's last sample."""
        imu, values, since = self._imu, self.state.values, self.step.t
        if self._origin is None:
            self._origin = (strapdown.motion_of(values), imu.at(since))
        first, totals = self._origin
        motion = strapdown.integrate(values, first, gain(totals, imu.at(imu.end)), imu.end - since)
        if not self.step.is_resting:
            self.tilt = (motion[0], motion[1] - values[at.MOUNT_PITCH])
        rate = strapdown.true_rate(values, imu.rate)
        forward, sideways, _ = strapdown.base_velocity(values, motion[2:], rate)
        return complex(forward, sideways), motion


def _up_to(value: float, limit: float) -> float:
    return clamp(value, 0.0, limit) if limit > 0 else clamp(value, limit, 0.0)
