import math

import pytest
from pytest import approx

from deadreck_ros.core.geometry import Pose2
from deadreck_ros.core.samples import Traction
from deadreck_ros.core.settings import ContactSettings
from deadreck_ros.nav2.contacts import Contacts, way_of

SETTINGS = ContactSettings(robot_outline=(0.4, 0.2, 0.25, 0.3), contact_lifetime=60.0)
PLACE = Pose2(3.0, 1.0, math.pi / 2)
FREE = Traction(11.0)


def stuck(speed=0.0, aside=0.0, turn=0.0):
    return Traction(10.0, True, stuck_speed=speed, stuck_sideways_speed=aside, stuck_turn_rate=turn)


def ahead(metres):
    return PLACE.then(Pose2(metres, 0.0, 0.0))


@pytest.mark.parametrize(
    ("traction", "way"),
    [
        (stuck(0.3, turn=0.5), "forwards"),
        (stuck(), "forwards"),
        (stuck(-0.1), "backwards"),
        (stuck(0.05, aside=-0.3), "sideways"),
        (stuck(0.02, turn=0.8), "turning_left"),
        (stuck(turn=-0.8), "turning_right"),
        (stuck(0.3)._replace(lifted=True), ""),
        (FREE, ""),
    ],
)
def test_the_way_is_that_of_the_outlines_fastest_motion(traction, way):
    assert way_of(traction, SETTINGS) == way


@pytest.mark.parametrize(("sign", "reach"), [(1, 0.4), (-1, 0.2)])
def test_the_side_that_led_is_marked_once_the_robot_is_clear_of_it(sign, reach):
    contacts = Contacts(SETTINGS)
    contacts.update(stuck(0.3 * sign), ahead(0.15 * sign))  # the overrun is yet to be taken back
    contacts.update(stuck(0.3 * sign), PLACE)
    assert not contacts.update(FREE, ahead(-0.05 * sign))
    assert not len(contacts.points(11.0, PLACE))
    assert contacts.update(FREE, ahead(-0.15 * sign))
    x, y, z = contacts.points(12.0, ahead(-0.3 * sign)).T
    assert (min(x * sign), max(x * sign)) == approx((reach + 0.325, reach + 0.375))
    assert (min(y), max(y)) == approx((-0.3, 0.25)) and min(z) > 0
    assert not len(contacts.points(71.0, PLACE))
    contacts.clear()
    assert not len(contacts.points(12.0, PLACE))


def test_a_side_is_marked_at_once_as_nav2_cannot_strafe_away():
    contacts = Contacts(SETTINGS)
    contacts.update(stuck(aside=-0.3), PLACE)
    assert contacts.update(FREE, PLACE)
    x, y, _ = contacts.points(11.0, PLACE).T
    assert (min(x), max(x), max(y)) == approx((-0.2, 0.4, -0.325))


@pytest.mark.parametrize(("traction", "onwards"), [(stuck(0.3), 0.2), (stuck(turn=1.0), 0.0)])
def test_nothing_is_marked_after_a_turn_or_where_the_robot_got_through(traction, onwards):
    contacts = Contacts(SETTINGS)
    contacts.update(traction, PLACE)
    contacts.update(FREE, ahead(onwards))
    contacts.update(FREE, ahead(-1.0))
    assert not len(contacts.points(12.0, PLACE))
