"""How far the robot went in a step, when the wheels grip and when they do not."""

from __future__ import annotations

import math

from deadreck_ros.core.geometry import Array, Quaternion, clamp
from deadreck_ros.fusion.eskf import motion
from deadreck_ros.fusion.eskf import state as at
from deadreck_ros.fusion.eskf.state import State
from deadreck_ros.fusion.eskf.steps import Grip, Step
from deadreck_ros.wheels.settings import WheelNoise

FADING_TIME = 2.0  # s over which a speed that nothing measures is let go
COASTING_MARGIN = 1.2  # on the last speed, beyond which the accelerometer is not believed
COASTING_NOISE = 0.3  # m/s of error that silent or slipping wheels leave
SLIP_NOISE = 0.5  # share of the claimed distance that is in doubt; such errors last about a second
STUCK_NOISE = 0.02  # m/sqrt(s) that a stuck robot creeps


class Travel:
    def __init__(self, wheel_noise: WheelNoise) -> None:
        self.speed = 0.0  # over the ground, in the last step
        self.silence = 0.0  # s for which the wheels have been silent
        self._wheel_noise = wheel_noise
        self._coasted = self._most = 0.0
        self._heading = [0.0, 0.0, 0.0]  # integrated over the silence

    def advance(
        self, state: State, step: Step, before: Quaternion, speed: float | None, transition: Array
    ) -> float:
        """Move the position, and give the variance that this adds.

        `speed` is the speed by the IMU, if it knows one.
        """
        dt = step.duration
        distance = claimed = state.values[at.WHEEL_SCALE] * step.distance
        variance = self._wheel_noise.step_variances(step.distance, step.turn)[0]
        if step.grip is Grip.SILENT:
            if not self.silence:
                self._most = COASTING_MARGIN * self.speed
            self.silence += dt
            guess = self.speed * math.exp(-dt / FADING_TIME) if speed is None else speed
            distance = dt * clamp(guess, min(self._most, 0.0), max(self._most, 0.0))
            variance += 0.0 if speed == 0 else 2 * COASTING_NOISE**2 * self.silence * dt
        elif step.grip is Grip.SLIPPING:
            variance += (SLIP_NOISE * claimed) ** 2 / dt + COASTING_NOISE**2 * dt
        elif step.grip is Grip.STUCK:
            variance += STUCK_NOISE**2 * dt
        self.speed = distance / dt
        direction = motion.roll_on(state, before, distance, step.distance, transition)
        if step.grip is Grip.SILENT:
            self._coasted += distance
            self._heading = [a + dt * b for a, b in zip(self._heading, direction, strict=True)]
        if self.silence and (step.grip is not Grip.SILENT or step.silent_distance is not None):
            self._end_silence(state, step.silent_distance)
        return variance

    def _end_silence(self, state: State, counted: float | None) -> None:
        """Counters come back knowing the whole distance: make up the difference."""
        if counted is not None:
            missed = state.values[at.WHEEL_SCALE] * counted - self._coasted
            for axis, heading in enumerate(self._heading):
                state.values[at.X + axis] += missed * heading / self.silence
        self.silence, self._coasted, self._heading = 0.0, 0.0, [0.0, 0.0, 0.0]
