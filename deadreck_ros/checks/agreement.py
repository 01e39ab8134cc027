"""How the wheels, the gyro, the accelerometer and the laser compare, two by two."""

from __future__ import annotations

import cmath
import math

from deadreck_ros.checks.evidence import Fit, Relation, Suspicion
from deadreck_ros.checks.weak_gyro import WeakGyro
from deadreck_ros.checks.windows import (
    MIN_JOLT,
    MIN_SWERVE,
    MIN_TRAVEL,
    MIN_TURN,
    TURN_GAINS,
    Window,
)

SAME_GAINS = (0.7, 1.4)  # of two sensors that do not slip
TRAVEL_GAINS = (0.6, 1.6)
JOLT_GAINS = (0.4, 2.5)
LASER_ANGLE = math.radians(12)
IMU_ANGLE = math.radians(35)
MIN_RADIUS = 1.0  # m; in a tighter curve, an error of a mount's place passes for one of its angle
HELD = 0.25  # of the claim
LONG_RUN = 12  # windows in which slip would not keep to one gain


class Agreement:
    def __init__(self) -> None:
        # Each against the wheels.
        self.gyro_turn, self.scene_turn = _relation(TURN_GAINS), _relation(TURN_GAINS)
        self.travel = _relation(TRAVEL_GAINS, MIN_TRAVEL / 3, LASER_ANGLE, misfit=0.04)
        self.jolt = _relation(JOLT_GAINS, MIN_JOLT / 2, IMU_ANGLE, misfit=0.08)
        # Each against the other, where that has the wheels on its side.
        self.outvoted_gyro, self.outvoted_scene = _relation(SAME_GAINS), _relation(SAME_GAINS)
        # The gains of the accelerometer over the wheels, when last they were sure, or zero.
        self.felt_ahead = self.felt_swerve = 0.0
        # Less motion than the wheels claim, which slip cannot explain.
        self.weak_gyro = WeakGyro(self.gyro_turn)
        self.are_wheels_fast = False
        self.crosswise = Suspicion()
        self._ahead, self._swerve = Fit(), Fit(0.95)
        self._all_jolts = 0j

    @property
    def forward(self) -> int:
        """1 or -1, once the accelerometer has shown whether the wheels' forwards is forwards."""
        if self.jolt.agrees or self.felt_ahead > JOLT_GAINS[0]:
            return 1
        is_backwards = self.is_imu_turned and is_opposite(self.jolt)
        return -1 if is_backwards or self.felt_ahead < -JOLT_GAINS[0] else 0

    @property
    def is_imu_turned(self) -> bool:
        """A mount does not change, so the whole run must show it, and not just a few jolts."""
        gain, angle = self.jolt.gain, cmath.phase(self._all_jolts)
        if gain is None or self.jolt.has_agreed or abs(angle) < IMU_ANGLE:
            return False
        return JOLT_GAINS[0] < abs(gain) < JOLT_GAINS[1]

    def hear(self, w: Window) -> None:
        gyro, scene = w.gyro_turn, w.scene_turn
        for relation, seen in ((self.gyro_turn, gyro), (self.scene_turn, scene)):
            if seen is not None and max(abs(w.turn), abs(seen)) > MIN_TURN < 2 * abs(w.turn):
                is_veer = -SAME_GAINS[0] < seen / w.turn < 0 and not w.is_steered
                relation.add(w.start, w.turn, 0.0 if is_veer else seen)
        if gyro is not None and scene is not None:
            self._vote(w, gyro, scene)
        if w.scene_travel is not None and abs(w.travel) > MIN_TRAVEL:
            self._hear_travel(w, w.scene_travel)
        if w.felt is not None:
            self._hear_felt(w, w.felt)
        if w.scene_ahead is not None and abs(w.travel.real) > MIN_TRAVEL + MIN_RADIUS * abs(w.turn):
            self._weigh_crosswise(w, w.scene_ahead)
        if gyro is not None:
            self.weak_gyro.hear(w, gyro)

    def _vote(self, w: Window, gyro: float, scene: float) -> None:
        agree = _has_gain(gyro, scene, SAME_GAINS)
        is_gyro_sound, is_scene_sound = (_has_gain(x, w.turn, TURN_GAINS) for x in (gyro, scene))
        # A laser has no range to be set wrongly, so it wins where both are near the wheels.
        if abs(scene) > MIN_TURN and (agree or is_scene_sound):
            self.outvoted_gyro.add(w.start, scene, gyro)
        if abs(gyro) > MIN_TURN and (agree or (is_gyro_sound and not is_scene_sound)):
            self.outvoted_scene.add(w.start, gyro, scene)

    def _hear_travel(self, w: Window, seen: complex) -> None:
        travel = self.travel
        turn = max(abs(w.turn), abs(w.scene_turn or 0.0))
        if travel.is_sound(w.travel, seen) or max(abs(w.travel), abs(seen)) > MIN_RADIUS * turn:
            travel.add(w.start, w.travel, seen)
            is_low = travel.gain is not None and abs(travel.gain) < 1
            self.are_wheels_fast = is_low and (self.are_wheels_fast or travel.is_steady(LONG_RUN))

    def _weigh_crosswise(self, w: Window, ahead: float) -> None:
        """To a laser that is turned by a right angle, a corridor is a wall that it cannot pass."""
        is_stuck = w.scene_travel is not None and abs(w.scene_travel) < HELD * abs(w.travel)
        if is_stuck or self.travel.has_agreed or _has_gain(ahead, w.travel.real, TRAVEL_GAINS):
            self.crosswise.refute(w.start)
        elif w.scene_travel is None and abs(ahead) < HELD * abs(w.travel):
            is_new = self.crosswise.refuted_at == -math.inf
            self.crosswise.support(1 / 3 if is_new and (w.felt is None or self.forward) else 0.0)

    def _hear_felt(self, w: Window, felt: complex) -> None:
        if abs(w.jolt) > MIN_JOLT + 2 * abs(w.swerve):
            self.jolt.add(w.start, w.jolt, felt)
        if abs(w.jolt.real) > MIN_JOLT:
            self._all_jolts += felt * w.jolt.conjugate() * (abs(w.jolt) > abs(w.swerve))
            self._ahead.add(w.jolt.real, felt.real)
            self.felt_ahead = self._ahead.sure_gain or self.felt_ahead
        if abs(w.swerve) > MIN_SWERVE + abs(w.jolt.imag):
            self._swerve.add(w.swerve, felt.imag)
            self.felt_swerve = self._swerve.sure_gain or self.felt_swerve


def is_opposite(relation: Relation) -> bool:
    gain = relation.gain
    if gain is None or gain.real > -TURN_GAINS[0]:
        return False
    return abs(gain.imag) < -gain.real / 2 and relation.has_seen_enough


def _relation(
    gains: tuple[float, float], noise: float = MIN_TURN, angle: float = 1.0, misfit: float = 0.12
) -> Relation:
    def is_sound(gain: complex) -> bool:
        return gains[0] < abs(gain) < gains[1] and abs(cmath.phase(gain)) < angle

    return Relation(is_sound, noise, misfit)


def _has_gain(seen: float, claimed: float, gains: tuple[float, float]) -> bool:
    return bool(claimed) and gains[0] < seen / claimed < gains[1]
