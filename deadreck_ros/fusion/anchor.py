"""Places the dead reckoning in the odom frame, by the scans and by `set_pose`."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from deadreck_ros.core import geometry
from deadreck_ros.core.geometry import Array, Pose2, clamp
from deadreck_ros.core.history import PoseHistory
from deadreck_ros.core.samples import DeadReckoning, Estimate, ScanMotion
from deadreck_ros.fusion.settings import OutputSettings

BLEND_TIME = 0.1  # s over which a correction enters the pose
HISTORY = 10.0  # s; an older scan cannot be placed
_FLOOR = 1e-8 * np.eye(3)
AT_ORIGIN = DeadReckoning(-math.inf, geometry.ZERO, geometry.IDENTITY, 0, 0, _FLOOR, 0.01, 0.01)


class Anchor:
    """The estimate is `frame` applied to the dead reckoning, plus what is still being blended in.

    Its covariance is that at the last fix, plus the dead reckoning's drift since then.
    """

    def __init__(self, settings: OutputSettings, forget_drift: Callable[[], None]) -> None:
        self._settings, self._forget_drift = settings, forget_drift
        self._history = PoseHistory(HISTORY)
        self._frame = Pose2()
        self._height = 0.0
        self._pending = (0.0, 0.0, 0.0)
        self._last: DeadReckoning | None = None
        self._fix: tuple[Pose2, Array] | None = None  # where, and the covariance there
        self._scanned_until = -math.inf

    @property
    def pose(self) -> Pose2:
        return self._frame.then(self._last.pose if self._last else Pose2())

    @property
    def covariance(self) -> Array:
        drift = (self._last or AT_ORIGIN).covariance
        return self._fixed_covariance(self.pose) + _turned(drift, self._frame.yaw)

    def place(self, reckoning: DeadReckoning) -> Estimate:
        own, last, self._last = reckoning.pose, self._last, reckoning
        self._history.add(reckoning.t, own)
        position, orientation, covariance = reckoning.position, reckoning.orientation, None
        if self._fix:
            dx, dy, dyaw = self._blend(reckoning.t - last.t if last else 0.0)
            pose = self._frame.then(own)
            position = (pose.x + dx, pose.y + dy, position[2] + self._height)
            orientation = geometry.multiply(geometry.from_yaw(self._frame.yaw + dyaw), orientation)
            covariance = self.covariance + np.diag((dx * dx, dy * dy, dyaw * dyaw))
        if self._settings.two_d_mode:
            position = (position[0], position[1], 0.0)
            orientation = geometry.from_yaw(geometry.yaw_of(orientation))
        return Estimate(
            reckoning.t,
            position,
            orientation,
            reckoning.speed,
            reckoning.turn_rate,
            reckoning.covariance if covariance is None else covariance,
            *reckoning[6:],
        )

    def rejoin(self, reckoning: DeadReckoning) -> None:
        """Carry on from the present pose with a dead reckoning that has leapt, or begun again."""
        if (last := self._last) is None:
            return
        pose, covariance, dt = self.pose, self.covariance, reckoning.t - last.t
        before = reckoning.pose.then(geometry.arc(-reckoning.speed * dt, -reckoning.turn_rate * dt))
        self._frame, self._fix = pose.then(before.inverse()), (pose, covariance)
        self._history = PoseHistory(HISTORY)
        self._history.add(last.t, before)

    def set_pose(self, pose: Pose2, covariance: Array) -> None:
        last = self._last or AT_ORIGIN
        self._frame, self._height = pose.then(last.pose.inverse()), -last.position[2]
        self._pending = (0.0, 0.0, 0.0)
        self._fix_at(pose, _positive(covariance))

    def follow_scan(self, scan: ScanMotion) -> bool:
        """Put the scan's step in place of the dead reckoning's. False if it is too old for that."""
        since = scan.t - scan.duration
        if self._last is None or since < self._history.times[0] - 1e-3:
            return False
        start = self._frame.then(self._history.at(since))
        end = start.then(Pose2(scan.x, scan.y, scan.yaw))
        # Across a gap in the scans, the dead reckoning's drift stays.
        has_gap = since > self._scanned_until + 1e-3
        covariance = self.covariance if has_gap else self._fixed_covariance(end)
        added = ((scan.var_x, scan.cov_xy, 0), (scan.cov_xy, scan.var_y, 0), (0, 0, scan.var_yaw))
        self._move_frame(end.then(self._history.at(scan.t).inverse()))
        self._fix_at(end, covariance + _turned(np.array(added), start.yaw))
        self._scanned_until = scan.t
        return True

    def take_back(self, distance: float) -> None:
        """Undo a distance that the robot did not really drive."""
        if self._last is not None:
            pose = self.pose.then(Pose2(-distance))
            doubt = np.diag((1.0, 1.0, 0.0)) * (distance / 2) ** 2
            self._fix = (pose, self._fixed_covariance(pose) + doubt)
            self._move_frame(pose.then(self._last.pose.inverse()))

    def _fix_at(self, pose: Pose2, covariance: Array) -> None:
        self._fix = (pose, covariance)
        self._forget_drift()

    def _move_frame(self, frame: Pose2) -> None:
        before, self._frame = self.pose, frame
        after, (dx, dy, dyaw) = self.pose, self._pending
        turn = geometry.wrap(dyaw + before.yaw - after.yaw)
        self._pending = (dx + before.x - after.x, dy + before.y - after.y, turn)

    def _blend(self, dt: float) -> tuple[float, float, float]:
        (dx, dy, dyaw), share = self._pending, 1 - math.exp(-dt / BLEND_TIME)
        size, reach = math.hypot(dx, dy), self._settings.max_correction_speed * dt
        left = 1 - min(share, reach / size) if size > 1e-9 else 0.0
        swing = self._settings.max_correction_rate * dt
        self._pending = (dx * left, dy * left, dyaw - clamp(share * dyaw, -swing, swing))
        return self._pending

    def _fixed_covariance(self, pose: Pose2) -> Array:
        """What the error at the last fix has become at this pose."""
        if self._fix is None:
            return np.zeros((3, 3))
        fix, covariance = self._fix
        return _swung(covariance, pose.x - fix.x, pose.y - fix.y)


def _swung(covariance: Array, dx: float, dy: float) -> Array:
    """After a move, which an error in heading swings sideways."""
    (xx, xy, xa), (_, yy, ya), (_, _, aa) = covariance.tolist()
    xx, xy = xx - 2 * dy * xa + dy * dy * aa, xy + dx * xa - dy * ya - dx * dy * aa
    yy, xa, ya = yy + 2 * dx * ya + dx * dx * aa, xa - dy * aa, ya + dx * aa
    return np.array(((xx, xy, xa), (xy, yy, ya), (xa, ya, aa)))


def _turned(covariance: Array, yaw: float) -> Array:
    (xx, xy, xa), (_, yy, ya), (_, _, aa) = covariance.tolist()
    c, s = math.cos(yaw), math.sin(yaw)
    xx, xy, yy = (
        c * c * xx - 2 * c * s * xy + s * s * yy,
        c * s * (xx - yy) + (c * c - s * s) * xy,
        s * s * xx + 2 * c * s * xy + c * c * yy,
    )
    xa, ya = c * xa - s * ya, s * xa + c * ya
    return np.array(((xx, xy, xa), (xy, yy, ya), (xa, ya, aa)))


def _positive(matrix: Array) -> Array:
    """The nearest matrix that is a covariance."""
    values, vectors = np.linalg.eigh(matrix)
    result: Array = (vectors * np.maximum(values, 0.0)).dot(vectors.T)
    return (result + result.T) / 2
