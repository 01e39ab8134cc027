"""deadreck play"""

from __future__ import annotations

import argparse
from pathlib import Path

from deadreck_ros.bags.bag import Bag
from deadreck_ros.cli.numbers import within
from deadreck_ros.cli.run import add_node_options, open_session
from deadreck_ros.core.errors import DeadreckError

LINGER = 0.5  # s for the last messages to be delivered


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", type=Path, metavar="BAG", help="a ROS 1 or ROS 2 bag")
    parser.add_argument(
        "--rate", type=within(float, 0, 100), default=1.0, help="times real time (default 1)"
    )
    parser.add_argument(
        "--delay",
        type=within(float, 0, 3600),
        default=2.0,
        metavar="SECONDS",
        help="time for subscribers to connect (default 2)",
    )
    parser.add_argument("--loop", action="store_true", help="start again at the end")
    parser.add_argument(
        "--inputs-only",
        action="store_true",
        help="only what replay would use, on the nodes' input topics, and no pose on tf",
    )
    add_node_options(parser)


def run(arguments: argparse.Namespace) -> None:
    from deadreck_ros.ros.player import Player

    if not arguments.rate:
        raise DeadreckError("--rate 0 would never end; give a rate above zero")
    with Bag(arguments.bag) as bag, open_session("player", arguments) as session:
        player = Player(session, bag, arguments.inputs_only)
        print(f"playing {bag.duration:.0f} s of {', '.join(player.topics)}", flush=True)
        if player.skipped:
            print(f"leaving out {', '.join(player.skipped)}, whose types are not installed")
        session.sleep(arguments.delay)
        player.play(arguments.rate)
        while arguments.loop and session.is_running:
            session.sleep(0.01)
            player.play(arguments.rate)
        session.sleep(LINGER)
        for finding in bag.health.ever.values():
            print(f"{finding.level.name.lower()}: {finding.message}")
