"""What the filter asks of a sensor."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

from deadreck_ros.core.geometry import Array, Pose2
from deadreck_ros.core.health import Health
from deadreck_ros.core.history import PoseHistory
from deadreck_ros.core.mounts import Mounts
from deadreck_ros.fusion.settings import FilterSettings
from deadreck_ros.fusion.state import State
from deadreck_ros.fusion.steps import Step, Twist
from deadreck_ros.wheels.settings import WheelNoise

BASELINE = 0.45  # s at least, over which a source's mean twist is tested


class Row(NamedTuple):
    """One measured number.

    Beyond the gate it is an outlier, and counts for little. But a row that `inflates` is believed:
    the covariance is inflated in that direction instead, and always by at least `inflation`.
    """

    residual: float  # measured less predicted
    variance: float
    jacobian: dict[int, float]  # of the prediction, by state
    inflates: dict[int, float] | None = None
    inflation: float = 0.0


class MeanTwist(NamedTuple):
    """The base's twist by one source alone, which the consistency test compares with the others."""

    start: float
    end: float
    twist: Twist
    variances: Twist  # infinite for what it cannot tell


class Context(NamedTuple):
    settings: FilterSettings
    wheel_noise: WheelNoise
    mounts: Mounts
    health: Health
    predicted: PoseHistory  # the output predictor's, to carry a late sample to the end of the step


class Source:
    """Made at its first sample, and given those that are due in each step.

    The filter keeps shallow copies, to run the past again. So replace an attribute; never change
    one in place. While a source is rejected it is still asked, and its rows are dropped.
    """

    label: ClassVar[str]
    """Its name in the diagnostics and in states.csv."""
    tells_distance: ClassVar[bool] = False
    """Whether it can move the pose with no wheels."""
    calibrates_wheels: ClassVar[bool] = False
    """Whether the wheel multipliers follow the belief while it is in use."""
    is_redundant: ClassVar[bool] = False
    """Whether each reading is itself a majority, of independent parts that it has tested."""

    leeway: ClassVar[float] = 0.06
    """The share of the speed by which it may deviate from sound wheels, beyond its noise."""

    def __init__(self, context: Context, state: State) -> None:
        self.context = context
        self.mean_twist: MeanTwist | None = None  # the latest
        self.fault = ""  # one that it shows itself, and for which it gives no rows
        self.faulty_since = math.inf  # if that began before it showed
        self.degenerate = 0j  # the direction, forward + i left, in which it tells no distance

    @classmethod
    def name_of(cls, sample: Any) -> str:
        """Samples with different names get a source each."""
        return cls.label

    def measure_twist(self, state: State, step: Step, samples: Sequence[Any]) -> list[Row]:
        """Rows on the mean twist over the step, before the pose has moved by it."""
        return []

    def move(self, state: State, step: Step, moved: Pose2, transition: Array) -> None:
        """Carry its own states, from `State.add`, over the step."""

    def measure_pose(self, state: State, step: Step, samples: Sequence[Any]) -> list[Row]:
        """Rows on the pose at the end of the step."""
        return []
