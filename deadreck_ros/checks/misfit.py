"""How unlikely a second is if every source is right: a negative log-likelihood, with flat tails."""

from __future__ import annotations

from typing import NamedTuple

from deadreck_ros.checks.windows import Window
from deadreck_ros.core.geometry import GRAVITY

OUTLIER = 4.0  # the misfit of what nothing here explains, such as a shove or a scene that moves
SLIP = 1.0  # that of a second of partial slip

# Deviations in one window.
TURN_NOISE = 0.03  # rad
TRAVEL_NOISE = 0.02  # m
VELOCITY_NOISE = 0.04  # m/s
LAG = 0.1  # s between two sources
VEER = 0.05  # rad that the ground may turn the robot in a metre
LEVER = 0.1  # m by which a mount may be misplaced
SKEW = 0.05  # rad by which it may be turned, and the same share of error in a scale

Gains = tuple[float, float]


class Traction(NamedTuple):
    """The least and the most that the body does of the wheels' turn and travel."""

    turn: Gains
    travel: Gains
    prior: float


GRIPPING = Traction((0.9, 1.1), (0.9, 1.1), 0.0)
SKIDDING = Traction((0.3, 1.4), (0.7, 1.3), 0.0)
SLIPPING = Traction((0.0, 1.4), (0.0, 1.3), SLIP)
STUCK = Traction((0.0, 0.0), (0.0, 0.0), 0.0)


def misfit(before: Window, now: Window, after: Window, traction: Traction) -> float:
    """Of the middle window. Its neighbours give the accelerations."""
    travel, turn, gyro, scan = now.travel, now.turn, now.gyro_turn, now.scan_turn
    turn_change = max(abs(after.turn - turn), abs(turn - before.turn))
    total = 0.0
    if (body := now.body_turn) is not None:
        noise = TURN_NOISE + LAG * turn_change + VEER * abs(travel)
        total += _cost(body, turn, traction.turn, noise)
    if gyro is not None and scan is not None:
        total += _cost(gyro, scan, GRIPPING.turn, TURN_NOISE + LAG * turn_change)
    change = max(abs(after.travel - travel), abs(travel - before.travel))
    noise = TRAVEL_NOISE + LAG * change + LEVER * abs(body or 0.0) + SKEW * abs(travel)
    for scanned, rolled in ((now.scan_forward, travel.real), (now.scan_left, travel.imag)):
        if scanned is not None:
            total += _cost(scanned, rolled, traction.travel, noise)
    inertial = _inertial_cost(before, now, after, traction)
    return traction.prior + min(total, OUTLIER) + min(inertial, OUTLIER)


def delta_velocities(a: Window, b: Window, c: Window) -> tuple[complex, complex, float] | None:
    """By the accelerometer, by the wheels turned by the gyro, and the deviation between them.

    Each is the change from one second's delta-velocity to the next's, which no bias or slope reaches.
    """
    if a.velocity is None or b.velocity is None or c.velocity is None:
        return None
    first, middle, last = (each.gyro_turn or 0.0 for each in (a, b, c))
    centripetal = 1j * (c.travel * last - a.travel * first) / 2
    expected = c.travel - 2 * b.travel + a.travel + centripetal
    lagged = LAG * (abs(c.travel - b.travel) + abs(b.travel - a.travel))
    levered = LEVER * (abs(last - 2 * middle + first) + abs(last**2 - first**2) / 2)
    tilted = GRAVITY * abs(a.tilt + 4 * b.tilt + c.tilt) / 6
    noise = VELOCITY_NOISE + lagged + levered + tilted
    return c.velocity - 2 * b.velocity + a.velocity, expected, noise


def _inertial_cost(before: Window, now: Window, after: Window, traction: Traction) -> float:
    if (found := delta_velocities(before, now, after)) is None:
        return 0.0
    measured, expected, noise = found
    forward = _cost(measured.real, expected.real, traction.travel, noise)
    return forward + _cost(measured.imag, expected.imag, traction.turn, noise)


def _cost(measured: float, expected: float, gains: Gains, noise: float) -> float:
    low, high = gains[0] * expected, gains[1] * expected
    beyond = max(min(low, high) - measured, measured - max(low, high), 0.0) / noise
    return beyond * beyond / 2
