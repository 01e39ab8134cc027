"""The programs that `ros2 run` starts. They import late, so that BLAS is set up before numpy."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable
from pathlib import Path

from deadreck_ros.cli.interrupts import exit_on_interrupt
from deadreck_ros.cli.main import keep_blas_to_one_thread, main
from deadreck_ros.core.errors import DeadreckError


def stage() -> int:
    """Each stage has a program of its name."""
    return main(["run", "--nodes", Path(sys.argv[0]).stem, *sys.argv[1:]])


def imu_driver() -> int:
    return _as_program(_drive_imu, "Read an IMU over I2C, SPI or Linux IIO.")


def simulator() -> int:
    return _as_program(_simulate, "A simulated robot, which follows a route or cmd_vel.")


def _drive_imu(parser: argparse.ArgumentParser) -> None:
    from deadreck_ros.cli.run import add_node_options, open_session

    add_node_options(parser)
    with open_session("imu_driver", parser.parse_args()) as session:
        from deadreck_ros.ros.imu_driver import run

        run(session)


def _simulate(parser: argparse.ArgumentParser) -> None:
    from deadreck_ros.cli.numbers import within
    from deadreck_ros.cli.run import add_node_options, open_session
    from deadreck_ros.sim.scenarios import SCENARIOS

    parser.add_argument("--scenario", choices=SCENARIOS, default="demo")
    parser.add_argument("--seed", type=within(int, 0, 2**32), default=0)
    add_node_options(parser)
    arguments = parser.parse_args()
    with open_session("simulator", arguments) as session:
        from deadreck_ros.ros.robot import SimulatedRobot

        SimulatedRobot(session, SCENARIOS[arguments.scenario](arguments.seed)).drive()


@exit_on_interrupt(0)  # until the session takes Ctrl-C over
def _as_program(run: Callable[[argparse.ArgumentParser], None], description: str) -> int:
    keep_blas_to_one_thread()
    parser = argparse.ArgumentParser(description=description)
    try:
        run(parser)
    except DeadreckError as error:
        print(f"{parser.prog}: {error}", file=sys.stderr)
        return 1
    return 0
