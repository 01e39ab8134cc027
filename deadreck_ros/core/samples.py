"""The typed, stamped samples that stages hear and give: one type for each stream.

`t` is in seconds on the sensors' clock. Everything else is in SI units and REP 103 axes.
A variance of zero means unknown.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from deadreck_ros.core.geometry import Array, Pose2, Quaternion, Vector, yaw_of

UNKNOWN_VARIANCE = 1e6
"""The variance given to a quantity that nothing has measured."""

# How wrong it may be to take the ground as level.
LEVEL_HEIGHT_VARIANCE = 1.0
LEVEL_TILT_VARIANCE = 0.1**2

TRACTION_STATES = ("gripping", "slipping", "stuck", "pushed", "lifted")
"""Each one's place is its number in states.csv."""

SOURCE_STATES = ("silent", "fused", "rejected")
"""The same."""


class Sample(Protocol):
    @property
    def t(self) -> float: ...

    @property
    def _replace(self) -> Callable[..., Any]: ...


# What the robot sends.


class Imu(NamedTuple):
    t: float
    frame: str
    rate: Vector
    force: Vector  # specific force: +g upwards at rest
    orientation: Quaternion | None = None
    rate_variance: float = 0.0  # negative if the message holds no rate
    force_variance: float = 0.0  # the same
    is_rate_derived: bool = False  # from the orientation


class MagneticField(NamedTuple):
    t: float
    frame: str
    field: Vector
    variance: float = 0.0


class Inclination(NamedTuple):
    """An inclinometer's roll and pitch of the base."""

    t: float
    roll: float
    pitch: float


class Joints(NamedTuple):
    t: float
    names: tuple[str, ...]
    positions: tuple[float, ...] = ()
    speeds: tuple[float, ...] = ()


class Ticks(NamedTuple):
    """Raw encoder counters: left, right, and so on for each further axle."""

    t: float
    counts: tuple[int, ...]


class BaseOdometry(NamedTuple):
    """The odometry that a base controller publishes. Either half may be left at zero."""

    t: float
    pose: Pose2
    speed: float
    turn_rate: float
    frame: str = "odom"
    child_frame: str = "base_link"
    sideways_speed: float = 0.0


class LaserScan(NamedTuple):
    t: float  # of the first beam
    frame: str
    angle_min: float
    angle_increment: float
    time_increment: float
    range_min: float
    range_max: float
    ranges: Array


class PointCloud(NamedTuple):
    t: float
    frame: str
    points: Array  # N x 3


class Sonar(NamedTuple):
    t: float
    frame: str
    range: float
    field_of_view: float
    range_min: float
    range_max: float


class GpsSpeed(NamedTuple):
    """The size of the horizontal velocity that a GPS receiver reports."""

    t: float
    speed: float


class Fix(NamedTuple):
    """Where a GNSS antenna is, in degrees and metres on WGS 84."""

    t: float
    frame: str
    latitude: float
    longitude: float
    altitude: float
    status: int = 0  # of NavSatStatus; -1 for no fix
    variance: float = 0.0  # on each horizontal axis


class MapPose(NamedTuple):
    """The base on a map, by markers, beacons or motion capture."""

    t: float
    source: str  # its topic
    frame: str
    pose: Pose2
    variance: float = 0.0  # on each axis
    yaw_variance: float = 0.0


class Orientation(NamedTuple):
    """Of `frame` in east, north, up, for an absolute heading. None if the message holds none."""

    t: float
    source: str  # its topic
    frame: str
    orientation: Quaternion | None
    variance: float = 0.0  # of the yaw


class OutsideMotion(NamedTuple):
    """Further odometry: the pose of `frame` in a world of its own, or its twist, or both."""

    t: float
    source: str  # its topic
    frame: str  # empty for the base
    position: Vector | None = None
    orientation: Quaternion = (0.0, 0.0, 0.0, 1.0)
    velocity: Vector | None = None
    rate: Vector = (0.0, 0.0, 0.0)
    is_lost: bool = False  # by its own account

    @property
    def is_gyro(self) -> bool:
        """Whether it is a further IMU's."""
        return self.position is None and self.velocity is None


class Transform(NamedTuple):
    """The pose of `child` in `parent`, from tf."""

    t: float
    parent: str
    child: str
    translation: Vector
    rotation: Quaternion


# What people and the pipeline send.


