"""The sensor_monitor stage: which sensors speak, and whether they agree."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from deadreck_ros.checks.gyro import GyroCheck
from deadreck_ros.checks.joints import JointCheck
from deadreck_ros.checks.pulse import Pulse
from deadreck_ros.checks.scans import ScanCheck
from deadreck_ros.checks.wiring import DEGREES, WiringCheck
from deadreck_ros.core.mounts import Mounts
from deadreck_ros.core.parameter_files import format_value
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

_SENSORS = (
    *("imu", "mag", "inclinometer", "joint_states", "ticks", "odom"),
    *("scan", "points", "gps_velocity"),
)


def _gatherer(stream: str) -> Callable[[SensorMonitor, Sample], Given]:
    def gather(self: SensorMonitor, sample: Sample) -> Given:
        self._batches[stream].append(sample)
        if sample.t >= self._due:
            self._look(sample.t)
        return ()

    return gather


class SensorMonitor(Stage):
    """Gives no samples, only findings. Checks that need one sensor alone are in its own stage."""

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
        self.remedies: dict[str, object] = {}  # the parameters that mend the mistake found
        self._wheel_settings = settings.of(WheelSettings)
        self._timeout = settings.of(CommonSettings).sensor_timeout
        self._gyro_scale = settings.of(ImuSettings).imu_gyro_scale
        self._scan_settings = settings.of(ScanSettings)
        self._batches: dict[str, list[Any]] = defaultdict(list)
        self._due = -math.inf
        self._looks = 0
        self._laser = ""  # the frame of the first that was heard
        self._has_wheels = False
        self._pulses: dict[str, Pulse] = {}
        self._wiring = WiringCheck()
        self._gyro = GyroCheck(self._gyro_scale, self.health)
        self._joints = JointCheck(self._wheel_settings, self.health)
        self._scans = ScanCheck(self.health)

    def learnt(self) -> dict[str, str]:
        heard = [name for name, pulse in self._pulses.items() if not pulse.has_stopped]
        learnt = {"sensors": ", ".join(heard) or "none"}
        if absent := [name for name in ("imu", "scan") if name not in self._pulses]:
            learnt["never heard"] = ", ".join(absent)
        learnt |= {name: pulse.describe() for name, pulse in self._pulses.items()}
        if self._has_wheels:
            learnt["turn by the wheels"] = f"{math.degrees(self._wiring.wheel_turn):.0f} degrees"
        if self._has_wheels and "imu" in self._pulses:
            learnt["turn by the gyro"] = f"{math.degrees(self._wiring.gyro_turn):.0f} degrees"
        return learnt

    def _look(self, now: float) -> None:
        batches, self._batches = self._batches, defaultdict(list)
        self._due = now + PERIOD
        self._looks += 1
        for scan in batches.pop("scan", ()):  # further lasers have pulses of their own
            self._laser = self._laser or scan.frame
            batches["scan" if scan.frame == self._laser else "more_scans"].append(scan)
        self._take_pulses(batches, now)
        if batch := batches["wheel_motion"]:
            self._has_wheels = True
            self._wiring.hear_wheels(batch)
        if batch := batches["imu"]:
            self._gyro.hear(batch, self._has_wheels)
        if batch := batches["calibrated_imu"]:
            self._gyro.hear_calibrated(batch[-1], self._has_wheels)
            self._wiring.hear_imu(batch)
        if batch := batches["scan_motion"]:
            self._wiring.hear_scene(batch)
        if batch := batches["joint_states"]:
            self._joints.hear(batch)
        if batch := batches["scan"]:
            self._scans.hear(batch, find_mount(batch[-1].frame, self.mounts, self._scan_settings))
        if self._wiring.compare(now) or self._gyro.reads_degrees:
            self._name_mistake()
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
            pulse.hear(stamps[name], now)

    def _name_mistake(self) -> None:
        mistake = DEGREES if self._gyro.reads_degrees else self._wiring.mistake()
        self.remedies = {name: self._turned(name) for name in mistake.flags} if mistake else {}
        if mistake is DEGREES:
            self.remedies["imu_gyro_scale"] = [round(math.radians(s), 7) for s in self._gyro_scale]
        if mistake is None:
            return self.health.clear("wiring")
        values = " and ".join(f"{k} to {format_value(v)}" for k, v in self.remedies.items())
        self.health.error("wiring", f"{mistake.cause}; {mistake.remedy or f'set {values}'}")

    def _turned(self, name: str) -> object:
        """The parameter's value, the other way round."""
        if name != "imu_gyro_scale":
            return not getattr(self._wheel_settings, name)
        return [-s if axis == self._gyro.up_axis else s for axis, s in enumerate(self._gyro_scale)]
