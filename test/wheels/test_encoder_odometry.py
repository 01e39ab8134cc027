import math

import numpy as np
import pytest

from deadreck_ros.core.errors import ParameterError
from deadreck_ros.core.geometry import Pose2, arc, wrap
from deadreck_ros.core.samples import BaseOdometry, Joints, Ticks, WheelCorrection, WheelOdometry
from deadreck_ros.graph import make_settings
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.wheels.settings import WheelSettings
from deadreck_ros.wheels.sides import find_sides

GEOMETRY = {"wheel_radius": 0.1, "wheel_separation": 0.5}
NAMES = ("left_wheel", "right_wheel")
TIMES = np.arange(101) / 10
LEFT, RIGHT = 4.0, 6.0  # rad/s, for 0.5 m/s and 0.4 rad/s
END = arc(5.0, 4.0)._replace(yaw=4.0 - math.tau)


def drive(make_sample, **parameters):
    pipeline = Pipeline(make_settings(parameters), ["encoder_odometry"])
    given = []
    pipeline.listen(WheelOdometry, given.append)
    for t in TIMES.tolist():
        made = make_sample(t)
        for sample in made if isinstance(made, list) else [made]:
            pipeline.feed(sample._replace(t=t + 100))
    findings = pipeline.stages["encoder_odometry"].health.ever.values()
    return given, " ".join(finding.message for finding in findings)


def positions(t):
    return Joints(0, NAMES, (77 + LEFT * t, RIGHT * t))


def counts(t, bits, sign=1):
    half = 2 ** (bits - 1)
    start = sign * (half - 3000)
    ticks = (start + sign * round(speed * t / math.tau * 4096) for speed in (LEFT, RIGHT))
    return Ticks(0, tuple((count + half) % 2**bits - half for count in ticks))


SOURCES = {
    "positions": (positions, GEOMETRY),
    "wrapped positions": (
        lambda t: Joints(0, NAMES, tuple(math.remainder(w * t, math.tau) for w in (LEFT, RIGHT))),
        GEOMETRY,
    ),
    "speeds": (lambda t: Joints(0, NAMES, (), (LEFT, RIGHT)), GEOMETRY),
    "speeds beside dead positions": (lambda t: Joints(0, NAMES, (0, 0), (LEFT, RIGHT)), GEOMETRY),
    "speeds in another unit": (lambda t: positions(t)._replace(speeds=(0.4, 0.6)), GEOMETRY),
    "six wheels": (
        lambda t: Joints(0, ("fl", "fr", "ml", "mr", "rl", "rr"), (), (LEFT, RIGHT) * 3),
        GEOMETRY,
    ),
    "named joints": (
        lambda t: Joints(0, ("b", "a"), (), (RIGHT, LEFT)),
        {**GEOMETRY, "left_wheel_joints": ["a"], "right_wheel_joints": ["b"]},
    ),
    "beside an arm": (lambda t: [Joints(0, ("elbow",), (t,)), positions(t)], GEOMETRY),
    "rewired": (
        lambda t: Joints(0, NAMES, (), (-RIGHT, LEFT)),
        {**GEOMETRY, "left_wheel_reversed": True, "wheels_swapped": True},
    ),
    "a radius for each side": (
        lambda t: Joints(0, NAMES, (), (5.0, 5.0)),
        {**GEOMETRY, "left_wheel_radius_multiplier": 0.8, "right_wheel_radius_multiplier": 1.2},
    ),
    "16-bit ticks": (lambda t: counts(t, 16), {**GEOMETRY, "ticks_per_revolution": 4096}),
    "32-bit ticks, counting down": (
        lambda t: counts(t, 32, -1),
        {**GEOMETRY, "ticks_per_revolution": 4096}
        | {"left_wheel_reversed": True, "right_wheel_reversed": True},
    ),
    "pose only": (lambda t: BaseOdometry(0, Pose2(3, 4, 1).then(arc(t / 2, 0.4 * t)), 0, 0), {}),
    "twist only": (lambda t: BaseOdometry(0, Pose2(), 0.5, 0.4), {}),
    "heading in the pose, speed in the twist": (
        lambda t: BaseOdometry(0, Pose2(yaw=wrap(0.4 * t)), 0.5, 0.0),
        {},
    ),
    "position in the pose, turn in the twist": (
        lambda t: BaseOdometry(0, arc(t / 2, 0.4 * t)._replace(yaw=0.0), 0.5, 0.4),
        {},
    ),
    "odometry when there is no geometry": (
        lambda t: [Joints(0, NAMES, (t, t)), BaseOdometry(0, Pose2(), 0.5, 0.4)],
        {},
    ),
    "encoders before odometry": (
        lambda t: [BaseOdometry(0, Pose2(), 2.0, 0.0), positions(t)],
        GEOMETRY,
    ),
}


@pytest.mark.parametrize("source", SOURCES)
def test_every_source_gives_the_exact_arc(source):
    make_sample, parameters = SOURCES[source]
    given, said = drive(make_sample, **parameters)
    assert given[-1].pose == pytest.approx(END, abs=2e-3)
    assert (given[-1].speed, given[-1].turn_rate) == pytest.approx((0.5, 0.4), abs=0.01)
    assert said == ""


