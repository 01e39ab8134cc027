"""Iagnemma and Ward's Table 1 on real recordings: python -m benchmarks.stuck_table RECORDINGS

No robot is judged by a model that has seen it. For each, the default model is trained again
without any of that robot's recordings.
"""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

import numpy as np

from deadreck_ros.calibration.stuck.labels import STUCK
from deadreck_ros.calibration.stuck.observed import JUDGING, observe_bag
from deadreck_ros.calibration.stuck.observer import METHODS
from deadreck_ros.calibration.stuck.scoring import Confusion
from deadreck_ros.calibration.stuck.training import train
from deadreck_ros.graph import load_settings
from deadreck_ros.slip.features import FEATURES
from deadreck_ros.slip.model import write_model
from scripts.train_default_model import gather, labels_of

ROBOTS = {"snow": ("stuck",), "husky": ("stuck", "rolling"), "warthog": ("inertial",)}


def judge(folder: Path, model: Path) -> tuple[np.ndarray, np.ndarray]:
    settings = load_settings([folder / "robot.yaml"], [f"stuck_model={model}"])
    return observe_bag(folder / "bag", settings, JUDGING).verdicts(labels_of(folder))


def show(title: str, verdicts: list[tuple[np.ndarray, np.ndarray]]) -> None:
    truth, said = (np.concatenate(part) for part in zip(*verdicts, strict=True))
    print(f"{title}: {len(truth)} half-second instances, {np.sum(truth == STUCK)} of them stuck")
    for method, column in zip(METHODS, said.T, strict=True):
        found = Confusion.of(truth, column)
        print(
            f"  {method:10}{found.accuracy:7.1%} right, {found.false_positives:3} false positives,"
            f" {found.false_negatives:3} false negatives"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", type=Path)
    recordings = parser.parse_args().recordings
    examples, verdicts = gather(recordings), []
    with tempfile.TemporaryDirectory() as scratch:
        model = Path(scratch, "model.json")
        for robot, kinds in ROBOTS.items():
            others = [each for name, each in examples.items() if not name.startswith(robot)]
            write_model(model, train(others, FEATURES).model)
            folders = sorted(
                path for kind in kinds for path in recordings.glob(f"{kind}/{robot}_*")
            )
            own = [judge(folder, model) for folder in folders]
            show(robot, own)
            verdicts += own
    show("all", verdicts)


if __name__ == "__main__":
    main()
