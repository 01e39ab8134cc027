"""Gathers a compass's readings."""

from __future__ import annotations

import math

from deadreck_ros.core.geometry import Vector
from deadreck_ros.core.mounts import Mount, Mounts
from deadreck_ros.core.parameters import Settings
from deadreck_ros.core.samples import Imu, MagneticField
from deadreck_ros.imu.compass import MAX_FIELD, in_plane
from deadreck_ros.imu.settings import ImuSettings

MAX_READINGS = 200_000


class FieldCollector:
    """Keeps a bounded, even share of a compass's readings."""

    def __init__(self, settings: Settings) -> None:
        self._count = 0
        self.fields: list[Vector] = []
        self._given_mount = settings.of(ImuSettings).given_mount()
        self._mounts = Mounts()
        self._frame = self._imu_frame = ""
        self._stride = 1
        self._has_z = False

    def start(self, mounts: Mounts) -> None:
        """Begin another recording."""
        self._mounts = mounts

    @property
    def mount(self) -> Mount | None:
        found = self._mounts.find(self._frame)
        follows_imu = found is None or self._frame == self._imu_frame
        return (follows_imu and self._given_mount) or found or self._mounts.find(self._imu_frame)

    def add_imu(self, imu: Imu) -> None:
        self._imu_frame = imu.frame

    def add_field(self, mag: MagneticField) -> None:
        self._count += 1
        self._frame = mag.frame
        self._mounts.find(mag.frame)  # so that a live node keeps listening to /tf for it
        self._has_z = self._has_z or not math.isnan(mag.field[2])
        field = mag.field if self._has_z else in_plane(mag.field)
        if self._count % self._stride == 0 and 0 < math.hypot(*field) < MAX_FIELD:
            self.fields.append(field)
            if len(self.fields) > MAX_READINGS:
                self.fields, self._stride = self.fields[::2], self._stride * 2
