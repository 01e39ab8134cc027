"""Rebuilds the default immobilization model: python -m scripts.train_default_model RECORDINGS

It learns from simulated drives, from the Husky of BorealTC (LaRocque et al., CC0) and from the
Warthog of DRIVE (Baril et al., BSD-3-Clause). The snow rover is test data, and is never read here.
"""

from __future__ import annotations

import argparse
from pathlib import Path

from deadreck_ros.calibration.stuck.labels import ALWAYS_NORMAL, Labels, read_labels
from deadreck_ros.calibration.stuck.observed import SENSING, observe_bag
from deadreck_ros.calibration.stuck.scoring import Confusion, Examples
from deadreck_ros.calibration.stuck.training import train
from deadreck_ros.experiments.immobilization import observe
from deadreck_ros.experiments.trial import seeds
from deadreck_ros.graph import load_settings
from deadreck_ros.sim.trouble import troubled_drive
from deadreck_ros.slip.features import FEATURES
from deadreck_ros.slip.model import DEFAULT_MODEL, write_model

SEED, DRIVES = 77, 99
RECORDINGS = ("stuck/husky_*", "rolling/husky_*", "inertial/warthog_*")
MAX_WINDOWS = 400  # of one recording, so that a long one does not drown the rest


def labels_of(folder: Path) -> Labels:
    return read_labels(folder / "labels.csv") if folder.parent.name == "stuck" else ALWAYS_NORMAL


def gather(recordings: Path) -> dict[str, Examples]:
    """The training examples, by the name of their recording."""
    found = {}
    for folder in sorted(path for pattern in RECORDINGS for path in recordings.glob(pattern)):
        observer = observe_bag(folder / "bag", load_settings([folder / "robot.yaml"]), SENSING)
        values, labels = observer.examples(labels_of(folder), FEATURES)
        stride = len(labels) // MAX_WINDOWS + 1
        found[folder.name] = Examples(values[::stride], labels[::stride])
    if not found:
        raise SystemExit(f"{recordings} has none of {', '.join(RECORDINGS)}; check the path")
    for seed in seeds(SEED, DRIVES):
        observer, truth = observe(troubled_drive(seed), SENSING)
        found[f"simulated {seed}"] = observer.examples(truth, FEATURES)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", type=Path)
    parser.add_argument("--out", type=Path, default=DEFAULT_MODEL)
    arguments = parser.parse_args()
    training = train(list(gather(arguments.recordings).values()), FEATURES)
    write_model(arguments.out, training.model)
    accuracy = Confusion.of(training.labels, training.decisions).accuracy
    print(f"{arguments.out}: {100 * accuracy:.1f} % right in cross-validation")


if __name__ == "__main__":
    main()
