"""Whether a source stands still while the odometry drives, and which of the two to believe."""

from __future__ import annotations

import math
from collections import deque
from statistics import median

from deadreck_ros.core.cusum import Cusum

THRESHOLD = 8.0
KEPT = 25  # steps
NOISE, NOISE_SHARE = 0.02, 0.2  # m, and of the odometry's step
MEDIAN_OF_SIZE = 0.674  # of a standard normal number
LEAP = 5.0  # deviations; a source that moves so far is not standing
SHARP = 0.15  # m/s^2; an accelerometer cannot tell less from a slope


class Standing:
    """The IMU sides with the wheels only against a change of speed that it would have measured."""

    def __init__(self) -> None:
        self._cusum = Cusum(THRESHOLD)
        self._misfits: deque[float] = deque(maxlen=KEPT)
        self._gap = 0.0  # m/s between the two
        self._was_sharp = False

    @property
    def is_standing(self) -> bool:
        return self._cusum.is_raised

    @property
    def is_outvoted(self) -> bool:
        return self.is_standing and self._was_sharp

    def add(self, t: float, dt: float, seen: float, driven: float, imu_agrees: bool) -> None:
        """The lengths of one step, by the source and by the odometry."""
        noise = median(self._misfits) / MEDIAN_OF_SIZE if self._misfits else 0.0
        variance = NOISE**2 + noise**2 + (NOISE_SHARE * driven) ** 2
        self._cusum.add(t, ((seen - driven) ** 2 - seen**2) / (2 * variance))
        if seen > LEAP * math.sqrt(variance):
            self._cusum.reset(t)
        gap = (driven - seen) / dt
        is_sharp = gap - self._gap > SHARP * dt + 2 * noise / dt
        self._gap = gap
        if not self._cusum.evidence:
            self._misfits.append(abs(seen - driven))
            self._was_sharp = False
        self._was_sharp = imu_agrees and (is_sharp or self._was_sharp)
