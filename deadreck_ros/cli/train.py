"""deadreck train"""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from deadreck_ros.calibration.stuck.examples import Source, read_examples
from deadreck_ros.calibration.stuck.labels import ALWAYS_NORMAL, NORMAL, STUCK, read_labels
from deadreck_ros.calibration.stuck.scoring import Confusion, Examples, draw_roc, roc
from deadreck_ros.cli.options import TRAJECTORY, add_parameter_options, settings_from
from deadreck_ros.core.errors import CalibrationError, FileError
from deadreck_ros.core.files import replacing
from deadreck_ros.slip.features import FEATURE_SETS
from deadreck_ros.slip.model import DEFAULT_MODEL, read_model, write_model
from deadreck_ros.slip.settings import StuckSettings

if TYPE_CHECKING:
    from deadreck_ros.calibration.stuck.training import Training

NEVER_STUCK = "normal"
BANDS = (0.0, 0.25, 0.5, 1.0)  # at which the ROC curve is printed


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "With neither --labels nor --reference, the bags' own scans give the labels."
    parser.add_argument("bags", type=Path, nargs="+", metavar="BAG", help="drives of one robot")
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="MODEL",
        help="the model to write; its ROC curve goes beside it, as a .png",
    )
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "--labels",
        nargs="+",
        action="extend",
        metavar="CSV",
        help=f"rows of start,end,label for each bag in turn; {NEVER_STUCK} for a bag with no event",
    )
    source.add_argument("--reference", metavar=TRAJECTORY, help="poses from motion capture or SLAM")
    parser.add_argument(
        "--features",
        choices=FEATURE_SETS,
        default="all",
        help="all eight (the default), the paper's four, or its three of the IMU alone",
    )
    add_parameter_options(parser)


def run(arguments: argparse.Namespace) -> None:
    from matplotlib.figure import Figure

    from deadreck_ros.calibration.stuck.training import train

    settings, features = settings_from(arguments), FEATURE_SETS[arguments.features]
    sources, picture = _sources(arguments), _picture_of(arguments)
    with replacing(picture) as draft:
        draft.touch()  # a place that cannot be written should fail now, not after the search
        recordings = []
        for bag, source in zip(arguments.bags, sources, strict=True):
            recordings.append(read_examples(bag, settings, source, features))
            stuck, normal = (np.sum(recordings[-1].labels == label) for label in (STUCK, NORMAL))
            print(f"{bag}: {stuck} stuck and {normal} normal windows")
        training = train(recordings, features)
        figure = Figure(layout="constrained")
        draw_roc(figure.add_subplot(), training.labels, training.decisions, "cross-validation")
        figure.savefig(draft, dpi=110)
        write_model(arguments.out, training.model)
    print(_summary(training), flush=True)
    print(_comparison(recordings, training, settings.of(StuckSettings).stuck_unknown_band))
    print(f"Wrote {arguments.out} and {picture}. Load it with --set stuck_model={arguments.out}")


def _sources(arguments: argparse.Namespace) -> list[Source]:
    names, bags = arguments.labels, arguments.bags
    if len({bag.resolve() for bag in bags}) < len(bags):
        raise FileError("a bag is given twice, so it would be judged by itself; give each once")
    if names is None:
        return [arguments.reference] * len(bags)
    if len(names) != len(bags):
        raise FileError(
            f"--labels has {len(names)} entries for {len(bags)} bags; give one for each, in the "
            f"same order, and {NEVER_STUCK} for a bag in which the robot is never stuck"
        )
    return [ALWAYS_NORMAL if name == NEVER_STUCK else read_labels(Path(name)) for name in names]


def _picture_of(arguments: argparse.Namespace) -> Path:
    out: Path = arguments.out
    inputs = (*arguments.bags, *arguments.params, *map(Path, arguments.labels or ()))
    if out.is_dir() or out.suffix.lower() == ".png" or out.resolve() in map(Path.resolve, inputs):
        raise FileError(f"cannot write the model to {out}; name a new file such as model.json")
    return out.with_suffix(".png")


def _summary(training: Training) -> str:
    model, confusion = training.model, Confusion.of(training.labels, training.decisions)
    split = "recording"
    if not training.is_split_by_recording:
        split = "time, which flatters: give two or more bags of each class"
    bands = np.unique((*BANDS, model.sure_threshold))
    curve = zip(bands, *roc(training.labels, training.decisions, bands), strict=True)
    return "\n".join(
        (
            f"Best of the grid: C {training.penalty:g}, gamma {model.gamma:g}, with "
            f"{len(model.coefficients)} support vectors",
            f"threshold_100%: {model.sure_threshold:.3f}",
            f"Accuracy: {100 * confusion.accuracy:.1f} %, in cross-validation split by {split}",
            "\n          said stuck  said normal",
            f"stuck   {confusion.true_positives:12}{confusion.false_negatives:13}",
            f"normal  {confusion.false_positives:12}{confusion.true_negatives:13}",
            "\nunknown band    right    wrong",
            *(f"{band:12.3f}{right:9.1%}{wrong:9.1%}" for band, wrong, right in curve),
            "",
        )
    )


def _comparison(recordings: Sequence[Examples], training: Training, unknown_band: float) -> str:
    from deadreck_ros.calibration.stuck.comparison import compare, verdict

    try:
        new, default = compare(recordings, training, read_model(DEFAULT_MODEL), unknown_band)
    except CalibrationError as error:
        return f"It was not compared with the default model: {error}.\n"
    rows = {"new model": new, "default model": default}
    return "\n".join(
        (
            "On held-out windows  stuck, caught  normal, voted stuck  abstained",
            *(f"{n:19}{r.caught:15.1%}{r.false:21.1%}{r.abstained:11.1%}" for n, r in rows.items()),
            verdict(new, default, training.is_split_by_recording),
            "",
        )
    )
