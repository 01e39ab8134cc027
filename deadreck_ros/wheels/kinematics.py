"""Any base's wheels, as the two sides of a differential drive that moves the same way."""

from __future__ import annotations

from deadreck_ros.core.health import Health
from deadreck_ros.wheels.mates import MateCheck
from deadreck_ros.wheels.settings import WheelSettings
from deadreck_ros.wheels.sides import Sides, axle_of
from deadreck_ros.wheels.sources import ASSUMED_SEPARATION, Roll
from deadreck_ros.wheels.steering import NO_SEPARATION, Steering
from deadreck_ros.wheels.strafing import StrafeWatch


class Kinematics:
    def __init__(self, settings: WheelSettings, health: Health) -> None:
        self.steering, self.strafing = Steering(settings, health), StrafeWatch()
        self._settings, self._health = settings, health
        self._mates = MateCheck(health)
        self._is_said_to_steer = settings.kinematics.endswith("_drive") or (
            settings.kinematics == "auto" and bool(settings.wheelbase or settings.steering_joints)
        )

    @property
    def name(self) -> str:
        if self._is_said_to_steer or self.steering.angles:
            return "steered"
        return "mecanum" if self._settings.kinematics == "mecanum" else "differential"

    def lacks(self, sides: Sides | None, count: int) -> str:
        """What keeps `count` wheels from being read, with the remedy. Ticks have no `sides`."""
        wheels, name = self._settings, self.name
        if name == "differential":
            return "" if wheels.wheel_separation else NO_SEPARATION
        named = () if wheels.left_wheel_joints or not sides else sides
        is_in_order = all(len(side) < 2 or axle_of(side[0]) > axle_of(side[-1]) for side in named)
        if not is_in_order or (name == "mecanum" and count != 4):
            return (
                f"cannot tell the front and rear wheels of this {name} base; set "
                "left_wheel_joints and right_wheel_joints, front first"
            )
        if name == "steered":
            if not sides and count > 2:
                return "a steered base's ticks must be those of one axle; publish only two"
            return self.steering.lacks(sides)
        if not wheels.wheelbase:
            return (
                "a mecanum base needs wheelbase (in metres); set it, or provide the base's "
                "nav_msgs/Odometry"
            )
        return "" if wheels.wheel_separation else NO_SEPARATION

    def convert(self, t: float, roll: Roll, sides: Sides | None) -> Roll | None:
        """Call it only while nothing is lacking."""
        wheels, name, aside = self._settings, self.name, 0.0
        if name == "differential":
            return self._check_sides(roll, sides) if len(roll.left) > 1 else roll
        if name == "mecanum":
            (a, b), (c, d) = roll.left, roll.right  # the rollers form an X, seen from above
            distance = (a + b + c + d) / 4
            turn = (c + d - a - b) / 2 / (wheels.wheel_separation + abs(wheels.wheelbase))
            aside = (b + c - a - d) / (-4 if wheels.wheels_swapped else 4)
        elif motion := self.steering.motion(t, roll, sides):
            distance, turn = motion
        else:
            return None
        half = turn * (wheels.wheel_separation or ASSUMED_SEPARATION) / 2
        return roll._replace(left=[distance - half], right=[distance + half], aside=aside)

    def _check_sides(self, roll: Roll, sides: Sides | None) -> Roll:
        self.strafing.add_joints(roll)
        if not self.strafing.joints_strafe:
            return self._mates.filter(roll, sum(sides or (), ()))
        if not self.strafing.base_strafes:
            self._health.error(
                "strafing",
                "the four wheels show that the base strafes, and that motion is lost; set "
                "kinematics to mecanum, and wheelbase; or use the base's odometry: set odom_topic",
            )
        return roll
