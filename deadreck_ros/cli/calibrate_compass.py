"""deadreck calibrate compass"""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from deadreck_ros.calibration.imu.fields import FieldCollector
from deadreck_ros.cli import calibration_io
from deadreck_ros.cli.numbers import within
from deadreck_ros.core.samples import Imu, MagneticField
from deadreck_ros.pipeline import Pipeline

if TYPE_CHECKING:
    from deadreck_ros.ros.listener import Listener


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seconds", type=within(float, 3, 3600), default=60.0, help="live: how long to measure"
    )
    calibration_io.add_calibration_options(parser)


def run(arguments: argparse.Namespace) -> None:
    from deadreck_ros.calibration.imu.iron import calibrate_compass

    collector = calibration_io.collect(arguments, "mag", FieldCollector, _attach, _guide)
    calibration = calibrate_compass(collector.fields, collector.mount)
    calibration_io.save(calibration, arguments.out, "deadreck calibrate compass")


def _attach(collector: FieldCollector, pipeline: Pipeline) -> None:
    collector.start(pipeline.mounts)
    pipeline.listen(Imu, collector.add_imu)
    pipeline.listen(MagneticField, collector.add_field)


def _guide(collector: FieldCollector, listener: Listener, arguments: argparse.Namespace) -> None:
    print(
        f"In the next {arguments.seconds:.0f} s, turn the robot on the spot through two whole "
        "circles, or tumble it every way. Keep away from steel.",
        flush=True,
    )
    listener.wait_for(arguments.seconds / 2)
    print("Half way.", flush=True)
    listener.wait_for(arguments.seconds / 2)
