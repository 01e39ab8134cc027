"""A step of the wheels: what they rolled between two times."""

from __future__ import annotations

from typing import NamedTuple

Speeds = tuple[float, float, float]  # left, right and sideways
REST: Speeds = (0.0, 0.0, 0.0)
MAX_ACCELERATION = 30.0  # m/s^2 at the rim; even a wheel that loses grip stays below it


class Step(NamedTuple):
    """Mean speeds over the `duration` seconds up to `t`, by the configured geometry."""

    t: float
    duration: float
    speeds: Speeds
    spread: float = 0.0  # fastest less slowest rim speed within a side

    def over(self, duration: float) -> Step:
        """The same distances, rolled in another time."""
        share, (left, right, aside) = self.duration / duration, self.speeds
        speeds = (left * share, right * share, aside * share)
        return Step(self.t, duration, speeds, self.spread * share)


def gap(speeds: Speeds, other: Speeds = REST) -> float:
    """The largest difference between two sets of speeds."""
    (a, b, c), (x, y, z) = speeds, other
    return max(abs(a - x), abs(b - y), abs(c - z))
