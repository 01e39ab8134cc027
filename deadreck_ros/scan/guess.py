"""What the dead reckoning says of the motion between two scans: where a match starts from."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from deadreck_ros.core.geometry import Array, Pose2, arc, to_euler
from deadreck_ros.core.history import PoseHistory
from deadreck_ros.core.samples import DeadReckoning

HISTORY = 10.0  # s
NO_WHEELS = 0.5  # (m/s)^2; a dead reckoning this unsure of its speed has only an IMU
STILL_SPEED = 0.002  # m/s
STILL_TURN_RATE = 0.004  # rad/s
SWEEP_SPAN = 0.05  # s either side of a scan, over which the velocity is taken
LEAP = 0.5  # m or rad beyond what the twist explains: the dead reckoning has restarted
MAX_TIP = 0.1  # rad
TILT_MEMORY = 5.0  # s, after which a slope is the new level
MAX_COAST = 0.5  # s for which the last velocity is a fair guess


class Guess(NamedTuple):
    step: Pose2
    duration: float
    velocity: Pose2  # during the sweep
    variances: Array  # of the step: generous, to cover stamps, mounts and calibration
    is_parked: bool = False


class Guesser:
    """Keeps the dead reckoning, unbroken by restarts. Without it, the last velocity goes on."""

    def __init__(self) -> None:
        self.history = PoseHistory(HISTORY)
        self.latest: DeadReckoning | None = None
        self._last_pose = Pose2()
        self._velocity = Pose2()
        self._tilt = 0j  # roll and pitch of late

    @property
    def t(self) -> float:
        return self.latest.t if self.latest else -math.inf

    def hear(self, reckoning: DeadReckoning) -> Pose2:
        """Returns the step that it made."""
        pose, last, step = reckoning.pose, self.latest, Pose2()
        if last is not None:
            step, dt = self._last_pose.step_to(pose), reckoning.t - last.t
            reach = dt * max(abs(last.speed), abs(reckoning.speed)) + LEAP
            swing = dt * max(abs(last.turn_rate), abs(reckoning.turn_rate)) + LEAP
            if math.hypot(step.x, step.y) > reach or abs(step.yaw) > swing:
                dt = min(dt, MAX_COAST)
                step = arc(reckoning.speed * dt, reckoning.turn_rate * dt)
        if last is None:
            self._tilt = _tilt_of(reckoning)
        self.history.add(reckoning.t, self.history.poses[-1].then(step) if last else Pose2())
        self.latest, self._last_pose = reckoning, pose
        return step

    def guess(self, since: float, t: float) -> Guess:
        duration, history = t - since, self.history
        coast = Pose2(*(rate * min(duration, MAX_COAST) for rate in self._velocity))
        unsure = np.full(3, (0.02 + 0.5 * min(duration, MAX_COAST)) ** 2)
        if self.latest is None or not history.covers(t):
            return Guess(coast, duration, self._velocity, unsure)
        step = history.at(since).step_to(history.at(t))
        before, after = t - SWEEP_SPAN, min(t + SWEEP_SPAN, self.t)
        velocity = per_second(history.at(before).step_to(history.at(after)), after - before)
        distance, turn = math.hypot(step.x, step.y), abs(step.yaw)
        if self.latest.speed_variance > NO_WHEELS:
            velocity = self._velocity._replace(yaw=velocity.yaw)
            return Guess(coast._replace(yaw=step.yaw), duration, velocity, unsure)
        shift = 0.004 + 0.05 * distance + 0.05 * turn
        variances = np.array((shift, shift, 0.005 + 0.1 * distance + 0.15 * turn)) ** 2
        is_parked = distance < STILL_SPEED * duration and turn < STILL_TURN_RATE * duration
        return Guess(step, duration, velocity, variances, is_parked)

    def is_tipped(self, duration: float) -> bool:
        """Whether the base has just tilted, as when it is lifted, so that scans are not level."""
        change = _tilt_of(self.latest) - self._tilt if self.latest else 0j
        self._tilt += change * min(duration / TILT_MEMORY, 1.0)
        return abs(change) > MAX_TIP

    def follow(self, step: Pose2, duration: float) -> None:
        """Note the step that was really made."""
        self._velocity = per_second(step, duration)


def _tilt_of(reckoning: DeadReckoning) -> complex:
    return complex(*to_euler(reckoning.orientation)[:2])


def per_second(step: Pose2, duration: float) -> Pose2:
    return Pose2(step.x / duration, step.y / duration, step.yaw / duration)
