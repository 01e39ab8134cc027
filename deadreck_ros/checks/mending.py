"""How to undo each kind of fault in a window, and how to measure its size or its symptom."""

from __future__ import annotations

import cmath
import math

from deadreck_ros.checks.misfit import (
    MISMATCH,
    OUTLIER,
    SLIP,
    TRAVEL_NOISE,
    TURN_NOISE,
    Span,
    delta_velocities,
)
from deadreck_ros.checks.windows import Window

CLEAR = 3.0  # deviations, beyond which a motion is surely one
EXACT = 1e-5  # share by which a live speed varies, at the least
SAME_PIVOT = 0.005  # share to which a base's own odometry keeps its pivot
SWAY = 0.05  # rad of tilt in a window, as of a robot that is carried
PIVOTS = (0.04, 0.6)  # m; half of a robot's width

# A symptom's misfit. If it is absent the fault is refuted, and if it is moot nothing is learnt.
ABSENT, MOOT = math.inf, MISMATCH + OUTLIER


def _ratio(top: float | None, bottom: float | None, noise: float) -> float | None:
    return top / bottom if top is not None and bottom and abs(bottom) > CLEAR * noise else None


def _angle(measured: complex | None, expected: complex, noise: float) -> float | None:
    if measured is None or min(abs(measured), abs(expected)) < CLEAR * noise:
        return None
    return cmath.phase(measured / expected) % math.tau


def mirror_scan(w: Window, angle: float) -> Window:
    """A mirror doubles any angle between the laser's axis and the robot's."""
    w = turn_scan(w, angle)
    turn, left = w.scan_turn, w.scan_left
    return w._replace(scan_turn=turn and -turn, scan_left=left and -left)


def turn_scan(w: Window, angle: float) -> Window:
    if w.scan_travel is None:
        return w
    travel = w.scan_travel * cmath.rect(1, -angle)
    return w._replace(scan_forward=travel.real, scan_left=travel.imag)


def scan_angle(span: Span) -> float | None:
    return _angle(span.now.scan_travel, span.now.travel, TRAVEL_NOISE)


def cross_scan(w: Window, _: float) -> Window:
    """To a laser that is turned by a right angle, a corridor is a wall that it cannot pass."""
    return w._replace(scan_forward=w.scan_left, scan_left=w.scan_forward)


def drop_scan(w: Window, _: float) -> Window:
    return w._replace(scan_turn=None, scan_forward=None, scan_left=None)


def scan_is_blind(span: Span) -> float:
    gain = _ratio(span.now.scan_turn, span.now.gyro_turn, TURN_NOISE)
    return MOOT if gain is None else SLIP if abs(gain) < 1 / 2 else ABSENT


def turn_imu(w: Window, angle: float) -> Window:
    return w._replace(velocity=w.velocity and w.velocity * cmath.rect(1, -angle))


def imu_angle(span: Span) -> float | None:
    found = delta_velocities(span)
    return found and _angle(found[0], found[1], found[2] / 2)


def scale_gyro(w: Window, gain: float) -> Window:
    return w._replace(gyro_turn=w.gyro_turn and w.gyro_turn / gain, tilt=w.tilt / max(gain, 1))


def gyro_over_scan(span: Span) -> float | None:
    return _ratio(span.now.gyro_turn, span.now.scan_turn, TURN_NOISE)


def gyro_over_wheels(span: Span) -> float | None:
    now = span.now
    return _ratio(now.gyro_turn, now.turn, TURN_NOISE) if now.scan_turn is None else None


def fill_gyro(w: Window, _: float) -> Window:
    turn = w.turn if w.scan_turn is None else w.scan_turn
    return w if w.gyro_turn is None else w._replace(gyro_turn=turn)


def gyro_is_dead(span: Span) -> float:
    return 0.0 if abs(span.now.gyro_turn or 0.0) < TURN_NOISE else ABSENT


def scale_wheels(w: Window, gain: float) -> Window:
    return w._replace(travel=gain * w.travel, turn=gain * w.turn)


def scale_travel(w: Window, gain: float) -> Window:
    return w._replace(travel=gain * w.travel)


def scale_turn(w: Window, gain: float) -> Window:
    return w._replace(turn=gain * w.turn)


def travel_gain(span: Span) -> float | None:
    return _ratio(span.now.scan_forward, span.now.travel.real, TRAVEL_NOISE / CLEAR)


def turn_gain(span: Span) -> float | None:
    return _ratio(span.now.scan_turn, span.now.turn, TURN_NOISE / CLEAR)


def reverse_side(side: float, w: Window, width: float) -> Window:
    """The sides' sum is then their difference. The side is 1 for left and -1 for right."""
    arm = side * width * w.separation / 2
    return w._replace(travel=complex(arm * w.turn), turn=w.travel.real / arm)


def width_gain(side: float, span: Span) -> float:
    """The true separation over the one that is assumed behind a base's odometry."""
    travel = reverse_side(side, span.now, 1.0).travel.real
    return _ratio(span.now.scan_forward, travel, TRAVEL_NOISE) or 1.0


def _pivot(w: Window) -> float:
    return w.travel.real / w.turn if w.turn else math.inf


def fill_side(w: Window, side: float) -> Window:
    if w.body_turn is None or not PIVOTS[0] < side * _pivot(w) < PIVOTS[1]:
        return w
    return w._replace(travel=2 * w.travel - _pivot(w) * w.body_turn, turn=w.body_turn)


def side_is_dead(side: float, span: Span) -> float:
    """The wheels then seem to pivot about it, even in a base's odometry."""
    before, now = _pivot(span.before), _pivot(span.now)
    if PIVOTS[0] < side * now < PIVOTS[1]:
        return 0.0 if math.isclose(before, now, rel_tol=SAME_PIVOT) else MOOT
    return MOOT if abs(span.now.travel) + abs(span.now.turn) < TURN_NOISE else ABSENT


def fill_wheels(w: Window, _: float) -> Window:
    travel = w.travel if w.scan_forward is None else complex(w.scan_forward)
    return w._replace(travel=travel, turn=w.turn if w.body_turn is None else w.body_turn)


def wheels_are_frozen(span: Span) -> float:
    """A robot that is carried sways. One at rest may be shoved, or its scene may move."""
    now = span.now
    if not now.is_still:
        return ABSENT
    if abs(now.tilt) > SWAY:
        return MOOT
    if now.is_coasting:
        return 0.0
    return OUTLIER if abs(now.body_turn or 0.0) > 2 * CLEAR * TURN_NOISE else MOOT


def wheels_repeat(span: Span) -> float:
    """Coarse encoders may rightly repeat one speed, for as long as the robot keeps to one arc."""
    _, before, now = span
    change = abs(before.travel - now.travel) + abs(before.turn - now.turn)
    if not change < EXACT * (abs(now.travel) + abs(now.turn)):
        return ABSENT
    turns = (now.body_turn or 0.0, before.body_turn or 0.0)
    return MOOT if math.isclose(*turns, rel_tol=1 / 4, abs_tol=CLEAR * TURN_NOISE) else SLIP


def sign_speed(w: Window, _: float) -> Window:
    return w._replace(travel=-w.travel) if (w.scan_forward or 0.0) < 0 < w.travel.real else w


def speed_has_no_sign(span: Span) -> float:
    rolled, scanned = span.now.travel.real, span.now.scan_forward or 0.0
    is_unlike = scanned < 0 < rolled and not math.isclose(-scanned, rolled, rel_tol=1 / 3)
    return ABSENT if rolled < -TRAVEL_NOISE or is_unlike else 0.0
