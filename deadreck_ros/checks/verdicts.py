"""Turns what the checks have proven into findings, remedies and verdicts."""

from __future__ import annotations

import math
from collections.abc import Sequence

from deadreck_ros.checks.diagnosis import Test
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
_HOW_TO_TELL = "drive ahead and turn once round to the left: if odometry/wheels does the same, "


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

    def rule(self, now: float, faults: Sequence[Sequence[Test]]) -> Given:
        """The verdicts, if they have changed or are due again. A fault may have several suspects."""
        self._started_at = min(self._started_at, now)
        now = max(now, self._given_at + 1e-3)
        for key in self._keys:
            self._health.clear(key)
        self.remedies = {}
        onsets = self._report_tilt() if self._imu.tilted.is_raised else {}
        if self._imu.too_fast.is_raised:
            onsets |= self._report("wiring", [Test(DEGREES)])
        for key, suspects in zip(("wiring", "more wiring"), faults, strict=False):
            onsets |= self._report(key, suspects) if suspects else {}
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

    def _report(self, key: str, suspects: Sequence[Test]) -> dict[str, float]:
        first, source = suspects[0], suspects[0].hypothesis.source
        subject = _SUBJECTS.get(source, f"the {source} is")
        result = f"; {subject} rejected" if first.hypothesis.rejects else ""
        # The wheels can be miswired in several ways that two sources cannot tell apart.
        rivals = {
            each.remedy if each.source == "wheels" and each.has_flags else each.source: test
            for test in reversed(suspects)
            for each in (test.hypothesis,)
        }
        (cause, remedy), *others = (self._words(t) for t in suspects if t in rivals.values())
        if others:
            causes, remedies = (", or ".join(each) for each in zip(*others, strict=True))
            cause = f"either {cause}, or {causes}, and no third sensor can tell which"
            are_wheels_tried = source != "wheels" == suspects[-1].hypothesis.source
            remedy = f"{_HOW_TO_TELL * are_wheels_tried}{remedy}; else {remedies}"
        else:
            self.remedies |= self._mended(first.hypothesis)
        self._error(key, f"{cause}{result}; {remedy}")
        return {source: first.cusum.onset} if first.hypothesis.rejects else {}

    def _error(self, key: str, message: str) -> None:
        self._keys.add(key)
        self._health.error(key, message)

    def _words(self, test: Test) -> tuple[str, str]:
        cause, remedy = test.hypothesis.cause, test.hypothesis.remedy
        if not isinstance(remedy, str):
            values = self._mended(test.hypothesis).items()
            return cause, "set " + " and ".join(f"{k} to {format_value(v)}" for k, v in values)
        angle = math.remainder(test.size, math.tau)
        sizes = {"size": test.size, "degrees": math.degrees(angle), "undoing": -angle}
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
