"""How unlikely a second is if every source is right: a negative log-likelihood, with flat tails."""

from __future__ import annotations

from typing import NamedTuple

from deadreck_ros.checks.windows import Window
from deadreck_ros.core.geometry import GRAVITY

OUTLIER = 4.0  # the misfit of what nothing here explains, such as a shove or a scene that moves
SLIP = 1.5  # that of a second of partial slip

# Deviations in one window.
TURN_NOISE = 0.03  # rad
TRAVEL_NOISE = 0.02  # m
VELOCITY_NOISE = 0.04  # m/s
LAG = 0.1  # s between two sources
VEER = 0.05  # rad that the ground may turn the robot in a metre
LEVER = 0.1  # m by which a mount may be misplaced
SKEW = 0.05  # rad by which it may be turned, and the same share of error in a scale

Gains = tuple[float, float]


class Span(NamedTuple):
    """The window that is judged. Its neighbours give the accelerations."""

    before: Window
    now: Window
    after: Window


class Traction(NamedTuple):
    """The least and the most that the body does of the wheels' turn and travel."""

    turn: Gains
    travel: Gains
    prior: float


GRIPPING = Traction((0.9, 1.1), (0.9, 1.1), 0.0)
SKIDDING = Traction((0.3, 1.4), (0.7, 1.3), 0.0)
SLIPPING = Traction((0.0, 1.4), (0.0, 1.3), SLIP)
STUCK = Traction((0.0, 0.0), (0.0, 0.0), 0.0)


def misfit(span: Span, traction: Traction) -> float:
    """The accelerometer has a tail of its own, so that a bump does not hide what the others say."""
    kinematic, inertial = _kinematic_cost(span, traction), _inertial_cost(span, traction)
    return traction.prior + min(kinematic, OUTLIER) + min(inertial, OUTLIER)


def _kinematic_cost(span: Span, traction: Traction) -> float:
    before, now, after = span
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
    return total


def delta_velocities(span: Span) -> tuple[complex, complex, float] | None:
    """By the accelerometer, by the wheels turned by the gyro, and the deviation between them.

    Each is a change of delta-velocity from one second to the next, which no bias or slope reaches.
    """
    a, b, c = span
    if a.velocity is None or b.velocity is None or c.velocity is None:
        return None
    first, middle, last = (each.gyro_turn or 0.0 for each in (a, b, c))
    centripetal = 1j * (c.travel * last - a.travel * first) / 2
    expected = c.travel - 2 * b.travel + a.travel + centripetal
    lagged = LAG * (abs(c.travel - b.travel) + abs(b.travel - a.travel))
    levered = LEVER * (abs(last - 2 * middle + first) + abs(last**2 - first**2) / 2)
    # Within a window the turn is taken to be even, which a slalom is not.
    uneven = abs(c.travel * last - 2 * b.travel * middle + a.travel * first) / 4
    tilted = GRAVITY * abs(a.tilt + 4 * b.tilt + c.tilt) / 6
    noise = VELOCITY_NOISE + lagged + levered + uneven + tilted
    return c.velocity - 2 * b.velocity + a.velocity, expected, noise


def _inertial_cost(span: Span, traction: Traction) -> float:
    if (found := delta_velocities(span)) is None:
        return 0.0
    measured, expected, noise = found
    forward = _cost(measured.real, expected.real, traction.travel, noise)
    return forward + _cost(measured.imag, expected.imag, traction.turn, noise)


def _cost(measured: float, expected: float, gains: Gains, noise: float) -> float:
    low, high = gains[0] * expected, gains[1] * expected
    beyond = max(min(low, high) - measured, measured - max(low, high), 0.0) / noise
    return beyond * beyond / 2
