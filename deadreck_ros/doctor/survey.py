"""What a stretch of data shows of a robot's frames and wheel geometry."""

from __future__ import annotations

import math
from collections import deque

from deadreck_ros.checks.fit import Fit
from deadreck_ros.core.frames import BASE_NAMES
from deadreck_ros.core.mounts import MAX_FRAMES, Mounts
from deadreck_ros.core.samples import BaseOdometry, Joints, Transform
from deadreck_ros.wheels.settings import WheelSettings
from deadreck_ros.wheels.sides import find_sides
from deadreck_ros.wheels.sources import RESTART, BaseOdometryReader, Roll, WheelCounters
from deadreck_ros.wheels.strafing import StrafeWatch

WINDOW = 1.0  # s, of one comparison
MIN_MOTION = 0.05  # m or rad in a window
MIN_WINDOWS = 3
MAX_MISFIT = 0.03
RADII, SEPARATIONS = (0.005, 1.0), (0.03, 5.0)  # m


class _Travel:
    """Distance and turn, on wheels of radius and separation 1."""

    def __init__(self) -> None:
        self.t = math.nan
        self.distance = self.turn = 0.0

    def step_to(self, t: float) -> float:
        step, self.t = t - self.t, t
        return step if step > 0 else 0.0

    def add(self, roll: Roll | None) -> None:
        if roll and roll.left[0] < RESTART / 2:
            left, right = sum(roll.left) / len(roll.left), sum(roll.right) / len(roll.right)
            self.distance += (left + right) / 2
            self.turn += right - left


class Survey:
    def __init__(self, wheels: WheelSettings) -> None:
        self.base_edges: deque[Transform] = deque(maxlen=500)  # the latest that place a base frame
        self._counters = WheelCounters(
            WheelSettings(
                wheel_radius=1.0,
                left_wheel_joints=wheels.left_wheel_joints,
                right_wheel_joints=wheels.right_wheel_joints,
                ticks_per_revolution=wheels.ticks_per_revolution,
            )
        )
        self._base = BaseOdometryReader(1.0)
        self._by_joints, self._by_base = _Travel(), _Travel()
        self._strafing = StrafeWatch()
        self._window_start = -math.inf
        self._radius, self._turning = Fit(), Fit()
        self._edges: dict[str, Transform] = {}
        self._odometry: BaseOdometry | None = None

    def hear_transform(self, transform: Transform) -> None:
        if len(self._edges) < MAX_FRAMES:
            self._edges[transform.child] = transform
        if "odom" in transform.parent or transform.child.endswith(("odom", *BASE_NAMES)):
            self.base_edges.append(transform)

    def hear_joints(self, joints: Joints) -> None:
        if self._counters.holds_wheels(joints):
            roll = self._counters.read_joints(joints, self._by_joints.step_to(joints.t))
            self._by_joints.add(roll)

    def hear_odometry(self, odometry: BaseOdometry) -> None:
        self._odometry = odometry
        joints, base = self._by_joints, self._by_base
        if roll := self._base.read(odometry, base.step_to(odometry.t)):
            base.add(roll)
            self._strafing.add_base(roll)
        if abs(odometry.t - self._window_start) < WINDOW:
            return
        if abs(base.distance) > MIN_MOTION:
            self._radius.add(joints.distance, base.distance)
        if abs(base.turn) > MIN_MOTION:
            self._turning.add(joints.turn, base.turn)
        self._window_start = odometry.t
        joints.distance = joints.turn = base.distance = base.turn = 0.0

    def frames(self) -> dict[str, str]:
        """base_frame is the top of the robot's own tree, since a frame has but one parent."""
        odometry = self._odometry
        bases = sorted(
            frame
            for edge in self._edges.values()
            for frame in (edge.parent, edge.child)
            if frame.endswith(BASE_NAMES)
        )
        base = (odometry and odometry.child_frame) or next(iter(bases), "")
        odom = odometry.frame if odometry else ""
        for _ in BASE_NAMES:
            parent = self._edges[base].parent if base in self._edges else ""
            if parent.endswith(BASE_NAMES):
                base = parent
            elif "odom" in parent:
                odom = parent
        return {
            name: frame for name, frame in (("base_frame", base), ("odom_frame", odom)) if frame
        }

    def geometry(self) -> dict[str, tuple[float, str]]:
        """Each value with where it came from. Both are given, or neither."""
        radius, separation = self._from_tf()
        radius_source = separation_source = "the wheels' frames in tf"
        if _is_sure(self._radius) and not self._strafing.base_strafes:
            radius, radius_source = self._radius.gain, "the joints against the base's odometry"
        elif self._odometry:  # the base knows its wheels, which a guess would only spoil
            return {}
        if not separation and _is_sure(self._turning):
            separation, separation_source = radius / self._turning.gain, radius_source
        if not (RADII[0] < radius < RADII[1] and SEPARATIONS[0] < separation < SEPARATIONS[1]):
            return {}
        return {
            "wheel_radius": (float(f"{radius:.3g}"), radius_source),
            "wheel_separation": (float(f"{separation:.3g}"), separation_source),
        }

    def _from_tf(self) -> tuple[float, float]:
        """The axles' height over a footprint frame, and the wheels' distance. Zero if unknown."""
        base = self.frames().get("base_frame", BASE_NAMES[0])
        mounts = Mounts(base)
        for edge in self._edges.values():
            mounts.add(edge)
        sides = find_sides([name for name in self._edges if "wheel" in name], WheelSettings())
        left, right = (mounts.find(side[0]) for side in sides) if sides else (None, None)
        if not (left and right):
            return 0.0, 0.0
        height = left.translation[2] if base.endswith("footprint") else 0.0
        return height, left.translation[1] - right.translation[1]


def _is_sure(fit: Fit) -> bool:
    return fit.count >= MIN_WINDOWS and fit.misfit(0.0) < MAX_MISFIT
