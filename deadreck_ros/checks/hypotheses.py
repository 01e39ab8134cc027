"""The faults that can be named. Each is a way to mend one source, so that all of them agree."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from math import degrees, inf, pi, radians, tau
from typing import NamedTuple

from deadreck_ros.checks import mending as m
from deadreck_ros.checks.misfit import Span
from deadreck_ros.checks.windows import Window

LASER_YAW, IMU_YAW = radians(12), radians(35)  # the least that is called turned


class Hypothesis(NamedTuple):
    source: str  # a field of Verdicts
    cause: str  # it and the remedy may show the {size}, or an angle's {degrees} and {undoing}
    remedy: str | tuple[str, ...]  # words, or the parameters to mend
    mend: Callable[[Window, float], Window]
    size: float = 1.0  # a gain, an angle or a side, unless one is measured
    measure: Callable[[Span], float | None] | None = None
    sizes: tuple[float, float] = (-inf, inf)  # that count as this fault
    # A failure, unlike a mistake of set-up, may begin at any time, and has a symptom of its own.
    symptom: Callable[[Span], float] | None = None
    rejects: bool = True


_CABLES = "check the encoders' cables and power, and the base's driver"
_RANGE = "check the gyro's range and axes in its driver, or set imu_gyro_scale"
_RADIUS = "check wheel_radius and ticks_per_revolution, and that joint velocities are in rad/s"
_ANGLE = "moves at {degrees:+.0f} degrees to the wheels"
_YAW = "add {undoing:+.2f} rad to the yaw of its mount, in tf or in"
_BOTH = ("left_wheel_reversed", "right_wheel_reversed")

_scan, _gyro, _wheels = (partial(Hypothesis, source) for source in ("scan", "gyro", "wheels"))
_scan_turned = partial(_scan, f"the laser {_ANGLE}", f"{_YAW} scan_mount", m.turn_scan, pi)
_scan_mirrored = partial(
    _scan,
    "the laser is upside down or mirrored",
    "say so in tf or in scan_mount",
    m.mirror_scan,
    0.0,
)
_imu_turned = partial(
    Hypothesis, "accelerometer", f"the IMU {_ANGLE}", f"{_YAW} imu_mount", m.turn_imu, pi
)
_gyro_outvoted = partial(_gyro, "the gyro turns {size:.2f} times as far as the robot", _RANGE)
_gyro_unjudged = partial(
    _gyro,
    "the gyro turns {size:.2f} times as far as the wheels",
    "no third sensor can tell why, so turn the robot once round: if odometry/wheels does so too, "
    f"{_RANGE}; else {_RADIUS}, then wheel_separation",
    m.scale_gyro,
)
_wheel_size = partial(
    _wheels, "the laser moves {size:.2g} times as far as the wheels", _RADIUS, m.scale_wheels
)


def _one_side(name: str, side: float) -> tuple[Hypothesis, Hypothesis]:
    dead = f"the {name} encoder stands still while its wheel rolls"
    backwards = f"the {name} wheel counts backwards, which mixes up straights and turns"
    reverse, width = partial(m.reverse_side, side), partial(m.width_gain, side)
    return (
        _wheels(dead, _CABLES, m.fill_side, side, symptom=partial(m.side_is_dead, side)),
        _wheels(backwards, (f"{name}_wheel_reversed",), reverse, 1.0, width, (0.3, 3.0)),
    )


DEGREES = _gyro(
    "the gyro reads in degrees, not radians, a second",
    ("imu_gyro_scale",),
    m.scale_gyro,
    degrees(1),
)
NO_SIGN = _wheels(
    "the wheels count forwards when the robot reverses",
    "make the base's driver give the speed its sign",
    m.sign_speed,
    symptom=m.speed_has_no_sign,
    rejects=False,
)

# Of several that fit alike the first is acted on, so the wheels are the last to be rejected.
HYPOTHESES = (
    _scan_mirrored(),
    _scan_turned(),
    _scan_turned(m.scan_angle, (LASER_YAW, tau - LASER_YAW)),
    _scan_mirrored(m.scan_angle, (LASER_YAW, tau - LASER_YAW)),
    _scan(
        "the laser sees no motion ahead, as if its mount were turned by 90 degrees",
        "mend the mount in tf or in scan_mount",
        m.cross_scan,
    ),
    _scan(
        "the laser does not turn with the gyro and the wheels",
        "check that it sees the room, and not only the robot or its load",
        m.drop_scan,
        symptom=m.scan_is_blind,
    ),
    _imu_turned(),
    _imu_turned(m.imu_angle, (IMU_YAW, tau - IMU_YAW)),
    DEGREES,
    _gyro("the gyro's sign is wrong", ("imu_gyro_scale",), m.scale_gyro, -1.0),
    _gyro_outvoted(m.fill_gyro, 0.0, symptom=m.gyro_is_dead),
    _gyro_outvoted(m.scale_gyro, 1 / 8, m.gyro_over_scan, (0.03, 0.7)),
    _gyro_outvoted(m.scale_gyro, 2.0, m.gyro_over_scan, (1.5, inf)),
    _gyro_unjudged(1 / 8, m.gyro_over_wheels, (0.02, 0.3)),
    _gyro_unjudged(2.0, m.gyro_over_wheels, (1.5, inf)),
    *_one_side("left", 1.0),
    *_one_side("right", -1.0),
    _wheels(
        "the robot moves while its encoders stand still",
        f"unless it is being carried, {_CABLES}",
        m.fill_wheels,
        symptom=m.wheels_are_frozen,
    ),
    _wheels(
        "the encoders repeat one speed while the robot steers",
        _CABLES,
        m.fill_wheels,
        symptom=m.wheels_repeat,
    ),
    _wheels("left and right are swapped", ("wheels_swapped",), m.scale_turn, -1.0),
    _wheels("both wheels count backwards", _BOTH, m.scale_wheels, -1.0),
    _wheels(
        "the robot moves backwards when the wheels count forwards",
        (*_BOTH, "wheels_swapped"),
        m.scale_travel,
        -1.0,
    ),
    _wheel_size(1 / 4, m.travel_gain, (0.02, 0.6)),
    _wheel_size(2.0, m.travel_gain, (1.6, inf)),
    # With these two, most of what the wheels say is right.
    _wheels(
        "the laser turns {size:.2g} times as far as the wheels",
        "check wheel_separation",
        m.scale_turn,
        2.0,
        m.turn_gain,
        (1.5, inf),
        rejects=False,
    ),
    NO_SIGN,
)
