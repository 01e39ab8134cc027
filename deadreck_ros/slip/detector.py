"""The immobilization_detector stage: four detectors vote, and their fusion raises the alarm."""

from __future__ import annotations

import math
from collections.abc import Iterable
from pathlib import Path

from deadreck_ros.core.geometry import clamp
from deadreck_ros.core.mounts import Mounts
from deadreck_ros.core.parameters import Settings
from deadreck_ros.core.samples import (
    TRACTION_STATES,
    Alarm,
    CalibratedImu,
    Judgement,
    Sample,
    ScanMotion,
    Traction,
    WheelMotion,
)
from deadreck_ros.core.settings import CommonSettings
from deadreck_ros.core.stage import Given, Stage
from deadreck_ros.core.totals import TOLERANCE
from deadreck_ros.fusion.steps import STILL, Step, Twist
from deadreck_ros.slip.estimator import SlipEstimator
from deadreck_ros.slip.features import FeatureWindow
from deadreck_ros.slip.feed import Feed, has_idle_wheels
from deadreck_ros.slip.fusion import FUSIONS
from deadreck_ros.slip.model import DEFAULT_MODEL, read_model
from deadreck_ros.slip.samples import SlipState, Votes
from deadreck_ros.slip.settings import IDLE_TIME, StuckSettings, patience
from deadreck_ros.slip.trail import Trail
from deadreck_ros.slip.voters import WINDOW, GyroVoter, ScanVoter, ekf_vote

SPINNING = 0.3  # from this much spin, the wheels themselves show that they slip
SLIPPING = 0.3  # slip ratio
SLIPPING_SPEED = 0.1  # m/s between the wheels and the ground
HALTED = 0.8  # slip ratio, or vote
MAX_OVERRUN = 3.0  # s before an alarm that are taken back


