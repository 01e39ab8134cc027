"""Keeps NaN, spikes and stale readings from going any further."""

from __future__ import annotations

import math

from deadreck_ros.core.geometry import ZERO, Quaternion, Vector
from deadreck_ros.core.health import Health
from deadreck_ros.core.samples import Imu, WheelMotion
from deadreck_ros.core.timeline import WARNING_TIME
from deadreck_ros.imu.settings import ImuSettings

MAX_RATE = 61.0  # rad/s; 2000 deg/s on all three axes
MAX_FORCE = 280.0  # m/s^2; 16 g on all three axes

# A step from one sample to the next is a spike when it is beyond both what motion can do in that
# time and a multiple of the recent steps, so that vibration and fast motion raise their own limit.
RATE_STEP = 1.0  # rad/s
ANGULAR_ACCELERATION = 50.0  # rad/s^2
RATE_PER_SHOCK = 0.15  # rad/s per m/s^2: a real knock shows in the accelerometer too
FORCE_STEP = 100.0  # m/s^2
VELOCITY_STEP = 3.0  # m/s in one sample, which is the lower limit for a slow IMU
RECENT_STEPS = 4.0
RECENT_TIME = 1.0  # s
MAX_SPIKES_IN_A_ROW = 2  # what lasts longer is real

MEMORY = 20  # samples, over which a sensor is judged noisy, unusable or without an accelerometer
FROZEN_TIME = 0.5  # s
DEAD_TURN = 0.05  # rad that the wheels may turn in about a second, while the gyro does not stir


class ImuScreen:
    def __init__(self, settings: ImuSettings, health: Health) -> None:
        self.up_axis = 2
        self._scale = settings.imu_gyro_scale
        self._health = health
        self._t = self._force_changed_at = self._yaw_changed_at = -math.inf
        self._rate = self._force = ZERO
        self._orientation: Quaternion | None = None
        self._rate_step = self._force_step = 0.0  # recent peaks
        self._bad_rates = self._bad_forces = self._same_forces = 0  # in a row
        self._bad_share = 0.0
        self._noisy_share = 0.0  # of the samples in which every axis of the force has changed
        self._unseen_turn = 0.0  # by the wheels, since the yaw rate last changed
        self._count = 0
        self._warned_at = math.inf

    def add_wheels(self, motion: WheelMotion) -> None:
        is_stale = self._t - self._yaw_changed_at > FROZEN_TIME / 2
        if is_stale and abs(self._unseen_turn) < DEAD_TURN:
            # It fades, as a gyro with a dead band rightly reads nothing on a long straight.
            self._unseen_turn *= RECENT_TIME / (RECENT_TIME + motion.duration / 2)
            self._unseen_turn += motion.turn_rate * motion.duration

    def admit(self, imu: Imu) -> tuple[Vector, Vector] | None:
        """Rate and force, or None if the gyro cannot be used. A lost force is ZERO."""
        (x, y, z), (sx, sy, sz) = imu.rate, self._scale
        t, rate, force, before = imu.t, (x * sx, y * sy, z * sz), imu.force, self._force
        if imu.is_rate_derived:  # an orientation rightly repeats, until the wheels turn
            is_new, self._orientation = imu.orientation != self._orientation, imu.orientation
        elif rate == self._rate and force == before and self._is_stale(t):
            return None
        else:
            is_new = rate[self.up_axis] != self._rate[self.up_axis] or self._t == -math.inf
        if not self._take(t, rate, force):
            return None
        if is_new:
            self._yaw_changed_at, self._unseen_turn = t, 0.0
        if abs(self._unseen_turn) >= DEAD_TURN:
            part = "IMU's orientation" if imu.is_rate_derived else "gyro's yaw axis"
            self._health.error(
                "frozen",
                f"the {part} is frozen while the wheels turn, so the IMU is not used until "
                "it changes; check that its driver fills it in and enables it",
            )
            return None
        if "frozen" in self._health.current:
            self._health.clear("frozen")
        force = self._force
        is_noisy = force[0] != before[0] and force[1] != before[1] and force[2] != before[2]
        self._noisy_share += (is_noisy - self._noisy_share) / MEMORY
        if force != before:
            self._force_changed_at, self._same_forces = t, 0
        elif is_new:  # even a coarse accelerometer flickers now and then
            self._same_forces += 1
        is_lost = self._bad_forces > MAX_SPIKES_IN_A_ROW or (
            self._same_forces > MEMORY and t - self._force_changed_at > FROZEN_TIME
        )
        return None if self._bad_share > 0.5 else (rate, ZERO if is_lost else force)

    def _is_stale(self, t: float) -> bool:
        """An exact repeat from a noisy sensor is no news. A simulated one may repeat at rest."""
        is_noisy = self._noisy_share > 0.5
        lasted = t - max(self._force_changed_at, self._yaw_changed_at)
        if lasted > FROZEN_TIME and (is_noisy or any(self._rate) or not any(self._force)):
            self._health.error(
                "frozen",
                "the IMU is frozen (it repeats one reading), so it is not used until that "
                "changes; restart its driver, and check its cable",
            )
            return True
        return is_noisy

    def _take(self, t: float, rate: Vector, force: Vector) -> bool:
        """Keep each reading unless it is a spike, and say whether the rate was kept."""
        dt = t - self._t
        shock = math.dist(force, self._force)
        limit = min(FORCE_STEP, VELOCITY_STEP / dt) + RECENT_STEPS * self._force_step
        may_be_spike = dt < RECENT_TIME and self._bad_forces < MAX_SPIKES_IN_A_ROW
        if not math.hypot(*force) < MAX_FORCE or (shock > limit and may_be_spike):
            self._bad_forces += 1
            self._report(t)
            force, shock = self._force if self._bad_forces <= MAX_SPIKES_IN_A_ROW else ZERO, 0.0
        else:
            self._bad_forces = 0
        step = math.dist(rate, self._rate)
        limit = RATE_STEP + ANGULAR_ACCELERATION * dt + RATE_PER_SHOCK * shock
        is_spike = step > limit + RECENT_STEPS * self._rate_step
        if not math.hypot(*rate) < MAX_RATE or (is_spike and self._bad_rates < MAX_SPIKES_IN_A_ROW):
            self._bad_rates += 1
            self._bad_share += (1 - self._bad_share) / MEMORY
            self._report(t)
            return False
        if fading := RECENT_TIME / (RECENT_TIME + dt):
            rate_step, force_step = self._rate_step * fading, self._force_step * fading
            self._rate_step = step if step > rate_step else rate_step
            self._force_step = shock if shock > force_step else force_step
        self._t, self._rate, self._force, self._bad_rates = t, rate, force, 0
        self._bad_share *= 1 - 1 / MEMORY
        if t - self._warned_at > WARNING_TIME:
            self._warned_at = math.inf
            self._health.clear("spikes")
            self._health.clear("unusable")
        return True

    def _report(self, t: float) -> None:
        self._count += 1
        self._warned_at = t
        self._health.warn(
            "spikes",
            f"ignored {self._count} IMU readings that were NaN or spikes; if they keep coming, "
            "check the IMU's wiring and its driver",
        )
        if self._bad_share > 0.5:
            self._health.error(
                "unusable",
                "most gyro readings are NaN or impossibly large, so the IMU is not used; its "
                "driver must give angular_velocity in rad/s, or imu_gyro_scale must convert it",
            )
