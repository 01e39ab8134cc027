"""Messages to samples. rclpy's and rosbags' messages have the same fields, so both do."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from deadreck_ros.core import samples
from deadreck_ros.core.geometry import (
    IDENTITY,
    ZERO,
    Array,
    Pose2,
    Quaternion,
    Vector,
    normalised,
    yaw_of,
)
from deadreck_ros.core.samples import Sample
from deadreck_ros.graph import SENSORS

_LOST_VARIANCE = 100.0  # RTAB-Map says 9999
_POINT_FIELD_TYPES = {7: "f4", 8: "f8"}


def stamp_of(message: Any) -> float:
    stamp = message.header.stamp
    return float(stamp.sec + stamp.nanosec * 1e-9)


def _frame(message: Any) -> str:
    return str(message.header.frame_id).lstrip("/")


def _vector(v: Any) -> Vector:
    return (v.x, v.y, v.z)


def _quaternion(q: Any) -> Quaternion:
    return (q.x, q.y, q.z, q.w)


def heading(q: Quaternion) -> float:
    """An orientation that is left at zero is no rotation."""
    return yaw_of(normalised(q)) if any(q) else 0.0


def planar_pose(pose: Any) -> Pose2:
    """A geometry_msgs/Pose in the plane."""
    return Pose2(pose.position.x, pose.position.y, heading(_quaternion(pose.orientation)))


def imu_orientation(q: Quaternion, variance: float) -> Quaternion | None:
    """None if the IMU gives none, whether it says so by a variance of -1 or not."""
    return normalised(q) if variance >= 0 and 0.9 < math.hypot(*q) < 1.1 else None


def rate_variance(first: float, last: float) -> float:
    """The yaw rate's variance, or the -1 with which a covariance starts if there are no rates."""
    return first if first < 0 else max(last, 0.0)


def _imu(m: Any) -> Sequence[Sample]:
    imu = samples.Imu(
        stamp_of(m),
        _frame(m),
        _vector(m.angular_velocity),
        _vector(m.linear_acceleration),
        imu_orientation(_quaternion(m.orientation), m.orientation_covariance[0]),
        rate_variance(*map(float, m.angular_velocity_covariance[::8])),
        float(m.linear_acceleration_covariance[0]),
    )
    return (imu,)


def _mag(m: Any) -> Sequence[Sample]:
    variance = float(m.magnetic_field_covariance[0])
    return (samples.MagneticField(stamp_of(m), _frame(m), _vector(m.magnetic_field), variance),)


def _joints(m: Any) -> Sequence[Sample]:
    positions, speeds = tuple(m.position.tolist()), tuple(m.velocity.tolist())
    return (samples.Joints(stamp_of(m), tuple(m.name), positions, speeds),)


def _odom(m: Any) -> Sequence[Sample]:
    twist, child = m.twist.twist, m.child_frame_id.lstrip("/")
    pose = planar_pose(m.pose.pose)
    speed, turn_rate, sideways = twist.linear.x, twist.angular.z, twist.linear.y
    return (samples.BaseOdometry(stamp_of(m), pose, speed, turn_rate, _frame(m), child, sideways),)


def _scan(m: Any) -> Sequence[Sample]:
    ranges = np.asarray(m.ranges, dtype=np.float64)
    sweep = (m.angle_min, m.angle_increment, m.time_increment, m.range_min, m.range_max)
    return (samples.LaserScan(stamp_of(m), _frame(m), *sweep, ranges),)


def _points(m: Any) -> Sequence[Sample]:
    """Read with one numpy view: replay has no ROS, so it cannot use sensor_msgs_py."""
    fields = {field.name: field for field in m.fields}
    order = ">" if m.is_bigendian else "<"
    axes: list[Array] = [
        np.ndarray(
            (m.height, m.width),
            order + _POINT_FIELD_TYPES[fields[axis].datatype],
            memoryview(m.data),
            fields[axis].offset,
            (m.row_step, m.point_step),
        ).ravel()
        for axis in ("xyz" if m.height * m.width else "")
    ]
    points = np.column_stack(axes).astype(np.float64) if axes else np.empty((0, 3))
    return (samples.PointCloud(stamp_of(m), _frame(m), points),)


def _sonar(m: Any) -> Sequence[Sample]:
    cone = (m.range, m.field_of_view, m.min_range, m.max_range)
    return (samples.Sonar(stamp_of(m), _frame(m), *cone),)


def _fix(m: Any) -> Sequence[Sample]:
    east, north = m.position_covariance[0], m.position_covariance[4]
    variance = float(east + north) / 2 if m.position_covariance_type else 0.0
    place = (m.latitude, m.longitude, m.altitude)
    return (samples.Fix(stamp_of(m), _frame(m), *place, int(m.status.status), variance),)


