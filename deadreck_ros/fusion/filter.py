"""The one Kalman filter. It keeps its recent past, to run it again when trust changes its mind."""

from __future__ import annotations

import copy
import math
from collections import deque
from collections.abc import Callable, Sequence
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
from deadreck_ros.fusion.steps import Step

MEMORY = 30.0  # s that can be run again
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
        self._context = context
        self._past: deque[_Stretch] = deque()
        self._identity = np.eye(0)

    def advance(self, step: Step, judge: Callable[[State, Step], object] | None = None) -> None:
        """One cycle. The judge sees the prediction, and marks in the step what is to be believed."""
        self._remember(step)
        state, sources, samples = self.state, self.sources, step.samples
        for name in samples:
            if name not in sources:
                sources[name] = self.kinds[name](self._context, state)

        transition, noise = self._new_transition(), np.zeros(len(state.values))
        process.predict_twist(state, step, self._context.settings, transition, noise)
        state.covariance = kalman.predict(state.covariance, transition, noise)
        if judge:
            judge(state, step)
        rows = {n: s.measure_twist(state, step, samples.get(n, ())) for n, s in sources.items()}
        self._update(step, rows)

        transition, (moved, rise) = self._new_transition(), process.travel(state, step)
        process.move_pose(state, at.X, moved, step.duration, transition)
        process.move_height(state, moved, rise, step.duration, transition)
        for source in sources.values():
            source.move(state, step, moved, transition)
        state.covariance = transition.dot(state.covariance).dot(transition.T)
        self._update(step, {n: sources[n].measure_pose(state, step, s) for n, s in samples.items()})

    def revise(self, since: float, change: Callable[[Step], object]) -> None:
        """Change the steps that end after this time, as far as they are kept, and run them again."""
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

    def _update(self, step: Step, by_source: dict[str, list[Row]]) -> None:
        rows = [
            row for name, each in by_source.items() if name not in step.set_aside for row in each
        ]
        if rows:
            update(self.state, rows, self._context.settings.outlier_gate)


def update(state: State, rows: Sequence[Row], gate: float) -> None:
    """Beyond the gate, noise is added until a row stands at it: to the row, or to what it overrules.

    So an outlier pulls little, and yet a lasting one is never locked out.
    """
    count = len(rows)
    matrix = np.zeros((2 * count, len(state.values)))
    for line, row in enumerate(rows):
        for index, value in row.jacobian.items():
            matrix[line, index] = value
        for index, value in (row.overrules or {}).items():
            matrix[count + line, index] = value
    jacobian, directions = matrix[:count], matrix[count:]
    predicted = jacobian.dot(state.covariance).dot(jacobian.T).diagonal().tolist()
    noises, doubts = [], []
    for (residual, variance, _, overrules, slack), known in zip(rows, predicted, strict=True):
        excess = max((residual / gate) ** 2 - known - variance - slack, 0.0)
        noises.append(variance if overrules else variance + excess)
        doubts.append(slack + excess)
    covariance = state.covariance + (directions.T * doubts).dot(directions)
    residuals = np.array([row.residual for row in rows])
    error, state.covariance = kalman.update(covariance, jacobian, residuals, np.array(noises))
    state.correct(error)