class SetPose(NamedTuple):
    t: float
    pose: Pose2
    covariance: Array  # 3 x 3, of x, y and yaw


class Reset(NamedTuple):
    """Start again from the origin."""

    t: float


class ClockJump(NamedTuple):
    """A sensor's clock has jumped, so its counters may have jumped too. Stamps stay continuous."""

    t: float


class Frames(NamedTuple):
    """The names of the base's odom frame and of the base, once they differ from the parameters'."""

    t: float
    odom: str
    base: str


# What stages give.


class CalibratedImu(NamedTuple):
    """An IMU sample at the base's origin and in its axes, with the biases removed."""

    t: float
    rate: Vector
    force: Vector
    orientation: Quaternion  # of the base in east, north, up
    rate_variance: float  # of one sample, at rest
    force_variance: float  # the same; UNKNOWN_VARIANCE while the forward axis is unknown


class CalibratedField(NamedTuple):
    """The magnetic field in the base's axes, with hard and soft iron removed."""

    t: float
    field: Vector


class GyroBias(NamedTuple):
    """The bias that is being removed from the rates in CalibratedImu."""

    t: float
    x: float
    y: float
    z: float


class WheelMotion(NamedTuple):
    """The wheels' mean twist over the `duration` seconds up to `t`. Multipliers are applied.

    A late step reaches back over readings of no motion, which it has shown to be repeats.
    """

    t: float
    duration: float
    left: float  # mean rim speed of that side
    right: float
    separation: float
    spread: float = 0.0  # fastest less slowest rim speed within a side, mean of both sides
    left_multiplier: float = 1.0
    right_multiplier: float = 1.0
    separation_multiplier: float = 1.0
    x: float = 0.0  # the pose by the wheels alone
    y: float = 0.0
    yaw: float = 0.0
    sideways_speed: float = 0.0  # to the left, of a base that strafes
    still_for: float = 0.0  # s for which the wheels have stood still
    counted_for: float = 1e9  # s for which the pose has been counted without a break

    @property
    def speed(self) -> float:
        return (self.left + self.right) / 2

    @property
    def turn_rate(self) -> float:
        return (self.right - self.left) / self.separation

    @property
    def multipliers(self) -> tuple[float, float, float]:
        return (self.left_multiplier, self.right_multiplier, self.separation_multiplier)

    @property
    def pose(self) -> Pose2:
        return Pose2(self.x, self.y, self.yaw)


class WheelCorrection(NamedTuple):
    """New multipliers of the configured radius and separation. They replace the ones in force."""

    t: float
    left_multiplier: float
    right_multiplier: float
    separation_multiplier: float


class WheelCalibration(NamedTuple):
    """The multipliers to keep for the next start, and which parts of them have been learnt."""

    t: float
    left_multiplier: float
    right_multiplier: float
    separation_multiplier: float
    scale: float = 1.0  # of the wheels' size, over that at the start
    has_size: bool = False
    has_balance: bool = False
    has_track: bool = False


class Traction(NamedTuple):
    """Whether the wheels move the robot."""

    t: float
    stuck: bool = False
    slipping: bool = False
    slip_ratio: float = 0.0  # 1 - ground speed / wheel speed
    confidence: float = 0.0  # 0 to 1, that the robot is stuck
    pushed: bool = False  # it moves, and its wheels do not drive it
    lifted: bool = False
    # While stuck: the twist that the wheels were driving at when it happened.
    stuck_speed: float = 0.0
    stuck_sideways_speed: float = 0.0
    stuck_turn_rate: float = 0.0

    @property
    def state(self) -> str:
        """One of TRACTION_STATES."""
        if self.lifted or self.pushed:
            return "lifted" if self.lifted else "pushed"
        return "stuck" if self.stuck else "slipping" if self.slipping else "gripping"


class Alarm(NamedTuple):
    """What the immobilization detector says, and its votes, as evidence of traction."""

    t: float
    stuck: bool = False
    slipping: bool = False
    moving: bool = False  # for sure
    slip_ratio: float = 0.0
    since: float = 0.0  # while stuck: when the robot stopped
    spinning: bool = False  # the wheels of one side, against each other
    svm: float = 0.0
    ekf: float = 0.0
    gyro: float = 0.0
    scan: float = 0.0


