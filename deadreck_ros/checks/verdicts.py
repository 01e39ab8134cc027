"""Turns what the checks have proven into findings, remedies and verdicts."""

from __future__ import annotations

import math
from collections.abc import Sequence

from deadreck_ros.checks.diagnosis import Suspect
from deadreck_ros.checks.hypotheses import DEGREES, Hypothesis
from deadreck_ros.checks.imu import ImuCheck
from deadreck_ros.core.health import Health
from deadreck_ros.core.parameter_files import format_value
from deadreck_ros.core.parameters import Settings
from deadreck_ros.core.samples import Verdicts
from deadreck_ros.core.stage import Given
from deadreck_ros.imu.settings import ImuSettings
from deadreck_ros.wheels.settings import WheelSettings

PERIOD = 0.9  # s; a verdict is repeated for a listener that has just started
_SUBJECTS = {"wheels": "the wheels are", "scan": "the laser is"}
_HOW_TO_TELL = "drive ahead and turn once round to the left: if odometry/wheels does the same"


class Judge:
    def __init__(self, settings: Settings, health: Health, imu: ImuCheck) -> None:
        self.remedies: dict[str, object] = {}
        self.onsets: dict[str, float] = {}  # of the rejected sources
        self._wheels = settings.of(WheelSettings)
        self._gyro_scale = settings.of(ImuSettings).imu_gyro_scale
        self._health, self._imu = health, imu
        self._keys: set[str] = set()
        self._started_at = math.inf
        self._given_at = -math.inf

    def rule(self, now: float, faults: Sequence[Sequence[Suspect]]) -> Given:
        """The verdicts, if they have changed or are due again."""
        self._started_at = min(self._started_at, now)
        now = max(now, self._given_at + 1e-3)
        for key in self._keys:
            self._health.clear(key)
        self.remedies = {}
        onsets = self._report_tilt() if self._imu.tilted.is_raised else {}
        if self._imu.too_fast.is_raised:
            onsets |= self._report("wiring", [Suspect(DEGREES)])
        for key, suspects in zip(("fault", "second fault"), faults, strict=False):
            if suspects[0].hypothesis.source not in onsets:
                onsets |= self._report(key, suspects)
        for source, since in onsets.items():
            onsets[source] = min(max(since, self._started_at), self.onsets.get(source, now))
        if onsets == self.onsets and not (onsets and now - self._given_at > PERIOD):
            return ()
        self.onsets, self._given_at = onsets, now
        return (Verdicts(now, **onsets),)

    def _report_tilt(self) -> dict[str, float]:
        """A robot that has stood upright may have fallen over, and then its IMU is right."""
        has_stood = self._imu.has_stood
        self._error(
            "imu mount",
            f"by the IMU's mount the robot is tilted {math.degrees(self._imu.tilt):.0f} degrees"
            f"{'' if has_stood else '; the IMU is rejected'}; unless it has fallen over, mend the "
            "mount in tf, or set imu_mount (at rest an accelerometer must read +9.8 upwards)",
        )
        return {} if has_stood else dict.fromkeys(("gyro", "accelerometer"), -math.inf)

    def _report(self, key: str, suspects: Sequence[Suspect]) -> dict[str, float]:
        first, source = suspects[0], suspects[0].hypothesis.source
        subject = _SUBJECTS.get(source, f"the {source} is")
        result = f"; {subject} rejected" if first.hypothesis.rejects else ""
        # Each source is named once, but for the ways in which the wheels can be miswired.
        named: dict[object, Suspect] = {}
        for suspect in suspects:
            each = suspect.hypothesis
            is_miswired = each.source == "wheels" and not isinstance(each.remedy, str)
            named.setdefault(each.remedy if is_miswired else each.source, suspect)
        (cause, remedy), *others = map(self._words, named.values())
        if others:
            causes, remedies = (", or ".join(each) for each in zip(*others, strict=True))
            cause = f"either {cause}, or {causes}, and no third sensor can tell which"
            remedy = f"{remedy}; else {remedies}"
            if source != "wheels" and suspects[-1].hypothesis.source == "wheels":
                remedy = f"{_HOW_TO_TELL}, {remedy}"
        else:
            self.remedies |= self._mended(first.hypothesis)
        self._error(key, f"{cause}{result}; {remedy}")
        return {source: first.cusum.onset} if first.hypothesis.rejects else {}

    def _error(self, key: str, message: str) -> None:
        self._keys.add(key)
        self._health.error(key, message)

    def _words(self, suspect: Suspect) -> tuple[str, str]:
        cause, remedy = suspect.hypothesis.cause, suspect.hypothesis.remedy
        if not isinstance(remedy, str):
            values = self._mended(suspect.hypothesis).items()
            return cause, "set " + " and ".join(f"{k} to {format_value(v)}" for k, v in values)
        angle = math.remainder(suspect.size, math.tau)
        sizes = {"size": suspect.size, "degrees": math.degrees(angle), "undoing": -angle}
        return cause.format(**sizes), remedy.format(**sizes)

    def _mended(self, hypothesis: Hypothesis) -> dict[str, object]:
        if isinstance(hypothesis.remedy, str):
            return {}
        if hypothesis.source == "wheels":
            return {name: not getattr(self._wheels, name) for name in hypothesis.remedy}
        scale = list(self._gyro_scale)
        if hypothesis is DEGREES:
            return {"imu_gyro_scale": [round(math.radians(each), 7) for each in scale]}
        scale[self._imu.up_axis] *= -1
        return {"imu_gyro_scale": scale}