@pytest.mark.parametrize(
    "fault",
    [
        lambda t: Joints(0, NAMES, (1e9, 0.0)) if t == 5 else positions(t),
        lambda t: Joints(0, NAMES, (math.nan, 0.0)) if t == 5 else positions(t),
        lambda t: Joints(0, NAMES, (LEFT * (t - 5), RIGHT * (t - 5))) if t >= 5 else positions(t),
        lambda t: Joints(0, NAMES, (), (90.0 if t == 5 else LEFT, RIGHT)),
        lambda t: BaseOdometry(0, arc((t % 6) / 2, 0.4 * (t % 6)), 0.5, 0.4),
    ],
    ids=["spike", "nan", "counter restarts", "speed spike", "base restarts"],
)
def test_faults_are_bridged_and_named(fault):
    given, said = drive(fault, **GEOMETRY)
    assert given[-1].pose == pytest.approx(END, abs=0.01)
    assert said


@pytest.mark.parametrize("names", [NAMES, ("fl_wheel", "fr_wheel", "rl_wheel", "rr_wheel")])
def test_wheels_that_each_have_their_own_message_are_joined(names):
    def messages(t):
        wheels = zip(names, (LEFT, RIGHT) * 2, strict=False)
        return [Joints(0, (name,), (w * t,)) for name, w in wheels] + [Joints(0, ("elbow",), (t,))]

    given, said = drive(messages, **GEOMETRY)
    assert given[-1].pose == pytest.approx(arc(4.95, 3.96)._replace(yaw=wrap(3.96))) and not said


@pytest.mark.parametrize("update", [0.1, 0.2], ids=["steady", "each pose twice"])
@pytest.mark.parametrize("start", [0.0, 30.0])
def test_a_cars_steps_are_kept(start, update):
    def odometry(t):
        t = update * int(t / update + 1e-6)
        return BaseOdometry(0, Pose2(1 + start * t + (40 - start) / 20 * t * t), 0.0, 0.0)

    given, said = drive(odometry)
    assert given[-1].pose.x == pytest.approx(200 + 5 * start) and not said
    assert "impossible" in drive(odometry, max_wheel_speed=10.0)[1]


@pytest.mark.parametrize(("gain", "words"), [(0, "stands still"), (-1, "is reversed")])
def test_one_bad_encoder_of_four_is_left_out_until_it_is_well(gain, words):
    names = ("fl_wheel", "fr_wheel", "rl_wheel", "rr_wheel")
    given, said = drive(
        lambda t: Joints(0, names, (), (5, 5, 5, 5 * gain if t < 6 else 5)), **GEOMETRY
    )
    assert (given[50].speed, given[50].turn_rate) == pytest.approx((0.5, 0.0))
    assert f"rr_wheel {words}" in said


def mecanum(t):
    """Ahead at 0.5 m/s, and from 2 s on to the left instead."""
    ahead, left = 0.5 * min(t, 2), 0.5 * max(t - 2, 0)
    angles = tuple(10 * (ahead + sign * left) for sign in (-1, 1, 1, -1))
    joints = Joints(0, ("fl_wheel", "fr_wheel", "rl_wheel", "rr_wheel"), angles)
    return [joints, BaseOdometry(0, Pose2(ahead, left), 0.0, 0.0)]


def test_joints_that_strafe_are_named_or_give_way_to_the_bases_odometry():
    assert "use the base's odometry" in drive(lambda t: mecanum(t)[0], **GEOMETRY)[1]
    given, said = drive(mecanum, **GEOMETRY)
    assert given[-1].pose == pytest.approx((1.0, 4.0, 0.0), abs=0.06)
    assert "its odometry is used" in said


def test_the_covariance_grows_with_distance_and_not_with_time():
    given, _ = drive(lambda t: Joints(0, NAMES, (10 * min(t, 5),) * 2), **GEOMETRY)
    sizes = [np.trace(each.covariance) for each in given]
    assert 0 < sizes[10] < sizes[30] < sizes[50] == sizes[-1]


def test_a_correction_replaces_the_multipliers():
    given, _ = drive(lambda t: [WheelCorrection(0, 1.1, 1.1, 2.2), positions(t)], **GEOMETRY)
    assert (given[-1].speed, given[-1].turn_rate) == pytest.approx((0.55, 0.2))


def test_what_is_missing_is_named():
    assert "set wheel_radius and wheel_separation" in drive(positions)[1]
    assert "left_wheel_joints" in drive(lambda t: Joints(0, ("a", "b"), (t, t)), **GEOMETRY)[1]
    assert "ticks_per_revolution" in drive(lambda t: counts(t, 16), **GEOMETRY)[1]
    with pytest.raises(ParameterError, match="give both"):
        drive(positions, wheel_radius=0.1)
    with pytest.raises(ParameterError, match="or neither"):
        drive(positions, left_wheel_joints=["a"])


@pytest.mark.parametrize(
    ("names", "left"),
    [
        ("wheel_left_joint wheel_right_joint caster_left_wheel", "wheel_left_joint"),
        ("robot/frontLeftWheel robot/frontRightWheel left_arm right_arm", "robot/frontLeftWheel"),
        ("wheel_r wheel_l", "wheel_l"),
        ("fl_wheel fr_wheel rl_wheel rr_wheel fl_steer", "fl_wheel rl_wheel"),
    ],
)
def test_sides_are_found_from_the_names(names, left):
    assert find_sides(names.split(), WheelSettings())[0] == tuple(left.split())
