"""Samples to the fields of stock messages, as nested dicts. Fields left out keep their defaults."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from deadreck_ros.core import samples
from deadreck_ros.core.geometry import ZERO, Quaternion, Vector, from_yaw
from deadreck_ros.core.samples import Sample
from deadreck_ros.core.settings import CommonSettings

Fields = dict[str, Any]

TILT_RATE_VARIANCE = 1.0  # of the roll and pitch rates, which are given as zero


def split_time(t: float) -> tuple[int, int]:
    """Seconds and nanoseconds."""
    seconds = int(t // 1)
    return seconds, min(round((t - seconds) * 1e9), 10**9 - 1)


def stamp(t: float) -> Fields:
    return dict(zip(("sec", "nanosec"), split_time(t), strict=True))


def header(t: float, frame: str) -> Fields:
    return {"stamp": stamp(t), "frame_id": frame}


def xyzw(values: Vector | Quaternion) -> Fields:
    return {axis: float(value) for axis, value in zip("xyzw", values, strict=False)}


def diagonal(*variances: float) -> list[float]:
    size = len(variances)
    matrix = [0.0] * size**2
    matrix[:: size + 1] = map(float, variances)
    return matrix


def covariances(odometry: samples.Odometry) -> tuple[list[float], list[float]]:
    """The 6 x 6 covariances of the pose and of the twist."""
    (xx, xy, xa), (_, yy, ya), (_, _, aa) = odometry.covariance.tolist()
    tilt, speed, turn = odometry.tilt_variance, odometry.speed_variance, odometry.turn_rate_variance
    pose = diagonal(xx, yy, odometry.height_variance, tilt, tilt, aa)
    pose[1] = pose[6] = xy
    pose[5] = pose[30] = xa
    pose[11] = pose[31] = ya
    aside = odometry.sideways_variance
    return pose, diagonal(speed, aside, speed, TILT_RATE_VARIANCE, TILT_RATE_VARIANCE, turn)


def world_frame(s: samples.Odometry, frames: CommonSettings) -> str:
    return frames.map_frame if isinstance(s, samples.MapEstimate) else frames.pose_frame


def _odometry(s: samples.Odometry | samples.BaseOdometry, frames: CommonSettings) -> Fields:
    linear = {"x": float(s.speed), "y": float(s.sideways_speed)}
    twist: Fields = {"twist": {"linear": linear, "angular": {"z": float(s.turn_rate)}}}
    if isinstance(s, samples.BaseOdometry):
        parent, child = s.frame, s.child_frame
        position, orientation = (s.pose.x, s.pose.y, 0.0), from_yaw(s.pose.yaw)
    else:
        parent, child = world_frame(s, frames), frames.base_frame
        position, orientation = s.position, s.orientation
    pose: Fields = {"pose": {"position": xyzw(position), "orientation": xyzw(orientation)}}
    if isinstance(s, samples.Odometry):
        pose["covariance"], twist["covariance"] = covariances(s)
    return {"header": header(s.t, parent), "child_frame_id": child, "pose": pose, "twist": twist}


def _imu(s: samples.Imu | samples.CalibratedImu, frame: str) -> Fields:
    return {
        "header": header(s.t, frame),
        "orientation": xyzw(s.orientation or (0.0, 0.0, 0.0, 1.0)),
        "orientation_covariance": diagonal(0.0 if s.orientation else -1.0, 0.0, 0.0),
        "angular_velocity": xyzw(s.rate),
        "angular_velocity_covariance": diagonal(*[s.rate_variance] * 3),
        "linear_acceleration": xyzw(s.force),
        "linear_acceleration_covariance": diagonal(*[s.force_variance] * 3),
    }


def _scan(s: samples.LaserScan) -> Fields:
    return {
        "header": header(s.t, s.frame),
        "angle_min": s.angle_min,
        "angle_max": s.angle_min + s.angle_increment * (len(s.ranges) - 1),
        "angle_increment": s.angle_increment,
        "time_increment": s.time_increment,
        "range_min": s.range_min,
        "range_max": s.range_max,
        "ranges": s.ranges.tolist(),
    }


def _points(s: samples.PointCloud) -> Fields:
    float32 = 7
    return {
        "header": header(s.t, s.frame),
        "height": 1,
        "width": len(s.points),
        "fields": [
            {"name": axis, "offset": 4 * index, "datatype": float32, "count": 1}
            for index, axis in enumerate("xyz")
        ],
        "point_step": 12,
        "row_step": 12 * len(s.points),
        "data": s.points.astype("<f4").tobytes(),
    }


def _fix(s: samples.Fix) -> Fields:
    gps, approximated = 1, 1
    return {
        "header": header(s.t, s.frame),
        "status": {"status": s.status, "service": gps},
        "latitude": s.latitude,
        "longitude": s.longitude,
        "altitude": s.altitude,
        # Heights by GNSS are about half as good.
        "position_covariance": diagonal(s.variance, s.variance, 4 * s.variance),
        "position_covariance_type": approximated if s.variance else 0,
    }


def _map_pose(s: samples.MapPose) -> Fields:
    x, y, yaw = s.pose
    pose = {"position": xyzw((x, y, 0.0)), "orientation": xyzw(from_yaw(yaw))}
    covariance = diagonal(s.variance, s.variance, 0.0, 0.0, 0.0, s.yaw_variance)
    return {"header": header(s.t, s.frame), "pose": {"pose": pose, "covariance": covariance}}


def _outside_motion(s: samples.OutsideMotion) -> Fields:
    orientation = s.orientation if s.position else (0.0, 0.0, 0.0, 0.0)
    pose = {"position": xyzw(s.position or ZERO), "orientation": xyzw(orientation)}
    twist = {"linear": xyzw(s.velocity or ZERO), "angular": xyzw(s.rate)}
    covariance = diagonal(*[samples.UNKNOWN_VARIANCE * s.is_lost] * 6)
    return {
        "header": header(s.t, "outside"),
        "child_frame_id": s.frame,
        "pose": {"pose": pose, "covariance": covariance},
        "twist": {"twist": twist, "covariance": covariance},
    }


def transforms(edges: Iterable[samples.Transform]) -> Fields:
    return {
        "transforms": [
            {
                "header": header(edge.t, edge.parent),
                "child_frame_id": edge.child,
                "transform": {
                    "translation": xyzw(edge.translation),
                    "rotation": xyzw(edge.rotation),
                },
            }
            for edge in edges
        ]
    }


def transform_of(estimate: samples.Estimate, frames: CommonSettings) -> samples.Transform:
    """The odom -> base edge of tf."""
    t, position, orientation = estimate[:3]
    return samples.Transform(t, frames.pose_frame, frames.base_frame, position, orientation)


def encode(s: Sample, frames: CommonSettings) -> Fields:
    """The fields of the message that carries this sample's stream."""
    match s:
        case samples.Odometry() | samples.BaseOdometry():
            return _odometry(s, frames)
        case samples.Imu():
            return _imu(s, s.frame)
        case samples.CalibratedImu():
            return _imu(s, frames.base_frame)
        case samples.MagneticField():
            return {
                "header": header(s.t, s.frame),
                "magnetic_field": xyzw(s.field),
                "magnetic_field_covariance": diagonal(*[s.variance] * 3),
            }
        case samples.CalibratedField():
            return {"header": header(s.t, frames.base_frame), "magnetic_field": xyzw(s.field)}
        case samples.Inclination():
            return {"header": header(s.t, frames.base_frame), "vector": xyzw((*s[1:], 0.0))}
        case samples.Joints():
            return {
                "header": header(s.t, ""),
                "name": list(s.names),
                "position": list(s.positions),
                "velocity": list(s.speeds),
            }
        case samples.Ticks():
            return {"data": list(s.counts)}
        case samples.LaserScan():
            return _scan(s)
        case samples.PointCloud():
            return _points(s)
        case samples.Sonar():
            cone = ("range", "field_of_view", "min_range", "max_range")
            return {"header": header(s.t, s.frame), **dict(zip(cone, s[2:], strict=True))}
        case samples.GpsSpeed():
            return {"header": header(s.t, ""), "twist": {"linear": {"x": s.speed}}}
        case samples.Fix():
            return _fix(s)
        case samples.OutsideMotion():
            return _outside_motion(s)
        case samples.MapPose():
            return _map_pose(s)
        case samples.Orientation():
            return {
                "header": header(s.t, s.frame),
                "orientation": xyzw(s.orientation or (0.0, 0.0, 0.0, 0.0)),
                "orientation_covariance": diagonal(s.variance, s.variance, s.variance),
            }
        case samples.Transform():
            return transforms([s])
        case samples.Frames():
            return {"header": header(s.t, s.odom), "child_frame_id": s.base}
        case samples.Leader():
            return {"data": s.name}
    return _named_numbers(s)


def _named_numbers(s: Any) -> Fields:
    return {
        "header": header(s.t, ""),
        "name": list(s._fields[1:]),
        "position": [*map(float, s[1:])],
    }
