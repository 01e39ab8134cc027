"""An IMU's biases, scales and noise from its rests."""

from __future__ import annotations

from functools import partial

import numpy as np

from deadreck_ros.calibration.imu.allan import Allan, allan_deviation
from deadreck_ros.calibration.imu.pictures import draw_imu
from deadreck_ros.calibration.imu.positions import Position, fit_accelerometer, position_of
from deadreck_ros.calibration.imu.rests import Rest, RestCollector
from deadreck_ros.calibration.imu.result import Calibration, Measured
from deadreck_ros.core.errors import CalibrationError
from deadreck_ros.core.geometry import Array
from deadreck_ros.imu.at_rest import MAX_BIAS, MAX_BIAS_WITHOUT_WHEELS, MIN_VARIANCES

MIN_TIME = 5.0  # s at rest
ALLAN_TIME = 120.0  # s in one position
SAME_BIAS = 0.01  # rad/s; a rest that is further from the others was a slow turn
BATCHES = 10


def calibrate_imu(collector: RestCollector, needs_faces: bool = False) -> Calibration:
    rests = _without_turns(collector.rests)
    duration = sum(rest.duration for rest in rests)
    if duration < MIN_TIME:
        raise CalibrationError(collector.why_restless())
    if needs_faces and (missing := collector.missing_faces()):
        raise CalibrationError(
            f"the IMU never rested with its {', '.join(missing)} axis up; hold each of the six "
            "positions for 5 s"
        )
    rates = np.vstack([rest.means[:, :3] for rest in rests])
    found = {"imu_gyro_bias": _gyro_bias(rates), "imu_gyro_noise": _noise(rests, 0, "rad/s")}
    notes = [f"From {duration:.0f} s at rest."]
    if np.linalg.norm(found["imu_gyro_bias"].value) > MAX_BIAS_WITHOUT_WHEELS:
        notes.append(
            "The gyro's bias is large. A steady turn looks the same: be sure it was still."
        )
    positions: list[Position] = []
    if collector.unit.factor:
        positions = [position_of(rest, collector.mount) for rest in rests]
        found["imu_accel_noise"] = _noise(rests, 1, "m/s^2")
        found.update(fit_accelerometer(positions))
        notes += _accelerometer_notes(found, rests, collector)
    if needs_faces and "imu_accel_scale" not in found:
        raise CalibrationError("the accelerometer is too noisy; hold each position for longer")
    longest, allan = max(rests, key=lambda rest: rest.duration), None
    if longest.duration >= ALLAN_TIME:
        allan = allan_deviation(longest.means, longest.duration / len(longest.blocks))
        notes += _allan_notes(allan)
    notes += [f"Warning: {finding.message}." for finding in collector.health.ever.values()]
    period = duration / len(rates)
    return Calibration(found, notes, partial(draw_imu, rates, period, positions, found, allan))


def _without_turns(rests: list[Rest]) -> list[Rest]:
    if not rests:
        return []
    rates = [rest.means[:, :3] for rest in rests]
    every = np.vstack(rates)
    usual = np.median(every, axis=0)
    if np.linalg.norm(usual) > MAX_BIAS:
        raise CalibrationError(
            f"the gyro reads {np.linalg.norm(usual):.2g} rad/s at rest, too much for a bias; keep "
            "it from turning, and set imu_gyro_scale if it gives degrees"
        )
    return [
        rest
        for rest, rows in zip(rests, rates, strict=True)
        if np.linalg.norm(rows.mean(axis=0) - usual)
        < SAME_BIAS + 4 * rows.std(0).max() / len(rows) ** 0.5
    ]


def _gyro_bias(rates: Array) -> Measured:
    """Cho et al., eq. 13. Long batches show the wander, which white noise alone would hide."""
    batches = np.array(
        [each.mean(axis=0) for each in np.array_split(rates, min(BATCHES, len(rates)))]
    )
    white = rates.std(axis=0, ddof=1) / len(rates) ** 0.5
    wander = batches.std(axis=0, ddof=1) / len(batches) ** 0.5
    return Measured(rates.mean(axis=0), np.maximum(white, wander), "rad/s")


def _noise(rests: list[Rest], sensor: int, unit: str) -> Measured:
    axes = slice(3 * sensor, 3 * sensor + 3)
    variances = np.array([block.variance[axes].mean() for rest in rests for block in rest.blocks])
    noise = max(variances.mean(), MIN_VARIANCES[sensor]) ** 0.5
    deviation = variances.std() / len(variances) ** 0.5 / (2 * noise)
    return Measured(np.array(noise), np.array(deviation), unit)


def _accelerometer_notes(
    found: dict[str, Measured], rests: list[Rest], collector: RestCollector
) -> list[str]:
    notes = []
    if collector.mount is None and any(rest.ups for rest in rests):
        notes.append("The inclinometer is of no use without the IMU's mount: set imu_mount.")
    if "imu_accel_bias" not in found:
        notes.append(
            "The accelerometer's bias and scale cannot be told from these positions: rest the IMU "
            "on each of its six faces, or record an inclinometer."
        )
    elif "imu_accel_scale" not in found:
        notes.append(
            "The accelerometer's scale cannot be told from these positions, so its error is "
            "counted in the bias, which holds near this attitude."
        )
    return notes


def _allan_notes(allan: Allan) -> list[str]:
    def words(values: Array) -> str:
        return ", ".join(f"{value:.2g}" for value in values)

    return [
        f"Allan deviation, {name}: noise density {words(allan.density[axes])} {unit}/sqrt(Hz); "
        f"bias instability at most {words(allan.instability[axes])} {unit}."
        for name, axes, unit in (
            ("gyro", slice(3), "rad/s"),
            ("accelerometer", slice(3, 6), "m/s^2"),
        )
    ]
