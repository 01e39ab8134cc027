"""The IMU as a referee: it cannot tell a speed, but it tells a change of speed, and a turn."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

from deadreck_ros.core.geometry import Vector
from deadreck_ros.fusion import state as at
from deadreck_ros.fusion.noise import mean_square
from deadreck_ros.fusion.process import true_rate
from deadreck_ros.fusion.state import State
from deadreck_ros.fusion.steps import STILL, Step, Twist

FIRST_MISFIT = 2.0**2  # until this robot has shown its own
LEAST_MISFITS = (0.6**2, 0.6**2, 0.25**2)  # by kind of step: steady, still, and changing speed
SHARP_MISFIT = 0.7**2
CHANGING = 0.2  # m/s^2
MISFIT_STEPS = 60
SETTLING_STEPS = 10  # before a misfit is learnt from, as it may be the start of a slip
ROCKING = 0.05  # rad/s of roll and pitch; a lift that is steadier than this is an elevator
TIMING = 0.25  # s by which two sensors' times may differ
TURN_LEEWAY = (0.05, 0.15)  # rad/s, and share of the rate, by which two sensors may differ
START_MEMORY = 6.0  # s
UNFELT_LOSS = 1.5  # m/s that may have been lost, unfelt, before that and within it
PROOF_STEPS = 6  # over which a change of speed is taken
LEAST_CHANGE = 0.05  # m/s
DISPROOF = 0.6  # m/s of such changes, for a verdict
FELT_SHARES = (0.4, 1.8)  # of those, that a sound accelerometer feels
PROOF_MEMORY = 5.0  # m/s of them


class Surprise(NamedTuple):
    """The IMU against a twist. All but the gap are in this robot's own standard deviations."""

    gap: complex  # the twist's velocity less the IMU's: forward + i sideways
    speed: float
    rise: float
    turn: float


class Referee:
    def __init__(self) -> None:
        self._misfits = [[FIRST_MISFIT] * 3, [1.0] * 3, [1.0] * 3]
        self._counts = [5, 5, 2]
        self._kind = 0
        self._past: deque[tuple[float, complex, complex]] = deque()  # t, sum of felt, velocity
        self._unsettled: deque[tuple[int, Vector]] = deque()
        self._squares = (0.0, 0.0, 0.0)
        self._claimed = self._felt = 0.0
        self._changes: deque[tuple[complex, complex]] = deque(maxlen=PROOF_STEPS + 1)

    @property
    def is_credible(self) -> bool:
        """It has felt the changes of speed that the wheels claimed, so it may contradict them."""
        return not self._claimed or FELT_SHARES[0] < self._felt / self._claimed < FELT_SHARES[1]

    @property
    def is_disproven(self) -> bool:
        return self._claimed > DISPROOF and not self.is_credible

    @property
    def is_sharp(self) -> bool:
        """Whether this robot has kept well within the noise model, as on smooth ground."""
        return max(self._misfits[0][0], self._misfits[2][0]) < SHARP_MISFIT

    def least_speed(self, state: State, step: Step) -> float:
        """Along the way that the base is believed to go, by what has been felt of late."""
        past, velocity = self._past, complex(*state.vector(at.FORWARD)[:2])
        if not state.uses_force:
            past.clear()
            return 0.0
        past.append((step.t, state.felt + (past[-1][1] if past else 0j), velocity))
        while step.t - past[0][0] > START_MEMORY:
            past.popleft()
        way = velocity.conjugate() / (abs(velocity) or 1.0)
        gained = ((past[-1][1] - past[0][1]) * way).real
        return gained + max((past[0][2] * way).real - UNFELT_LOSS, 0.0)

    def interrupt(self) -> None:
        """The wheels are not being believed."""
        self._changes.clear()
        while self._unsettled:
            self._learn_misfits(*self._unsettled.popleft())

    def forget_proof(self) -> None:
        self._claimed = self._felt = 0.0

    def surprise(self, state: State, step: Step, twist: Twist, sway: Vector) -> Surprise:
        """Of the IMU's prediction for this step, if the base has this twist."""
        values, variances = state.values, state.covariance.diagonal().tolist()
        ahead, aside = twist[0] - values[at.FORWARD], twist[1] - values[at.SIDEWAYS]
        late = variances[at.LATENCY] * step.change.forward**2 * (twist is not STILL)
        speed = ahead**2 / (variances[at.FORWARD] + sway[0] + late)
        speed += aside**2 / (variances[at.SIDEWAYS] + sway[1])
        rise = values[at.UPWARD] ** 2 / (variances[at.UPWARD] + sway[2])
        # Turning less than the wheels claim is ordinary skid steering.
        rate = values[at.TURN_RATE]
        excess = max(rate - max(twist[2], 0.0), min(twist[2], 0.0) - rate, 0.0)
        leeway = TURN_LEEWAY[0] + TURN_LEEWAY[1] * abs(rate) + TIMING / 2 * abs(step.change[2])
        turn = excess**2 / (leeway**2 + step.turn_scatter + variances[at.TURN_RATE])
        self._kind = 2 if step.jolt > CHANGING and twist is not STILL else int(step.is_still)
        self._squares, usual = (speed, rise, turn), self._misfits[self._kind]
        return Surprise(
            complex(ahead, aside),
            math.sqrt(speed / usual[0]),
            math.sqrt(rise / usual[1]),
            math.sqrt(turn / usual[2]),
        )

    def learn(self, state: State, step: Step, wheels: Twist) -> None:
        """From the last surprise, which was of wheels that are believed."""
        if self._counts[self._kind] < SETTLING_STEPS + 5:  # nothing is usual yet
            self._learn_misfits(self._kind, self._squares)
        else:
            self._unsettled.append((self._kind, self._squares))
        if len(self._unsettled) > SETTLING_STEPS:
            self._learn_misfits(*self._unsettled.popleft())
        changes = self._changes
        changes.append((complex(*wheels[:2]), state.felt + (changes[-1][1] if changes else 0j)))
        claimed, felt = changes[-1][0] - changes[0][0], changes[-1][1] - changes[0][1]
        if abs(claimed) > max(LEAST_CHANGE, 4 * math.sqrt(step.speed_scatter)):
            weight = abs(claimed) / PROOF_STEPS
            fading = 1 - min(weight / PROOF_MEMORY, 1.0)
            self._claimed = fading * self._claimed + weight
            self._felt = fading * self._felt + weight * (felt / claimed).real

    def _learn_misfits(self, kind: int, squares: Vector) -> None:
        self._counts[kind] = steps = min(self._counts[kind] + 1, MISFIT_STEPS)
        floors = (LEAST_MISFITS[kind], LEAST_MISFITS[0], LEAST_MISFITS[0])
        self._misfits[kind] = [
            max(mean_square(usual, min(square, 9 * usual), steps), floor)
            for usual, square, floor in zip(self._misfits[kind], squares, floors, strict=True)
        ]


def is_rocking(state: State, step: Step) -> bool:
    return bool(step.imu and math.hypot(*true_rate(state.values, step.imu.rate)[:2]) > ROCKING)
