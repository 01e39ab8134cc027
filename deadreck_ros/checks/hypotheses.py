"""The faults that can be named. Each is a way to mend one source, so that all of them agree."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable
from typing import NamedTuple

from deadreck_ros.checks.misfit import (
    OUTLIER,
    SLIP,
    TRAVEL_NOISE,
    TURN_NOISE,
    delta_velocities,
)
from deadreck_ros.checks.windows import Window

CLEAR = 3.0  # deviations, beyond which a motion is surely one
EXACT = 1e-5  # share by which a live speed varies, at the least
SAME_PIVOT = 0.005  # share, which a base's own odometry keeps to
PIVOTS = (0.04, 0.6)  # m; half of a robot's width
LASER_YAW, IMU_YAW = math.radians(12), math.radians(35)  # the least that is called turned

Span = tuple[Window, Window, Window]
Mend = Callable[[Window, float], Window]


class Hypothesis(NamedTuple):
    source: str  # a field of Verdicts
    cause: str  # its text and the remedy's may show the {size}, in {degrees}, or its {undoing}
    remedy: str | tuple[str, ...]  # words, or the parameters to turn over
    mend: Mend
    size: float = 1.0  # a gain or an angle, until one is measured
    measure: Callable[[Span], float | None] | None = None
    sizes: tuple[float, float] = (-math.inf, math.inf)  # that count as this fault
    # A failure, unlike a mistake of set-up, may begin at any time, and shows in its own source.
    # This gives the misfit of that sign of it, which is infinite if it is absent.
    symptom: Callable[[Span], float] | None = None
    rejects: bool = True

    @property
    def has_flags(self) -> bool:
        return not isinstance(self.remedy, str)


def _ratio(top: float | None, bottom: float | None, noise: float) -> float | None:
    return top / bottom if top is not None and bottom and abs(bottom) > CLEAR * noise else None


def _angle(measured: complex | None, expected: complex, noise: float) -> float | None:
    if measured is None or min(abs(measured), abs(expected)) < CLEAR * noise:
        return None
    return cmath.phase(measured / expected) % math.tau


# The laser.


def _mirror_scan(w: Window, _: float) -> Window:
    turn, left = w.scan_turn, w.scan_left
    return w._replace(scan_turn=turn and -turn, scan_left=left and -left)


def _turn_scan(w: Window, angle: float) -> Window:
    if w.scan_travel is None:
        return w
    travel = w.scan_travel * cmath.rect(1, -angle)
    return w._replace(scan_forward=travel.real, scan_left=travel.imag)


def _scan_angle(span: Span) -> float | None:
    return _angle(span[1].scan_travel, span[1].travel, TRAVEL_NOISE)


def _cross_scan(w: Window, _: float) -> Window:
    """To a laser that is turned by a right angle, a corridor is a wall that it cannot pass."""
    if w.scan_left is None:
        return w._replace(scan_forward=None, scan_left=w.scan_forward)
    return w._replace(scan_forward=w.scan_left, scan_left=w.scan_forward)


def _drop_scan(w: Window, _: float) -> Window:
    if w.gyro_turn is None or abs(w.gyro_turn) < CLEAR * TURN_NOISE:
        return w
    return w._replace(scan_turn=None, scan_forward=None, scan_left=None)


def _scan_is_blind(span: Span) -> float:
    gain = _ratio(span[1].scan_turn, span[1].gyro_turn, TURN_NOISE)
    return math.inf if gain is not None and abs(gain) > 1 / 2 else SLIP


# The IMU.


def _turn_imu(w: Window, angle: float) -> Window:
    return w._replace(velocity=w.velocity and w.velocity * cmath.rect(1, -angle))


def _imu_angle(span: Span) -> float | None:
    found = delta_velocities(*span)
    return found and _angle(found[0], found[1], found[2] / 2)


def _scale_gyro(w: Window, gain: float) -> Window:
    return w._replace(gyro_turn=w.gyro_turn and w.gyro_turn / gain, tilt=w.tilt / max(gain, 1))


def _gyro_gain(span: Span) -> float | None:
    w = span[1]
    return _ratio(w.gyro_turn, w.turn if w.scan_turn is None else w.scan_turn, TURN_NOISE)


def _gyro_gain_by_scan(span: Span) -> float | None:
    return _ratio(span[1].gyro_turn, span[1].scan_turn, TURN_NOISE)


def _gyro_gain_by_wheels(span: Span) -> float | None:
    return _gyro_gain(span) if span[1].scan_turn is None else None


def _fill_gyro(w: Window, _: float) -> Window:
    turn = w.turn if w.scan_turn is None else w.scan_turn
    return w if w.gyro_turn is None else w._replace(gyro_turn=turn)


def _gyro_is_dead(span: Span) -> float:
    return 0.0 if abs(span[1].gyro_turn or 0.0) < TURN_NOISE else math.inf


# The wheels.


def _scale_wheels(forward: float, turn: float) -> Mend:
    return lambda w, _: w._replace(travel=forward * w.travel, turn=turn * w.turn)


def _resize_wheels(w: Window, gain: float) -> Window:
    return w._replace(travel=gain * w.travel, turn=gain * w.turn)


def _travel_gain(span: Span) -> float | None:
    return _ratio(span[1].scan_forward, span[1].travel.real, TRAVEL_NOISE / CLEAR)


def _turn_gain(span: Span) -> float | None:
    return _ratio(span[1].scan_turn, span[1].turn, TURN_NOISE / CLEAR)


def _reversed_wheel(side: str, sign: float) -> Hypothesis:
    """The sum of the sides is then their difference. Behind a base's odometry their separation is
    not known, so the size is the true one over the assumed one."""

    def mend(w: Window, size: float) -> Window:
        arm = sign * size * w.separation / 2
        return w._replace(travel=complex(arm * w.turn), turn=w.travel.real / arm)

    def measure(span: Span) -> float | None:
        return _ratio(span[1].scan_forward, mend(span[1], 1.0).travel.real, TRAVEL_NOISE) or 1.0

    cause = f"the {side} wheel counts backwards, which mixes up straights and turns"
    return Hypothesis("wheels", cause, (f"{side}_wheel_reversed",), mend, 1.0, measure, (0.3, 3.0))


def _dead_encoder(side: str, sign: float) -> Hypothesis:
    """The wheels then seem to pivot about it, even in a base's odometry."""

    def pivot(w: Window) -> float:
        return w.travel.real / w.turn if w.turn else math.inf

    def mend(w: Window, _: float) -> Window:
        if w.body_turn is None or not PIVOTS[0] < sign * pivot(w) < PIVOTS[1]:
            return w
        return w._replace(travel=2 * w.travel - pivot(w) * w.body_turn, turn=w.body_turn)

    def symptom(span: Span) -> float:
        before, now, after = map(pivot, span)
        is_steady = any(math.isclose(now, each, rel_tol=SAME_PIVOT) for each in (before, after))
        is_shown = is_steady and PIVOTS[0] < sign * now < PIVOTS[1]
        return 0.0 if is_shown or abs(span[1].travel) + abs(span[1].turn) < TURN_NOISE else math.inf

    cause = f"the {side} encoder stands still while its wheel rolls"
    return Hypothesis("wheels", cause, _CABLES, mend, symptom=symptom)


