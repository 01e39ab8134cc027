"""Waking as seldom as the outputs allow, since waking costs more than the work that follows.

One stream sets a node's pace, and the others queue until it speaks. The pose goes out with each
wheel sample, so that is the pace of its nodes. The rest follow a batch of wheel samples down the
graph, each woken by the node before it. When that stream is slow or stops, every sample wakes.
"""

from __future__ import annotations

import math
import time
from collections.abc import Collection
from typing import NamedTuple

from deadreck_ros.graph import INPUTS
from deadreck_ros.ros.inputs import Arrival, Input, Inputs
from deadreck_ros.ros.session import Session

SURVEY_PERIOD = 0.2  # s; so long may a new sensor's first samples queue
ACTIVE_TIME = 1.5  # s after it was last heard that an input is taken from at every wake


class Pace(NamedTuple):
    streams: Collection[str]
    period: float = 0.0  # s; they set the pace only while they come this often,
    least_samples: int = 1  # and bring this many


def pace_of(stages: Collection[str]) -> Pace:
    if "ins_odometry" in stages or "encoder_odometry" in stages:
        return Pace(("joint_states", "ticks", "odom", "wheel_motion"), 0.03)
    if "scan_localizer" in stages:
        return Pace(())
    if "imu_calibrator" in stages:  # between slow wheels, the pose goes out with the IMU
        return Pace(("wheel_motion",), 0.09, least_samples=2)
    if "immobilization_detector" in stages and "slip_ekf" not in stages:
        return Pace(("slip",), 0.16)
    return Pace(("calibrated_imu",), 0.09)


class PacedInputs(Inputs):
    def __init__(self, session: Session, pace: Pace) -> None:
        super().__init__(session)
        self.is_urgent = False  # whether someone awaits each sample
        self.waited_until = -math.inf  # in vain; time spent at work is no silence of the sensors
        self._pace = pace
        self._pacers: list[Input] = []
        self._active: list[Input] = []
        self._idle: list[Input] = []
        self._paced_until = self._survey_due = -math.inf

    def wait(self, timeout: float) -> list[Arrival]:
        pace, now = self._pace, time.monotonic()
        if now > self._paced_until or self.is_urgent:
            inputs = self._wait_for(self.all, timeout)
            self._survey_due = -math.inf
        elif now < self._survey_due:
            self._wait_for(self._pacers, pace.period)
            inputs = self._active
        else:
            self._regroup()
            self._survey_due = now + SURVEY_PERIOD
            self._wait_for(self._pacers, pace.period)
            inputs = self._active + self._wait_for(self._idle, 0.0)
        arrivals = self._take(inputs)
        now = time.monotonic()
        if not arrivals:
            self.waited_until = now
        for each in inputs:
            if each.count:
                is_pacer = each.stream in pace.streams and each.count >= pace.least_samples
                if is_pacer and now - each.heard_at < pace.period:
                    self._paced_until = now + pace.period
                each.heard_at = now
        return arrivals

    def _regroup(self) -> None:
        since = time.monotonic() - ACTIVE_TIME
        self._active = [each for each in self.all if each.heard_at > since or _is_news(each)]
        self._idle = [each for each in self.all if each not in self._active]
        self._pacers = [each for each in self._active if each.stream in self._pace.streams]


def _is_news(input: Input) -> bool:
    """What other stages say seldom, such as an alarm, must not be kept waiting."""
    return input.stream not in (*INPUTS, "set_pose") and input.heard_at > -math.inf
