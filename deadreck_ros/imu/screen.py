"""Keeps NaN, spikes and a frozen IMU from going any further."""

from __future__ import annotations

import math

from deadreck_ros.core.geometry import ZERO, Vector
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

STALE_TIME = 0.25  # s
STALE_SAMPLES = 5
STALE_TURN = 0.05  # rad that the wheels may turn while the gyro does not stir
STALE_MEMORY = 2.0  # s
STALE_FORCE_TIME, STALE_FORCES = 0.5, 20  # s, and new rates beside one force
UNUSABLE_SHARE = 0.5  # of the last few dozen samples


class ImuScreen:
    def __init__(self, settings: ImuSettings, health: Health) -> None:
        self._scale = settings.imu_gyro_scale
        self._health = health
        self._t = -math.inf
        self._rate = self._force = ZERO
        self._rate_step = self._force_step = 0.0  # recent peaks
        self._bad_rates = self._bad_forces = 0  # in a row
        self._bad_share = 0.0
        self._count = 0
        self._warned_at = math.inf
        self._repeats = 0
        self._changed_at = 0.0
        self._others_have_changed = self._is_dead = False
        self._force_changed_at = 0.0
        self._rates_since_force = 0  # new ones
        self.up_axis = 2
        self._stale_turn = 0.0

    def hear_wheels(self, motion: WheelMotion) -> None:
        if self._is_stale(self._t):
            # It fades, as a gyro with a dead band rightly reads nothing on a long straight.
            fading = STALE_MEMORY / (STALE_MEMORY + motion.duration)
            self._stale_turn = fading * self._stale_turn + motion.turn_rate * motion.duration

    def admit(self, imu: Imu) -> tuple[Vector, Vector] | None:
        """Rate and force, or None if the gyro cannot be used. A lost force is ZERO."""
        (x, y, z), (sx, sy, sz) = imu.rate, self._scale
        t, rate, force = imu.t, (x * sx, y * sy, z * sz), imu.force
        dt = t - self._t
        fading = RECENT_TIME / (RECENT_TIME + dt)

        shock = math.dist(force, self._force)
        limit = min(FORCE_STEP, VELOCITY_STEP / dt) + RECENT_STEPS * self._force_step
        may_be_spike = dt < RECENT_TIME and self._bad_forces < MAX_SPIKES_IN_A_ROW
        if not math.hypot(*force) < MAX_FORCE or (shock > limit and may_be_spike):
            self._bad_forces += 1
            self._report(t)
            force = self._force if self._bad_forces <= MAX_SPIKES_IN_A_ROW else ZERO
            shock = 0.0
        else:
            self._bad_forces = 0

        step = math.dist(rate, self._rate)
        limit = RATE_STEP + ANGULAR_ACCELERATION * dt + RATE_PER_SHOCK * shock
        is_spike = step > limit + RECENT_STEPS * self._rate_step
        if not math.hypot(*rate) < MAX_RATE or (is_spike and self._bad_rates < MAX_SPIKES_IN_A_ROW):
            self._bad_rates += 1
            self._bad_share += 0.05 * (1 - self._bad_share)
            self._report(t)
            return None
        if fading:
            rate_step, force_step = self._rate_step * fading, self._force_step * fading
            self._rate_step = step if step > rate_step else rate_step
            self._force_step = shock if shock > force_step else force_step
        is_new = rate[self.up_axis] != self._rate[self.up_axis]
        self._t, self._rate, self._force, self._bad_rates = t, rate, force, 0
        self._bad_share *= 0.95
        if t - self._warned_at > WARNING_TIME:
            self._warned_at = math.inf
            self._health.clear("spikes")
            self._health.clear("unusable")
        if self._is_frozen(t, is_new, step + shock > 0) or self._bad_share > UNUSABLE_SHARE:
            return None
        if shock or not self._force_changed_at:
            self._force_changed_at, self._rates_since_force = t, 0
        elif step:
            self._rates_since_force += 1
            # Even a coarse accelerometer flickers now and then.
            is_long = t - self._force_changed_at > STALE_FORCE_TIME
            if is_long and self._rates_since_force > STALE_FORCES:
                return rate, ZERO
        return rate, force

    def _is_stale(self, t: float) -> bool:
        return self._repeats >= STALE_SAMPLES and t - self._changed_at >= STALE_TIME

    def _is_frozen(self, t: float, is_new: bool, has_changed: bool) -> bool:
        """Judged by the axis that points up: a robot needs no other."""
        if is_new or not self._changed_at:
            if self._repeats:
                self._health.clear("frozen")
                self._repeats, self._stale_turn = 0, 0.0
                self._others_have_changed = self._is_dead = False
            self._changed_at = t
            return False
        self._repeats += 1
        self._others_have_changed |= has_changed
        if not self._is_dead:
            # A coarse gyro may repeat itself at rest, and a simulated one may read exactly zero.
            may_be_rest = self._others_have_changed or (not any(self._rate) and any(self._force))
            if not self._is_stale(t) or (may_be_rest and abs(self._stale_turn) < STALE_TURN):
                return False
        self._is_dead = abs(self._stale_turn) >= STALE_TURN or self._is_dead
        self._health.error(
            "frozen",
            "the gyro's yaw axis is frozen while the wheels turn, so the IMU is not used until it "
            "changes; check that its driver fills in and enables that axis"
            if self._others_have_changed
            else "the IMU is frozen (it repeats one reading), so it is not used until that "
            "changes; restart its driver, and check its cable",
        )
        return True

    def _report(self, t: float) -> None:
        self._count += 1
        self._warned_at = t
        self._health.warn(
            "spikes",
            f"ignored {self._count} IMU readings that were NaN or spikes; if they keep coming, "
            "check the IMU's wiring and its driver",
        )
        if self._bad_share > UNUSABLE_SHARE:
            self._health.error(
                "unusable",
                "most gyro readings are NaN or impossibly large, so the IMU is not used; its "
                "driver must give angular_velocity in rad/s, or imu_gyro_scale must convert it",
            )
