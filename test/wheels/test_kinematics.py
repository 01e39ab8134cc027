"""Steered and mecanum bases, from their joints."""

import math

import numpy as np
import pytest

from deadreck_ros.core.geometry import Pose2, arc, wrap
from deadreck_ros.core.samples import BaseOdometry, Joints, Ticks, WheelOdometry
from deadreck_ros.graph import make_settings
from deadreck_ros.pipeline import Pipeline

RADIUS, TRACK, WHEELBASE = 0.1, 0.5, 0.8
SIDES = {"wheel_radius": RADIUS, "wheel_separation": TRACK}
CAR = SIDES | {"wheelbase": WHEELBASE}
BICYCLE = {"wheel_radius": RADIUS, "wheelbase": WHEELBASE}
MECANUM = CAR | {"kinematics": "mecanum"}
F, L, R = WHEELBASE, TRACK / 2, -TRACK / 2


def wheel(x, y):
    """A wheel at that place from the middle of the fixed axle."""
    return lambda v, w, t: math.copysign(math.hypot(v - w * y, w * x), v - w * y) * t / RADIUS


def steer(x, y):
    return lambda v, w, t: math.atan2(w * x * math.copysign(1, v), abs(v - w * y))


def still(v, w, t):
    return 0.0


REAR = {"rear_left_wheel_joint": wheel(0, L), "rear_right_wheel_joint": wheel(0, R)}
FRONT = {"front_left_wheel_joint": wheel(F, L), "front_right_wheel_joint": wheel(F, R)}
KNUCKLES = {"left_wheel_steering_joint": steer(F, L), "right_wheel_steering_joint": steer(F, R)}
SERVO = {"steering_joint": steer(F, 0)}
ONE_MOTOR = dict.fromkeys(REAR, wheel(0, 0))
BASES = {
    "one motor and a servo": (ONE_MOTOR | SERVO, CAR),
    "ackermann": (REAR | KNUCKLES, CAR),
    "beside a hand wheel": (REAR | KNUCKLES | {"steering_joint": lambda v, w, t: 9.0}, CAR),
    "front drive": (FRONT | KNUCKLES, CAR),
    "all four count": (FRONT | REAR | KNUCKLES, CAR),
    "idle rear joints": (FRONT | dict.fromkeys(REAR, still) | KNUCKLES, CAR),
    "idle front joints": (dict.fromkeys(FRONT, still) | REAR | KNUCKLES, CAR),
    "bicycle": (
        {"virtual_front_wheel_joint": steer(F, 0), "virtual_rear_wheel_joint": wheel(0, 0)},
        BICYCLE,
    ),
    "tricycle": ({"traction_joint": wheel(F, 0)} | SERVO, BICYCLE),
    "tricycle with idle wheels": (
        {"traction_joint": wheel(F, 0)} | dict.fromkeys(REAR, still) | SERVO,
        BICYCLE,
    ),
    "forklift": ({"traction_joint": wheel(-F, 0), "rear_steer": steer(-F, 0)}, BICYCLE),
    "forklift by the sign": (
        {"fl_wheel": wheel(0, L), "fr_wheel": wheel(0, R), "steer": steer(-F, 0)},
        CAR | {"wheelbase": -F},
    ),
    "told its axle": ({"motor": wheel(0, 0)} | SERVO, BICYCLE | {"kinematics": "rear_drive"}),
    "told its joints": (
        REAR | {"b": steer(F, R), "a": steer(F, L)},
        CAR | {"steering_joints": ["a", "b"]},
    ),
    "one side reversed": (
        REAR | SERVO | {"rear_left_wheel_joint": lambda v, w, t: -wheel(0, L)(v, w, t)},
        CAR | {"left_wheel_reversed": True},
    ),
    "told to go by its sides": (REAR | SERVO, SIDES | {"kinematics": "differential"}),
    "a caster does not steer": (REAR | {"caster_steering_joint": steer(F, 0)}, SIDES),
}


def joints(base, t, v=0.5, w=0.4):
    return Joints(0, tuple(base), tuple(position(v, w, t) for position in base.values()))


def read(messages, parameters):
    pipeline = Pipeline(make_settings(parameters), ["encoder_odometry"])
    given = []
    pipeline.listen(WheelOdometry, given.append)
    for t in (np.arange(201) / 20).tolist():
        for sample in messages(t):
            pipeline.feed(sample._replace(t=t + 100))
    findings = pipeline.stages["encoder_odometry"].health.current.values()
    return given, " ".join(finding.message for finding in findings)


def end(v=0.5, w=0.4, seconds=10.0):
    return pytest.approx(arc(v * seconds, w * seconds)._replace(yaw=wrap(w * seconds)), abs=2e-3)


