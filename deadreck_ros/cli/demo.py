"""deadreck demo"""

from __future__ import annotations

import argparse
import os
import tempfile
from pathlib import Path

from deadreck_ros.cli.numbers import within
from deadreck_ros.core.findings import list_findings
from deadreck_ros.sim.scenarios import SCENARIOS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, default=Path("out/demo"), metavar="DIR", help="default out/demo"
    )
    parser.add_argument("--scenario", choices=SCENARIOS, default="demo")
    parser.add_argument("--seed", type=within(int, 0, 2**32), default=0)


def _isolation(home: str) -> dict[str, str]:
    """No robot may hear the simulated one, and no saved calibration may reach the nodes."""
    domains = [str(n) for n in range(30, 100) if str(n) != os.environ.get("ROS_DOMAIN_ID")]
    is_humble = os.environ.get("ROS_DISTRO") == "humble"
    return {
        **({"ROS_LOCALHOST_ONLY": "1"} if is_humble else {}),
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "ROS_STATIC_PEERS": "",
        "ROS_DISCOVERY_SERVER": "",
        "ROS_DOMAIN_ID": domains[os.getpid() % len(domains)],
        "ROS_HOME": home,
    }


def run(arguments: argparse.Namespace) -> None:
    from deadreck_ros.ros.demo import Demo  # here, so that --help needs no ROS
    from deadreck_ros.ros.session import Session

    make_scenario = SCENARIOS[arguments.scenario]
    print(
        f"Driving a simulated robot through the live nodes, in real time.\n{make_scenario.__doc__}",
        flush=True,
    )
    with tempfile.TemporaryDirectory() as home:
        os.environ.update(_isolation(home))
        with Session("demo") as session:
            demo = Demo(session, make_scenario(arguments.seed))
            demo.run()
    if session.was_interrupted:
        raise KeyboardInterrupt
    path = arguments.out / "report.html"
    title = f"Simulated drive: {arguments.scenario}"
    summary = demo.summary()
    demo.report.write(path, title, summary, demo.learnt, demo.healths)
    for name, value in summary.figures().items():
        print(f"  {name:22} {value}")
    for finding in list_findings(demo.healths):
        if finding.level:
            print(finding)
    print(f"Wrote {path}")
