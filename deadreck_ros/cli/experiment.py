"""deadreck experiment"""

from __future__ import annotations

import argparse
import importlib
from pathlib import Path

from deadreck_ros.cli.numbers import within
from deadreck_ros.core.files import replacing

# The name is that of the module in experiments/. Each has its paper's number and its usual runs.
EXPERIMENTS = {
    "circle": ("001", 50),
    "immobilization": ("002", 20),
    "corridor": ("003", 5),
    "slam": ("004", 10),
}
_BY_PAPER = {paper: name for name, (paper, _) in EXPERIMENTS.items()}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "name",
        type=lambda word: _BY_PAPER.get(word.zfill(3), word),
        choices=EXPERIMENTS,
        metavar="NAME",
        help=", ".join(f"{name} or {paper}" for paper, name in _BY_PAPER.items()),
    )
    parser.add_argument(
        "--runs",
        type=within(int, 1, 1000),
        help="by default " + ", ".join(f"{n} for {name}" for name, (_, n) in EXPERIMENTS.items()),
    )
    parser.add_argument(
        "--seed", type=within(int, 0, 10**9), default=0, help="draws the errors and the noise"
    )
    parser.add_argument(
        "--out", type=Path, default=Path(), metavar="DIR", help="where NAME.png is written"
    )


def run(arguments: argparse.Namespace) -> None:
    from matplotlib.figure import Figure

    experiment = importlib.import_module(f"deadreck_ros.experiments.{arguments.name}")
    picture = arguments.out / f"{arguments.name}.png"
    with replacing(picture) as draft:
        draft.touch()  # a place that cannot be written should fail now, not after the runs
        outcome = experiment.run(arguments.seed, arguments.runs or EXPERIMENTS[arguments.name][1])
        print(outcome.text())
        figure = Figure(figsize=(12, 6), layout="constrained")
        figure.suptitle(outcome.title)
        outcome.plot(figure)
        figure.savefig(draft, dpi=110)
    print(f"\nOur figures are from simulation, and the paper's are its own. Plot: {picture}")
