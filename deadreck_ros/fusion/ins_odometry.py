"""The ins_odometry stage: the one pose that the suite publishes."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from deadreck_ros.core.geometry import Pose2, clamp
from deadreck_ros.core.mounts import Mounts
from deadreck_ros.core.parameters import Settings
from deadreck_ros.core.samples import (
    CalibratedField,
    CalibratedImu,
    DeadReckoning,
    GyroBias,
    Reset,
    ScanMotion,
    SetPose,
    Traction,
    WheelMotion,
)
from deadreck_ros.core.settings import CommonSettings
from deadreck_ros.core.stage import Given, Stage
from deadreck_ros.fusion.anchor import AT_ORIGIN, Anchor
from deadreck_ros.fusion.attitude_only import AttitudeOnly
from deadreck_ros.fusion.cho import ChoFilter
from deadreck_ros.fusion.eskf.filter import ErrorStateFilter
from deadreck_ros.fusion.filter import OdometryFilter
from deadreck_ros.fusion.overrun import Overrun
from deadreck_ros.fusion.resume import Checkpoint
from deadreck_ros.fusion.settings import OutputSettings
from deadreck_ros.fusion.wang import WangFilter

FILTERS: dict[str, type[OdometryFilter]] = {
    "eskf": ErrorStateFilter,
    "cho": ChoFilter,
    "wang": WangFilter,
}
MIN_SPACING = 1e-4  # s between outputs, so that stamps still rise when they are printed
SURE_SCAN_SPEED = 0.1**2  # a scan this sure of the speed has kept the pose right by itself
_GRIPPING = Traction(-math.inf)


class InsOdometry(Stage):
    """Runs a filter on the wheels and the IMU, and anchors its pose by the scans."""

    parameters = (OutputSettings, *(group for f in FILTERS.values() for group in f.parameters))

    def __init__(self, settings: Settings, mounts: Mounts) -> None:
        super().__init__(settings, mounts)
        self._settings = settings.of(OutputSettings)
        self._timeout = settings.of(CommonSettings).sensor_timeout
        self._filter = FILTERS[self._settings.filter](settings, self.health)
        self._attitude_only = AttitudeOnly()
        self._anchor = Anchor(self._settings, self._filter.forget_drift)
        self._overrun = Overrun()
        self._wheels: WheelMotion | None = None
        self._traction = _GRIPPING
        self._reckoning: DeadReckoning | None = None
        self._last_attitude: DeadReckoning | None = None
        self._checkpoint: Checkpoint | None = None
        self._heard_at: dict[str, float] = {}  # by sensor, in the time of the outputs
        self._t = self._imu_t = self._imu_back_at = self._sure_scan_at = -math.inf
        self._first_t = math.inf
        self._reckoned_to = -math.inf  # by the filter; since then, something else moved the pose

    def on_wheel_motion(self, motion: WheelMotion) -> Given:
        if self._wheels is None:
            self._start_filter(motion)
        elif not motion.duration:
            return ()  # the first count after a restart: its speed is unknown, not zero
        self._wheels, self._heard_at["wheels"] = motion, max(motion.t, self._t)
        if motion.t - self._traction.t > 2 * self._timeout:
            self._traction = _GRIPPING  # a detector that has died must not hold the pose for ever
        claimed = motion.speed * motion.duration
        if self._traction.stuck:
            motion = motion._replace(left=0.0, right=0.0)
        elif self._traction.slipping:
            lost = clamp(self._traction.slip_ratio, 0.0, 1.0) * motion.speed
            motion = motion._replace(left=motion.left - lost, right=motion.right - lost)
        self._filter.hear_wheels(motion, self._traction)
        if not self._traction.stuck:
            self._overrun.add(motion.t, claimed, motion.speed * motion.duration)
        self.health.clear("wheels")
        return self._give(motion.t)

    def on_calibrated_imu(self, imu: CalibratedImu) -> Given:
        self._heard_at["IMU"] = self._t
        if imu.t - self._imu_t > self._timeout:
            self._imu_back_at = imu.t
        self._imu_t = imu.t
        if self._wheels is None:
            self._first_t = min(self._first_t, imu.t)
            if self._checkpoint and imu.t - self._first_t < self._timeout:
                return ()  # the wheels will tell where the robot has got to
            self._take_up_checkpoint(imu.t, None)
            return self._give_attitude(imu)
        self._filter.hear_imu(imu)
        return self._give(imu.t) if self._fills_in(imu.t, self._wheels) else ()

    def on_calibrated_mag(self, field: CalibratedField) -> Given:
        self._heard_at["compass"] = self._t
        if self._wheels:
            self._filter.hear_field(field)
        return ()

    def on_gyro_bias(self, bias: GyroBias) -> Given:
        self._filter.hear_gyro_bias(bias)
        return ()

    def on_traction(self, traction: Traction) -> Given:
        if traction.stuck and not self._traction.stuck:
            distance = self._overrun.settle(traction.overrun)
            if distance and traction.t - self._sure_scan_at > self._timeout:
                self._anchor.take_back(distance)
        self._traction = traction
        return ()

    def on_scan_motion(self, scan: ScanMotion) -> Given:
        if not math.isfinite(sum(scan)) or scan.duration <= 0:
            return ()
        self._heard_at["scans"] = self._t
        if scan.scene_speed_variance < SURE_SCAN_SPEED:
            self._sure_scan_at = scan.t
        if scan.t > self._t + MIN_SPACING:
            return self._follow_scans_alone(scan)
        if self._anchor.follow_scan(scan):
            self.health.clear("scans")
        elif scan.t > self._first_t + 10 * self._timeout:
            self.health.warn("scans", "scan results come too late to be used; lower the scan rate")
        return ()

    def on_set_pose(self, command: SetPose) -> Given:
        if math.isfinite(sum(command.pose)) and np.all(np.abs(command.covariance) < 1e9):
            self._checkpoint = None
            self._anchor.set_pose(command.pose, command.covariance)
            self.health.clear("set_pose")
            self.health.clear("resume")
        else:
            self.health.warn("set_pose", "ignored a set_pose that is not finite; send it again")
        return ()

    def on_reset(self, command: Reset) -> Given:
        return self.on_set_pose(SetPose(command.t, Pose2(), np.zeros((3, 3))))

    def learnt(self) -> dict[str, str]:
        sensors = [name for name, t in self._heard_at.items() if self._t - t < 3 * self._timeout]
        uses = ", ".join(sorted(sensors)) or "nothing"
        return {"filter": self._settings.filter, "uses": uses, **self._filter.learnt()}

    def checkpoint(self) -> dict[str, Any] | None:
        if self._checkpoint or self._reckoning is None:
            return self._checkpoint.to_data() if self._checkpoint else None
        anchor, wheels = self._anchor, self._wheels
        wheel_pose = wheels.pose if wheels and self._t - wheels.t < self._timeout else None
        saved = Checkpoint(self._t, anchor.pose, anchor.covariance, wheel_pose, self._filter.track)
        return saved.to_data()

    def resume(self, checkpoint: dict[str, Any]) -> None:
        self._checkpoint = Checkpoint.from_data(checkpoint)
        if self._checkpoint is None:
            self.health.warn(
                "resume", "the saved pose is damaged, so the pose starts at the origin"
            )

    def _start_filter(self, motion: WheelMotion) -> None:
        if math.hypot(*self._anchor.pose) < 0.01 and motion.t - self._first_t < self._timeout:
            self._reckoned_to = math.inf  # the IMU spoke a moment sooner, which changes nothing
        self._first_t = min(self._first_t, motion.t)
        self._take_up_checkpoint(motion.t, motion.pose)

    def _take_up_checkpoint(self, t: float, wheel_pose: Pose2 | None) -> None:
        saved, self._checkpoint = self._checkpoint, None
        if saved and saved.is_fresh(t):
            self._anchor.set_pose(*saved.bridged(wheel_pose))
            resumed = f"resumed from the pose of {t - saved.t:.1f} s before"
            if wheel_pose and saved.wheel_pose:
                self.health.note("resume", resumed)
            else:
                lost = "with no wheels to tell what happened since; if it moved, use set_pose"
                self.health.warn("resume", f"{resumed}, {lost}")
        elif saved:
            self.health.note("resume", "the saved pose is of another run; starting at the origin")

    def _fills_in(self, t: float, wheels: WheelMotion) -> bool:
        """Whether an IMU sample gets an output, because the wheels are slow or overdue."""
        rate = self._settings.min_output_rate
        if t - self._imu_back_at < self._timeout:
            return False  # after a blackout, the wheels know what was missed
        if t - wheels.t > self._timeout + wheels.duration:
            self.health.warn(
                "wheels",
                "the wheels are silent, or far behind the IMU, so the distance is a guess; "
                "check the base driver and its stamps",
            )
        if not rate or t - self._t < 0.85 / rate:
            return False
        is_due = wheels.duration - 0.4 / rate < t - wheels.t < 1.5 * wheels.duration + 0.5 / rate
        return not is_due

    def _follow_scans_alone(self, scan: ScanMotion) -> Given:
        """Nothing else is moving the pose, so the dead reckoning is held where it was."""
        held = self._reckoning or AT_ORIGIN._replace(t=scan.t - scan.duration)
        if self._reckoning is None:
            self._take_up_checkpoint(scan.t, None)
            self._publish(held)
        speed, turn_rate = scan.x / scan.duration, scan.yaw / scan.duration
        held = held._replace(t=scan.t, speed=speed, turn_rate=turn_rate)
        self._anchor.follow_scan(scan)
        return self._publish(held)[:1]

    def _give(self, t: float) -> Given:
        if t <= self._t + MIN_SPACING:
            return ()
        reckoning = self._filter.estimate(t)
        # If the scans covered most of a silence, what the filter makes of it must not count too.
        if self._t - self._reckoned_to > t - self._t:
            self._anchor.rejoin(reckoning)
        self._reckoned_to = t
        return self._publish(reckoning)

    def _give_attitude(self, imu: CalibratedImu) -> Given:
        reckoning = self._attitude_only.estimate(imu)
        if imu.t <= self._t:  # the scans have gone ahead of it
            return ()
        if self._reckoning is not self._last_attitude:  # and so have counted its turn
            self._anchor.rejoin(reckoning)
        self._last_attitude = reckoning
        return self._publish(reckoning)

    def _publish(self, reckoning: DeadReckoning) -> Given:
        self._t, self._reckoning = reckoning.t, reckoning
        return (self._anchor.place(reckoning), reckoning)
