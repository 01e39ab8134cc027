"""How unlikely a second is if every source is right: a negative log-likelihood, with flat tails."""

from __future__ import annotations

from typing import NamedTuple

from deadreck_ros.checks.windows import Window
from deadreck_ros.core.geometry import GRAVITY

SLIP = 1.5  # the misfit of a second of partial slip
OUTLIER = 4.0  # that of a bump in the accelerometer; it is also the unit of strong evidence
MISMATCH = 6.0  # that of a motion which no traction explains, such as a shove or a moving scene

# Deviations in one window.
TURN_NOISE = 0.03  # rad
TRAVEL_NOISE = 0.02  # m
VELOCITY_NOISE = 0.04  # m/s
LAG = 0.1  # s between two sources
VEER = 0.05  # rad that the ground may turn the robot in a metre
LEVER = 0.1  # m by which a mount may be misplaced
SKEW = 0.03  # rad by which it may be turned

# For each state of traction: the least and the most that the body does of the wheels' turn, the
# same of their travel, and the misfit of the state itself.
_SAME = (0.9, 1.1)
_TRACTIONS = (
    (_SAME, _SAME, 0.0),
    ((0.4, 1.4), (0.7, 1.3), 0.0),
    ((0.0, 1.4), (0.0, 1.3), SLIP),
    ((0.0, 0.0), (0.0, 0.0), 0.0),
)


class Misfits(NamedTuple):
    gripping: float
    skidding: float
    slipping: float
    stuck: float


class Span(NamedTuple):
    """Three seconds in a row. The last is judged, and the others give the accelerations."""

    earlier: Window
    before: Window
    now: Window


def misfits(span: Span) -> Misfits:
    _, before, now = span
    travel, turn, body = now.travel, now.turn, now.body_turn
    turn_noise = TURN_NOISE + LAG * abs(turn - before.turn)
    noise = TRAVEL_NOISE + LAG * abs(travel - before.travel) + SKEW * abs(travel)
    noise += LEVER * abs(body or 0.0)
    apart = 0.0 if now.scan_turn is None else _cost(now.gyro_turn, now.scan_turn, _SAME, turn_noise)
    measured, expected, shaking = delta_velocities(span) or (0j, 0j, 1.0)
    found = []
    for turns, travels, prior in _TRACTIONS:
        kinematic = (
            apart
            + _cost(body, turn, turns, turn_noise + VEER * abs(travel))
            + _cost(now.scan_forward, travel.real, travels, noise)
            + _cost(now.scan_left, travel.imag, travels, noise)
        )
        inertial = _cost(measured.real, expected.real, travels, shaking)
        inertial += _cost(measured.imag, expected.imag, turns, shaking)
        found.append(prior + min(kinematic, MISMATCH) + min(inertial, OUTLIER))
    return Misfits(*found)


def delta_velocities(span: Span) -> tuple[complex, complex, float] | None:
    """By the accelerometer, by the wheels turned by the gyro, and the deviation between them.

    Each is a change of delta-velocity from one second to the next, which no bias or slope reaches.
    """
    a, b, c = span
    if a.velocity is None or b.velocity is None or c.velocity is None:
        return None
    first, middle, last = a.gyro_turn or 0.0, b.gyro_turn or 0.0, c.gyro_turn or 0.0
    centripetal = 1j * (c.travel * last - a.travel * first) / 2
    expected = c.travel - 2 * b.travel + a.travel + centripetal
    lagged = LAG * (abs(c.travel - b.travel) + abs(b.travel - a.travel))
    levered = LEVER * (abs(last - 2 * middle + first) + abs(last * last - first * first) / 2)
    # Within a window the turn is taken to be even, which a slalom is not.
    uneven = abs(c.travel * last - 2 * b.travel * middle + a.travel * first) / 4
    tilted = GRAVITY * abs(a.tilt + 4 * b.tilt + c.tilt) / 6
    noise = VELOCITY_NOISE + lagged + levered + uneven + tilted
    return c.velocity - 2 * b.velocity + a.velocity, expected, noise


def _cost(
    measured: float | None, expected: float, gains: tuple[float, float], noise: float
) -> float:
    if measured is None:
        return 0.0
    if expected < 0:
        measured, expected = -measured, -expected
    beyond = max(gains[0] * expected - measured, measured - gains[1] * expected, 0.0) / noise
    return beyond * beyond / 2
