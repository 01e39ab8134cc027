"""The encoder_odometry stage: exact arcs from whatever the wheels report (Cho et al., 2.2)."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from deadreck_ros.core.errors import ParameterError
from deadreck_ros.core.mounts import Mounts
from deadreck_ros.core.parameters import Settings
from deadreck_ros.core.samples import (
    BaseOdometry,
    ClockJump,
    Joints,
    Sample,
    Ticks,
    WheelCalibration,
    WheelCorrection,
    WheelMotion,
    WheelOdometry,
)
from deadreck_ros.core.settings import CommonSettings
from deadreck_ros.core.stage import Given, Stage
from deadreck_ros.wheels.kinematics import Kinematics
from deadreck_ros.wheels.path import WheelPath
from deadreck_ros.wheels.resume import PathMemory, Reading
from deadreck_ros.wheels.settings import WheelNoise, WheelSettings
from deadreck_ros.wheels.sides import Sides
from deadreck_ros.wheels.sources import (
    ASSUMED_SEPARATION,
    BaseOdometryReader,
    Roll,
    WheelCounters,
)
from deadreck_ros.wheels.standstill import Standstill
from deadreck_ros.wheels.stepper import Stepper
from deadreck_ros.wheels.steps import Step

Reader = Callable[[Any, float], Roll | None]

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
        if wheels.wheel_radius and not (wheels.wheel_separation or wheels.wheelbase):
            raise ParameterError(
                "wheel_radius is set without wheel_separation; give both, or wheelbase for a base "
                "with one steered wheel"
            )
        self._timeout = settings.of(CommonSettings).sensor_timeout
        self._separation = wheels.wheel_separation or ASSUMED_SEPARATION
        self._multipliers: tuple[float, ...] = tuple(getattr(wheels, name) for name in MULTIPLIERS)
        self.to_save: WheelCalibration | None = None  # None while nothing has been learnt
        self._counters = WheelCounters(wheels)
        self._base = BaseOdometryReader(self._separation)
        self._kinematics = Kinematics(wheels, self.health)
        self._stepper = Stepper(wheels.max_wheel_speed, self._timeout, self.health)
        self._watched_at = math.inf
        self._source = ""
        self._given_at = -math.inf  # the end of the last step
        self._unusable_since = math.inf
        self._path = WheelPath(settings.of(WheelNoise))
        self._standstill = Standstill()
        self._memory = PathMemory(bool(wheels.ticks_per_revolution))

    def on_joint_states(self, joints: Joints) -> Given:
        self._kinematics.steering.add(joints)
        if not self._counters.holds_wheels(joints):
            if self._counters.sides:
                return ()
            return self._cannot_use(
                joints.t,
                f"cannot tell the left and right wheels among the joints {list(joints.names)}; "
                "set left_wheel_joints and right_wheel_joints",
            )
        if not self._settings.wheel_radius:
            return self._cannot_use(joints.t, MISSING_GEOMETRY)
        sides = self._counters.sides
        if self._lacks("joint_states", joints.t, sides, len(sides[0] + sides[1]) if sides else 0):
            return ()
        duration = self._take_turn("joint_states", joints.t)
        if duration is None:
            return ()
        return self._advance(joints, duration, self._counters.read_joints)

    def on_ticks(self, ticks: Ticks) -> Given:
        if not self._settings.wheel_radius:
            return self._cannot_use(ticks.t, MISSING_GEOMETRY)
        if not self._settings.ticks_per_revolution:
            return self._cannot_use(ticks.t, "tick counters need ticks_per_revolution; set it")
        if self._lacks("ticks", ticks.t, None, len(ticks.counts)):
            return ()
        duration = self._take_turn("ticks", ticks.t)
        if duration is None:
            return ()
        return self._advance(ticks, duration, lambda each, _: self._counters.read_ticks(each))

    def on_odom(self, odometry: BaseOdometry) -> Given:
        duration = self._take_turn("odom", odometry.t)
        if duration is None:
            if self._source != "odom" and self._kinematics.name == "differential":
                self._watch_base(odometry)
            return ()
        return self._advance(odometry, duration, self._base.read)

    def on_wheel_correction(self, correction: WheelCorrection) -> Given:
        if all(0.3 <= multiplier <= 5.0 for multiplier in correction[1:]):
            self._multipliers = correction[1:]
        return ()

    def on_wheel_calibration(self, learnt: WheelCalibration) -> Given:
        if self._source == "odom" and not learnt.has_track:
            # A base may take its heading from a gyro of its own, so its turns stay as they are.
            track = learnt.separation_multiplier * learnt.scale
            learnt = learnt._replace(separation_multiplier=track)
        self.to_save = learnt
        return ()

    def on_clock_jump(self, jump: ClockJump) -> Given:
        self._forget()
        return ()

    def calibration(self) -> dict[str, float]:
        """The multipliers that are in force, by their parameters."""
        return dict(zip(MULTIPLIERS, self._multipliers, strict=True))

    def learnt(self) -> dict[str, str]:
        if not self._source:
            return {"source": "none"}
        multipliers = {name: f"{value:.4f}" for name, value in self.calibration().items()}
        if self.to_save:
            multipliers["multipliers to save"] = "{:.4f}, {:.4f}, {:.4f}".format(*self.to_save[1:4])
        return {"source": self._source, "distance": f"{self._path.distance:.2f} m", **multipliers}

    def checkpoint(self) -> dict[str, Any] | None:
        return self._memory.to_data(self._path.pose)

    def resume(self, checkpoint: dict[str, Any]) -> None:
        self._memory.load(checkpoint)

    def _cannot_use(self, t: float, reason: str) -> Given:
        """Complain, unless another source turns up: many robots send joints and odometry."""
        self._unusable_since = min(self._unusable_since, t)
        if not self._source and t - self._unusable_since > self._timeout:
            self.health.error("source", reason)
        return ()

    def _lacks(self, source: str, t: float, sides: Sides | None, count: int) -> bool:
        if reason := self._kinematics.lacks(sides, count):
            if self._source == source:  # a steering joint has turned up in a later message
                self._source = ""
            elif self._source == "odom":
                self.health.note("kinematics", f"the base's odometry is used, as {reason}")
            self._cannot_use(t, reason)
        else:
            self.health.clear("kinematics")
        return bool(reason)

    def _take_turn(self, source: str, t: float) -> float | None:
        """The time since this source's last reading, or None if this one is not to be used."""
        last = self._stepper.t
        if source != self._source:
            # The encoders come before the base's odometry, unless that has shown it to strafe.
            is_better = self._source == "odom" and not self._kinematics.strafing.base_strafes
            if self._source and not is_better and t - last <= self._timeout:
                return None
            self._source = source
            self._stepper.change_source()
            self._forget()
            self.health.clear("source")
        return t - last if last > -math.inf else 0.0

    def _forget(self) -> None:
        self._counters.forget()
        self._base.forget()
        self._stepper.has_jumped = True

    def _watch_base(self, odometry: BaseOdometry) -> None:
        duration, self._watched_at = max(odometry.t - self._watched_at, 0.0), odometry.t
        strafing = self._kinematics.strafing
        if roll := self._base.read(odometry, duration):
            strafing.add_base(roll)
        if strafing.base_strafes:
            self._source = "odom"
            self._stepper.change_source()
            self.health.note(
                "strafing", "the base strafes, so its odometry is used, not its joints"
            )

    def _as_two_sides(self, t: float, roll: Roll | None) -> Roll | None:
        wheels = self._settings
        if roll and wheels.left_wheel_reversed:
            roll = roll._replace(left=[-each for each in roll.left])
        if roll and wheels.right_wheel_reversed:
            roll = roll._replace(right=[-each for each in roll.right])
        if not roll or self._source == "odom":
            return roll
        sides = self._counters.sides if self._source == "joint_states" else None
        return self._kinematics.convert(t, roll, sides)

    def _resume(self, reading: Reading, read: Reader) -> None:
        """Travel during a restart goes into the pose only: other nodes may have had part of it."""

        def read_gap(each: Reading, duration: float) -> Roll | None:
            roll = self._as_two_sides(each.t, read(each, duration))
            is_steered = self._source != "odom" and self._kinematics.name == "steered"
            # Nothing has counted how it steered meanwhile.
            return None if is_steered and roll and any((*roll.left, *roll.right)) else roll

        if found := self._memory.bridge(reading, read_gap):
            self._path.pose = found[0]
            self._give(found[1])

    def _advance(self, reading: Reading, duration: float, read: Reader) -> Given:
        if self._memory.is_resuming:
            self._resume(reading, read)
        self._memory.latest = reading
        t, roll = reading.t, self._as_two_sides(reading.t, read(reading, duration))
        if roll is None:
            self.health.warn(
                "values", f"{self._source} has missing or NaN wheel values; check the base driver"
            )
            return ()
        self.health.clear("values")
        given: list[Sample] = []
        for step in self._stepper.add(t, duration, roll):
            given += self._give(step)
        return given

    def _give(self, step: Step) -> Given:
        t, duration, (left, right, aside), spread = step
        if self._settings.wheels_swapped:
            left, right = right, left
        left_multiplier, right_multiplier, separation_multiplier = self._multipliers
        left, right = left_multiplier * left, right_multiplier * right
        separation = separation_multiplier * self._separation
        aside *= (left_multiplier + right_multiplier) / 2
        turn = (right - left) / separation * duration
        x, y, yaw = self._path.advance((left + right) / 2 * duration, aside * duration, turn)
        elapsed, self._given_at = min(duration, t - self._given_at), t
        motion = WheelMotion(
            t,
            duration,
            left,
            right,
            separation,
            spread,
            left_multiplier,
            right_multiplier,
            separation_multiplier,
            x,
            y,
            yaw,
            aside,
            self._standstill.add(elapsed, left * duration, right * duration, aside * duration),
            self._memory.counted_for(step),
        )
        return (motion,) if WheelOdometry in self.unheard else (motion, self._path.odometry(motion))