def _sign_speed(w: Window, _: float) -> Window:
    return w._replace(travel=-w.travel) if (w.scan_forward or 0.0) < 0 < w.travel.real else w


def _speed_has_no_sign(span: Span) -> float:
    rolled, scanned = span[1].travel.real, span[1].scan_forward or 0.0
    is_other = scanned < 0 < rolled and not math.isclose(-scanned, rolled, rel_tol=1 / 4)
    return math.inf if rolled < -TRAVEL_NOISE or is_other else 0.0


def _fill_wheels(w: Window, _: float) -> Window:
    travel = w.travel if w.scan_forward is None else complex(w.scan_forward)
    turn = w.turn if w.body_turn is None else w.body_turn
    return w._replace(travel=travel, turn=turn)


def _wheels_are_frozen(span: Span) -> float:
    """From rest the robot may be carried, so that takes longer. A scene may move, but not turn."""
    now = span[1]
    if not now.is_still:
        return math.inf
    if now.is_coasting:
        return 0.0
    return OUTLIER / 2 if abs(now.body_turn or 0.0) > CLEAR * TURN_NOISE else 2 * OUTLIER


def _wheels_repeat(span: Span) -> float:
    _, now, after = span
    change = abs(after.travel - now.travel) + abs(after.turn - now.turn)
    if not change < EXACT * (abs(now.travel) + abs(now.turn)):
        return math.inf
    steering = abs((after.body_turn or 0.0) - (now.body_turn or 0.0))
    return SLIP if steering > CLEAR * TURN_NOISE else 2 * OUTLIER


_CABLES = "check the encoders' cables and power, and the base's driver"
_RANGE = "check the gyro's range and axes in its driver, or set imu_gyro_scale"
_RADIUS = "check wheel_radius and ticks_per_revolution, and that joint velocities are in rad/s"
_YAW = "add {undoing:+.2f} rad to the yaw of its mount, in tf or in "
_BOTH = ("left_wheel_reversed", "right_wheel_reversed")
_GYRO_GAIN = "the gyro turns {size:.2f} times as far as the robot"
_TRAVEL_GAIN = "the laser moves {size:.2g} times as far as the wheels"
_TURN_GAIN = "the robot turns {size:.2g} times as far as the wheels"

