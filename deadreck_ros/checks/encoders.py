"""Encoders that are dead, or of which one counts backwards.

Wheels that claim more than the robot does may only be slipping. So evidence is a motion that the
other sensors do see, which the fault explains and sound encoders cannot.
"""

from __future__ import annotations

import math
from collections import deque

from deadreck_ros.checks.evidence import Suspicion, is_within
from deadreck_ros.checks.fault import Fault
from deadreck_ros.checks.windows import LENGTH, MIN_JOLT, MIN_TRAVEL, MIN_TURN, TURN_GAINS, Window

SILENT = 1e-7  # m; a live encoder dithers by more
REPEAT = 1e-5  # share by which a live speed varies, at the least
PIVOTS = (0.04, 0.6)  # m; half of a robot's width
SAME_PIVOT = 0.005
ARM = 0.3  # m, to weigh a turn against a distance
APART = 5.0
LIFT = 0.15  # m/s
SIDES = {"left": 1.0, "right": -1.0}


class EncoderCheck:
    def __init__(self) -> None:
        self._frozen, self._repeating = Suspicion(), Suspicion()
        self._rolled = (0.0, 0.0)
        self._dead = {side: Suspicion() for side in SIDES}
        self._reversed = {side: Suspicion(credit=4.0) for side in SIDES}
        self._claims: deque[complex] = deque(maxlen=4)  # the oldest is wholly before a silence
        self._has_rested = self._is_lifted = self._has_stirred = False
        self._pivot = math.nan

    @property
    def is_suspect(self) -> bool:
        """If so, what the wheels claim is no measure of the other sensors."""
        suspicions = (self._frozen, self._repeating, *self._dead.values(), *self._reversed.values())
        return any(each.has_support for each in suspicions)

    def hear(self, window: Window) -> None:
        self._hear_silence(window)
        self._hear_repeat(window)
        self._hear_pivot(window)
        for side, sign in SIDES.items():
            _weigh_reversal(self._reversed[side], sign, window)

    def fault(self) -> Fault | None:
        remedy = "check the encoders' cables and power, and the base's driver"
        if self._frozen.is_proven:
            cause = "the robot drives on while its encoders stand still"
            return Fault(cause, ("wheels",), self._frozen.refuted_at, remedy)
        if self._repeating.is_proven:
            cause = "the encoders repeat one speed while the robot steers"
            return Fault(cause, ("wheels",), self._repeating.refuted_at, remedy)
        for side in SIDES:
            if (dead := self._dead[side]).is_proven:
                cause = f"the {side} encoder stands still while its wheel rolls"
                return Fault(cause, ("wheels",), dead.refuted_at, remedy)
        for side in SIDES:
            if (wrong := self._reversed[side]).is_proven:
                cause = f"the {side} wheel counts backwards, which mixes up straights and turns"
                return Fault(cause, ("wheels",), wrong.refuted_at, "", (f"{side}_wheel_reversed",))
        return None

    def _hear_silence(self, w: Window) -> None:
        if max(abs(w.left), abs(w.right), abs(w.travel)) > SILENT:
            self._frozen.refute(w.start)
            self._claims.append(complex(w.travel.real, ARM * w.turn))
            self._has_rested = self._is_lifted = self._has_stirred = False
            return
        turn = w.seen_turn or 0.0
        seen = complex(w.scene_ahead or 0.0, ARM * turn)
        fastest = max(self._claims, key=abs, default=0j)
        goes_on = abs(fastest) > MIN_TRAVEL and abs(seen - fastest) < 0.35 * abs(fastest)
        if goes_on and not self._has_rested:
            return self._frozen.support(1 / 2)
        self._has_rested = True
        # From rest it may have been picked up or shoved, or the scene may be what moves.
        self._is_lifted |= abs(w.heave) > LIFT and not self._has_stirred
        is_moving = abs(turn) > MIN_TURN or abs(seen.real) > MIN_TRAVEL
        self._has_stirred |= is_moving and (abs(turn) > MIN_TURN or abs(w.felt or 0) > MIN_JOLT)
        aside = abs(w.scene_travel.imag) if w.scene_travel else 0.0
        if is_moving and self._has_stirred and not self._is_lifted and aside < 0.3 * abs(seen):
            self._frozen.support(1 / 10)

    def _hear_repeat(self, w: Window) -> None:
        before, self._rolled = self._rolled, (w.left, w.right)
        if not math.dist(before, self._rolled) < REPEAT * math.hypot(*before):
            return self._repeating.refute(w.start - LENGTH)
        turn, is_held = w.seen_turn, w.scene_ahead is not None and abs(w.scene_ahead) < MIN_TRAVEL
        if turn is not None and not (is_held or is_within(turn, w.turn, (0, 1.6), 2 * MIN_TURN)):
            self._repeating.support(1 / 8)

    def _hear_pivot(self, w: Window) -> None:
        """With one encoder dead, the wheels claim to pivot about it, even in a base's odometry."""
        ahead = w.travel.real
        if max(abs(w.left), abs(w.right)) < MIN_TRAVEL / 5:
            return
        before, pivot = self._pivot, ahead / w.turn if w.turn else math.inf
        self._pivot = pivot
        is_exact = min(abs(w.left), abs(w.right)) < SILENT
        is_steady = PIVOTS[0] < abs(pivot) < PIVOTS[1] and abs(before / pivot - 1) < SAME_PIVOT
        for side, sign in SIDES.items():
            if not (sign * pivot > 0 and (is_exact or is_steady)):
                self._dead[side].refute(w.start)
            elif abs(2 * ahead) > MIN_TRAVEL:
                self._dead[side].support(_hidden_roll(w) * (1.0 if is_exact else 0.5))


