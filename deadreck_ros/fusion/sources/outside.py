"""Further odometry, such as a camera's, measures the pose in a frame of its own that drifts."""

from __future__ import annotations

import math
from collections.abc import Sequence

from deadreck_ros.core import geometry
from deadreck_ros.core.geometry import Array, Pose2
from deadreck_ros.core.mounts import Mount
from deadreck_ros.core.samples import OutsideMotion
from deadreck_ros.fusion import state as at
from deadreck_ros.fusion.process import move_pose
from deadreck_ros.fusion.sources.outside_steps import Scatter, step_of, twist_of
from deadreck_ros.fusion.sources.source import Context, MeanTwist, Row, Source
from deadreck_ros.fusion.state import State
from deadreck_ros.fusion.steps import Step, Twist

BASELINE = 0.45  # s at least, over which its opinion is formed
TIMING = 0.03  # s by which its stamps may be off
SCALE_DEVIATION = 0.01
# What scatter cannot show, since it changes slowly: m/sqrt(m), rad/sqrt(m) and rad/sqrt(rad).
CREEP, VEER, SKID = 0.005, 0.003, 0.005
# It is used once it has agreed with the wheels to this share of the speed, over this distance.
AGREEMENT, PROBATION = 0.3, 0.2
SUSPICIOUS = 3.0  # m without that


class Outside(Source):
    """Its states are the base's pose in that frame, and the source's scale.

    Its noise is taken from its own scatter. What it states is seldom true, and often of the pose.
    """

    label = "outside"
    tells_distance = True

    def __init__(self, context: Context, state: State) -> None:
        super().__init__(context, state)
        self._first = state.add(4)
        self._scale = self._first + 3
        state.restart(self._scale, SCALE_DEVIATION, 1.0)
        self._last: OutsideMotion | None = None
        self._scatter = Scatter()
        self._path: tuple[tuple[float, Pose2], ...] = ()  # recent, and unbroken
        self._agreed = self._driven = 0.0  # m, on probation

    @classmethod
    def name_of(cls, sample: OutsideMotion) -> str:
        return sample.source

    def move(self, state: State, step: Step, moved: Pose2, transition: Array) -> None:
        first, scale = self._first, state.values[self._scale]
        along = Pose2(0.0, 0.0, state.values[first + 2]).then(moved)
        scaled = Pose2(scale * moved.x, scale * moved.y, moved.yaw)
        move_pose(state, first, scaled, step.duration, transition)
        transition[first : first + 2, self._scale] = along[:2]

    def measure_pose(self, state: State, step: Step, samples: Sequence[OutsideMotion]) -> list[Row]:
        before, now, path = self._last, samples[-1], self._path
        self._last, self._path = now, ()
        tilt = geometry.from_euler(state.values[at.ROLL], state.values[at.PITCH], 0.0)
        mount = self._mount(now)
        if not (before and mount and (moved := step_of(before, samples, mount, tilt))):
            return []
        dt = now.t - before.t
        self._scatter = self._scatter.after(twist_of(moved, dt), self._reckoned(before.t, now.t))
        if self._scatter.has_leapt:
            return []
        is_usable = self._agreed >= PROBATION or step.wheels is None
        is_new = not (path and is_usable) or now.source in step.rejected
        pose, opinion = self._extend(path or ((before.t, Pose2()),), now.t, moved)
        if opinion and is_usable:
            self.mean_twist = opinion
        elif opinion:
            self._try_out(now.source, opinion, dt)

        history = self.context.predicted
        seen = pose.then(history.at(now.t).step_to(history.at(step.t)))
        distance, turn = math.hypot(moved.x, moved.y), abs(moved.yaw)
        shift = self._scatter.speed * dt**2 + CREEP**2 * distance
        drifts = shift, shift, self._scatter.turn_rate * dt**2 + VEER**2 * distance + SKID**2 * turn
        rows = []
        for axis, (drift, size) in enumerate(zip(drifts, (distance, distance, turn), strict=True)):
            index, variance = self._first + axis, drift + (TIMING * size / dt) ** 2 + 1e-8
            if is_new:
                state.restart(index, math.sqrt(variance), seen[axis])
            else:
                state.covariance[index, index] += drift
                rows.append(self._row(state, axis, seen[axis] - state.values[index], variance))
        return rows

    def _row(self, state: State, axis: int, residual: float, variance: float) -> Row:
        """It overrules wheels, which may be far worse than they are taken for, but not a gyro."""
        own = {self._first + axis: 1.0}
        if axis == 2:
            jump = None if state.uses_gyro else own | {at.YAW: 1.0}
            return Row(geometry.wrap(residual), variance, own, jump)
        angle = state.values[at.YAW] - state.values[self._first + 2] + axis * math.pi / 2
        return Row(residual, variance, own, own | {at.X: math.cos(angle), at.Y: math.sin(angle)})

    def _reckoned(self, start: float, end: float) -> Twist:
        history = self.context.predicted
        return twist_of(history.at(start).step_to(history.at(end)), end - start)

    def _extend(
        self, path: tuple[tuple[float, Pose2], ...], t: float, moved: Pose2
    ) -> tuple[Pose2, MeanTwist | None]:
        while len(path) > 1 and t - path[1][0] >= BASELINE:
            path = path[1:]
        (start, origin), pose = path[0], path[-1][1].then(moved)
        self._path = (*path, (t, pose))
        if t - start < BASELINE:
            return pose, None
        speed, turn_rate = (each / len(path) for each in self._scatter[:2])
        twist = twist_of(origin.step_to(pose), t - start)
        return pose, MeanTwist(start, t, twist, Twist(speed, speed, turn_rate))

    def _try_out(self, name: str, opinion: MeanTwist, dt: float) -> None:
        """A wrong mount or scale would pass for wheels that slip, unless it is caught at first."""
        reckoned = self._reckoned(opinion.start, opinion.end)
        speed = math.hypot(*reckoned[:2])
        agrees = math.dist(opinion.twist[:2], reckoned[:2]) <= AGREEMENT * speed
        self._agreed = self._agreed + speed * dt if agrees else 0.0
        self._driven += speed * dt
        if self._agreed >= PROBATION:
            self.context.health.clear(f"{name} probation")
        elif self._driven > SUSPICIOUS:
            self.context.health.warn(
                f"{name} probation",
                f"{name} is not used, as it has never agreed with the wheels; check its scale, "
                "and its frame on tf",
            )

    def _mount(self, sample: OutsideMotion) -> Mount | None:
        mount = self.context.mounts.find(sample.frame) if sample.frame else Mount()
        if mount is None:
            self.context.health.warn(
                f"{sample.source} mount",
                f"{sample.source} is not used, as tf does not place its frame {sample.frame!r} on "
                "the robot; publish its static transform",
            )
        else:
            self.context.health.clear(f"{sample.source} mount")
        return mount
