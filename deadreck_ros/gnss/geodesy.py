"""Between WGS 84 and the east-north-up plane at a datum."""

from __future__ import annotations

import math
from typing import NamedTuple

from deadreck_ros.core.errors import ParameterError

EARTH_RADIUS = 6.371e6  # m


class Place(NamedTuple):
    latitude: float  # deg
    longitude: float
    altitude: float  # m

    @property
    def is_on_earth(self) -> bool:
        return abs(self.latitude) <= 90 and abs(self.longitude) <= 360 and abs(self.altitude) < 1e5

    def __str__(self) -> str:
        return f"[{self.latitude:.9f}, {self.longitude:.9f}, {self.altitude:.3f}]"


class LocalPlane:
    """Places are taken at the datum's altitude, so a waypoint's or a fix's own cannot shift it."""

    def __init__(self, datum: Place) -> None:
        from pyproj import Transformer  # here, as it costs 20 MiB that a robot indoors can spare

        if not datum.is_on_earth:
            raise ParameterError(
                f"datum is {list(datum)}, which is not on Earth; give [latitude, longitude, "
                "altitude] in degrees and metres"
            )
        self.datum = datum
        origin = "+lat_0={} +lon_0={} +h_0={}".format(*datum)
        self._transformer = Transformer.from_pipeline(
            "+proj=pipeline +step +proj=cart +ellps=WGS84 "
            f"+step +proj=topocentric +ellps=WGS84 {origin}"
        )

    def to_map(self, place: Place) -> complex:
        """East and north."""
        return complex(*self._local(place)[:2])

    def to_place(self, position: complex, altitude: float) -> Place:
        sag = abs(position) ** 2 / (2 * EARTH_RADIUS)
        longitude, latitude, _ = self._transformer.transform(
            position.real, position.imag, -sag, direction="INVERSE"
        )
        return Place(latitude, longitude, altitude)

    def distance(self, place: Place) -> float:
        """From the datum, through the Earth."""
        return math.hypot(*self._local(place))

    def _local(self, place: Place) -> tuple[float, float, float]:
        east, north, up = self._transformer.transform(
            place.longitude, place.latitude, self.datum.altitude
        )
        return east, north, up
