"""The sensors' stamps against the clock of the computer that receives them."""

from __future__ import annotations

from collections import deque
from statistics import median

from deadreck_ros.core.health import Health

MAX_OFFSET = 0.5  # s; well beyond Nav2's transform tolerances of 0.1 to 0.2 s
PERIOD = 0.5  # s between looks
LOOKS = 7
SIMULATED_TIME = 1e8  # s; a date before 1973


class ClockCheck:
    """Call `hear` with the wheels' or the IMU's stamps, as often or as seldom as suits."""

    def __init__(self, health: Health) -> None:
        self._health = health
        self._offsets: deque[float] = deque(maxlen=LOOKS)
        self._looked_at = -PERIOD

    def hear(self, stamp: float, arrival: float) -> None:
        if 0 <= arrival - self._looked_at < PERIOD or not stamp:
            return
        self._looked_at = arrival
        self._offsets.append(stamp - arrival)
        offset = median(self._offsets)
        if len(self._offsets) < LOOKS or abs(offset) < MAX_OFFSET:
            return self._health.clear("clock offset")
        if stamp < SIMULATED_TIME < arrival:
            return self._health.note(
                "clock offset",
                "the sensors' stamps count from near zero, as a simulator's do; that is handled "
                "here, and other nodes need use_sim_time (on a real robot, set its clock)",
            )
        self._health.warn(
            "clock offset",
            f"the sensors' stamps are {abs(offset):.2f} s {'ahead of' if offset > 0 else 'behind'} "
            "the clock that received them, which upsets tf look-ups; put all computers on one "
            "clock (chrony), or set use_sim_time alike on all nodes",
        )
