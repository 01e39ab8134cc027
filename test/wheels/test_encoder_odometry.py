import math

import numpy as np
import pytest

from deadreck_ros.core.errors import ParameterError
from deadreck_ros.core.geometry import Pose2, arc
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
