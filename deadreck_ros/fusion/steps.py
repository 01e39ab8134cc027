"""The one stepper: cuts the wheels and the IMU into common steps of about a tenth of a second."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple

from deadreck_ros.core.geometry import ZERO, Vector, clamp
from deadreck_ros.core.samples import WheelMotion
from deadreck_ros.core.totals import TOLERANCE, Totals
from deadreck_ros.fusion.imu_buffer import ImuBuffer, ImuSpan
from deadreck_ros.imu.vectors import dot

STEP = 0.093  # s at least; just under 0.1, so that jitter at 10 Hz does not double it
LONG_STEP = 0.3  # s; a longer reading of the wheels is cut up, if the IMU can fill it in
IMU_PATIENCE = 1.0  # s; a step that has waited this long goes ahead without the IMU
STILL_TIME = 0.5  # s
MEMORY = 30.0  # s of steps that can be run again


class Grip(IntEnum):
    """The state of traction. The order is that of TRACTION_STATES."""

    GRIPPING = 0
    SLIPPING = 1
    STUCK = 2
    PUSHED = 3
    LIFTED = 4


class Twist(NamedTuple):
    forward: float = 0.0
    sideways: float = 0.0
    turn_rate: float = 0.0

    @property
    def velocity(self) -> complex:
        return complex(self.forward, self.sideways)

    def opposes(self, other: Twist) -> bool:
        return dot(self, other) < 0


STILL = Twist()


@dataclass(slots=True)
class Step:
    """All that one cycle of the filter depends on, so that running it again gives the same."""

    end: float  # on the wheels' clock
    duration: float
    t: float = 0.0  # the end on the IMU's clock, which is the filter's
    wheels: Twist | None = None  # their mean twist, unless they were silent
    is_interpolated: bool = False  # that mean is of a longer time than the step
    half_track: float = 0.0
    spread: float = 0.0  # of the rim speeds within a side
    period: float = 0.0  # between the wheels' readings
    have_stopped: bool = False
    imu: ImuSpan | None = None
    samples: dict[str, list[Any]] = field(default_factory=dict)  # by source
    predicted_to: float = math.inf  # how far the output predictor had come when it was first run
    # Noise fills these in.
    smooth: Twist = STILL  # the wheels' twist, less the changes that could be noise
    change: Twist = STILL  # its rate of change, likewise
    is_still: bool = False  # the wheels are, in the steps round it too
    body_variances: Vector = ZERO  # of the IMU's velocity about that of wheels that grip
    speed_variance: float = 0.0  # of the wheels' twist
    turn_variance: float = 0.0
    imu_noise: Vector = ZERO  # squared densities: force, tilt rate and yaw rate
    # The consistency tests fill these in.
    grip: Grip = Grip.GRIPPING
    rejected: frozenset[str] = frozenset()
    misfit: float = 1.0  # times the accelerometer's noise
    is_resting: bool = False
    is_retracted: bool = False  # the IMU left the wheels, and nothing bore it out
    is_witnessed: bool = False  # something but the wheels tells the velocity
    is_mapped: bool = False  # a witness that is a majority in itself is in use
    disputed: complex = 0j  # a velocity that no majority has decided on, less the one in use
    bias_inflation: float = 0.0  # variance that is added to the yaw gyro's bias

    @property
    def rim_speed(self) -> float:
        """The larger of the two sides', so it is not zero in a turn on the spot."""
        forward, sideways, turn_rate = self.wheels or STILL
        return math.hypot(forward, sideways) + abs(turn_rate) * self.half_track


class Stepper:
    """Steps end on the wheels' stamps or, while those are silent, on any other sensor's."""

    def __init__(self, t: float, imu: ImuBuffer) -> None:
        self.end = t  # of the last step that was closed
        self.delay = 0.0  # of the wheels' clock behind the IMU's; it follows the latency
        self.waiting: deque[Step] = deque()
        self.wheels = Totals(MEMORY)  # the twist, the spread and the count of readings
        self._imu = imu
        self._first = self._taken_to = t
        self._latest = WheelMotion(t, 0.0, 0.0, 0.0, 1.0)

    @property
    def have_stopped(self) -> bool:
        """Whether the wheels have stood still for a while, or from the start."""
        latest = self._latest
        return latest.still_for >= min(STILL_TIME, latest.t - self._first - TOLERANCE)

    def add(self, motion: WheelMotion, twist: Twist) -> float | None:
        """If it is a late step, the time from which it changes the steps that were taken."""
        t, duration, totals = motion.t, motion.duration, self.wheels
        start = t - duration
        if 2 * abs(start - totals.end) < (STEP if duration > STEP else duration):
            start = totals.end
        elif start > totals.end or not totals.covers(start, start):
            self.coast(start)
        self._latest, (forward, sideways, turn_rate) = motion, twist
        ahead, aside, turn = forward * duration, sideways * duration, turn_rate * duration
        totals.add(start, t, (ahead, aside, turn, motion.spread * duration, 1.0, 0.0))
        is_late = start < self.end - TOLERANCE
        if is_late:
            for step in self.waiting:
                self.fill_late(step, start)
        if t - self.end >= STEP:
            self._close(t, t - self.end > LONG_STEP, is_late)
        return start if is_late and start < self._taken_to + self.delay else None

    def coast(self, until: float) -> None:
        """Fill a silence of the wheels."""
        if until - self.end >= STEP:
            self._close(until, True, False)

    def fill_late(self, step: Step, start: float) -> None:
        """Give a step its part of the late step that began at `start`."""
        if step.end > start + TOLERANCE:
            self._fill(step, is_interpolated=True)

    def take(self, latency: float = 0.0, looks_ahead: bool = False) -> Step | None:
        """The next step, once the IMU has covered it and, if asked, another step follows it."""
        if not self.waiting:
            return None
        step, imu = self.waiting[0], self._imu
        # No part of the IMU may be skipped or used twice, so the delay only slews.
        delay = self.delay + clamp(latency - self.delay, -step.duration / 2, step.duration / 2)
        step.t, waited = step.end - delay, self.end - step.end
        if step.t - imu.end < IMU_PATIENCE:
            looks_ahead &= step.wheels is not None and step.duration < LONG_STEP
            if (looks_ahead and not waited) or (imu.end < step.t and waited < IMU_PATIENCE):
                return None
        step.imu = imu.span(self._taken_to, step.t)
        self.delay, self._taken_to = delay, step.t
        return self.waiting.popleft()

    def _close(self, end: float, is_long: bool, is_late: bool) -> None:
        """One step will do where the IMU is silent too."""
        start, imu = self.end, self._imu
        is_cut = is_long and imu.start <= start < imu.end + IMU_PATIENCE
        count = int(min(end - start, MEMORY) / STEP) if is_cut else 1
        for left in reversed(range(count)):
            step = Step(end - (end - start) * left / count, (end - start) / count)
            self._fill(step, is_late or count > 1)
            self.waiting.append(step)
        self.end = end

    def _fill(self, step: Step, is_interpolated: bool) -> None:
        dt, latest = step.duration, self._latest
        if rolled := self.wheels.between(step.end - dt, step.end):
            forward, sideways, turn, spread, readings, _ = rolled
            step.wheels = Twist(forward / dt, sideways / dt, turn / dt)
            step.spread, step.period = spread / dt, dt / readings
            step.half_track, step.have_stopped = latest.separation / 2, self.have_stopped
            step.is_interpolated = is_interpolated
