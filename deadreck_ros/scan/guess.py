"""What the dead reckoning says of the motion between two scans: where a match starts from."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from deadreck_ros.core.geometry import IDENTITY, Array, Pose2, Quaternion, arc
from deadreck_ros.core.history import PoseHistory
from deadreck_ros.core.samples import DeadReckoning

HISTORY = 10.0  # s
NO_WHEELS = 0.5  # (m/s)^2; a dead reckoning this unsure of its speed has only an IMU
STILL = 0.01  # m or rad
BLUR_SHIFT = 0.5  # m that a match moves for each radian by which its sweep is bent
SWEEP_SPAN = 0.05  # s either side of a scan, over which the velocity is taken
LEAP = 0.5  # m or rad beyond what the twist explains: the dead reckoning has restarted
MAX_COAST = 0.5  # s for which the last velocity is a fair guess


class Guess(NamedTuple):
    step: Pose2
    duration: float
    velocity: Pose2  # during the sweep
    variances: Array  # of the step: generous, to cover stamps, mounts and calibration
    sweep_variance: float = 0.0  # of the time from the first beam to the last

    @property
    def blur(self) -> float:
        """The angle by which the sweep may be bent, since its length is not quite known."""
        return abs(self.velocity.yaw) * math.sqrt(self.sweep_variance)

    @property
    def timing_covariance(self) -> Array:
        """What the doubt about the time of each beam does to a matched pose."""
        velocity = np.array(self.velocity)
        covariance: Array = velocity[:, None] * velocity
        covariance *= self.sweep_variance / 12
        covariance[0, 0] += (BLUR_SHIFT * self.blur) ** 2
        covariance[1, 1] += (BLUR_SHIFT * self.blur) ** 2
        return covariance


class Guesser:
    """Keeps the dead reckoning, unbroken by restarts. Without it, the last velocity goes on."""

    def __init__(self) -> None:
        self.history = PoseHistory(HISTORY)
        self.latest: DeadReckoning | None = None
        self._last_pose = Pose2()
        self._velocity = Pose2()
        self._recent: deque[DeadReckoning] = deque(maxlen=100)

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
        self._recent.append(reckoning)
        self.history.add(reckoning.t, self.history.poses[-1].then(step) if last else Pose2())
        self.latest, self._last_pose = reckoning, pose
        return step

    def guess(self, since: float, t: float) -> Guess:
        duration, history = t - since, self.history
        coast = Pose2(*(rate * min(duration, MAX_COAST) for rate in self._velocity))
        unsure = np.array([(0.02 + 0.5 * min(duration, MAX_COAST)) ** 2] * 3)
        if not history.covers(t):
            return Guess(coast, duration, self._velocity, unsure)
        step = self.step(since, t)
        before, after = t - SWEEP_SPAN, min(t + SWEEP_SPAN, self.t)
        velocity = per_second(self.step(before, after), after - before)
        distance, turn = math.hypot(step.x, step.y), abs(step.yaw)
        if not self.has_wheels(t):
            velocity = self._velocity._replace(yaw=velocity.yaw)
            return Guess(coast._replace(yaw=step.yaw), duration, velocity, unsure)
        shift = 0.004 + 0.05 * distance + 0.05 * turn
        variances = np.array((shift, shift, 0.005 + 0.1 * distance + 0.15 * turn)) ** 2
        return Guess(step, duration, velocity, variances)

    def has_wheels(self, t: float) -> bool:
        latest = self.latest
        return latest is not None and latest.speed_variance < NO_WHEELS and self.history.covers(t)

    def step(self, since: float, t: float) -> Pose2:
        return self.history.at(since).step_to(self.history.at(t)) if self.latest else Pose2()

    def has_moved(self, since: float, t: float) -> bool:
        return max(map(abs, self.step(since, t))) > STILL

    def orientation(self, t: float) -> Quaternion:
        """At t, or the nearest time that is known."""
        found = IDENTITY
        for reckoning in reversed(self._recent):
            found = reckoning.orientation
            if reckoning.t <= t + 0.01:
                break
        return found

    def follow(self, step: Pose2, duration: float) -> None:
        """Note the step that was really made."""
        self._velocity = per_second(step, duration)


def per_second(step: Pose2, duration: float) -> Pose2:
    return Pose2(step.x / duration, step.y / duration, step.yaw / duration)
