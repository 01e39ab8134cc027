"""Who is wrong, when two sensors are at odds: a sign, a range, a mount or the wheels' geometry.

Two that agree outvote a third. With no majority the wheels are kept, so that the pose is no worse
than the robot's own odometry, and the remedy says how to tell the two apart.
"""

from __future__ import annotations

import cmath
import math

from deadreck_ros.checks.agreement import (
    LASER_ANGLE,
    SAME_GAINS,
    TRAVEL_GAINS,
    Agreement,
    is_opposite,
)
from deadreck_ros.checks.evidence import Relation
from deadreck_ros.checks.fault import Fault
from deadreck_ros.checks.windows import TURN_GAINS

DEGREE_GAINS = (42.0, 70.0)
DEGREES = Fault("the gyro reads in degrees, not radians, a second", ("gyro",))

_BOTH_REVERSED = ("left_wheel_reversed", "right_wheel_reversed")
_REVERSE = "set left_wheel_reversed and right_wheel_reversed"
_BACKWARDS = f"{_REVERSE} (and wheels_swapped, if turns are right)"
_SWAP = f"set wheels_swapped, or, if driving forwards gives a negative speed, {_REVERSE}"
_GYRO_SCALE = "check the gyro's range and axes in its driver, or set imu_gyro_scale"
_GEOMETRY = "check wheel_radius and ticks_per_revolution, and that joint velocities are in rad/s"
_MIRRORED = "the laser is upside down or mirrored: say so in tf or in scan_mount"
_NO_JUDGE = "and no third sensor can tell which is right"


def turn_fault(found: Agreement) -> Fault | None:
    if (gain := found.outvoted_gyro.gain) is not None:
        return _gyro_fault(gain.real, "the laser and the wheels", found.outvoted_gyro.agreed_at)
    if (gain := found.outvoted_scene.gain) is not None:
        cause = f"the laser turns {gain.real:.1f} times as far as the gyro and the wheels"
        remedy = "check that it sees the room, and not only the robot or its load"
        remedy = _MIRRORED if is_opposite(found.outvoted_scene) else remedy
        return Fault(cause, ("scan",), found.outvoted_scene.agreed_at, remedy)
    has_gyro = found.gyro_turn.gain is not None or found.gyro_turn.agrees
    witness, turns = ("gyro", found.gyro_turn) if has_gyro else ("laser", found.scene_turn)
    if is_opposite(turns):
        return _who_turns_wrongly(found, witness, turns.agreed_at)
    if turns.gain is not None and turns.gain.real > TURN_GAINS[1]:
        return _who_turns_too_far(found, witness, turns.gain.real, turns.agreed_at)
    weak, since = found.weak_gyro, found.gyro_turn.agreed_at
    if weak.gain is None or found.outvoted_gyro.agrees:
        return None
    if weak.is_felt or found.felt_swerve > 2 * weak.gain:
        return _gyro_fault(weak.gain, "the wheels and the accelerometer", since)
    return Fault(
        f"the gyro turns {weak.gain:.2f} times as far as the wheels claim, {_NO_JUDGE}",
        ("gyro",),
        since,
        f"turn the robot once round: if odometry/wheels does so too, {_GYRO_SCALE}; else check "
        "wheel_radius and wheel_separation, and that the wheels grip",
    )


def travel_fault(found: Agreement) -> Fault | None:
    travel = found.travel
    if travel.gain is None and found.crosswise.is_proven:
        return Fault(
            "from the start the laser has seen no motion ahead, and cannot see any sideways",
            ("scan",),
            remedy="if the robot does move, the laser's mount is turned by 90 degrees: mend it in "
            "tf or in scan_mount; else the robot is stuck against a wall",
        )
    if travel.gain is None:
        return None
    (size, angle), since = cmath.polar(travel.gain), travel.agreed_at
    # Once they have agreed, a difference along the path is slip, or a scene that moves.
    if travel.has_agreed and (abs(angle) < LASER_ANGLE or is_opposite(travel)):
        return None
    if abs(angle) < LASER_ANGLE and (size > 1 or found.are_wheels_fast):
        cause = f"the laser moves {size:.2g} times as far as the wheels claim"
        return Fault(cause, ("wheels",), since, _GEOMETRY)
    if not TRAVEL_GAINS[0] < size < TRAVEL_GAINS[1]:
        return None
    if is_opposite(travel) and found.forward < 0:
        cause = "the laser and the IMU move backwards when the wheels claim forwards"
        if found.gyro_turn.agrees:
            return Fault(cause, ("wheels",), since, flags=(*_BOTH_REVERSED, "wheels_swapped"))
        return Fault(cause, ("wheels",), since, _BACKWARDS)
    cause, remedy = _turned("laser", "scan", travel, is_judged=found.forward > 0)
    return Fault(cause, ("scan",), since, remedy)


