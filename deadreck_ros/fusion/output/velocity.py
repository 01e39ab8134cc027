"""The velocity and the tilt between the filter's steps, from the samples that it has yet to take.

The accelerometer carries the velocity on, and wheels that grip pull it towards their own. So it
has neither their quantisation noise nor the lag of smoothing that away.
"""

from __future__ import annotations

import math
from collections import deque
from operator import sub

from deadreck_ros.core.geometry import ZERO, clamp
from deadreck_ros.fusion import state as at
from deadreck_ros.fusion.imu_buffer import MAX_GAP, ImuBuffer
from deadreck_ros.fusion.process import base_velocity, integrate, true_rate
from deadreck_ros.fusion.state import State
from deadreck_ros.fusion.steps import Grip, Step

STALE = 0.12  # s; an IMU that is further behind than this knows less of the present than the wheels
CHUNK = 0.06  # s, at most, in which the IMU is integrated
AGILITY = 0.3  # m/s/sqrt(s) by which a speed wanders, if no accelerometer tells
PULL_TIMES = (0.0, 0.3)  # s
SKIDDING = 0.2  # rad/s of turn lost to skidding, from which the sideslip is all believed
SIGMAS = 4.0  # beyond which the wheels pull no harder, as they may have lost their grip
MAX_DOUBT = 0.35  # s for which the pose may stray from them, while trust decides


class Velocity:
    """Velocities are complex numbers: forward + i sideways."""

    def __init__(self, imu: ImuBuffer, state: State) -> None:
        self.tilt = (0.0, 0.0)
        self._imu, self._values = imu, state.values
        self._motion, self._t = (0.0, 0.0, *ZERO), math.inf  # roll, pitch and the IMU's velocity
        self._inertial = 0j  # the base's, by that
        self._felt = 0j  # the sum of its changes
        self._trail: deque[tuple[float, complex]] = deque(maxlen=100)  # of that sum
        self._velocity = 0j
        self._is_held = self._is_resting = False
        self._doubted = 2 * MAX_DOUBT  # s for which they have been that far off
        self._scatter = 0.0  # the wheels' variance, by second differences
        self._claims = (0j, 0j)  # their last two
        self._noise = AGILITY**2
        self._skidding = 0.0
        self._is_straight = False  # the wheels grip, and claim nothing sideways

    def rebase(self, state: State, step: Step) -> None:
        values = self._values = state.values
        self.tilt = (values[at.ROLL], values[at.PITCH] - values[at.MOUNT_PITCH] * state.uses_force)
        self._is_resting, self._t, self._noise = step.is_resting, math.inf, AGILITY**2
        self._inertial = complex(values[at.FORWARD], values[at.SIDEWAYS])
        if state.uses_force:
            self._motion = (values[at.ROLL], values[at.PITCH], *state.vector(at.IMU_VELOCITY))
            self._t, self._noise = step.t, step.imu_noise[0]
            self._integrate()
        else:  # an accelerometer must agree with the wheels for a while before it may differ
            self._doubted = 2 * MAX_DOUBT
        is_free = step.claim is None or step.grip is not Grip.GRIPPING or "wheels" in step.set_aside
        self._is_held = step.grip is Grip.STUCK or step.is_resting
        # A robot that skids in its turns slides sideways in them too, which no wheel counts.
        self._skidding = min(state.skidding / SKIDDING, 1.0) * state.uses_force
        if is_free:
            self._is_straight = False
            self._velocity = 0j if self._is_held else self._inertial

    def now(self) -> complex:
        self._catch_up()
        if self._is_straight:
            return complex(self._velocity.real, self._skidding * self._inertial.imag)
        return self._velocity

    def follow(self, t: float, duration: float, claim: complex, is_parked: bool) -> complex:
        """Take the mean velocity of gripping wheels up to t. Gives the base's over that time."""
        self._is_held, self._is_straight = is_parked, not claim.imag
        self._catch_up()
        before, last = self._claims
        bend, self._claims = abs(claim - 2 * last + before), (last, claim)
        if is_parked or not 0 < duration < MAX_GAP or t - self._t > STALE:
            self._velocity = claim
            return claim
        since = self._felt_since(t - duration / 2)
        self._scatter += 0.02 * (min(bend * bend / 6, 9 * self._scatter + 1e-6) - self._scatter)
        # The steady gain of a Kalman filter.
        pull_time = clamp(math.sqrt(self._scatter * duration / self._noise), *PULL_TIMES)
        misfit = claim + since - self._velocity
        limit = SIGMAS * math.sqrt(self._scatter + self._noise * (pull_time + duration))
        is_doubtful = self._t < math.inf and abs(misfit) > limit
        self._doubted = (
            self._doubted + duration if is_doubtful else max(self._doubted - duration, 0.0)
        )
        if self._doubted > MAX_DOUBT:  # trust has had its time, and has kept the wheels
            self._velocity, self._doubted = claim, min(self._doubted, 2 * MAX_DOUBT)
            return claim
        if is_doubtful:
            misfit *= limit / abs(misfit)
        self._velocity += misfit * duration / (duration + pull_time)
        return self._velocity - since if is_doubtful else claim

    def _catch_up(self) -> None:
        if self._imu.start <= self._t < self._imu.end:
            before = self._inertial
            self._integrate()
            change = self._inertial - before
            self._felt += change
            self._trail.append((self._t, self._felt))
            if not self._is_held:
                self._velocity += change

    def _felt_since(self, t: float) -> complex:
        if self._t == math.inf:
            return 0j
        later, then = self._t, self._felt
        for stamp, felt in reversed(self._trail):
            if stamp <= t:
                then += (felt - then) * min((later - t) / (later - stamp or 1.0), 1.0) * (later > t)
                break
            later, then = stamp, felt
        return self._felt - then

    def _integrate(self) -> None:
        """Up to the IMU's last sample."""
        imu, t, values, motion = self._imu, self._t, self._values, self._motion
        if imu.start <= t < imu.end:
            before = imu.at(t)
            while t < imu.end:
                end = t + CHUNK if t + CHUNK < imu.end else imu.end
                after = imu.at(end)
                motion = integrate(values, motion, list(map(sub, after, before)), end - t)
                t, before = end, after
            self._motion, self._t = motion, t
        forward, sideways, _ = base_velocity(values, motion[2:], true_rate(values, imu.rate))
        self._inertial = complex(forward, sideways)
        if not self._is_resting:
            self.tilt = (motion[0], motion[1] - values[at.MOUNT_PITCH])
