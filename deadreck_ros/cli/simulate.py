"""deadreck simulate"""

from __future__ import annotations

import argparse
import itertools
import math
from dataclasses import replace
from pathlib import Path
from typing import get_args

from deadreck_ros.bags.simulated import write_drive
from deadreck_ros.cli.numbers import within
from deadreck_ros.cli.options import add_storage_option
from deadreck_ros.sim.encoders import Output
from deadreck_ros.sim.scenarios import SCENARIOS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenario", choices=SCENARIOS, metavar="SCENARIO", help=", ".join(SCENARIOS)
    )
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="where bag/, truth.tum, robot.yaml and labels.csv are written",
    )
    parser.add_argument(
        "--seed", type=within(int, 0, 10**9), default=0, help="draws the errors and the noise"
    )
    parser.add_argument(
        "--seconds", type=within(float, 1, 10**6), help="repeat or cut the route to last this long"
    )
    parser.add_argument(
        "--imu-rate", type=within(float, 10, 400), metavar="HZ", help="100 if unset"
    )
    parser.add_argument("--wheels", choices=get_args(Output), help="how the wheels are reported")
    add_storage_option(parser)


def run(arguments: argparse.Namespace) -> None:
    scenario = SCENARIOS[arguments.scenario](arguments.seed)
    robot = scenario.robot
    if arguments.imu_rate and robot.imu:
        robot = replace(robot, imu=replace(robot.imu, rate=arguments.imu_rate))
    if arguments.wheels and robot.encoders:
        robot = replace(robot, encoders=replace(robot.encoders, output=arguments.wheels))
    route = itertools.cycle(scenario.route) if arguments.seconds else scenario.route
    out = arguments.out
    seconds, metres = write_drive(
        replace(scenario, robot=robot, route=route),
        out,
        arguments.seconds or math.inf,
        arguments.storage,
    )
    print(f"Simulated {seconds:.1f} s and {metres:.1f} m. To replay it:")
    print(
        f"  deadreck replay {out / 'bag'} --params {out / 'robot.yaml'} "
        f"--truth {out / 'truth.tum'} --out {out / 'replay'}"
    )
