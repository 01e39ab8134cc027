"""Finds the subcommand, imports that one alone, and turns its errors into one line."""

from __future__ import annotations

import argparse
import importlib
import io
import os
import sys
from collections.abc import Sequence

from deadreck_ros import __version__
from deadreck_ros.cli.interrupts import exit_on_interrupt
from deadreck_ros.core.errors import DeadreckError

# Each has a module here, named with "_" for " ", with add_arguments(parser) and run(arguments).
COMMANDS = {
    "run": "run the whole suite live, in one process",
    "replay": "run the suite over a bag, with no ROS needed",
    "doctor": "check a bag or the live robot, and write a starting parameter file",
    "migrate": "turn robot_localization's parameter files into one of ours",
    "calibrate wheels": "find the wheel radii and the effective track",
    "calibrate imu": "find an IMU's biases, scales and noise",
    "calibrate compass": "find a compass's hard and soft iron",
    "train": "train the immobilization classifier",
    "nav2": "write Nav2's parameters and behaviour trees for use with the suite",
    "play": "publish a bag, with /clock",
    "simulate": "write a bag of a simulated drive, with its truth",
    "demo": "drive a simulated robot through the live nodes",
    "experiment": "repeat a paper's experiment in simulation",
}


def keep_blas_to_one_thread() -> None:
    """The matrices are small, so more threads only spin. Call it before numpy is imported."""
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")


def _parser(words: Sequence[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="deadreck", description="Tells a wheeled robot where it is, without GPS or a map."
    )
    parser.add_argument("--version", action="version", version=f"deadreck_ros {__version__}")
    top = parser.add_subparsers(required=True, metavar="COMMAND")
    calibrate = None
    for command, summary in COMMANDS.items():
        *group, name = command.split()
        if group and calibrate is None:
            parent = top.add_parser(group[0], help="calibrate the wheels, the IMU or the compass")
            calibrate = parent.add_subparsers(required=True, metavar="WHAT")
        siblings = calibrate if group and calibrate else top
        child = siblings.add_parser(name, help=summary, description=summary)
        if [*group, name] == list(words[: len(group) + 1]):
            module = importlib.import_module(f"deadreck_ros.cli.{command.replace(' ', '_')}")
            module.add_arguments(child)
            child.set_defaults(run=module.run)
    return parser


def main(words: Sequence[str] | None = None) -> int:
    keep_blas_to_one_thread()
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal may lack a degree sign
        sys.stdout.reconfigure(errors="replace")
    words = sys.argv[1:] if words is None else words
    try:
        with exit_on_interrupt(0 if list(words[:1]) == ["run"] else 130):
            arguments = _parser(words).parse_args(words)
        return int(arguments.run(arguments) or 0)
    except DeadreckError as error:
        print(f"deadreck: {error}", file=sys.stderr)
        return 1
    except ModuleNotFoundError as error:
        package = str(error.name).partition(".")[0].replace("sklearn", "scikit-learn")
        print(f"deadreck: this command needs {package}; pip install {package}", file=sys.stderr)
        return 1
    except BrokenPipeError:  # as after `| head`; Python would fail again as it flushed at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        return 130