class Judgement(NamedTuple):
    """The state of traction, as ins_odometry decides it from all the evidence."""

    t: float
    grip: float = 0.0  # a place in TRACTION_STATES
    slipping: bool = False  # by the detectors, though the pose keeps to the wheels
    stuck_speed: float = 0.0
    stuck_sideways_speed: float = 0.0
    stuck_turn_rate: float = 0.0


class SourceStatus(NamedTuple):
    """How the estimator stands with one source."""

    t: float
    source: str
    state: str  # one of SOURCE_STATES
    innovation: float  # m/s or rad/s by the consistency test; else in the unit that it measures
    test_ratio: float  # above 1, it fails the test
    reason: str  # unless it is fused
    since: float


class Verdicts(NamedTuple):
    """Since when each source is known to be wrong; infinity while nothing is known against it."""

    t: float
    wheels: float = math.inf
    gyro: float = math.inf
    accelerometer: float = math.inf
    scan: float = math.inf


class ScanPose(NamedTuple):
    """The base in the laser's local map, by the scene alone.

    The information is in the base's axes, and is zero along whatever the scene cannot tell. There
    the pose is the one at which the map is being extended.
    """

    t: float
    map: float  # a count, which changes when a new map is begun
    x: float
    y: float
    yaw: float
    info_xx: float
    info_xy: float
    info_x_yaw: float
    info_yy: float
    info_y_yaw: float
    info_yaw: float
    shift_variance: float  # by which the map round the base has drifted since the match before
    turn_variance: float
    veer: float = 0.0  # rad/m, as a deviation: how far the map may bend steadily to one side here
    stamp_offset: float = 0.0  # that has been added to the laser's stamp, to give `t`

    @property
    def information(self) -> Array:
        xx, xy, xa, yy, ya, aa = self[5:11]
        return np.array(((xx, xy, xa), (xy, yy, ya), (xa, ya, aa)))

    @property
    def pose(self) -> Pose2:
        return Pose2(self.x, self.y, self.yaw)


class WallAngle(NamedTuple):
    """The heading of the base at `seen_at`, against the straight walls that it is passing."""

    t: float
    seen_at: float
    corridor: float  # a count, which changes when the walls have another direction
    angle: float  # the base's yaw less the walls'
    variance: float
    by_laser: bool = False  # and not by a sonar


class ScanMotion(NamedTuple):
    """The base's mean twist over the `duration` seconds up to `t`, by the scene alone."""

    t: float
    duration: float
    scene_speed: float = 0.0
    scene_speed_variance: float = UNKNOWN_VARIANCE
    scene_turn_rate: float = 0.0
    scene_turn_rate_variance: float = UNKNOWN_VARIANCE
    scene_sideways_speed: float = 0.0
    scene_sideways_speed_variance: float = UNKNOWN_VARIANCE


class Leader(NamedTuple):
    """The method that leads the scan localizer: "icp", "dvdl" or "encoders"."""

    t: float
    name: str


class Odometry(NamedTuple):
    """The base in the odom frame, and its twist in its own."""

    t: float
    position: Vector
    orientation: Quaternion
    speed: float
    turn_rate: float
    covariance: Array  # 3 x 3, of x, y and yaw
    speed_variance: float
    turn_rate_variance: float
    height_variance: float = LEVEL_HEIGHT_VARIANCE
    tilt_variance: float = LEVEL_TILT_VARIANCE
    sideways_speed: float = 0.0
    sideways_variance: float = 0.01**2

    @property
    def pose(self) -> Pose2:
        return Pose2(self.position[0], self.position[1], yaw_of(self.orientation))


class WheelOdometry(Odometry):
    """By the wheels alone."""

    __slots__ = ()


class DeadReckoning(Odometry):
    """By wheels and IMU, before scans and `set_pose`: the scan localizer's starting guess."""

    __slots__ = ()


class Estimate(Odometry):
    """By everything: the suite's answer."""

    __slots__ = ()


class MapEstimate(Odometry):
    """The same in the map frame, by fixes and absolute poses. It may jump."""

    __slots__ = ()


class MapToOdom(Transform):
    """The odom frame on the map."""

    __slots__ = ()


class FilteredFix(Fix):
    """MapEstimate's position on WGS 84."""

    __slots__ = ()


class MapScale(NamedTuple):
    """The true distance over that of Estimate's twist, by fixes and absolute poses."""

    t: float
    scale: float
    variance: float


class MapUpdate(NamedTuple):
    """Where a fix or an absolute pose was on the map, and whether it was believed."""

    t: float
    x: float
    y: float
    used: bool
