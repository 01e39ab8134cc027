"""What ins_odometry says beside the pose: its judgement, and what it has learnt."""

from __future__ import annotations

import re
from collections.abc import Mapping

from deadreck_ros.core.geometry import ZERO, Vector
from deadreck_ros.core.samples import Judgement, SourceStatus, WheelMotion
from deadreck_ros.fusion import state as at
from deadreck_ros.fusion.consistency.judge import Judge
from deadreck_ros.fusion.state import State
from deadreck_ros.fusion.steps import STILL, Grip, Twist

JUDGEMENT_PERIOD = 0.5  # s, while it does not change

_OF_WHEELS = {
    "wheel scale": (at.WHEEL_SCALE, ""),
    "true turn over the wheels'": (at.TURN_GAIN, ""),
    "wheel veer": (at.VEER, " rad/m"),
}
_BY_IMU = {
    "wheel latency": (at.LATENCY, " s"),
    "yaw gyro bias": (at.GYRO_BIAS + 2, " rad/s"),
    "forward accelerometer bias": (at.ACCEL_BIAS, " m/s^2"),
}


def next_judgement(
    t: float, judge: Judge, latest: WheelMotion | None, last: Judgement
) -> Judgement | None:
    """None while the last one is recent, and still holds."""
    wheels = judge.traction
    grip = wheels.grip
    if grip is Grip.STUCK and latest:  # the filter is a step or more behind the wheels
        twist = Twist(latest.speed, latest.sideways_speed, latest.turn_rate)
        rim_speed = max(abs(latest.left), abs(latest.right)) + abs(latest.sideways_speed)
        grip = (
            Grip.GRIPPING if wheels.has_given_up(twist, 2 * rim_speed, latest.still_for) else grip
        )
    findings = (grip, judge.is_slipping)
    if findings == last[1:3] and t - last.t < JUDGEMENT_PERIOD:
        return None
    return Judgement(t, *findings, *(wheels.stuck_twist if grip is Grip.STUCK else STILL))


def sources(statuses: Mapping[str, SourceStatus]) -> dict[str, str]:
    """The keys "uses" and "set aside" are those that diagnostics of the first release had."""
    named = {name: "IMU" if name in ("gyro", "accelerometer") else name for name in statuses}
    used = {named[name] for name, status in statuses.items() if status.state == "fused"}
    found = {"uses": ", ".join(sorted(used)) or "nothing"}
    if rejected := [name for name, status in statuses.items() if status.state == "rejected"]:
        found["set aside"] = ", ".join(sorted(rejected))
    for name, (t, _, state, innovation, ratio, reason, since) in statuses.items():
        why = f": {reason}" if reason else ""
        test = f"innovation {innovation:.3g}, test ratio {ratio:.2f}"
        found[f"{name} status"] = f"{state} for {t - since:.1f} s{why}; {test}"
    return found


def read_status(t: float, key: str, text: str) -> SourceStatus | None:
    """One of those lines back as a status, if it is one."""
    found = re.fullmatch(r"(\w+) for (\S+) s(?:: (.*))?; innovation (\S+), test ratio (\S+)", text)
    if not (found and key.endswith(" status")):
        return None
    state, age, reason, innovation, ratio = found.groups("")
    numbers = float(innovation), float(ratio)
    return SourceStatus(t, key.removesuffix(" status"), state, *numbers, reason, t - float(age))


def calibration(state: State, first_bias: Vector | None) -> dict[str, str]:
    """The filter's gyro bias is beyond the first that imu_calibrator removed."""
    if not state.sees_turns:
        return {}
    values = state.values.copy()
    values[at.GYRO_BIAS + 2] += (first_bias or ZERO)[2]
    shown = _OF_WHEELS | _BY_IMU if state.has_used_gyro else _OF_WHEELS
    return {
        name: f"{values[index]:.4f} +- {state.deviation(index):.4f}{unit}"
        for name, (index, unit) in shown.items()
    }
