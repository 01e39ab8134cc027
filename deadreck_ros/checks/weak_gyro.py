"""A gyro that turns far less than the wheels claim, with no laser to judge between them.

So does a sound one on a robot that is stuck. Three things tell them apart: the accelerometer feels
the turn, the gyro reads the same fraction at every rate, or it has missed every turn of several.
"""

from __future__ import annotations

from deadreck_ros.checks.evidence import Relation, Suspicion
from deadreck_ros.checks.windows import (
    MIN_SWERVE,
    MIN_TRAVEL,
    MIN_TURN,
    STEERED,
    TURN_GAINS,
    Window,
)

FELT = 0.4  # of the swerve that the wheels claim
STEADY_WINDOWS = 6
MISSED_GAIN, MISSED_TURNS = 0.2, 3
ONE_TURN, LONGEST_TURN = 1.2, 5.0  # rad, summed over windows that overlap by half


class WeakGyro:
    def __init__(self, turns: Relation) -> None:
        self.gain: float | None = None  # once it is proven
        self._turns = turns
        self._felt = Suspicion(credit=1.0)
        self._steered = self._missed = 0.0  # since they last agreed, and in this turn
        self._missed_turns = 0

    @property
    def is_felt(self) -> bool:
        return self._felt.is_proven

    def hear(self, w: Window, gyro: float) -> None:
        """Call it after the relation of the turns has heard the window."""
        turns = self._turns
        self._steered = self._steered + abs(w.turn) * w.is_steered if turns.pairs else 0.0
        self._count_missed(w, gyro)
        if abs(w.turn) > MIN_TURN and turns.is_sound(w.turn, gyro):
            self._felt.refute(w.start)
        elif w.felt is not None and abs(w.swerve) > MIN_SWERVE and self._steered > STEERED:
            if w.felt.imag / w.swerve > FELT and abs(w.gyro_swerve / w.swerve) < TURN_GAINS[0]:
                self._felt.support(1 / 3)
            else:
                self._felt.refute(w.start, 1 / 3)
        if turns.gain is None or abs(turns.gain) > 1:
            self.gain = None
        elif self.is_felt or (self._steered > ONE_TURN and w.scene_turn is None and self._is_plain):
            self.gain = abs(turns.gain)

    @property
    def _is_plain(self) -> bool:
        misses_all = self._missed_turns >= MISSED_TURNS and not self._turns.has_agreed
        return misses_all or self._turns.is_steady(STEADY_WINDOWS)

    def _count_missed(self, w: Window, gyro: float) -> None:
        is_circling = abs(self._missed) > LONGEST_TURN and abs(w.travel) > MIN_TRAVEL
        if abs(w.turn) < MIN_TURN or w.turn * self._missed < 0 or is_circling:
            self._missed_turns += abs(self._missed) > ONE_TURN
            self._missed = 0.0
        elif abs(gyro) < MISSED_GAIN * abs(w.turn):
            self._missed += w.turn
