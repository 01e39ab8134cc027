"""Which fixes mean anything, where they are on the map, and what they claim of themselves."""

from __future__ import annotations

import math

from deadreck_ros.core.health import Health
from deadreck_ros.core.samples import Fix
from deadreck_ros.gnss.geodesy import LocalPlane, Place

NULL_ISLAND = 1e-3  # deg round 0, 0, which is what drivers send for "nowhere"
CONFIRMED = 1e3  # m within which the next fix must lie for one to become the datum
SAME_SITE = 1e4  # m from a kept datum
MAX_DISTANCE = 2e5  # m from the datum; the plane is 0.05 % short there
NEW_KIND = 2.5  # the factor by which the stated deviation changes with the kind of fix
NO_FIX, RTK = -1, 2  # of NavSatStatus; -2 only means that the driver has not filled it in
RTK_ERROR = 0.05  # m, unless it states another
HIDDEN_ERROR = 1.5  # m on each axis that a smooth receiver may be off for minutes


class Fixes:
    def __init__(self, datum: tuple[float, ...], health: Health) -> None:
        self.plane = LocalPlane(Place(*datum)) if datum else None
        self.senseless = 0
        self._is_settled = bool(datum)
        self._candidate: LocalPlane | None = None
        self._kind: tuple[bool, float] | None = None
        self._health = health

    def offer_datum(self, datum: Place) -> None:
        """That of an earlier run. It holds if the robot turns out to be near it."""
        if not self._is_settled:
            self.plane = LocalPlane(datum)

    def set_datum(self, datum: Place) -> None:
        self.plane, self._is_settled, self._kind = LocalPlane(datum), True, None
        self._health.note("datum", f"the datum was set to {datum}")

    def locate(self, fix: Fix) -> complex | None:
        """The antenna on the map, or None if the fix cannot say."""
        place = Place(fix.latitude, fix.longitude, fix.altitude if abs(fix.altitude) < 1e5 else 0.0)
        if fix.status == NO_FIX:
            return None
        if not place.is_on_earth or math.hypot(*place[:2]) < NULL_ISLAND:
            self.senseless += 1
            self._health.note(
                "senseless", "some fixes claim to be good, yet lie at 0, 0 or nowhere; skipped them"
            )
            return None
        if not self._is_settled:
            self._settle(place)
        if not (self._is_settled and self.plane):
            return None
        if (distance := self.plane.distance(place)) > MAX_DISTANCE:
            self._health.warn(
                "far",
                f"a fix at {place} is {distance / 1e3:,.0f} km from the datum, so is not used; "
                "check that datum is [latitude, longitude, altitude], and near the robot",
            )
            return None
        self._health.clear("far")
        return self.plane.to_map(place)

    def new_kind(self, fix: Fix) -> float | None:
        """The stated deviation, or zero, if the receiver says that its error has begun afresh."""
        is_rtk, deviation = kind = fix.status == RTK, _stated(fix)
        if self._kind and is_rtk == self._kind[0]:
            low, high = sorted((deviation, self._kind[1]))
            if high <= NEW_KIND * low:
                return None
        self._kind = kind
        return self.stated

    @property
    def stated(self) -> float:
        """The deviation of the present kind of fix, or zero."""
        is_rtk, deviation = self._kind or (False, 0.0)
        return deviation or RTK_ERROR * is_rtk

    @property
    def is_rtk(self) -> bool:
        return bool(self._kind and self._kind[0])

    @property
    def hidden_error(self) -> float:
        """An offset that hardly changes shows in no innovation, so only the receiver can tell."""
        if self._kind is None:
            return 0.0
        is_rtk, deviation = self._kind
        return min(deviation, HIDDEN_ERROR) if deviation or is_rtk else HIDDEN_ERROR

    def _settle(self, place: Place) -> None:
        first = self._candidate
        if first is None or first.distance(place) > CONFIRMED:
            self._candidate = LocalPlane(Place(*(round(each, 9) for each in place)))
            return
        self._is_settled = True
        if self.plane and self.plane.distance(place) < SAME_SITE:
            self._health.note("datum", f"the datum is {self.plane.datum}, as in the last run")
        elif self.plane:
            self._health.warn(
                "datum",
                f"the robot is far from the last run's datum, {self.plane.datum}, so the map "
                f"starts anew at {first.datum}; set datum to choose",
            )
            self.plane = first
        else:
            self._health.note("datum", f"the datum is the first good fix, {first.datum}")
            self.plane = first


def _stated(fix: Fix) -> float:
    return math.sqrt(fix.variance) if 0 < fix.variance < math.inf else 0.0
