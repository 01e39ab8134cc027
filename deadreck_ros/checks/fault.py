"""What a check has found, and which sources are to be set aside for it."""

from __future__ import annotations

import math
from typing import NamedTuple

IMU = ("gyro", "accelerometer")


class Fault(NamedTuple):
    cause: str
    sources: tuple[str, ...]  # fields of Verdicts
    since: float = -math.inf  # when they were last seen to be well, if ever
    remedy: str = ""
    flags: tuple[str, ...] = ()  # in its place: the parameters to turn over, if it is known which
