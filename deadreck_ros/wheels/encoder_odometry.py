"""The encoder_odometry stage: exact arcs from whatever the wheels report (Cho et al., 2.2)."""

from __future__ import annotations

import math

import numpy as np

from deadreck_ros.core.errors import ParameterError
from deadreck_ros.core.geometry import Pose2, arc, from_yaw
from deadreck_ros.core.mounts import Mounts
from deadreck_ros.core.parameters import Settings
from deadreck_ros.core.samples import (
    BaseOdometry,
    ClockJump,
    Joints,
    Ticks,
    WheelCorrection,
    WheelMotion,
    WheelOdometry,
)
from deadreck_ros.core.settings import CommonSettings
from deadreck_ros.core.stage import Given, Stage
from deadreck_ros.wheels.mates import MateCheck
from deadreck_ros.wheels.settings import WheelNoise, WheelSettings
from deadreck_ros.wheels.sources import (
    ASSUMED_SEPARATION,
    BaseOdometryReader,
    Roll,
    WheelCounters,
)
from deadreck_ros.wheels.spikes import SpikeGuard, Step
from deadreck_ros.wheels.strafing import StrafeWatch

MULTIPLIERS = (
    "left_wheel_radius_multiplier",
    "right_wheel_radius_multiplier",
    "wheel_separation_multiplier",
)
MISSING_GEOMETRY = (
    "wheel encoders need the wheel geometry; set wheel_radius and wheel_separation (in metres), "
    "or provide the base's nav_msgs/Odometry"
)


