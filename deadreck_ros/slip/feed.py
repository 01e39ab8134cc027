"""Feeds the slip stages from the one stepper, with each step as soon as the IMU covers it."""

from __future__ import annotations

from collections import deque

from deadreck_ros.core.samples import CalibratedImu, WheelMotion
from deadreck_ros.core.totals import TOLERANCE
from deadreck_ros.fusion.imu_buffer import ImuBuffer
from deadreck_ros.fusion.steps import STILL, Step, Stepper, Twist
from deadreck_ros.slip.settings import StuckSettings


class Feed:
    """A step's raw IMU samples are in `samples["imu"]`."""

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._imu = ImuBuffer()
        self._raw: deque[CalibratedImu] = deque()
        self._stepper: Stepper | None = None
        self._wheels_t = 0.0
        self._period = timeout
        self.steps: list[Step] = []  # that the last sample completed

    def add_imu(self, imu: CalibratedImu) -> list[Step]:
        stepper = self._stepper or self._start(imu.t)
        self._imu.add_sample(imu)
        self._raw.append(imu)
        if imu.t - self._wheels_t > self._timeout:
            stepper.coast(imu.t)
        return self._take(stepper)

    def add_wheels(self, motion: WheelMotion) -> list[Step]:
        stepper = self._stepper or self._start(motion.t - motion.duration)
        self._wheels_t = motion.t
        stepper.add(motion, Twist(motion.speed, 0.0, motion.turn_rate))
        # A mean over a stall or a gap says nothing of the present, but slow wheels still count.
        if motion.duration > min(1.5 * self._period, self._timeout):
            for step in stepper.waiting:
                step.wheels = None if step.is_interpolated else step.wheels
        self._period = motion.duration
        return self._take(stepper)

    def _start(self, t: float) -> Stepper:
        self._stepper, self._wheels_t = Stepper(t, self._imu), t
        return self._stepper

    def _take(self, stepper: Stepper) -> list[Step]:
        self.steps = steps = []
        while stepper.waiting and (step := stepper.take()):
            raw = self._raw
            samples = step.samples["imu"] = []
            while raw and raw[0].t <= step.end + TOLERANCE:
                samples.append(raw.popleft())
            if raw and not (samples and samples[-1].t > step.end - TOLERANCE):
                samples.append(raw[0])  # its period reaches into the step
            step.imu = step.imu if samples else None
            steps.append(step)
        return steps


def has_idle_wheels(step: Step, settings: StuckSettings) -> bool:
    return step.wheels is not None and settings.is_idle(effort(step), step.wheels.turn_rate)


def effort(step: Step) -> float:
    """The mean size of the two rim speeds, which is not zero in a turn on the spot."""
    forward, _, turn_rate = step.wheels or STILL
    return max(abs(forward), abs(turn_rate) * step.half_track)