@pytest.mark.parametrize("twist", [(0.5, 0.4), (0.5, -0.2), (-0.5, 0.4)])
@pytest.mark.parametrize("name", BASES)
def test_every_steered_base_gives_the_exact_arc(name, twist):
    base, parameters = BASES[name]
    given, said = read(lambda t: [joints(base, t, *twist)], parameters)
    assert given[-1].pose == end(*twist) and not said


@pytest.mark.parametrize("name", ["tricycle", "rear drive"])
def test_a_tricycle_turns_on_the_spot(name):
    base, parameters = BASES.get(name, (REAR | SERVO, CAR))
    given, said = read(lambda t: [joints(base, t, 0.0, 0.4)], parameters)
    assert given[-1].pose == end(0.0, 0.4) and not said


def test_the_steering_may_have_its_own_message_and_is_missed_when_it_stops():
    def messages(t):
        return [joints(ONE_MOTOR, t), joints(SERVO, t)][: 2 if t < 5 else 1]

    given, said = read(messages, CAR)
    assert given[-1].pose == end(seconds=9.95) and "steering joints have stopped" in said
    given, said = read(messages, SIDES)
    assert given[-1].pose == Pose2() and "set wheelbase" in said


@pytest.mark.parametrize(
    ("base", "parameters", "asked"),
    [
        (ONE_MOTOR | SERVO, SIDES, "set wheelbase"),
        (ONE_MOTOR | {"servo": steer(F, 0)}, CAR, "steering_joints"),
        (REAR | KNUCKLES, BICYCLE, "wheel_separation"),
        ({"motor": wheel(0, 0)} | SERVO, BICYCLE, "front_drive or rear_drive"),
        (REAR | {"front_steer": still, "rear_steer": still}, CAR, "only one steered axle"),
        (FRONT | REAR, SIDES | {"kinematics": "mecanum"}, "needs wheelbase"),
        (dict.fromkeys(("wheel_1", "wheel_2"), still) | SERVO, CAR, "front first"),
        (REAR, MECANUM, "front first"),
        (dict.fromkeys(("left_a", "left_b", "right_a", "right_b"), still), MECANUM, "front first"),
    ],
)
def test_what_is_missing_is_asked_for_and_the_bases_odometry_stands_in(base, parameters, asked):
    given, said = read(lambda t: [joints(base, t)], parameters)
    assert not given and asked in said
    given, said = read(lambda t: [joints(base, t), BaseOdometry(0, Pose2(), 0.5, 0.4)], parameters)
    assert given[-1].pose == end() and asked in said


@pytest.mark.parametrize(("angle", "words"), [(25.0, "in radians"), (math.inf, "NaN")])
def test_an_impossible_steering_angle_gives_no_pose(angle, words):
    given, said = read(lambda t: [joints(REAR | {"steer": lambda *_: angle}, t)], CAR)
    assert not given and words in said


@pytest.mark.parametrize("rear", ["rear", "back", "ticks"])
def test_a_mecanum_base_strafes_while_it_turns(rear):
    def messages(t):
        v, aside, spin = 0.3, 0.4, 0.2 * (TRACK + WHEELBASE) / 2
        rims = (v - aside - spin, v + aside + spin, v + aside - spin, v - aside + spin)
        angles = tuple(rim * t / RADIUS for rim in rims)
        if rear == "ticks":
            return [Ticks(0, tuple(round(angle / math.tau * 4096) for angle in angles))]
        names = [f"{axle}_{side}_wheel" for axle in ("front", rear) for side in ("left", "right")]
        return [Joints(0, tuple(names), angles)]

    given, said = read(messages, MECANUM | {"ticks_per_revolution": 4096 * (rear == "ticks")})
    assert given[-1].pose == pytest.approx(Pose2().then_arc(3.0, 2.0, 4.0), abs=2e-3) and not said


@pytest.mark.parametrize("name", ["mecanum", "car", "parked car"])
def test_a_restart_is_bridged_unless_the_base_may_have_steered_meanwhile(name):
    def run(times, checkpoint=None):
        settings = make_settings(MECANUM if name == "mecanum" else CAR)
        pipeline, given = Pipeline(settings, ["encoder_odometry"]), []
        stage = pipeline.stages["encoder_odometry"]
        stage.resume(checkpoint or {})
        pipeline.listen(WheelOdometry, given.append)
        for t in times:
            rolled = min(t, 3.0) if name == "parked car" else t
            sample = joints(REAR | SERVO, rolled)
            if name == "mecanum":
                sample = Joints(0, (*FRONT, *REAR), tuple(5 * t * way for way in (-1, 1, 1, -1)))
            pipeline.feed(sample._replace(t=t + 100))
        return given[-1].pose, stage.checkpoint()

    pose, _ = run(np.arange(100, 121) / 20, run(np.arange(81) / 20)[1])
    expected = {"mecanum": (0, 3, 0), "car": arc(0.5, 0.4), "parked car": arc(1.5, 1.2)}
    assert pose == pytest.approx(expected[name], abs=2e-3)