class EncoderOdometry(Stage):
    """Uses the encoders when the geometry is given and they speak, else the base's odometry."""

    parameters = (WheelSettings, WheelNoise)

    def __init__(self, settings: Settings, mounts: Mounts) -> None:
        super().__init__(settings, mounts)
        self._settings = wheels = settings.of(WheelSettings)
        if wheels.wheel_radius and not wheels.wheel_separation:
            raise ParameterError("wheel_radius is set without wheel_separation; give both")
        self._noise = settings.of(WheelNoise)
        self._timeout = settings.of(CommonSettings).sensor_timeout
        self._separation = wheels.wheel_separation or ASSUMED_SEPARATION
        self._multipliers: tuple[float, ...] = tuple(getattr(wheels, name) for name in MULTIPLIERS)
        self._counters = WheelCounters(wheels)
        self._base = BaseOdometryReader(self._separation)
        self._spikes = SpikeGuard(wheels.max_wheel_speed, self.health)
        self._strafing, self._mates = StrafeWatch(), MateCheck(self.health)
        self._watched_at = math.inf
        self._has_jumped = False
        self._source = ""
        self._t = self._heard_at = -math.inf
        self._period = 0.0
        self._unusable_since = math.inf
        self._pose = Pose2()
        self._covariance = (1e-12, 0.0, 0.0, 1e-12, 0.0, 1e-12)  # xx, xy, xa, yy, ya, aa
        self._distance = 0.0

    def on_joint_states(self, joints: Joints) -> Given:
        if not self._counters.holds_wheels(joints):
            return self._cannot_use(
                joints.t,
                f"cannot tell the left and right wheels among the joints {list(joints.names)}; "
                "set left_wheel_joints and right_wheel_joints",
            )
        if not self._settings.wheel_radius:
            return self._cannot_use(joints.t, MISSING_GEOMETRY)
        duration = self._take_turn("joint_states", joints.t)
        if duration is None:
            return ()
        return self._count(joints.t, duration, self._counters.read_joints(joints, duration))

    def on_ticks(self, ticks: Ticks) -> Given:
        if not self._settings.wheel_radius:
            return self._cannot_use(ticks.t, MISSING_GEOMETRY)
        if not self._settings.ticks_per_revolution:
            return self._cannot_use(ticks.t, "tick counters need ticks_per_revolution; set it")
        duration = self._take_turn("ticks", ticks.t)
        if duration is None:
            return ()
        return self._count(ticks.t, duration, self._counters.read_ticks(ticks))

    def on_odom(self, odometry: BaseOdometry) -> Given:
        duration = self._take_turn("odom", odometry.t)
        if duration is None:
            if self._source != "odom":
                self._watch_base(odometry)
            return ()
        return self._advance(odometry.t, duration, self._base.read(odometry, duration))

    def on_wheel_correction(self, correction: WheelCorrection) -> Given:
        if all(0.3 <= multiplier <= 5.0 for multiplier in correction[1:]):
            self._multipliers = correction[1:]
        return ()

    def on_clock_jump(self, jump: ClockJump) -> Given:
        self._counters.forget()
        self._base.forget()
        self._has_jumped = True
        return ()

    def calibration(self) -> dict[str, float]:
        """The parameters that keep the corrections for the next start."""
        return dict(zip(MULTIPLIERS, self._multipliers, strict=True))

    def learnt(self) -> dict[str, str]:
        if not self._source:
            return {"source": "none"}
        multipliers = {name: f"{value:.4f}" for name, value in self.calibration().items()}
        return {"source": self._source, "distance": f"{self._distance:.2f} m", **multipliers}

    def _cannot_use(self, t: float, reason: str) -> Given:
        """Complain, unless another source turns up: many robots send joints and odometry."""
        self._unusable_since = min(self._unusable_since, t)
        if not self._source and t - self._unusable_since > self._timeout:
            self.health.error("source", reason)
        return ()

    def _take_turn(self, source: str, t: float) -> float | None:
        """The time since this source's last reading, or None if this one is not to be used."""
        is_new = source != self._source
        if is_new:
            # The encoders come before the base's odometry, unless that has shown it to strafe.
            is_better = self._source == "odom" and not self._strafing.base_strafes
            if not is_better and t - self._t <= self._timeout:
                return None
            self._source, self._has_jumped = source, True
            self._counters.forget()
            self._base.forget()
            self.health.clear("source")
        if self._t == -math.inf or is_new:
            return t - self._t if self._t > -math.inf else 0.0
        # One that comes in a burst is left for the next to cover: its speed would be absurd.
        interval, self._heard_at = t - max(self._heard_at, self._t), t
        self._period += 0.1 * (min(interval, 0.2) - self._period)
        return t - self._t if t - self._t > 0.25 * self._period else None

    def _watch_base(self, odometry: BaseOdometry) -> None:
        duration, self._watched_at = max(odometry.t - self._watched_at, 0.0), odometry.t
        if roll := self._base.read(odometry, duration):
            self._strafing.hear_base(roll)
        if self._strafing.base_strafes:
            self._source = "odom"
            self.health.note(
                "strafing", "the base strafes, so its odometry is used, not its joints"
            )

    def _count(self, t: float, duration: float, roll: Roll | None) -> Given:
        if roll and len(roll.left) == 2:
            self._strafing.hear_joints(roll)
            if self._strafing.joints_strafe and not self._strafing.base_strafes:
                self.health.error(
                    "strafing",
                    "the four wheels show that the base strafes (mecanum), and that motion is "
                    "lost; use the base's odometry: set odom_topic, and wheel_radius to 0",
                )
        if roll and min(len(roll.left), len(roll.right)) > 1 and not self._strafing.joints_strafe:
            sides = self._counters.sides or ((), ())
            roll = self._mates.filter(roll, sides[0] + sides[1])
        return self._advance(t, duration, roll)

    def _advance(self, t: float, duration: float, roll: Roll | None) -> Given:
        if roll is None:
            self.health.warn(
                "values", f"{self._source} has missing or NaN wheel values; check the base driver"
            )
            return ()
        self.health.clear("values")
        has_jumped, self._has_jumped = self._has_jumped, False
        if t <= self._t:
            return ()
        self._t = t
        if duration > self._timeout and not roll.is_counted:
            # Speeds say nothing of a gap, so only its very end is counted.
            share = 0.02 / duration
            duration *= share
            left, right = ([d * share for d in side] for side in (roll.left, roll.right))
            roll = Roll(left, right, False, roll.aside * share)
        if has_jumped or not duration:
            return self._give(t, *self._spikes.bridge(duration))
        step = self._spikes.filter(t, Step(duration, roll))
        return self._give(t, *step) if step else ()

    def _give(self, t: float, duration: float, roll: Roll) -> Given:
        left_multiplier, right_multiplier, separation_multiplier = self._multipliers
        left, right = self._rewire(roll)
        left, right = left_multiplier * left, right_multiplier * right
        separation = separation_multiplier * self._separation
        spread = (max(roll.left) - min(roll.left) + max(roll.right) - min(roll.right)) / 2
        per_second = 1 / duration if duration else 0.0
        aside = roll.aside * (left_multiplier + right_multiplier) / 2
        turn = (right - left) / separation
        odometry = self._roll_on(t, per_second, (left + right) / 2, aside, turn)
        motion = WheelMotion(
            t,
            duration,
            left * per_second,
            right * per_second,
            separation,
            spread * per_second,
            left_multiplier,
            right_multiplier,
            separation_multiplier,
            *self._pose,
            aside * per_second,
        )
        return (motion, odometry)

    def _rewire(self, roll: Roll) -> tuple[float, float]:
        """The mean distance of each side, with the mistakes that the parameters name undone."""
        wheels = self._settings
        left = (-1 if wheels.left_wheel_reversed else 1) * sum(roll.left) / len(roll.left)
        right = (-1 if wheels.right_wheel_reversed else 1) * sum(roll.right) / len(roll.right)
        return (right, left) if wheels.wheels_swapped else (left, right)

    def _roll_on(
        self, t: float, per_second: float, distance: float, aside: float, turn: float
    ) -> WheelOdometry:
        before, pose = self._pose, self._pose.then(arc(distance, turn, aside))
        self._pose = pose
        rolled = math.hypot(distance, aside)
        self._distance += rolled
        distance_variance, turn_variance = self._noise.step_variances(rolled, turn)
        # F P F' + Q, written out: a heading error swings the step round its start.
        xx, xy, xa, yy, ya, aa = self._covariance
        a, b = before.y - pose.y, pose.x - before.x
        cos, sin = math.cos(pose.yaw), math.sin(pose.yaw)
        xx += 2 * a * xa + a * a * aa + distance_variance * (cos * cos + 0.1)
        xy += a * ya + b * xa + a * b * aa + distance_variance * cos * sin
        yy += 2 * b * ya + b * b * aa + distance_variance * (sin * sin + 0.1)
        xa, ya, aa = xa + a * aa, ya + b * aa, aa + turn_variance
        self._covariance = (xx, xy, xa, yy, ya, aa)
        return WheelOdometry(
            t,
            (pose.x, pose.y, 0.0),
            from_yaw(pose.yaw),
            distance * per_second,
            turn * per_second,
            np.array(((xx, xy, xa), (xy, yy, ya), (xa, ya, aa))),
            distance_variance * per_second**2 + 1e-6,
            turn_variance * per_second**2 + 1e-6,
            sideways_speed=aside * per_second,
        )
