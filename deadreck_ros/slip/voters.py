"""The detectors that set another sensor against the wheels. Each votes from -1 to 1."""

from __future__ import annotations

import math
from collections import deque

from deadreck_ros.core.geometry import clamp
from deadreck_ros.core.samples import UNKNOWN_VARIANCE, ScanMotion
from deadreck_ros.fusion.steps import STILL, Step
from deadreck_ros.slip.feed import effort
from deadreck_ros.slip.samples import SlipState

WINDOW = 0.45  # s at least
LONGEST_WINDOW = 0.72  # s; but for this, two sparse scans would make a long one

AGREEMENT_VOTE = -0.25  # an accelerometer cannot see a steady speed, so agreeing proves little
EKF_MARGIN = (-0.18, 0.05)  # mean slip less its threshold, for votes of 0 and 1

MIN_TURN_RATE = 0.1  # rad/s of the wheels; the bias of a gyro could hide a slower turn
TURN_SHARE = (0.08, 0.16)  # of the rim speed that is turning, from which the gyro has a say

# What a sensor sees, over the wheel twist. Skid steering alone leaves 0.35 to 0.7 of a turn.
STILL_SHARE = (0.25, 0.15)  # for votes of 0 and 1
MOVING_SHARE = (0.27, 0.4)  # for votes of 0 and -1
SIGMAS = 2.0


def ramp(value: float, ends: tuple[float, float]) -> float:
    """0 at the first end and 1 at the second."""
    return clamp((value - ends[0]) / (ends[1] - ends[0]), 0.0, 1.0)


def ekf_vote(slip: SlipState) -> float:
    return ramp(slip.mean_slip - slip.threshold, EKF_MARGIN) or AGREEMENT_VOTE


class GyroVoter:
    """The wheels say that the robot turns. Does it?"""

    def __init__(self) -> None:
        self._steps: deque[tuple[float, float, float, float]] = deque()

    def vote(self, step: Step) -> float:
        t, duration, wheels, imu = step.end, step.duration, step.wheels, step.imu
        steps = self._steps
        if wheels is None or imu is None:
            steps.clear()
            return 0.0
        turn = abs(imu.rate[2]) * duration
        steps.append((t, turn, wheels.turn_rate * duration, effort(step) * duration))
        while t - steps[0][0] >= WINDOW:
            steps.popleft()
        _, turned, steered, rolled = (abs(sum(column)) for column in zip(*steps, strict=True))
        if steered < MIN_TURN_RATE * WINDOW:
            return 0.0
        turning, followed = steered * step.half_track / rolled, turned / steered
        # A robot that fails to turn may still plough ahead: the wider the arc, the stiller the gyro
        # must be, and the less that proves.
        still = ramp(followed / turning, STILL_SHARE) * (1 + turning) / 2
        return (still - ramp(followed, MOVING_SHARE) * turning) * ramp(turning, TURN_SHARE)


class ScanVoter:
    """The wheels say that the robot moves. Does the scene?"""

    def __init__(self) -> None:
        self._scans: deque[ScanMotion] = deque()

    def vote(self, scan: ScanMotion, step: Step) -> float:
        scans = self._scans
        scans.append(scan)
        while scan.t - scans[0].t >= min(WINDOW, max(LONGEST_WINDOW - scans[0].duration, 1e-3)):
            scans.popleft()
        speed = _bounds([(s.duration, s.scene_speed, s.scene_speed_variance) for s in scans])
        turn = _bounds([(s.duration, s.scene_turn_rate, s.scene_turn_rate_variance) for s in scans])
        # Sizes alone are compared: some bases report reversing as forward motion.
        forward, _, turn_rate = step.wheels or STILL
        ahead, aside = abs(forward), abs(turn_rate) * step.half_track
        if not ahead + aside:
            return 0.0
        least = speed[0] + turn[0] * step.half_track
        most = min(speed[1], ahead) + min(turn[1] * step.half_track, aside)
        moving = ramp(least / (ahead + aside), MOVING_SHARE)
        return -moving or ramp(most / (ahead + aside), STILL_SHARE)


def _bounds(readings: list[tuple[float, float, float]]) -> tuple[float, float]:
    """The least and the greatest size of the mean of (duration, rate, variance) readings.

    Each is a difference of two poses, so only the errors of the first and the last pose remain.
    """
    if any(variance >= UNKNOWN_VARIANCE for _, _, variance in readings):
        return 0.0, math.inf
    time = sum(duration for duration, _, _ in readings)
    size = abs(sum(duration * rate for duration, rate, _ in readings))
    doubt = SIGMAS * math.sqrt(sum(d * d * abs(v) for d, _, v in (readings[0], readings[-1])) / 2)
    return max(size - doubt, 0.0) / time, (size + doubt) / time