class ImmobilizationDetector(Stage):
    parameters = (StuckSettings,)

    def __init__(self, settings: Settings, mounts: Mounts) -> None:
        super().__init__(settings, mounts)
        self._settings = own = settings.of(StuckSettings)
        self._timeout = settings.of(CommonSettings).sensor_timeout
        self._model = read_model(Path(own.stuck_model or DEFAULT_MODEL).expanduser())
        self._fuse = FUSIONS[own.stuck_fusion]
        self._feed, self._is_fed = Feed(self._timeout), False  # by slip_ekf
        self._window = FeatureWindow()
        self._gyro, self._scan = GyroVoter(), ScanVoter()
        self._ekf_votes, self._gyro_votes, self._scan_votes = Trail(), Trail(), Trail()
        self._slips = Trail()  # sizes of the slip ratio
        self._slip_ratio = self._confidence = 0.0
        self._step = Step(-math.inf, 0.0)  # the latest
        self._traction = Traction(-math.inf)
        self._alarm, self._judgement = Alarm(-math.inf), Judgement(-math.inf)
        self._moved_at = -math.inf
        self._set_off_at = -math.inf  # when the wheels last started, or reversed
        self._idle = 0.0  # s for which the wheels have been
        self._alarms, self._stuck_time = 0, 0.0

    def share_work(self, others: Iterable[Stage]) -> None:
        for other in others:
            if isinstance(other, SlipEstimator):
                self._feed, self._is_fed = other.feed, True

    def on_calibrated_imu(self, imu: CalibratedImu) -> Given:
        steps = self._feed.steps if self._is_fed else self._feed.add_imu(imu)
        return self._take(steps) if steps else ()

    def on_wheel_motion(self, motion: WheelMotion) -> Given:
        steps = self._feed.steps if self._is_fed else self._feed.add_wheels(motion)
        return self._take(steps) if steps else ()

    def on_slip(self, slip: SlipState) -> Given:
        self._ekf_votes.add(slip.t, ekf_vote(slip))
        self._slip_ratio = (slip.slip_left + slip.slip_right) / 2
        is_large = abs(slip.wheel_speed - slip.ground_speed) > SLIPPING_SPEED
        self._slips.add(slip.t, abs(self._slip_ratio) if is_large else 0.0)
        return ()

    def on_scan_motion(self, scan: ScanMotion) -> Given:
        if self._step.wheels and scan.t - self._step.end > self._timeout:  # all else has stopped
            return self._take([Step(scan.t, 0.0)])
        is_current = scan.t > self._set_off_at  # a late one tells of the drive before
        if is_current and self._step.wheels and scan.duration > 0 and math.isfinite(sum(scan)):
            self._scan_votes.add(scan.t, self._scan.vote(scan, self._step))
        return ()

    def on_judgement(self, judgement: Judgement) -> Given:
        if judgement.grip not in range(len(TRACTION_STATES)):
            return ()
        last, self._judgement = self._judgement, judgement
        if judgement[1:3] == last[1:3] or self._traction.t == -math.inf:
            return ()
        return (self._relay(judgement.t),)

    def learnt(self) -> dict[str, str]:
        return {
            "model": self._settings.stuck_model or "default",
            "alarms": str(self._alarms),
            "time stuck": f"{self._stuck_time:.1f} s",
        }

    def _take(self, steps: list[Step]) -> Given:
        given: list[Sample] = []
        for step in steps:
            if step.end > self._step.end:
                given += self._judge(step)
        return given

    def _judge(self, step: Step) -> list[Sample]:
        t, own, before, self._step = step.end, self._settings, self._step, step
        is_idle = has_idle_wheels(step, own)
        self._idle = self._idle + step.duration if is_idle else 0.0
        is_idle &= self._idle > IDLE_TIME or not self._alarm.stuck
        if is_idle or (step.wheels or STILL).opposes(before.wheels or STILL):
            self._set_off_at, self._scan_votes = t, Trail()
        votes, is_calm = self._vote(step, is_idle)
        fused = self._fuse(votes, own.stuck_weights)
        weight = 0.0 if is_calm else fused  # the same, whether or not the SVM was asked
        last, alarm = self._alarm, self._weigh(step, votes, weight, is_idle)
        self._alarm = alarm
        self._confidence = clamp(weight / (2 * own.stuck_threshold or 1.0), 0.0, 1.0)
        given: list[Sample] = [] if Votes in self.unheard else [Votes._make((t, *votes, fused))]
        given.append(self._relay(t))
        self._stuck_time += step.duration * self._traction.stuck
        return [*given, alarm] if alarm.slipping or alarm[1:4] != last[1:4] else given

    def _vote(self, step: Step, is_idle: bool) -> tuple[list[float], bool]:
        """The four votes, and whether all is calm. Then the SVM's is only cast for a listener."""
        t = step.end
        self._window.update(step)
        self._gyro_votes.add(t, self._gyro.vote(step))
        if is_idle:
            self._slips = Trail()
            return [0.0] * 4, False
        trails = (self._ekf_votes, self._gyro_votes, self._scan_votes)
        wait = self._patience(step)
        others = [_lasting(trail, t, wait) if step.wheels else 0.0 for trail in trails]
        is_calm, svm = self._is_calm(others), 0.0
        if not (is_calm and Votes in self.unheard):
            svm = self._model.vote(self._window.features(), self._settings.stuck_unknown_band)
        return [svm, *others], is_calm

    def _is_calm(self, others: list[float]) -> bool:
        """Nothing is amiss, the EKF agrees with the wheels, and the SVM could raise no alarm."""
        if self._alarm.stuck or others[0] >= 0 or max(others) > 0:
            return False
        own = self._settings
        return self._fuse([1.0, *others], own.stuck_weights) <= own.stuck_threshold

    def _weigh(self, step: Step, votes: list[float], fused: float, is_idle: bool) -> Alarm:
        t, threshold = step.end, self._settings.stuck_threshold
        stuck = fused > threshold
        has_ekf = self._slips.is_fresh(t) and not is_idle
        slipping = has_ekf and self._slips.least(self._patience(step)) > SLIPPING
        slip_ratio = 1.0 if stuck else self._slip_ratio if has_ekf else 0.0
        trails = (self._gyro_votes, self._scan_votes)
        if max([slip_ratio, *(each.latest() for each in trails if each.is_fresh(t))]) < HALTED:
            self._moved_at = t
        since = max(self._moved_at - WINDOW / 2, t - MAX_OVERRUN)
        return Alarm(
            t,
            stuck,
            stuck or slipping,
            fused < -2 * threshold,
            slip_ratio,
            since,
            self._window.spin > SPINNING,
            *votes,
        )

    def _patience(self, step: Step) -> float:
        if step.wheels is None or self._alarm.stuck or self._window.spin > SPINNING:
            return 0.0
        return patience(self._settings, step.period)

    def _relay(self, t: float) -> Traction:
        """ins_odometry has the last word, if it runs."""
        last, alarm, judgement = self._traction, self._alarm, self._judgement
        if t - judgement.t < self._timeout:
            state, slipping = TRACTION_STATES[int(judgement.grip)], bool(judgement.slipping)
            twist = Twist(*judgement[-3:])
            confidence = (max if state == "stuck" else min)(self._confidence, 0.5)
        else:
            state, slipping = "stuck" if alarm.stuck else "", alarm.slipping
            twist = self._step.wheels if alarm.stuck and self._step.wheels else STILL
            confidence = self._confidence
        stuck = state == "stuck"
        self._traction = Traction(
            max(t, last.t + TOLERANCE),  # a step and a judgement may share a stamp
            stuck,
            stuck or slipping or state == "slipping",
            1.0 if stuck else alarm.slip_ratio,
            confidence,
            state == "pushed",
            state == "lifted",
            *twist,
        )
        if not stuck:
            self.health.clear("stuck")
        elif not last.stuck:
            self._alarms += 1
            self.health.warn(
                "stuck", "the wheels turn but the robot does not move; back up, or free it"
            )
        return self._traction


def _lasting(votes: Trail, t: float, patience: float) -> float:
    """A vote for moving counts at once, and one for stuck when it has lasted."""
    if not votes.is_fresh(t):
        return 0.0
    latest = votes.latest()
    return latest if latest <= 0 else max(votes.least(patience), 0.0)
