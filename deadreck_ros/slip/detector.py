"""The immobilization_detector stage: four detectors vote, and their fusion raises the alarm."""

from __future__ import annotations

import math
from collections import deque
from pathlib import Path

from deadreck_ros.core.geometry import clamp
from deadreck_ros.core.mounts import Mounts
from deadreck_ros.core.parameters import Settings
from deadreck_ros.core.samples import CalibratedImu, Sample, ScanMotion, Traction, WheelMotion
from deadreck_ros.core.settings import CommonSettings
from deadreck_ros.core.stage import Given, Stage
from deadreck_ros.slip.features import FeatureWindow
from deadreck_ros.slip.fusion import FUSIONS
from deadreck_ros.slip.model import DEFAULT_MODEL, read_model
from deadreck_ros.slip.samples import SlipState, Votes
from deadreck_ros.slip.settings import StuckSettings
from deadreck_ros.slip.steps import Rims, Step, Stepper
from deadreck_ros.slip.trail import Trail
from deadreck_ros.slip.voters import GyroVoter, ScanVoter, ekf_vote

READINGS = 12  # slow wheels are smoothed and late, so they are given this many to catch up
MAX_WAIT = 2.0  # s, however slow they are
HOLD = 0.4  # s for which the alarm outlasts a verdict of unknown
SPINNING = 0.3  # from this much spin, the wheels themselves show that they slip
SLIPPING = 0.3  # slip ratio
SLIPPING_SPEED = 0.1  # m/s between the wheels and the ground
OVERRUN_TIME = 3.0  # s


class ImmobilizationDetector(Stage):
    parameters = (StuckSettings,)

    def __init__(self, settings: Settings, mounts: Mounts) -> None:
        super().__init__(settings, mounts)
        self._settings = own = settings.of(StuckSettings)
        self._timeout = settings.of(CommonSettings).sensor_timeout
        self._model = read_model(Path(own.stuck_model or DEFAULT_MODEL).expanduser())
        self._fuse = FUSIONS[own.stuck_fusion]
        self._stepper = Stepper(self._timeout)
        self._window = FeatureWindow()
        self._gyro, self._scan = GyroVoter(), ScanVoter()
        self._ekf_votes, self._gyro_votes, self._scan_votes = Trail(), Trail(), Trail()
        self._slips = Trail()  # sizes of the slip ratio
        self._slip_ratio = 0.0
        self._rims: Rims | None = None
        self._traction = Traction(-math.inf)
        self._confirmed_at = -math.inf
        self._overrun: deque[tuple[float, float]] = deque()
        self._alarms, self._stuck_time = 0, 0.0

    def on_calibrated_imu(self, imu: CalibratedImu) -> Given:
        steps = self._stepper.hear_imu(imu)
        return self._take(steps) if steps else ()

    def on_wheel_motion(self, motion: WheelMotion) -> Given:
        steps = self._stepper.hear_wheels(motion)
        return self._take(steps) if steps else ()

    def on_slip(self, slip: SlipState) -> Given:
        self._ekf_votes.add(slip.t, ekf_vote(slip))
        self._slip_ratio = (slip.slip_left + slip.slip_right) / 2
        is_large = abs(slip.wheel_speed - slip.ground_speed) > SLIPPING_SPEED
        self._slips.add(slip.t, abs(self._slip_ratio) if is_large else 0.0)
        return ()

    def on_scan_motion(self, scan: ScanMotion) -> Given:
        if self._rims and scan.t - self._traction.t > self._timeout:  # all else has stopped
            return self._take([Step(scan.t, 0.0, None, None)])
        if self._rims and scan.duration > 0 and math.isfinite(sum(scan)):
            self._scan_votes.add(scan.t, self._scan.hear(scan, self._rims))
        return ()

    def learnt(self) -> dict[str, str]:
        return {
            "model": self._settings.stuck_model or "default",
            "alarms": str(self._alarms),
            "time stuck": f"{self._stuck_time:.1f} s",
        }

    def _take(self, steps: list[Step]) -> Given:
        given: list[Sample] = []
        for step in steps:
            if step.t > self._traction.t:
                given += self._judge(step)
        return given

    def _judge(self, step: Step) -> tuple[Votes, Traction]:
        t, own, self._rims = step.t, self._settings, step.rims
        features = self._window.hear(step)
        self._gyro_votes.add(t, self._gyro.vote(step))
        if step.rims:
            self._scan.hear_wheels(t, step.rims)
        patience = self._patience(step.rims)
        is_idle = step.rims is not None and step.rims.effort < own.stuck_min_speed
        votes = [0.0 if is_idle else self._model.vote(features, own.stuck_unknown_band)]
        for trail in (self._ekf_votes, self._gyro_votes, self._scan_votes):
            votes.append(_lasting(trail, t, patience) if step.rims and not is_idle else 0.0)
        fused = self._fuse(votes, own.stuck_weights)

        was_stuck = self._traction.stuck
        if fused > own.stuck_threshold:
            self._confirmed_at = t
        elif fused < -own.stuck_threshold or is_idle:
            self._confirmed_at = -math.inf
        stuck = t - self._confirmed_at < HOLD
        has_ekf = self._slips.is_fresh(t)
        slipping = has_ekf and not is_idle and self._slips.least(patience) > SLIPPING
        slip_ratio = 1.0 if stuck else self._slip_ratio if has_ekf and not is_idle else 0.0
        overrun = self._count_overrun(step, slip_ratio)
        confidence = clamp(fused / (2 * own.stuck_threshold or 1.0), 0.0, 1.0)
        is_alarm = stuck and not was_stuck
        self._traction = Traction(
            t, stuck, stuck or slipping, slip_ratio, confidence, overrun if is_alarm else 0.0
        )
        self._report(step.duration, is_alarm)
        return Votes._make((t, *votes, fused)), self._traction

    def _patience(self, rims: Rims | None) -> float:
        """How long to allow for wheels that are only late."""
        if rims is None or self._traction.stuck or self._window.spin > SPINNING:
            return 0.0
        return max(self._settings.stuck_patience, min(READINGS * rims.period, MAX_WAIT))

    def _count_overrun(self, step: Step, slip_ratio: float) -> float:
        """The distance that the wheels have wrongly claimed since they last gripped."""
        trails = (self._gyro_votes, self._scan_votes)
        lost = max(slip_ratio, *(each.latest() for each in trails if each.is_fresh(step.t)))
        if step.rims is None or lost < SLIPPING / 2 or self._traction.stuck:
            self._overrun.clear()
            return 0.0
        self._overrun.append((step.t, lost * step.rims.speed * step.duration))
        while step.t - self._overrun[0][0] > OVERRUN_TIME:
            self._overrun.popleft()
        return sum(distance for _, distance in self._overrun)

    def _report(self, duration: float, is_alarm: bool) -> None:
        if is_alarm:
            self._alarms += 1
            self.health.warn(
                "stuck", "the wheels turn but the robot does not move; back up, or free it"
            )
        if self._traction.stuck:
            self._stuck_time += duration
        else:
            self.health.clear("stuck")


def _lasting(votes: Trail, t: float, patience: float) -> float:
    """A vote for moving counts at once, and one for stuck when it has lasted."""
    if not votes.is_fresh(t):
        return 0.0
    latest = votes.latest()
    return latest if latest <= 0 else max(votes.least(patience), 0.0)
