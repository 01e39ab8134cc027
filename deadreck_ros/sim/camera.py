"""Visual odometry, and the ways in which it fails."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from deadreck_ros.core import geometry
from deadreck_ros.core.mounts import Mount
from deadreck_ros.core.samples import OutsideMotion
from deadreck_ros.sim.body import Body
from deadreck_ros.sim.sensor import MountedSensor, normals


class Failure(NamedTuple):
    """Times are seconds from the start. None of them is admitted in the messages."""

    kind: Literal["freeze", "leap", "restart", "drift"]
    start: float
    end: float = math.inf  # of a freeze or a drift
    size: float = 1.0  # m of a leap, or m/s of a drift, along the camera's x


@dataclass(frozen=True, kw_only=True)
class VisualOdometry(MountedSensor):
    rate: float = 20.0
    frame: str = "camera"
    topic: str = "camera/odom"
    gives_pose: bool = True  # or only a twist
    scale: float = 1.0
    shift_noise: float = 0.005  # m/sqrt(s)
    turn_noise: float = 0.002  # rad/sqrt(s)
    failures: tuple[Failure, ...] = ()

    def readings(self, body: Body, rng: np.random.Generator) -> Iterator[OutsideMotion]:
        mount = Mount.from_parameter((*self.position, *self.angles))
        start = t = body.truth.t
        pose, before = Mount(), _true_pose(body).then(mount)
        for noise in normals(rng, 6):
            earlier, t, now = t, body.truth.t, _true_pose(body).then(mount)
            dt, step, before = max(t - earlier, 1e-3), before.inverse().then(now), now
            errors = math.sqrt(dt) * np.array(noise)
            shift = self.scale * np.array(step.translation) + self.shift_noise * errors[:3]
            turn = 2 * np.array(step.rotation[:3]) * math.copysign(1, step.rotation[3])
            turn += self.turn_noise * errors[3:]
            for kind, begins, ends, size in self.failures:
                holds, is_onset = begins <= t - start < ends, earlier - start < begins <= t - start
                if kind == "freeze" and holds:
                    shift[:] = turn[:] = 0.0
                elif kind == "drift" and holds:
                    shift[0] += size * dt
                elif kind == "leap" and is_onset:
                    shift[0] += size
                elif kind == "restart" and is_onset:
                    pose = Mount()
            x, y, z = shift.tolist()
            pose = pose.then(Mount((x, y, z), geometry.from_rotation_vector(*turn.tolist())))
            motion = OutsideMotion(t, self.topic, self.frame)
            if self.gives_pose:
                yield motion._replace(position=pose.translation, orientation=pose.rotation)
            else:
                roll, pitch, yaw = (turn / dt).tolist()
                yield motion._replace(velocity=(x / dt, y / dt, z / dt), rate=(roll, pitch, yaw))


def _true_pose(body: Body) -> Mount:
    now = body.truth
    return Mount.from_parameter((now.x, now.y, now.z, now.roll, now.pitch, now.yaw))
