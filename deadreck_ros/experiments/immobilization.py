"""Iagnemma and Ward's Table 1 and ROC curve: train on some drives, and judge on as many others."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from deadreck_ros.calibration.stuck.labels import STUCK, Labels
from deadreck_ros.calibration.stuck.observed import JUDGING, SENSING, observed_pipeline
from deadreck_ros.calibration.stuck.observer import METHODS, Observer
from deadreck_ros.calibration.stuck.scoring import Confusion, draw_roc
from deadreck_ros.calibration.stuck.training import train
from deadreck_ros.core.geometry import Array
from deadreck_ros.experiments.outcome import Outcome
from deadreck_ros.experiments.trial import seeds
from deadreck_ros.graph import make_settings
from deadreck_ros.sim.body import Truth
from deadreck_ros.sim.simulator import Scenario, Simulator
from deadreck_ros.sim.trouble import TROUBLES, troubled_drive
from deadreck_ros.slip.features import FEATURE_SETS
from deadreck_ros.slip.model import Model, write_model

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAPER = (("94.7 %", 3, 13), ("95.7 %", 0, 13), ("91.7 %", 0, 25), ("98.0 %", 0, 6))
PAPER_SVM = {"paper": " (the paper: 94.7 %)", "imu": " (the paper: 92.0 %)"}
TEST_SEEDS = 5000  # added to those of the training drives

Observed = tuple[Observer, Labels]


def observe(
    scenario: Scenario, stages: Iterable[str], parameters: Mapping[str, object] | None = None
) -> Observed:
    """A simulated drive through some stages, and its true labels."""
    settings = make_settings({**scenario.robot.parameters(), **(parameters or {})})
    pipeline, observer = observed_pipeline(settings, stages)
    truths: list[Truth] = []
    for sample, arrival in Simulator(scenario, on_truth=truths.append).run():
        pipeline.feed(sample, arrival)
    return observer, Labels.of_samples([each.t for each in truths], [each.label for each in truths])


def run(seed: int, runs: int) -> Outcome:
    runs = max(runs, len(TROUBLES))
    seen = [observe(troubled_drive(each), SENSING) for each in seeds(seed, runs)]
    models = {
        name: train(
            [observer.examples(labels, features) for observer, labels in seen], features
        ).model
        for name, features in FEATURE_SETS.items()
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.json"
        write_model(path, models["all"])
        new = [
            observe(troubled_drive(TEST_SEEDS + each), JUDGING, {"stuck_model": str(path)})
            for each in seeds(seed, runs)
        ]
    verdicts = [observer.verdicts(labels) for observer, labels in new]
    truth, said = (np.concatenate(part) for part in zip(*verdicts, strict=True))
    rows = []
    for method, column, paper in zip(METHODS, said.T, PAPER, strict=True):
        ours = Confusion.of(truth, column)
        figures = (f"{100 * ours.accuracy:.1f} %", ours.false_positives, ours.false_negatives)
        rows.append([method, *(f"{a} ({b})" for a, b in zip(figures, paper, strict=True))])
    curves = {name: _decisions(model, new) for name, model in models.items()}
    notes = [
        f"The paper's figures, of 301 half-second instances, are in brackets. Ours are of "
        f"{len(truth)}, {np.count_nonzero(truth == STUCK)} of them stuck, from {runs} drives.",
        *(
            f"SVM alone with the features {name!r}: {100 * Confusion.of(*curve).accuracy:.1f} % of "
            f"its windows{PAPER_SVM.get(name, '')}"
            for name, curve in curves.items()
        ),
    ]
    header = ("method", "accuracy", "false positives", "false negatives")
    title = "Immobilization detection (Iagnemma and Ward), simulated"
    return Outcome(title, header, rows, partial(_plot, curves, new[0]), notes)


def _decisions(model: Model, drives: list[Observed]) -> tuple[Array, Array]:
    examples = [observer.examples(labels, model.features) for observer, labels in drives]
    values, labels = (np.concatenate(part) for part in zip(*examples, strict=True))
    return labels, np.array([model.decide(row) for row in values])


def _plot(curves: dict[str, tuple[Array, Array]], drive: Observed, figure: Figure) -> None:
    grid = figure.add_gridspec(2, 2)
    roc, speeds, votes = (figure.add_subplot(cell) for cell in (grid[:, 0], grid[0, 1], grid[1, 1]))
    for name, (labels, decisions) in curves.items():
        draw_roc(roc, labels, decisions, f"features {name!r}")
    observer, truth = drive
    for axes, samples, names in (
        (speeds, observer.slips, ("wheel_speed", "ground_speed")),
        (votes, observer.votes, ("svm", "ekf", "gyro", "fused")),
    ):
        times = np.array([sample.t for sample in samples])
        for name in names:
            axes.plot(times - times[0], [getattr(sample, name) for sample in samples], label=name)
        is_stuck, place = truth.at(times) == STUCK, axes.get_xaxis_transform()
        axes.fill_between(times - times[0], 0, 1, is_stuck, transform=place, color="0.9")
        axes.legend(loc="upper left")
    speeds.set(title="Into mud and out again; truly stuck where shaded", ylabel="m/s")
    votes.set(xlabel="time (s)", ylabel="vote")
