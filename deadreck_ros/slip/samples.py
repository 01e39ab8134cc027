"""The samples that only the slip stages make. Each is flat: numbers and flags."""

from typing import NamedTuple


class SlipState(NamedTuple):
    t: float
    ground_speed: float
    slip_left: float
    slip_right: float


class Votes(NamedTuple):
    t: float
