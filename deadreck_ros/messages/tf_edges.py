"""The base's own odom -> base on tf: as its wheels, and as what the suite's edge must correct."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence

from deadreck_ros.core import geometry
from deadreck_ros.core.frames import is_base_frame, is_from_odom
from deadreck_ros.core.health import Health
from deadreck_ros.core.mounts import MAX_FRAMES, Mount
from deadreck_ros.core.parameters import Settings
from deadreck_ros.core.samples import BaseOdometry, Estimate, Transform
from deadreck_ros.core.settings import CommonSettings
from deadreck_ros.fusion.settings import OutputSettings
from deadreck_ros.messages.decode import heading
from deadreck_ros.messages.encode import transform_of
from deadreck_ros.pipeline import Pipeline

HISTORY = 500  # poses
PATIENCE = 5.0  # s without the base's edge

Track = deque[tuple[float, Mount]]


def as_odometry(edge: Transform) -> BaseOdometry:
    t, parent, child, (x, y, _), rotation = edge
    return BaseOdometry(t, geometry.Pose2(x, y, heading(rotation)), 0.0, 0.0, parent, child)


def owns_base_edge(settings: Settings) -> bool:
    """Whether odom -> base on tf is the suite's to publish."""
    return settings.of(OutputSettings).publish_tf and not settings.of(CommonSettings).parent_frame


class TfWheels:
    """Finds the base's edge as tf goes by, having waited for a wheel topic or another robot."""

    def __init__(self, settings: Settings, pipeline: Pipeline, health: Health) -> None:
        self._pipeline, self._health = pipeline, health
        self._is_base_set = "base_frame" in settings.given
        self._first_stamps: dict[tuple[str, str], float] = {}
        self.edge: tuple[str, str] | None = None
        self._t = 0.0

    def read(self, transform: Transform) -> Sequence[BaseOdometry]:
        """Nothing for another edge, and for one that is only sent again."""
        if not self.edge:
            self._look_at(transform)
        if transform[1:3] != self.edge or (transform.t and transform.t == self._t):
            return ()
        self._t = transform.t
        return (as_odometry(transform),)

    def _look_at(self, transform: Transform) -> None:
        frames, mounts, seen = self._pipeline.frames, self._pipeline.mounts, self._first_stamps
        t, parent, child = transform[:3]
        may_be_base = not self._is_base_set and is_base_frame(child, "")
        if not (is_from_odom(transform, frames) and (may_be_base or mounts.is_joined(child))):
            return
        if len(seen) < MAX_FRAMES:
            seen.setdefault((parent, child), t)
        if abs(t - seen.get((parent, child), t)) < frames.sensor_timeout:
            return
        ours = [edge for edge in seen if mounts.is_joined(edge[1])] or list(seen)
        names = " and ".join(sorted(map(" -> ".join, ours)))
        if len(ours) == 1:
            self.edge = ours[0]
            self._health.note("tf wheels", f"no topic gives the wheels, so {names} on tf is used")
        else:
            self._health.warn("tf wheels", f"tf has {names}; set base_frame to this robot's")


class OwnEdge:
    """What the suite puts on tf: odom -> base, or with parent_frame, parent_frame -> odom."""

    def __init__(self, pipeline: Pipeline, health: Health) -> None:
        self._pipeline, self._health = pipeline, health
        self._ours: Track = deque(maxlen=HISTORY)
        self._theirs: Track = deque(maxlen=HISTORY)
        self._odom = ""
        self._missing_since = math.nan
        if pipeline.frames.parent_frame:
            pipeline.listen(Transform, self._on_transform)

    def at(self, estimate: Estimate) -> Transform | None:
        """None while the base's edge is awaited."""
        frames, t = self._pipeline.frames, estimate.t
        if not frames.parent_frame:
            return transform_of(estimate, frames)
        _extend(self._ours, t, Mount(estimate.position, estimate.orientation))
        self._check(t)
        if not self._theirs:
            return None
        # Both poses must be of one moment, or the travel between would pass for a correction.
        moment = min(t, self._theirs[-1][0])
        if abs(t - self._theirs[-1][0]) > frames.sensor_timeout:
            moment = math.inf
        edge = _at(self._ours, moment).then(_at(self._theirs, moment).inverse())
        return Transform(t, frames.parent_frame, self._odom, *edge)

    def _on_transform(self, edge: Transform) -> None:
        frames, mounts = self._pipeline.frames, self._pipeline.mounts
        is_sound = math.isfinite(sum(edge.translation)) and 0.9 < math.hypot(*edge.rotation) < 1.1
        is_ours = is_sound and is_from_odom(edge, frames) and mounts.is_joined(edge.child)
        if is_ours and (mount := mounts.find(edge.child)):
            child = Mount(edge.translation, geometry.normalised(edge.rotation))
            _extend(self._theirs, edge.t, child.then(mount.inverse()))
            self._odom, self._missing_since = edge.parent, math.nan
            self._health.clear("base's transform")

    def _check(self, t: float) -> None:
        if math.isnan(self._missing_since):
            self._missing_since = t
        elif abs(t - self._missing_since) > PATIENCE:
            frames = self._pipeline.frames
            self._health.error(
                "base's transform",
                f"parent_frame needs the base's own {frames.odom_frame} -> {frames.base_frame}, "
                'which is not on tf; turn it on, set base_frame, or set parent_frame to ""',
            )


def _extend(track: Track, t: float, pose: Mount) -> None:
    while track and track[-1][0] >= t:  # the clock has gone back
        track.pop()
    track.append((t, pose))


def _at(track: Track, t: float) -> Mount:
    """Interpolated, and held beyond the ends."""
    t1, after = track[-1]
    for t0, before in reversed(track):
        if t0 <= t < t1:
            share = (t - t0) / (t1 - t0)
            (x, y, z), (i, j, k, w) = before.inverse().then(after)
            turn = (share * i, share * j, share * k, share * w + math.copysign(1 - share, w))
            return before.then(Mount((share * x, share * y, share * z), geometry.normalised(turn)))
        if t0 <= t:
            break
        t1, after = t0, before
    return after