def _map_pose(m: Any) -> Sequence[Sample]:
    """From a pose with or without a covariance."""
    c = getattr(m.pose, "covariance", np.zeros(36)).tolist()
    pose = planar_pose(getattr(m.pose, "pose", m.pose))
    return (samples.MapPose(stamp_of(m), "", _frame(m), pose, (c[0] + c[7]) / 2, c[35]),)


def _orientation(m: Any) -> Sequence[Sample]:
    """From an Imu or a QuaternionStamped. The identity is what a message starts with."""
    stated = getattr(m, "orientation_covariance", np.zeros(9)).tolist()
    q = _quaternion(m.quaternion if hasattr(m, "quaternion") else m.orientation)
    found = imu_orientation(q, stated[0]) if any(q[:3]) or stated[8] > 0 else None
    return (samples.Orientation(stamp_of(m), "", _frame(m), found, stated[8]),)


def _further_imu(m: Any) -> samples.OutsideMotion:
    """Only its turns are used: its gyro's, or else its orientation's."""
    has_rate = m.angular_velocity_covariance[0] >= 0
    orientation = imu_orientation(_quaternion(m.orientation), m.orientation_covariance[0])
    return samples.OutsideMotion(
        stamp_of(m),
        "",
        _frame(m),
        orientation=orientation or IDENTITY,
        rate=_vector(m.angular_velocity) if has_rate else ZERO,
        is_lost=not (has_rate or orientation),
    )


def _outside_motion(m: Any) -> Sequence[Sample]:
    """From a pose, a twist or both, with or without covariances."""
    if hasattr(m, "angular_velocity"):
        return (_further_imu(m),)
    has_pose = hasattr(m, "pose")
    frame = getattr(m, "child_frame_id", "").lstrip("/") if has_pose else _frame(m)
    motion = samples.OutsideMotion(stamp_of(m), "", frame)
    variances = []
    if has_pose:
        pose = getattr(m.pose, "pose", m.pose)
        if any(q := _quaternion(pose.orientation)):
            motion = motion._replace(position=_vector(pose.position), orientation=normalised(q))
            variances.append(getattr(m.pose, "covariance", (0.0,))[0])
    if hasattr(m, "twist"):
        twist = getattr(m.twist, "twist", m.twist)
        stated = getattr(m.twist, "covariance", np.zeros(36))[::7].tolist()
        # A part that is not filled in is marked by a variance that is negative or huge, or by NaN.
        pairs = zip((*_vector(twist.linear), *_vector(twist.angular)), stated, strict=True)
        vx, vy, vz, wx, wy, wz = [
            a if 0 <= b < _LOST_VARIANCE and math.isfinite(a) else 0.0 for a, b in pairs
        ]
        motion = motion._replace(velocity=(vx, vy, vz), rate=(wx, wy, wz))
        variances.append(min(stated[::5], key=lambda each: not 0 <= each < _LOST_VARIANCE))
    # A pose's variance may grow without end, and a half that is unused may be marked so.
    is_lost = all(not 0 <= variance < _LOST_VARIANCE for variance in variances)
    return (motion._replace(is_lost=is_lost),)


def _tf(m: Any) -> Sequence[Sample]:
    return [
        samples.Transform(
            stamp_of(each),
            _frame(each),
            each.child_frame_id.lstrip("/"),
            _vector(each.transform.translation),
            _quaternion(each.transform.rotation),
        )
        for each in m.transforms
    ]


def _set_pose(m: Any) -> Sequence[Sample]:
    covariance = np.reshape(m.pose.covariance, (6, 6))[np.ix_((0, 1, 5), (0, 1, 5))]
    return (samples.SetPose(stamp_of(m), planar_pose(m.pose.pose), covariance),)


def _sensor(stream: str, m: Any) -> Sequence[Sample]:
    return (SENSORS[stream].read(stamp_of(m), m),)


DECODERS: dict[str, Callable[[Any], Sequence[Sample]]] = {
    "imu": _imu,
    "mag": _mag,
    "inclinometer": lambda m: (samples.Inclination(stamp_of(m), m.vector.x, m.vector.y),),
    "joint_states": _joints,
    "ticks": lambda m: (samples.Ticks(0.0, tuple(m.data.tolist())),),
    "odom": _odom,
    "scan": _scan,
    "points": _points,
    "sonar": _sonar,
    "gps_velocity": lambda m: (
        samples.GpsSpeed(stamp_of(m), math.hypot(m.twist.linear.x, m.twist.linear.y)),
    ),
    "fix": _fix,
    "motion": _outside_motion,
    "pose": _map_pose,
    "heading": _orientation,
    "tf": _tf,
    "set_pose": _set_pose,
    "calibrated_mag": lambda m: (samples.CalibratedField(stamp_of(m), _vector(m.magnetic_field)),),
    "frames": lambda m: (samples.Frames(0.0, m.header.frame_id, m.child_frame_id),),
    "leader": lambda m: (samples.Leader(0.0, m.data),),
    **{stream: partial(_sensor, stream) for stream in SENSORS},
}
"""By stream. Each gives the samples in one message. The stages' other streams are in cdr_reader."""
