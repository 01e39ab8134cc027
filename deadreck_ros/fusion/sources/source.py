"""What the filter asks of a sensor."""

from __future__ import annotations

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


class Row(NamedTuple):
    """One measured number.

    Beyond the gate it is an outlier, and counts for little. But a row that `overrules` is believed,
    and the prediction is doubted instead: in that direction, and always by at least `slack`.
    """

    residual: float  # measured less predicted
    variance: float
    jacobian: dict[int, float]  # of the prediction, by state
    overrules: dict[int, float] | None = None
    slack: float = 0.0


class Opinion(NamedTuple):
    """A source's own word on the base's mean twist, by which trust compares it with the others."""

    start: float
    end: float
    twist: Twist
    variances: Twist  # infinite for what it cannot tell


class Context(NamedTuple):
    settings: FilterSettings
    wheel_noise: WheelNoise
    mounts: Mounts
    health: Health
    reckoned: PoseHistory  # the dead reckoning, to carry a late sample to the end of the step


class Source:
    """Made at its first sample, and given those that are due in each step.

    The filter keeps shallow copies, to run the past again. So replace an attribute; never change
    one in place. While a source is set aside it is still asked, and its rows are dropped.
    """

    label: ClassVar[str]
    """Its name in the diagnostics and in Verdicts."""
    tells_distance: ClassVar[bool] = False
    """Whether it can move the pose with no wheels."""
    calibrates_wheels: ClassVar[bool] = False
    """Whether the wheel multipliers follow the belief while it is in use."""

    def __init__(self, context: Context, state: State) -> None:
        self.context = context
        self.opinion: Opinion | None = None
        self.unseen = 0j  # the way, forward + i left, along which it cannot tell the distance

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
