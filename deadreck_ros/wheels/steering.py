"""A car, a bicycle or a tricycle: the motion of the middle of its fixed axle."""

from __future__ import annotations

import math

from deadreck_ros.core.health import Health
from deadreck_ros.core.samples import Joints
from deadreck_ros.wheels.settings import WheelSettings
from deadreck_ros.wheels.sides import Sides, axle_of, find_steering, is_traction, side_of
from deadreck_ros.wheels.sources import MAX_JOINT_SETS, Roll

MAX_FIXED_ANGLE = 1.4  # rad; beyond it, the fixed axle's distance says too little of the turn
MAX_SILENCE = 1.0  # s
NO_SEPARATION = "a base with left and right wheels needs wheel_separation (in metres); set it"
_DRIVEN_AXLE = {"front_drive": 1, "rear_drive": -1}
_OR_SIDES = "If the two sides' own encoders show the turns, set kinematics to differential"


class Steering:
    """The steering joints may come with the wheels, or in messages of their own."""

    def __init__(self, settings: WheelSettings, health: Health) -> None:
        self.angles: dict[str, float] = {}
        self._settings, self._health = settings, health
        self._found: dict[tuple[str, ...], tuple[str, ...]] = {}
        self._offsets: dict[str, float] = {}  # m to the left, of each steering joint
        self._axles: set[int] = set()  # those that steer
        self._is_steered: dict[Sides | None, list[bool] | None] = {}
        self._t = -math.inf
        self._angle = math.nan
        self._fixed_wheels_roll = False

    def add(self, joints: Joints) -> None:
        if joints.names not in self._found:
            if len(self._found) > MAX_JOINT_SETS:
                self._found.clear()
            self._found[joints.names] = find_steering(joints.names, self._settings)
        for name in self._found[joints.names]:
            if name not in self.angles and len(self.angles) < MAX_JOINT_SETS:
                self._place(name)
            index, self._t = joints.names.index(name), joints.t
            if name in self._offsets:
                has_position = index < len(joints.positions)
                self.angles[name] = joints.positions[index] if has_position else math.nan

    def lacks(self, sides: Sides | None) -> str:
        """What keeps these wheels from being read, with the remedy."""
        wheels = self._settings
        if not self.angles or len(self.angles) < len(wheels.steering_joints):
            return (
                "wheelbase, steering_joints or kinematics describes a steered base, but its "
                "steering joints are not found; name them in steering_joints, or set kinematics "
                "to mecanum or differential"
            )
        if len(self.angles) > 2 or len(self._axles) > 1:
            return (
                f"the joints {list(self.angles)} steer, and only one steered axle can be read; "
                f"provide the base's nav_msgs/Odometry, or set steering_joints. {_OR_SIDES}"
            )
        if not wheels.wheelbase:
            return (
                f"the base steers by {' and '.join(self.angles)}; set wheelbase (in metres), or "
                f"provide the base's nav_msgs/Odometry. {_OR_SIDES}"
            )
        if not wheels.wheel_separation and (len(self.angles) > 1 or not _is_single(sides)):
            return NO_SEPARATION
        if sides not in self._is_steered:
            self._is_steered[sides] = self._find_steered(sides)
        if self._is_steered[sides] is None:
            return (
                "cannot tell whether the wheel that is counted is the one that steers; set "
                "kinematics to front_drive or rear_drive"
            )
        return ""

    def motion(self, t: float, roll: Roll, sides: Sides | None) -> tuple[float, float] | None:
        """The distance and the turn of a step, once nothing is lacking."""
        wheelbase = abs(self._settings.wheelbase) * min(self._axles)
        before, after = self._angle, self._read_angle(t, wheelbase)
        self._angle = after
        if math.isnan(after):
            return None
        angle = (
            after if math.isnan(before) else after + math.remainder(before - after, math.tau) / 2
        )
        cos, sin = math.cos(angle), math.sin(angle)
        fixed: list[list[float]] = []
        steered: list[list[float]] = []
        for *pair, steers in zip(
            roll.left, roll.right, self._is_steered[sides] or (), strict=False
        ):
            (steered if steers else fixed).append(pair)
        # Wheels with no encoder are often published all the same, standing still.
        self._fixed_wheels_roll |= any(left or right for left, right in fixed)
        track = 0.0 if _is_single(sides) else self._settings.wheel_separation
        is_sharp = abs(cos) < math.cos(MAX_FIXED_ANGLE)
        if steered and (is_sharp or not self._fixed_wheels_roll):
            radii = sum(math.hypot(cos + y * sin / wheelbase, sin) for y in (track / 2, -track / 2))
            rolled = sum(map(sum, steered)) / len(steered) / radii
            return rolled * cos, rolled * sin / wheelbase
        left, right = (sum(side) / len(side) for side in zip(*fixed, strict=True))
        distance = (left + right) / 2
        if is_sharp and track:
            return distance, (right - left) / track
        return distance, distance * math.tan(angle) / wheelbase

    def _place(self, name: str) -> None:
        named = self._settings.steering_joints
        side = (1, -1)[named.index(name)] if len(named) == 2 else side_of(name)
        self._offsets[name] = side * self._settings.wheel_separation / 2
        self._axles.add(-1 if self._settings.wheelbase < 0 else axle_of(name) or 1)

    def _find_steered(self, sides: Sides | None) -> list[bool] | None:
        """For each axle that is counted, whether it is the one that steers."""
        steered, names = min(self._axles), sides[0] if sides else ("",)
        if len(names) > 1:  # they are in order, front first
            return [index == (0 if steered > 0 else len(names) - 1) for index in range(len(names))]
        if axle := _DRIVEN_AXLE.get(self._settings.kinematics) or axle_of(names[0]):
            return [axle == steered]
        if not _is_single(sides):
            return [False]  # as in ros2_controllers' steering library
        return [True] if is_traction(names[0]) else None  # as in its tricycle_controller

    def _read_angle(self, t: float, wheelbase: float) -> float:
        """That of one wheel in the middle of the steered axle. NaN if it is not known."""
        if abs(t - self._t) > MAX_SILENCE:
            self._health.warn(
                "steering",
                "the steering joints have stopped, so their last angle is used; check their driver",
            )
        elif any(abs(angle) > math.tau for angle in self.angles.values()):
            self._health.error(
                "steering",
                "a steering angle is beyond a full turn, so the wheels are not used; the driver "
                "must give the wheel's angle in radians",
            )
            return math.nan
        else:
            self._health.clear("steering")
        if not math.isfinite(sum(self.angles.values())):
            return math.nan
        cos = sin = 0.0
        for name, angle in self.angles.items():
            # Ackermann's condition: the inner wheel turns further.
            cos += math.cos(angle) + self._offsets[name] / wheelbase * math.sin(angle)
            sin += math.sin(angle)
        return math.atan2(sin, cos)


def _is_single(sides: Sides | None) -> bool:
    return sides is not None and sides[0] == sides[1]
