"""The scores' names and units, as people read them. For each, less is better."""

from __future__ import annotations

import math
from typing import NamedTuple

from deadreck_ros.compare.fit import STRETCH

_DEGREES = math.degrees(1)


class Measure(NamedTuple):
    label: str
    form: str
    factor: float = 1.0

    def __call__(self, value: float) -> str:
        return self.form.format(value * self.factor)


_LENGTH, _ANGLE = ("{:.3f} m", 1.0), ("{:.2f}°", _DEGREES)
_SPEED, _TURN_RATE = ("{:.1f} cm/s", 100.0), ("{:.2f}°/s", _DEGREES)

MEASURES = {
    "position_error": Measure("position error (RMS)", *_LENGTH),
    "unaligned_error": Measure("position error with no fit", *_LENGTH),
    "local_error": Measure(f"error within {STRETCH} m", *_LENGTH),
    "tilt_error": Measure("tilt error (RMS)", *_ANGLE),
    "heading_error": Measure("heading error (RMS)", *_ANGLE),
    "speed_error": Measure("speed error (RMS)", *_SPEED),
    "turn_rate_error": Measure("turn rate error (RMS)", *_TURN_RATE),
    "fix_distance": Measure("distance from the fixes", *_LENGTH),
    "map_area": Measure("area under the scans", "{:.1f} m²"),
    "speed_jitter": Measure("speed jitter", *_SPEED),
    "turn_rate_jitter": Measure("turn rate jitter", *_TURN_RATE),
}
# These tell how an estimate differs from deadreck's odometry, and not which of them is right.
DIFFERENCES = {
    "end_gap": Measure("distance from deadreck at the end", *_LENGTH),
    "speed_gap": Measure("speed, less deadreck's (RMS)", *_SPEED),
    "turn_rate_gap": Measure("turn rate, less deadreck's (RMS)", *_TURN_RATE),
    "twist_lag": Measure("delay of the twist, behind deadreck's", "{:+.2f} s"),
}
