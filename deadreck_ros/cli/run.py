"""deadreck run"""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from deadreck_ros.cli.interrupts import exit_on_interrupt
from deadreck_ros.cli.options import add_parameter_options
from deadreck_ros.core.errors import ParameterError
from deadreck_ros.core.parameters import nearest
from deadreck_ros.graph import ALL_STAGES, MAP_STAGE, STAGES, active

if TYPE_CHECKING:
    from deadreck_ros.ros.session import Session


def add_node_options(parser: argparse.ArgumentParser) -> None:
    add_parameter_options(parser)
    parser.add_argument(
        "--ros-args",
        nargs=argparse.REMAINDER,
        default=[],
        help="the rest is for ROS, as in -r __ns:=/robot -p use_sim_time:=true",
    )


def open_session(name: str, arguments: argparse.Namespace) -> Session:
    from deadreck_ros.ros.session import Session  # here, so that --help needs no ROS

    ros_args = list(arguments.ros_args)
    if arguments.namespace is not None:
        ros_args[:0] = ["-r", f"__ns:=/{arguments.namespace.strip('/')}"]
    return Session(name, ros_args, arguments.params, arguments.set)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--nodes",
        default=",".join(ALL_STAGES),
        metavar="NAME,...",
        help=f"run only some of {', '.join(ALL_STAGES)}",
    )
    add_node_options(parser)


@exit_on_interrupt(0)  # until the session takes Ctrl-C over
def run(arguments: argparse.Namespace) -> None:
    from deadreck_ros.ros.suite import SuiteNode

    names = list(dict.fromkeys(name.strip() for name in arguments.nodes.split(",")))
    for name in names:
        if name not in ALL_STAGES:
            guess = nearest(name, ALL_STAGES)
            remedy = f"did you mean {guess}?" if guess else f"choose among {', '.join(ALL_STAGES)}"
            raise ParameterError(f"there is no node {name!r} to run; {remedy}")
    with open_session(_node_name(names), arguments) as session:
        if not (names := active(names, session.settings)):
            raise ParameterError(f"{MAP_STAGE} has no source; set fix_topic, datum or pose_topics")
        SuiteNode(session, names).run()


def _node_name(stages: list[str]) -> str:
    """Processes that share the stages between them get different names."""
    if set(stages) >= set(STAGES):
        return "deadreck"
    return stages[0] if len(stages) == 1 else f"deadreck_{stages[0]}"
