"""Cuts the sensors' streams into the filter's steps, of about a tenth of a second."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple

from deadreck_ros.core.geometry import ZERO, Vector, clamp
from deadreck_ros.fusion.imu_buffer import ImuBuffer, ImuSpan

STEP = 0.095  # s, at least; just under 0.1, so that jitter at 10 Hz does not double it
LONG_STEP = 0.3  # s; the one after such a step is not waited for
IMU_PATIENCE = 1.0  # s; a step that has waited this long goes ahead without the IMU
REST_SPEED = 0.005  # m/s; encoders dither at rest
REST_TURN_RATE = 0.015  # rad/s


class Grip(IntEnum):
    """What the wheels are worth. The order is that of TRACTION_STATES."""

    GRIPPING = 0
    SLIPPING = 1
    STUCK = 2
    PUSHED = 3
    LIFTED = 4


class Twist(NamedTuple):
    forward: float = 0.0
    sideways: float = 0.0
    turn_rate: float = 0.0

    def is_still(self, slack: float = 1.0) -> bool:
        speed = abs(self.forward) + abs(self.sideways)
        return speed <= slack * REST_SPEED and abs(self.turn_rate) <= slack * REST_TURN_RATE


STILL = Twist()


@dataclass(slots=True)
class Step:
    """All that the filter needs for one cycle, so that it can run it again."""

    end: float  # on the wheels' clock
    duration: float
    claim: Twist | None  # the wheels' mean; None if they were silent
    half_track: float = 0.0
    readings: int = 0  # of the wheels
    uncounted: float | None = None  # their distance over the whole silence that this step ends
    t: float = 0.0  # the end on the IMU's clock, which is the filter's
    imu: ImuSpan | None = None
    samples: dict[str, list[Any]] = field(default_factory=dict)  # by source
    # From Noise.
    smooth: Twist = STILL  # the claims round it, less the changes that could be scatter
    change: Twist = STILL  # its rate of change, likewise
    is_still: bool = False  # and so are the claims round it
    sway: Vector = ZERO  # variances of the IMU's velocity about the wheels'
    jolt: float = 0.0  # their largest acceleration of late
    speed_scatter: float = 0.0  # variances of the claim
    turn_scatter: float = 0.0
    imu_noise: Vector = ZERO  # squared densities: force, tilt rate and yaw rate
    # From Trust.
    grip: Grip = Grip.GRIPPING
    is_resting: bool = False
    slip_ratio: float = 0.0
    set_aside: frozenset[str] = frozenset()
    forgets_velocity: bool = False  # the body is held, whatever the accelerometer has felt


class Revision(NamedTuple):
    """What trust now holds of the steps since a time."""

    since: float
    grip: Grip | None = None
    aside: str = ""
    is_undecided: bool = False  # so the pose that it replaces may have been right

    def apply(self, step: Step) -> None:
        if self.grip is not None:
            step.grip, step.slip_ratio = self.grip, 0.0
            step.is_resting &= self.grip is Grip.GRIPPING
            step.forgets_velocity = self.grip is Grip.STUCK
        if self.aside:
            step.set_aside |= {self.aside}


class Stepper:
    """Steps end on the wheels' stamps or, while those are silent, on any other sensor's."""

    def __init__(self, t: float, imu: ImuBuffer) -> None:
        self.end = t  # of the last step that was closed
        self.delay = 0.0  # of the wheels' clock behind the IMU's; it follows the latency
        self.waiting: deque[Step] = deque()
        self._imu = imu
        self._taken_to = t
        self._counted_to = t
        self._travel = [0.0, 0.0, 0.0]
        self._time = 0.0
        self._readings = 0

    def add(self, t: float, duration: float, claim: Twist, half_track: float) -> None:
        if t - duration > self._counted_to + STEP:  # a silence that the wheels know nothing of
            self.coast(t - duration)
            self._travel, self._time, self._readings = [0.0, 0.0, 0.0], 0.0, 0
        travel = self._travel
        travel[0] += claim[0] * duration
        travel[1] += claim[1] * duration
        travel[2] += claim[2] * duration
        self._counted_to, self._time = t, self._time + duration
        self._readings += 1
        if t - self.end < STEP:
            return
        step = Step(t, t - self.end, None, half_track, self._readings)
        if self._time > step.duration + STEP:
            self.coast(t - STEP)
            step.duration, step.uncounted = t - self.end, travel[0]
        else:
            step.claim = Twist(*[each / step.duration for each in travel])
        self._close(step)
        self._travel, self._time, self._readings = [0.0, 0.0, 0.0], 0.0, 0

    def coast(self, until: float) -> None:
        """Fill a silence of the wheels. One step will do where the IMU is silent too."""
        span = until - self.end
        count = int(span / STEP) if self._imu.start <= self.end else int(span >= STEP / 4)
        for _ in range(count):
            self._close(Step(self.end + span / count, span / count, None))

    def take(self, latency: float) -> Step | None:
        """The next step, once the IMU has covered it and the wheels show what it leads to."""
        if not self.waiting:
            return None
        step, imu = self.waiting[0], self._imu
        # No part of the IMU may be skipped or used twice, so the delay only slews.
        delay = self.delay + clamp(latency - self.delay, -step.duration / 2, step.duration / 2)
        step.t, waited = step.end - delay, self.end - step.end
        if step.t - imu.end < IMU_PATIENCE:
            looks_ahead = step.claim is not None and step.duration < LONG_STEP
            if (looks_ahead and not waited) or (imu.end < step.t and waited < IMU_PATIENCE):
                return None
        step.imu = imu.span(self._taken_to, step.t) if math.isfinite(imu.end) else None
        self.delay, self._taken_to = delay, step.t
        return self.waiting.popleft()

    def _close(self, step: Step) -> None:
        self.waiting.append(step)
        self.end = step.end
