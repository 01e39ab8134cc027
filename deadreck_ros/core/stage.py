"""The base of every stage."""

from __future__ import annotations

from collections.abc import Collection, Container, Iterable, Sequence
from typing import Any, ClassVar

from deadreck_ros.core.health import Health
from deadreck_ros.core.mounts import Mounts
from deadreck_ros.core.parameters import Settings
from deadreck_ros.core.samples import Sample

Given = Sequence[Sample]


class Stage:
    """One job. For each stream NAME that it hears, it has `on_NAME(sample) -> Given`.

    A stage never reads a clock or imports ROS. The pipeline sees to it that the stamps of a stream
    rise and never leap, but streams may lag one another, stop and come back.
    """

    parameters: ClassVar[tuple[type, ...]] = ()
    """The parameter groups that it reads."""

    def __init__(self, settings: Settings, mounts: Mounts) -> None:
        self.health = Health()
        self.mounts = mounts
        self.unheard: Container[type] = ()  # kinds of sample that it need not make
        self.turned_off: Collection[str] = ()  # sources that the pipeline keeps from it

    def share_work(self, others: Iterable[Stage]) -> None:
        """Meet the stages that are handed each sample before this one, in the same pipeline."""

    def learnt(self) -> dict[str, str]:
        """What it uses and has found out, in words with units, for diagnostics and the report."""
        return {}

    def checkpoint(self) -> dict[str, Any] | None:
        """Plain data from which `resume` carries on after a crash, if the stage needs any."""
        return None

    def resume(self, checkpoint: dict[str, Any]) -> None:
        """Take up a checkpoint, before the first sample."""
