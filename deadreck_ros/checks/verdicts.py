"""Turns the faults that the checks find into findings, remedies and verdicts."""

from __future__ import annotations

import math
from collections.abc import Mapping

from deadreck_ros.checks.fault import Fault
from deadreck_ros.checks.wiring import DEGREES
from deadreck_ros.core.health import Health
from deadreck_ros.core.parameter_files import format_value
from deadreck_ros.core.parameters import Settings
from deadreck_ros.core.samples import Verdicts
from deadreck_ros.core.stage import Given
from deadreck_ros.imu.settings import ImuSettings
from deadreck_ros.wheels.settings import WheelSettings

PERIOD = 0.9  # s; a verdict is repeated for a listener that has just started
_SET_ASIDE = {
    ("wheels",): "the wheels are",
    ("gyro",): "the gyro is",
    ("accelerometer",): "the accelerometer is",
    ("gyro", "accelerometer"): "the IMU is",
    ("scan",): "the laser is",
}


class Judge:
    def __init__(self, settings: Settings, health: Health) -> None:
        self.remedies: dict[str, object] = {}
        self._wheels = settings.of(WheelSettings)
        self._gyro_scale = settings.of(ImuSettings).imu_gyro_scale
        self._health = health
        self._keys: set[str] = set()
        self._onsets: dict[str, float] = {}
        self._started_at = math.inf
        self._given_at = -math.inf

    def rule(self, now: float, faults: Mapping[str, Fault | None], up_axis: int) -> Given:
        """The verdicts, if they have changed or are due again."""
        self._started_at = min(self._started_at, now)
        now = max(now, self._given_at + 1e-3)
        found = {key: fault for key, fault in faults.items() if fault}
        for key in self._keys - found.keys():
            self._health.clear(key)
        self._keys, self.remedies = set(found), {}
        onsets: dict[str, float] = {}
        for key, fault in found.items():
            if fault.cause:
                self._report(key, fault, up_axis)
            for source in fault.sources:
                since = min(max(fault.since, self._started_at), now)
                onsets[source] = min(since, onsets.get(source, now), self._onsets.get(source, now))
        if onsets == self._onsets and not (onsets and now - self._given_at > PERIOD):
            return ()
        self._onsets, self._given_at = onsets, now
        return (Verdicts(now, **onsets),)

    def _report(self, key: str, fault: Fault, up_axis: int) -> None:
        remedies = {name: self._turned(name, up_axis) for name in fault.flags}
        if fault is DEGREES:
            remedies["imu_gyro_scale"] = [round(math.radians(s), 7) for s in self._gyro_scale]
        self.remedies |= remedies
        values = " and ".join(f"{k} to {format_value(v)}" for k, v in remedies.items())
        result = f"; {_SET_ASIDE[fault.sources]} set aside" if fault.sources else ""
        self._health.error(key, f"{fault.cause}{result}; {fault.remedy or f'set {values}'}")

    def _turned(self, name: str, up_axis: int) -> object:
        """The parameter's value, the other way round."""
        if name != "imu_gyro_scale":
            return not getattr(self._wheels, name)
        return [-s if axis == up_axis else s for axis, s in enumerate(self._gyro_scale)]
