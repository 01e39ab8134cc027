"""A source that is fed straight from a topic, and declares all that the graph needs to know."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar

from deadreck_ros.fusion.sources.source import Source


class Sensor(Source, ABC):
    """Its row in `graph.SENSORS` gives it a stream, a topic parameter and a status."""

    sample: ClassVar[type]
    """A NamedTuple of its own, whose first field is the stamp `t`."""
    message: ClassVar[str]
    """A stock message with a header, as in "sensor_msgs/Range"."""
    topic: ClassVar[str]
    """The default of its topic parameter. If empty, it is off until the user names a topic."""

    @staticmethod
    @abstractmethod
    def decode(t: float, message: Any) -> Any:
        """The sample in a message with this stamp, whether it is rclpy's or from a bag."""

    @classmethod
    def read(cls, t: float, message: Any) -> Any:
        """A ValueError has the message reported as damaged, and keeps it from the filter."""
        sample = cls.decode(t, message)
        if not all(math.isfinite(each) for each in sample if isinstance(each, float)):
            raise ValueError("not finite")
        return sample
