"""deadreck calibrate imu"""

from __future__ import annotations

import argparse
import time
from typing import TYPE_CHECKING

from deadreck_ros.calibration.imu.rests import RestCollector
from deadreck_ros.cli import calibration_io
from deadreck_ros.cli.numbers import within
from deadreck_ros.core.errors import CalibrationError
from deadreck_ros.core.samples import Imu, Inclination, WheelMotion
from deadreck_ros.pipeline import Pipeline

if TYPE_CHECKING:
    from deadreck_ros.ros.listener import Listener

PATIENCE = 120.0  # s without a moment of rest


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--six-positions",
        action="store_true",
        help="insist on a rest on each face, for the accelerometer's bias and scale",
    )
    parser.add_argument(
        "--seconds",
        type=within(float, 6, 86400),
        default=20.0,
        help="live: how long to measure at rest; 120 or more gives the Allan deviation",
    )
    calibration_io.add_calibration_options(parser)


def run(arguments: argparse.Namespace) -> None:
    from deadreck_ros.calibration.imu.inertial import calibrate_imu

    collector = calibration_io.collect(arguments, "imu", RestCollector, _attach, _guide)
    calibration = calibrate_imu(collector, arguments.six_positions)
    calibration_io.save(calibration, arguments.out, "deadreck calibrate imu")


def _attach(collector: RestCollector, pipeline: Pipeline) -> None:
    collector.start(pipeline.mounts)
    pipeline.listen(Imu, collector.add_imu)
    pipeline.listen(Inclination, collector.hear_inclination)
    pipeline.listen(WheelMotion, collector.add_wheels)


def _guide(collector: RestCollector, listener: Listener, arguments: argparse.Namespace) -> None:
    """Each prompt gives way to the next when the IMU has done as asked, so hands stay free."""
    shown, rested, rested_at = "", 0.0, time.monotonic()
    while prompt := _prompt(collector, arguments):
        if prompt != shown:
            print(shown := prompt, flush=True)
        listener.wait_for(0.5)
        if collector.duration > rested:
            rested, rested_at = collector.duration, time.monotonic()
        elif time.monotonic() - rested_at > PATIENCE:
            raise CalibrationError(collector.why_restless())


def _prompt(collector: RestCollector, arguments: argparse.Namespace) -> str:
    if arguments.six_positions and (missing := collector.missing_faces()):
        step = f"Position {7 - len(missing)} of 6"
        return f"{step}: rest the IMU with its {missing[0]} axis up, and let go of it."
    if collector.duration < arguments.seconds:
        return f"Keep the IMU still, until it has rested for {arguments.seconds:.0f} s."
    return ""
