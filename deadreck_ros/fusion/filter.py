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
        """One cycle. The judge sees the prediction, and marks in the step what to believe."""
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
        rows: list[Row] = []
        for name, source in sources.items():
            measured = source.measure_twist(state, step, samples.get(name, ()))
            rows += () if name in step.set_aside else measured
        update(state, rows, self._context.settings.outlier_gate)

        transition, (moved, rise) = self._new_transition(), process.travel(state, step)
        process.move_pose(state, at.X, moved, step.duration, transition)
        process.move_height(state, moved, rise, step.duration, transition)
        for source in sources.values():
            source.move(state, step, moved, transition)
        state.covariance = transition.dot(state.covariance).dot(transition.T)
        rows = []
        for name, each in samples.items():
            measured = sources[name].measure_pose(state, step, each)
            rows += () if name in step.set_aside else measured
        update(state, rows, self._context.settings.outlier_gate)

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


def update(state: State, rows: Sequence[Row], gate: float) -> None:
    """Beyond the gate, noise is added until a row stands at it: to the row, or what it overrules.

    So an outlier pulls little, and yet a lasting one is never locked out.
    """
    if not rows:
        return
    covariance, jacobian = state.covariance, np.zeros((len(rows), len(state.values)))
    residuals, noises, doubts = [], [], []
    for line, (residual, variance, slopes, overrules, slack) in enumerate(rows):
        for index, slope in slopes.items():
            jacobian[line, index] = slope
        excess = (residual / gate) ** 2 - variance - slack
        if excess > 0:  # seldom, so the prediction's own variance is seldom needed
            excess -= float(jacobian[line].dot(covariance).dot(jacobian[line]))
        excess = max(excess, 0.0)
        residuals.append(residual)
        noises.append(variance if overrules else variance + excess)
        if overrules:
            doubts.append((overrules, slack + excess))
    for direction, doubt in doubts:
        for i, a in direction.items():
            for j, b in direction.items():
                covariance[i, j] += a * b * doubt
    error, state.covariance = kalman.update(covariance, jacobian, residuals, noises)
    state.correct(error)
