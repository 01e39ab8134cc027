"""Which way the robot was going when it got stuck, and where the things that stopped it are."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from deadreck_ros.core.geometry import Array, Pose2
from deadreck_ros.core.samples import Traction
from deadreck_ros.core.settings import ContactSettings

WAYS = ("forwards", "backwards", "sideways", "turning_left", "turning_right")
MAX_CONTACTS = 20
SPACING = 0.025  # m between points; half a usual costmap cell
DEPTH = 3  # rows of points
HEIGHT = 0.1  # m
CLEARANCE = 0.1  # m; Nav2's BackUp will not start while an obstacle touches the footprint


def way_of(traction: Traction, settings: ContactSettings) -> str:
    """One of WAYS, by the fastest motion of the robot's outline, or "" if it is not stuck."""
    if traction.state != "stuck":
        return ""
    turning = abs(traction.stuck_turn_rate) * min(settings.robot_outline[2:])
    ahead, aside = abs(traction.stuck_speed), abs(traction.stuck_sideways_speed)
    if ahead >= max(aside, turning):
        return "backwards" if traction.stuck_speed < 0 else "forwards"
    if aside >= turning:
        return "sideways"
    return "turning_left" if traction.stuck_turn_rate > 0 else "turning_right"


class Contact(NamedTuple):
    t: float
    pose: Pose2  # of the base
    points: Array  # x + iy in the base frame
    clearance: float  # by which the robot must leave before it is shown


class Contacts:
    """A bar across the side that led, since which part of that side touched is not known."""

    def __init__(self, settings: ContactSettings) -> None:
        self._settings = settings
        self._shown: deque[Contact] = deque(maxlen=MAX_CONTACTS)
        self._pending: Contact | None = None

    @property
    def is_pending(self) -> bool:
        return self._pending is not None

    def update(self, traction: Traction, pose: Pose2) -> bool:
        """Whether a new contact is to be shown now."""
        if (bar := self._bar(traction)) is not None:
            # The pose settles after the alarm, so the last one while stuck is the best.
            clearance = 0.0 if way_of(traction, self._settings) == "sideways" else CLEARANCE
            self._pending = Contact(traction.t, pose, bar, clearance)
        elif contact := self._pending:
            step = contact.pose.step_to(pose)
            outwards = contact.points.mean() / abs(contact.points.mean())
            onwards = (complex(step.x, step.y) / outwards).real
            if onwards > CLEARANCE:  # it has got through after all
                self._pending = None
            elif not contact.clearance or -onwards > contact.clearance:
                self._shown.append(contact)
                self._pending = None
                return True
        return False

    def clear(self) -> None:
        self._shown.clear()
        self._pending = None

    def points(self, t: float, pose: Pose2) -> Array:
        """N x 3, in the frame of the base at `pose`."""
        bars = [np.empty(0, complex)]
        for contact in self._shown:
            if abs(t - contact.t) < self._settings.contact_lifetime:
                x, y, yaw = pose.step_to(contact.pose)
                bars.append(complex(x, y) + contact.points * np.exp(1j * yaw))
        flat = np.concatenate(bars)
        return np.column_stack((flat.real, flat.imag, np.full(len(flat), HEIGHT)))

    def _bar(self, traction: Traction) -> Array | None:
        """None unless it is stuck, and not for a turn, which any corner may have stopped."""
        way = way_of(traction, self._settings)
        front, back, left, right = self._settings.robot_outline
        if way == "sideways":
            is_left = traction.stuck_sideways_speed > 0
            outwards, reach = (1j, left) if is_left else (-1j, right)
            side = np.linspace(-back, front, math.ceil((front + back) / SPACING) + 1) + 0j
        elif way in ("forwards", "backwards"):
            outwards, reach = (1, front) if way == "forwards" else (-1, back)
            side = 1j * np.linspace(-right, left, math.ceil((left + right) / SPACING) + 1)
        else:
            return None
        rows = outwards * (reach + SPACING * np.arange(1, DEPTH + 1))
        return np.asarray(np.add.outer(rows, side).ravel())
