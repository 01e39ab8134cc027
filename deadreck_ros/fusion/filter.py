"""The one Kalman filter. It keeps its recent past, to run it again after a revision."""

from __future__ import annotations

import cmath
import copy
import math
from collections import deque
from collections.abc import Callable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from deadreck_ros.core import kalman
from deadreck_ros.core.geometry import Array, Pose2
from deadreck_ros.fusion import process
from deadreck_ros.fusion import state as at
from deadreck_ros.fusion.sources.source import Context, Row, Source
from deadreck_ros.fusion.sources.standstill import Standstill
from deadreck_ros.fusion.sources.wheels import Wheels
from deadreck_ros.fusion.state import State
from deadreck_ros.fusion.steps import MEMORY, Step

SNAPSHOT_STEPS = 10


class _Stretch(NamedTuple):
    """Some steps, and the belief before them."""

    state: State
    sources: dict[str, Source]
    steps: list[Step]


class Filter:
    def __init__(self, context: Context) -> None:
        self.state = State(context.settings)
        self.kinds: dict[str, type[Source]] = {}  # of the sources that steps have samples for
        self.sources: dict[str, Source] = {
            kind.label: kind(context, self.state) for kind in (Wheels, Standstill)
        }
        self.innovations: dict[str, tuple[float, float]] = {}  # the worst row's, and its test ratio
        self._context = context
        self._past: deque[_Stretch] = deque()
        self._identity = np.eye(0)

    def advance(self, step: Step, test: Callable[[State, Step], object] | None = None) -> None:
        """One cycle. The test reads the prediction, and marks in the step what to believe."""
        self._remember(step)
        state, sources, samples = self.state, self.sources, step.samples
        for name in samples:
            if name not in sources:
                sources[name] = self.kinds[name](self._context, state)

        transition, noise = self._new_transition(), np.zeros(len(state.values))
        process.predict_twist(state, step, self._context.settings, transition, noise)
        state.covariance = kalman.predict(state.covariance, transition, noise)
        if test:
            test(state, step)
        self._update(
            step, {n: s.measure_twist(state, step, samples.get(n, ())) for n, s in sources.items()}
        )

        transition, (moved, rise) = self._new_transition(), process.travel(state, step)
        process.move_pose(state, at.X, moved, step.duration, transition)
        process.move_height(state, moved, rise, step.duration, transition)
        for source in sources.values():
            source.move(state, step, moved, transition)
        state.covariance = transition.dot(state.covariance).dot(transition.T)
        _cover_dispute(state, step)
        if samples:
            posed = {n: sources[n].measure_pose(state, step, samples[n]) for n in samples}
            self._update(step, posed)

    def revise(self, since: float, change: Callable[[Step], object]) -> None:
        """Change the kept steps that end after this time, and run them again."""
        past = self._past
        stretches: list[_Stretch] = []
        while past and (not stretches or stretches[-1].steps[0].t > since):
            stretches.append(past.pop())
        if stretches:
            self.state, self.sources, _ = stretches[-1]
        for step in [step for stretch in reversed(stretches) for step in stretch.steps]:
            if step.t > since:
                change(step)
            self.advance(step)

    def reconsider(self, change: Callable[[State], object]) -> None:
        """Change the oldest belief that is kept, and run all steps since again."""
        change(self._past[0].state)
        self.revise(-math.inf, lambda step: None)

    def set_pose(self, pose: Pose2, covariance: Array) -> None:
        self.state.set_pose(pose, covariance)
        self._past.clear()

    def _update(self, step: Step, measured: dict[str, list[Row]]) -> None:
        fused = [(n, row) for n, rows in measured.items() if n not in step.rejected for row in rows]
        if fused:
            rows = [row for _, row in fused]
            ratios = update(self.state, rows, self._context.settings.outlier_gate)
            for line in sorted(range(len(rows)), key=ratios.__getitem__):
                self.innovations[fused[line][0]] = (rows[line].residual, ratios[line])

    def _remember(self, step: Step) -> None:
        past = self._past
        if not past or len(past[-1].steps) >= SNAPSHOT_STEPS:
            sources = {name: copy.copy(source) for name, source in self.sources.items()}
            past.append(_Stretch(self.state.copy(), sources, []))
            while len(past) > 2 and step.t - past[1].steps[0].t > MEMORY:
                past.popleft()
        past[-1].steps.append(step)

    def _new_transition(self) -> Array:
        if len(self._identity) != len(self.state.values):
            self._identity = np.eye(len(self.state.values))
        return self._identity.copy()


def update(state: State, rows: Sequence[Row], gate: float) -> list[float]:
    """Gives each row's test ratio: its normalised innovation over the gate.

    Beyond the gate, the row's noise, or the covariance in the direction that it `inflates`, is
    raised until the ratio is 1. So an outlier pulls little, and a lasting one is not locked out.
    """
    covariance, jacobian = state.covariance, np.zeros((len(rows), len(state.values)))
    for line, row in enumerate(rows):
        for index, slope in row.jacobian.items():
            jacobian[line, index] = slope
    predicted = (jacobian.dot(covariance) * jacobian).sum(axis=1).tolist()
    residuals, noises, ratios = [], [], []
    for (residual, variance, _, inflates, inflation), own in zip(rows, predicted, strict=True):
        needed, total = (residual / gate) ** 2, max(own, 0.0) + variance + inflation
        excess = max(needed - total, 0.0)
        ratios.append(math.sqrt(needed / total))
        residuals.append(residual)
        noises.append(variance if inflates else variance + excess)
        if inflates and inflation + excess:
            for (i, a), (j, b) in product(inflates.items(), repeat=2):
                covariance[i, j] += a * b * (inflation + excess)
    error, state.covariance = kalman.update(covariance, jacobian, residuals, noises)
    state.correct(error)
    return ratios


def _cover_dispute(state: State, step: Step) -> None:
    """The reading that is not used lies within two deviations of the one that is."""
    before = state.disputed
    apart = step.disputed * cmath.rect(step.duration, state.values[at.YAW])
    state.disputed = before + apart if apart else 0j
    if (growth := abs(state.disputed) ** 2 - abs(before) ** 2) > 0:
        state.covariance[(at.X, at.Y), (at.X, at.Y)] += growth / 4
