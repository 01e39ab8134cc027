"""Sets the accelerometer aside when it keeps contradicting the wheels."""

from __future__ import annotations

from collections import deque

from deadreck_ros.fusion.eskf import state as at
from deadreck_ros.fusion.eskf.noise import MeanSquare
from deadreck_ros.fusion.eskf.settings import EskfSettings
from deadreck_ros.fusion.eskf.state import State

MEMORY = 20  # steps: those over which a contradiction builds up
FIRST_PAUSE, LONGEST_PAUSE = 1.0, 120.0  # s
HOPELESS_PAUSE = 5.0  # s; it takes three contradictions in a row to come to this
FORGIVENESS = 60.0  # s of agreement that halve the next pause


class AccelerometerTrust:
    """After a pause the velocity starts afresh, so good data are never locked out for long."""

    def __init__(self, settings: EskfSettings) -> None:
        self._settings = settings
        self._misfit = MeanSquare(1.0, MEMORY)
        self._learnt: deque[tuple[float, float]] = deque(maxlen=MEMORY)
        self._pause_left, self._next_pause = 0.0, FIRST_PAUSE

    def holds(self, dt: float) -> bool:
        """Whether to use the accelerometer for a step of this length."""
        self._pause_left -= dt
        return self._pause_left < 0

    def judge(self, surprises: list[float], dt: float, state: State) -> None:
        """Take the velocity's residuals, in standard deviations."""
        self._learnt.append((state.values[at.WHEEL_SCALE], state.values[at.LATENCY]))
        self._misfit.add(sum(each**2 for each in surprises) / len(surprises))
        if self._misfit.value < self._settings.outlier_gate**2 / 2:
            self._next_pause = max(FIRST_PAUSE, self._next_pause * 0.5 ** (dt / FORGIVENESS))
            return
        # What was learnt on the way into the contradiction is suspect.
        state.values[at.WHEEL_SCALE], latency = self._learnt[0]
        state.restart(at.LATENCY, self._settings.wheel_latency_uncertainty, latency)
        self._learnt.clear()
        self._misfit = MeanSquare(1.0, MEMORY)
        self._pause_left = self._next_pause
        self._next_pause = min(3 * self._next_pause, LONGEST_PAUSE)
        if self._pause_left > HOPELESS_PAUSE:
            state.restart(at.WHEEL_SCALE, self._settings.wheel_scale_uncertainty, 1.0)
