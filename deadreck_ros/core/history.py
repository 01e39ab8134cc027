"""The last few seconds of a planar pose, for looking up where the robot was."""

from __future__ import annotations

from bisect import bisect_left

from deadreck_ros.core.geometry import Pose2


class PoseHistory:
    def __init__(self, span: float) -> None:
        self._span = span
        self.times: list[float] = []
        self.poses: list[Pose2] = []

    def add(self, t: float, pose: Pose2) -> None:
        """Stamps must rise."""
        self.times.append(t)
        self.poses.append(pose)
        if t - self.times[0] > 2 * self._span:  # trim in batches, at a constant cost per sample
            stale = bisect_left(self.times, t - self._span) - 1
            del self.times[:stale], self.poses[:stale]

    def covers(self, t: float) -> bool:
        return bool(self.times) and self.times[0] - 1e-4 <= t <= self.times[-1] + 1e-4

    def at(self, t: float) -> Pose2:
        """The pose interpolated at t, or the nearer end."""
        after = bisect_left(self.times, t)
        if after == 0:
            return self.poses[0]
        if after == len(self.times):
            return self.poses[-1]
        start, end = self.times[after - 1 : after + 1]
        return self.poses[after - 1].towards(self.poses[after], (t - start) / (end - start))
