"""Cuts the IMU and the wheels into common steps of about 0.1 s, whatever their rates and lags."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

from deadreck_ros.core.geometry import Vector
from deadreck_ros.core.samples import CalibratedImu, WheelMotion

STEP = 0.093  # s at least; just under 0.1, so that a 10 Hz sensor with jitter gives 10 Hz
MAX_WAIT = 0.5  # s for which a step waits for an IMU that lags
MAX_IMU_PERIOD = 0.3  # s; a longer one is a gap
MAX_BUFFERED = 10_000  # IMU samples


class WheelMeans(NamedTuple):
    """The wheels' means over a step."""

    left: float
    right: float
    half_track: float
    spread: float
    period: float  # between the wheels' readings
    speed: float
    turn_rate: float
    effort: float  # the mean size of the rim speeds: not zero in a turn on the spot


class ImuMeans(NamedTuple):
    """The IMU's means over a step, and the samples that reach into it."""

    rate: Vector
    forward_force: float
    samples: list[CalibratedImu]


class Step(NamedTuple):
    t: float
    duration: float
    wheels: WheelMeans | None  # None where that sensor was silent
    imu: ImuMeans | None


class Stepper:
    """Steps end on the wheels' stamps or, while those are silent, on the IMU's."""

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._imu: deque[CalibratedImu] = deque(maxlen=MAX_BUFFERED)
        self._imu_from = -math.inf  # where the first buffered sample's period starts
        self._imu_t = self._end = -math.inf
        self._wheels_t: float | None = None
        self._time = self._left = self._right = self._spread = 0.0
        self._readings = 0
        self._waiting: deque[tuple[float, float, WheelMeans | None]] = deque()

    def add_imu(self, imu: CalibratedImu) -> list[Step]:
        t = self._imu_t = imu.t
        self._imu.append(imu)
        if self._wheels_t is None:
            self._wheels_t = t  # they get their timeout to start in
        if t - self._wheels_t > self._timeout and t - self._end >= STEP:
            self._close(t, min(t - self._end, MAX_IMU_PERIOD), None)
        return self._release() if self._waiting else []

    def add_wheels(self, motion: WheelMotion) -> list[Step]:
        t, duration, left, right, separation, spread = motion[:6]
        self._wheels_t = t
        if duration > self._timeout:  # a mean over a gap says nothing of the present
            return []
        self._readings += 1
        self._time += duration
        self._left += left * duration
        self._right += right * duration
        self._spread += spread * duration
        time = self._time
        if time >= STEP:
            left, right = self._left / time, self._right / time
            means = (left, right, separation / 2, self._spread / time, time / self._readings)
            twist = ((left + right) / 2, (right - left) / separation)
            self._close(t, time, WheelMeans(*means, *twist, (abs(left) + abs(right)) / 2))
        return self._release() if self._waiting else []

    def _close(self, t: float, duration: float, wheels: WheelMeans | None) -> None:
        self._time = self._left = self._right = self._spread = 0.0
        self._readings = 0
        if t > self._end:
            self._waiting.append((t, duration, wheels))
            self._end = t

    def _release(self) -> list[Step]:
        steps = []
        while self._waiting and not self._end - MAX_WAIT < self._imu_t < self._waiting[0][0] - 1e-4:
            t, duration, wheels = self._waiting.popleft()
            steps.append(Step(t, duration, wheels, self._imu_means(t - duration, t)))
        return steps

    def _imu_means(self, start: float, end: float) -> ImuMeans | None:
        """Each sample counts for the part of the period before its stamp that is in the step."""
        samples = []
        time = p = q = r = force = 0.0
        queue, since = self._imu, self._imu_from
        while queue and since < end - 1e-4:
            imu = queue[0]
            t = imu.t
            share = (t if t < end else end) - (since if since > start else start)
            if share > 1e-4 and t - since < MAX_IMU_PERIOD:
                x, y, z = imu.rate
                time, p, q, r = time + share, p + x * share, q + y * share, r + z * share
                force += imu.force[0] * share
                samples.append(imu)
            if t > end + 1e-4:
                break
            since = t
            queue.popleft()
        self._imu_from = since
        if time < (end - start) / 2:
            return None
        return ImuMeans((p / time, q / time, r / time), force / time, samples)