def _hidden_roll(w: Window) -> float:
    """The weight of the evidence that the wheel about which the robot is said to pivot rolls."""
    turn, live = w.seen_turn, 2 * w.travel.real
    if turn is None or 0.75 < (gain := turn / w.turn) < 1.3:
        return 0.0
    if w.scene_ahead is not None:
        hidden = (2 * w.scene_ahead - live) / live  # as a share of the live wheel's roll
        fits = is_within(turn, w.turn * (1 - hidden), (0.45, 1.1), MIN_TURN + 0.15 * abs(w.turn))
        return 1 / 2 if fits and (hidden > 0.3 or (hidden < -0.3 and gain > 1)) else 0.0
    # One driven wheel cannot turn the robot against itself, or start it off straight.
    is_against = gain < -0.05 and abs(turn) > MIN_TURN and not -1.2 < gain < -0.8
    is_started = w.felt is not None and abs(w.jolt) > MIN_JOLT and abs(gain) < TURN_GAINS[0]
    is_started = is_started and is_within((w.felt or 0j).real, w.jolt.real, (1.4, 2.8), 0.0)
    return 1 / 3 if is_against or is_started or gain > TURN_GAINS[1] else 0.0


def _weigh_reversal(suspicion: Suspicion, sign: float, w: Window) -> None:
    """With one side reversed, the sum of the sides is their difference."""
    left, right = w.jolts
    # What is seen, what the wheels claim, what they would if mended, and the least that counts.
    turn, ahead = sign * (w.left + w.right) / w.separation, sign * (w.right - w.left) / 2
    tests = [
        (w.seen_turn, w.turn, turn, MIN_TURN + 0.05 * abs(w.turn)),
        (w.scene_ahead, w.travel.real, ahead, MIN_TRAVEL / 2 + 0.05 * abs(w.travel)),
    ]
    if w.scene_ahead is None and w.felt is not None and abs(right) + abs(left) > 4 * MIN_JOLT:
        tests.append((w.felt.real, w.jolt.real, sign * (right - left) / 2, MIN_JOLT))
    is_shown = False
    for seen, claimed, mended, least in tests:
        if seen is None:
            continue
        is_sound, is_seen = is_within(seen, claimed, TURN_GAINS, least), abs(seen) > least
        # The gains are wide, as the true separation behind a base's odometry is not known.
        if is_within(seen, mended, (0.35, 2.6), least):
            # Where it is like the claim in size, a wrong sign or range would look the same.
            is_apart = not 1 / APART < abs(seen / (claimed or SILENT)) < APART
            is_shown |= is_seen and not is_sound and is_apart
        else:
            return suspicion.refute(w.start, 1 / 4 if is_sound or is_seen else 1 / 16)
    if is_shown and w.seen_turn is not None:
        suspicion.support(1 / 3 if w.scene_ahead is None else 1 / 2)
