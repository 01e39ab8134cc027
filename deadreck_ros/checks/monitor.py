"""The sensor_monitor stage: which sensors speak, whether they agree, and which is wrong."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from deadreck_ros.checks.diagnosis import Diagnosis
from deadreck_ros.checks.imu import ImuCheck
from deadreck_ros.checks.joints import JointCheck
from deadreck_ros.checks.pulse import Pulse
from deadreck_ros.checks.scans import ScanCheck
from deadreck_ros.checks.verdicts import Judge
from deadreck_ros.checks.windows import Windows
from deadreck_ros.core.mounts import Mounts
from deadreck_ros.core.parameters import Settings
from deadreck_ros.core.samples import Sample
from deadreck_ros.core.settings import CommonSettings
from deadreck_ros.core.stage import Given, Stage
from deadreck_ros.imu.settings import ImuSettings
from deadreck_ros.scan.points import find_mount
from deadreck_ros.scan.settings import ScanSettings
from deadreck_ros.wheels.settings import WheelSettings

PERIOD = 0.5  # s; samples are only gathered in between, which costs next to nothing
START_TIME = 5.0  # s in which the wheels should have been heard
MAX_SENSORS = 64  # each sonar frame is one

_WHEELS = ("joint_states", "ticks", "odom")
_INERTIAL = ("imu", "mag", "inclinometer")  # imu_calibrator holds their clock to the wheels'
_SENSORS = (*_INERTIAL, *_WHEELS, "scan", "points", "gps_velocity")


def _gatherer(stream: str) -> Callable[[SensorMonitor, Sample], Given]:
    def gather(self: SensorMonitor, sample: Sample) -> Given:
        self._batches[stream].append(sample)
        return self._look(sample.t) if sample.t >= self._due else ()

    return gather


class SensorMonitor(Stage):
    """Names faults, and gives verdicts. Checks that need one sensor alone are in its own stage."""

    on_imu = _gatherer("imu")
    on_mag = _gatherer("mag")
    on_inclinometer = _gatherer("inclinometer")
    on_joint_states = _gatherer("joint_states")
    on_ticks = _gatherer("ticks")
    on_odom = _gatherer("odom")
    on_scan = _gatherer("scan")
    on_points = _gatherer("points")
    on_sonar = _gatherer("sonar")
    on_gps_velocity = _gatherer("gps_velocity")
    on_calibrated_imu = _gatherer("calibrated_imu")
    on_wheel_motion = _gatherer("wheel_motion")
    on_scan_motion = _gatherer("scan_motion")

    def __init__(self, settings: Settings, mounts: Mounts) -> None:
        super().__init__(settings, mounts)
        self._timeout = settings.of(CommonSettings).sensor_timeout
        self._scan_settings = settings.of(ScanSettings)
        self._batches: dict[str, list[Any]] = defaultdict(list)
        self._due = -math.inf
        self._looks = 0
        self._laser = ""  # the frame of the first that was heard
        self._has_wheels = False
        self._pulses: dict[str, Pulse] = {}
        self._windows, self._diagnosis = Windows(), Diagnosis()
        self._imu = ImuCheck(settings.of(ImuSettings).imu_gyro_scale)
        self._judge = Judge(settings, self.health, self._imu)
        self._joints = JointCheck(settings.of(WheelSettings), self.health)
        self._scans = ScanCheck(self.health)

    @property
    def remedies(self) -> dict[str, object]:
        """The parameters that mend the mistakes found."""
        return self._judge.remedies

    def learnt(self) -> dict[str, str]:
        heard = [name for name, pulse in self._pulses.items() if not pulse.has_stopped]
        learnt = {"sensors": ", ".join(heard) or "none"}
        if absent := [name for name in ("imu", "scan") if name not in self._pulses]:
            learnt["never heard"] = ", ".join(absent)
        learnt |= {name: pulse.describe() for name, pulse in self._pulses.items()}
        if self._has_wheels:
            learnt["turn by the wheels"] = f"{math.degrees(self._windows.wheel_turn):.0f} degrees"
        if self._has_wheels and "imu" in self._pulses:
            learnt["turn by the gyro"] = f"{math.degrees(self._windows.gyro_turn):.0f} degrees"
        return learnt

    def _look(self, now: float) -> Given:
        batches, self._batches = self._batches, defaultdict(list)
        self._due = now + PERIOD
        self._looks += 1
        for scan in batches.pop("scan", ()):  # further lasers have pulses of their own
            self._laser = self._laser or scan.frame
            batches["scan" if scan.frame == self._laser else "more_scans"].append(scan)
        self._take_pulses(batches, now)
        if batch := batches["wheel_motion"]:
            self._has_wheels = True
            self._windows.add_wheels(batch)
        if batch := batches["imu"]:
            self._imu.add(batch, self._has_wheels)
        if batch := batches["calibrated_imu"]:
            self._imu.add_calibrated(batch, self._has_wheels)
            if not (self._imu.tilted.is_raised or self._imu.too_fast.is_raised):
                self._windows.add_imu(batch, "accelerometer" in self._judge.onsets)
        if batch := batches["scan_motion"]:
            self._windows.add_scans(batch)
        if batch := batches["joint_states"]:
            self._joints.add(batch)
        if batch := batches["scan"]:
            self._scans.add(batch, find_mount(batch[-1].frame, self.mounts, self._scan_settings))
        self._say_if_no_wheels()
        # The raw IMU may be on another clock than the filter.
        given = batches["wheel_motion"] or batches["calibrated_imu"] or batches["scan_motion"]
        for window in self._windows.take():
            self._diagnosis.add(window)
        return self._judge.rule(given[-1].t if given else now, self._diagnosis.faults())

    def _say_if_no_wheels(self) -> None:
        if self._has_wheels:
            self.health.clear("no wheels")
        elif self._looks * PERIOD > START_TIME:
            has_laser = "scan" in self._pulses or "points" in self._pulses
            result = (
                "the laser alone gives the" if has_laser else "there is only an attitude, and no"
            )
            self.health.warn(
                "no wheels",
                f"no wheels are heard, so {result} position; if the robot has them, "
                "set odom_topic, or joint_states_topic with wheel_radius and wheel_separation",
            )

    def _take_pulses(self, batches: dict[str, list[Any]], now: float) -> None:
        stamps: dict[str, list[float]] = defaultdict(list)
        for stream in _SENSORS:
            if stream in batches:
                stamps[stream] = [sample.t for sample in batches[stream]]
        for scan in batches["more_scans"]:
            stamps[f"scan {scan.frame}"].append(scan.t)
        for sonar in batches["sonar"]:
            stamps[f"sonar {sonar.frame}"].append(sonar.t)
        for name in stamps:
            if name not in self._pulses and len(self._pulses) < MAX_SENSORS:
                self._pulses[name] = Pulse(name, self._timeout, self.health)
        for name, pulse in self._pulses.items():
            pulse.add(stamps[name], now)
        wheels = next((self._pulses[name] for name in _WHEELS if stamps[name]), None)
        for name, pulse in self._pulses.items():
            if stamps[name] and not (self._has_wheels and name in _INERTIAL):
                pulse.judge_lag(wheels)
