"""The velocity and the tilt of the present, from the samples that the filter has yet to take.

It is the wheels' mean over a short window, so never one noisy step over one noisy interval. The
accelerometer only takes out the lag of that window, or shows a stop or a shove.
"""

from __future__ import annotations

import math
from operator import sub

from deadreck_ros.core.geometry import Vector, clamp
from deadreck_ros.core.totals import Totals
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
        self._last_two = (0j, 0j)
        self._trend = 0j  # the wheels' acceleration
        self._has_left = False  # the wheels, before the filter has had the time to decide

    @property
    def follows_wheels(self) -> bool:
        return self.wheels is not None and self.step.grip is Grip.GRIPPING

    def rebase(self, state: State, step: Step) -> None:
        self.state, self.step, values = state, step, state.values
        self.tilt = (values[at.ROLL], values[at.PITCH] - values[at.MOUNT_PITCH] * state.uses_force)
        if step.wheels is None or "wheels" in step.rejected:
            self.wheels, self.is_still = None, step.is_resting

    def follow(self, t: float, duration: float, twist: Twist, is_still: bool) -> complex:
        """Take the wheels' last reading, which is in the totals. Gives the base's mean over it."""
        velocity, (before, last), step = twist.velocity, self._last_two, self.step
        self._last_two = (last, velocity)
        if velocity and before and duration < MAX_WINDOW:
            self._count = min(self._count + 1, READINGS)
            square = (abs(velocity - 2 * last + before) * duration) ** 2 / 20  # a third difference
            steps = self._count if square < self._variance else min(self._count, READINGS / 5)
            self._variance += (square - self._variance) / steps
        window = min(math.sqrt(math.sqrt(8 * self._variance) / USUAL_ACCELERATION), MAX_WINDOW)
        if window > duration and (rolled := self._totals.between(t - window, t)):
            twist, duration = Twist(*[each / window for each in rolled[:3]]), window
        earlier = self._totals.between(t - 2 * duration, t - duration) if duration else None
        self._trend = (
            (twist.velocity - complex(*earlier[:2]) / duration) / duration if earlier else 0j
        )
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
        if step.grip is Grip.STUCK or (step.is_resting and self.wheels is None):
            self.value = 0j
        elif self.follows_wheels:
            self.value = self._aided(wheels) if has_imu else wheels
        else:
            body = self._by_imu(imu.end, imu.rate) if has_imu else state.velocity
            if step.grip is Grip.PUSHED:
                body = complex(within(body.real, wheels).real, body.imag)
            self.value = body if step.grip > Grip.STUCK else within(body, wheels)
        return self.value

    def _aided(self, wheels: complex) -> complex:
        imu, inertial, middle = self._imu, self._inertial, self._middle
        now, lag, lead = self._by_imu(imu.end, imu.rate), imu.end - middle, 0j
        if (
            lag > 0.005
            and not self.is_still
            and (turned := imu.between(middle - lag / 2, middle + lag / 2))
        ):
            lead = now - self._by_imu(middle, (turned[0] / lag, turned[1] / lag, turned[2] / lag))
            most = 2 * lag * self._trend  # it counts only as far as the wheels bear it out
            lead = complex(
                *(
                    clamp(a, min(b, 0), max(b, 0))
                    for a, b in ((lead.real, most.real), (lead.imag, most.imag))
                )
            )
        gap = now - inertial.baseline - wheels - lead
        ahead = gap.real * (gap.real * wheels.real < 0)
        is_gross = math.hypot(ahead, gap.imag) > abs(wheels) / 2 and lag > -MAX_WINDOW / 4
        if (
            is_gross
            and Gap((ahead, gap.imag), inertial.variances).size > DIFFERING
            and not self.is_still
        ):
            self._has_left = True
            return complex(within(wheels.real + ahead, wheels).real, wheels.imag + gap.imag)
        # A robot that skids in its turns slides sideways in them too, which no wheel counts.
        slide = min(self.state.skidding / SKIDDING, 1.0) * (now.imag - wheels.imag)
        return wheels + lead + 1j * slide

    def _by_imu(self, t: float, rate: Vector) -> complex:
        values, since = self.state.values, self.step.t
        integrals = list(map(sub, self._imu.at(t), self._imu.at(since)))
        motion = strapdown.integrate(values, strapdown.motion_of(values), integrals, t - since)
        if t == self._imu.end and not self.step.is_resting:
            self.tilt = (motion[0], motion[1] - values[at.MOUNT_PITCH])
        rate = strapdown.true_rate(values, rate)
        return complex(*strapdown.base_velocity(values, motion[2:], rate)[:2])
