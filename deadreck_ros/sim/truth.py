"""Where the simulated robot really is, and what its wheels really do."""

from __future__ import annotations

import math
from typing import NamedTuple

from scipy.spatial.transform import Rotation

from deadreck_ros.core.geometry import Pose2

STUCK_SLIP = 0.9
NORMAL_SLIP = 0.5  # between this and stuck, the robot is slowing down and has no label
GRIPPING_SKID = 0.2  # of the rim speed
DRIVEN = 0.02  # m/s; slower wheels are not trying to move the robot


class Truth(NamedTuple):
    """The base in the world."""

    t: float
    x: float
    y: float
    z: float
    roll: float
    pitch: float
    yaw: float  # not wrapped
    speed: float = 0.0
    turn_rate: float = 0.0  # about the base's own z
    rim_speed: float = 0.0  # mean of both sides' sizes
    slip: float = 0.0  # 0 when rolling, 1 when the wheels turn and the body does not move
    distance: float = 0.0
    sideways_speed: float = 0.0  # to the left
    rising_speed: float = 0.0  # along the base's own z
    skid_speed: float = 0.0  # of the wheels over the ground
    pushed_speed: float = 0.0  # what someone adds to the motion
    lift: float = 0.0  # m above the ground

    @property
    def state(self) -> str:
        """One of TRACTION_STATES."""
        if self.lift > 0:
            return "lifted"
        if self.pushed_speed > DRIVEN:
            return "pushed"
        if self.slip > STUCK_SLIP:
            return "stuck"
        is_gripping = self.skid_speed <= max(GRIPPING_SKID * self.rim_speed, DRIVEN)
        return "gripping" if is_gripping else "slipping"

    @property
    def stuck(self) -> bool:
        return self.state == "stuck"

    @property
    def label(self) -> int:
        """As in a label file: 1 stuck, -1 normal, 0 not judged."""
        if self.state in ("lifted", "pushed"):
            return 0
        return 1 if self.stuck else -1 if self.slip < NORMAL_SLIP else 0

    @property
    def pose(self) -> Pose2:
        return Pose2(self.x, self.y, math.remainder(self.yaw, math.tau))

    @property
    def attitude(self) -> Rotation:
        return Rotation.from_euler("xyz", (self.roll, self.pitch, self.yaw))