_ANGLE = "moves at {degrees:+.0f} degrees to the wheels"
_LASER_BACKWARDS = Hypothesis("scan", f"the laser {_ANGLE}", _YAW + "scan_mount", _turn_scan, math.pi)
_IMU_BACKWARDS = Hypothesis("accelerometer", f"the IMU {_ANGLE}", _YAW + "imu_mount", _turn_imu, math.pi)
DEGREES = Hypothesis(
    "gyro",
    "the gyro reads in degrees, not radians, a second",
    ("imu_gyro_scale",),
    _scale_gyro,
    math.degrees(1),
)

# Of several that fit alike the first is rejected, so the wheels are the last to go.
HYPOTHESES = (
    Hypothesis(
        "scan",
        "the laser is upside down or mirrored",
        "say so in tf or in scan_mount",
        _mirror_scan,
    ),
    _LASER_BACKWARDS,
    _LASER_BACKWARDS._replace(measure=_scan_angle, sizes=(LASER_YAW, math.tau - LASER_YAW)),
    Hypothesis(
        "scan",
        "the laser sees no motion ahead, as if its mount were turned by 90 degrees",
        "mend the mount in tf or in scan_mount",
        _cross_scan,
    ),
    Hypothesis(
        "scan",
        "the laser does not turn with the gyro and the wheels",
        "check that it sees the room, and not only the robot or its load",
        _drop_scan,
        symptom=_scan_is_blind,
    ),
    _IMU_BACKWARDS,
    _IMU_BACKWARDS._replace(measure=_imu_angle, sizes=(IMU_YAW, math.tau - IMU_YAW)),
    DEGREES,
    Hypothesis("gyro", "the gyro's sign is wrong", ("imu_gyro_scale",), _scale_gyro, -1.0),
    Hypothesis("gyro", _GYRO_GAIN, _RANGE, _fill_gyro, 0.0, symptom=_gyro_is_dead),
    Hypothesis("gyro", _GYRO_GAIN, _RANGE, _scale_gyro, 1 / 8, _gyro_gain, (0.03, 0.7)),
    Hypothesis("gyro", _GYRO_GAIN, _RANGE, _scale_gyro, 2.0, _gyro_gain_by_scan, (1.5, math.inf)),
    Hypothesis(
        "gyro",
        "the gyro turns {size:.2g} times as far as the wheels",
        "no third sensor can tell why, so turn the robot once round: if odometry/wheels does so "
        f"too, {_RANGE}; else {_RADIUS}, then wheel_separation",
        *(_scale_gyro, 2.0, _gyro_gain_by_wheels, (1.5, math.inf)),
    ),
    _dead_encoder("left", 1.0),
    _dead_encoder("right", -1.0),
    Hypothesis(
        "wheels",
        "the robot moves while its encoders stand still",
        f"unless it is being carried, {_CABLES}",
        _fill_wheels,
        symptom=_wheels_are_frozen,
    ),
    Hypothesis(
        "wheels",
        "the encoders repeat one speed while the robot steers",
        _CABLES,
        _fill_wheels,
        symptom=_wheels_repeat,
    ),
    _reversed_wheel("left", 1.0),
    _reversed_wheel("right", -1.0),
    Hypothesis("wheels", "left and right are swapped", ("wheels_swapped",), _scale_wheels(1, -1)),
    Hypothesis("wheels", "both wheels count backwards", _BOTH, _scale_wheels(-1, -1)),
    Hypothesis(
        "wheels",
        "the robot moves backwards when the wheels count forwards",
        (*_BOTH, "wheels_swapped"),
        _scale_wheels(-1, 1),
    ),
    Hypothesis("wheels", _TRAVEL_GAIN, _RADIUS, _resize_wheels, 1 / 4, _travel_gain, (0.02, 0.6)),
    Hypothesis("wheels", _TRAVEL_GAIN, _RADIUS, _resize_wheels, 2.0, _travel_gain, (1.6, math.inf)),
    # The wheels are still the best that there is, so these two reject nothing.
    Hypothesis(
        "wheels",
        "the wheels count forwards when the robot reverses",
        "make the base's driver give the speed its sign",
        _sign_speed,
        symptom=_speed_has_no_sign,
        rejects=False,
    ),
    Hypothesis(
        "wheels",
        _TURN_GAIN,
        "check wheel_separation",
        *(lambda w, gain: w._replace(turn=gain * w.turn), 2.0, _turn_gain, (1.5, math.inf)),
        rejects=False,
    ),
)