def jolt_fault(found: Agreement) -> Fault | None:
    if not found.is_imu_turned:
        return None
    cause, remedy = _turned("IMU", "imu", found.jolt, is_judged=found.travel.agrees)
    return Fault(cause, ("accelerometer",), remedy=remedy)


def _turned(sensor: str, prefix: str, relation: Relation, is_judged: bool) -> tuple[str, str]:
    """The cause and the remedy, for a sensor that moves at an angle to the wheels."""
    angle = cmath.phase(relation.gain or 0j)
    remedy = f"add {-angle:+.2f} rad to the yaw of its mount, in tf or in {prefix}_mount"
    if not is_opposite(relation):
        return f"the {sensor} moves at {math.degrees(angle):+.0f} degrees to the wheels", remedy
    cause = f"the {sensor} moves backwards when the wheels claim forwards"
    if is_judged:
        return cause, remedy
    test = "drive forwards: if odometry/wheels has a positive speed"
    return f"{cause}, {_NO_JUDGE}", f"{test}, {remedy}; else {_BACKWARDS}"


def _who_turns_wrongly(found: Agreement, witness: str, since: float) -> Fault:
    cause = f"the {witness} and the wheels turn opposite ways"
    forward = (1 if found.travel.agrees else -is_opposite(found.travel)) or found.forward
    has_majority = witness == "gyro" and found.outvoted_gyro.agrees
    if forward < 0 and (witness == "gyro" or found.forward < 0):
        cause += ", because both wheels count backwards"
        return Fault(cause, ("wheels",), since, flags=_BOTH_REVERSED)
    if witness == "gyro" and forward and found.felt_swerve > 0 and not has_majority:
        return _gyro_fault(-1.0, "the wheels and the accelerometer", since)
    if forward > 0 and (has_majority or found.felt_swerve < 0):
        cause += ", because left and right are swapped"
        return Fault(cause, ("wheels",), since, flags=("wheels_swapped",))
    if has_majority:
        return Fault(f"{cause}, and the laser agrees with the gyro", ("wheels",), since, _SWAP)
    other = "flip the gyro's z with imu_gyro_scale" if witness == "gyro" else _MIRRORED
    remedy = f"turn the robot left: if odometry/wheels turns left too, {other}; else {_SWAP}"
    return Fault(f"{cause}, {_NO_JUDGE}", ("gyro" if witness == "gyro" else "scan",), since, remedy)


def _who_turns_too_far(found: Agreement, witness: str, gain: float, since: float) -> Fault:
    if witness == "gyro" and DEGREE_GAINS[0] < gain < DEGREE_GAINS[1]:
        return DEGREES
    cause = f"the {witness} turns {gain:.2g} times as far as the wheels claim"
    remedy = f"{_GEOMETRY}; then check wheel_separation"
    is_felt = max(found.felt_ahead, found.felt_swerve) > max(0.8 * gain, 2.0)
    if witness == "laser" or found.outvoted_gyro.agrees or is_felt:
        return Fault(cause, (), since, remedy)  # their distance may be right, or the only one
    test = "turn the robot once round: if odometry/wheels does so too"
    return Fault(f"{cause}, {_NO_JUDGE}", ("gyro",), since, f"{test}, {_GYRO_SCALE}; else {remedy}")


def _gyro_fault(gain: float, others: str, since: float) -> Fault:
    if DEGREE_GAINS[0] < gain < DEGREE_GAINS[1]:
        return DEGREES
    if -SAME_GAINS[1] < gain < -SAME_GAINS[0]:
        cause = f"the gyro turns against {others}, so its sign is wrong"
        return Fault(cause, ("gyro",), since, flags=("imu_gyro_scale",))
    cause = f"the gyro turns {gain:.2f} times as far as {others}"
    return Fault(cause, ("gyro",), since, _GYRO_SCALE)
