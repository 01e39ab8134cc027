"""The filter's Jacobians against finite differences, and its update against the textbook's."""

import math
from dataclasses import replace

import numpy as np
import pytest

from deadreck_ros.core.geometry import GRAVITY, IDENTITY, ZERO
from deadreck_ros.core.health import Health
from deadreck_ros.core.history import PoseHistory
from deadreck_ros.core.mounts import Mounts
from deadreck_ros.fusion import process
from deadreck_ros.fusion import state as at
from deadreck_ros.fusion.filter import update
from deadreck_ros.fusion.imu_buffer import ImuSpan
from deadreck_ros.fusion.settings import FilterSettings
from deadreck_ros.fusion.sources.source import Context, Row
from deadreck_ros.fusion.sources.wheels import Wheels
from deadreck_ros.fusion.state import State
from deadreck_ros.fusion.steps import Grip, Step, Twist
from deadreck_ros.graph import make_settings
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.sim import situations
from deadreck_ros.sim.camera import Failure, VisualOdometry
from deadreck_ros.sim.route import Drive
from deadreck_ros.sim.scenarios import typical_robot
from deadreck_ros.sim.simulator import START_TIME, Scenario, record
from deadreck_ros.wheels.settings import WheelNoise

DT = 0.1
RATE, ACCELERATION = (0.05, -0.04, 0.5), (0.6, 0.5, 0.0)  # true, in the base's axes
SHARE, FLOOR = 0.02, 5e-4  # of an entry's tolerance; linearising at mid-step costs about that
NUDGE = 1e-6

NAMES = {
    getattr(at, name) + axis: name + suffix
    for names, suffixes in (
        ("X Y YAW Z ROLL PITCH FORWARD SIDEWAYS UPWARD TURN_RATE GYRO_DRIFT GYRO_SCALE", [""]),
        ("ACCEL_SCALE MOUNT_PITCH WHEEL_SCALE TURN_GAIN VEER LATENCY", [""]),
        ("IMU_VELOCITY GYRO_BIAS ACCEL_BIAS LEVER", ["_X", "_Y", "_Z"]),
    )
    for name in names.split()
    for axis, suffix in enumerate(suffixes)
}
INDEX = {name: index for index, name in NAMES.items()}

# What the accelerometer is compared with must not depend on the yaw gyro's bias or its drift,
# or it would turn the heading.
CARRIED = ("ROLL", "PITCH", "FORWARD", "SIDEWAYS", "UPWARD", *(f"IMU_VELOCITY_{a}" for a in "XYZ"))
LEFT_OUT = [(row, column) for row in CARRIED for column in ("GYRO_BIAS_Z", "GYRO_DRIFT")]

LEVEL = {"X": 1, "Y": 2, "YAW": 0.7, "FORWARD": 1, "SIDEWAYS": 0.1, "TURN_RATE": 0.5}
LEVEL |= {"IMU_VELOCITY_X": 1, "IMU_VELOCITY_Y": 0.1, "IMU_VELOCITY_Z": 0.03}
LEVEL |= {"GYRO_BIAS_X": 0.01, "GYRO_BIAS_Y": -0.02, "GYRO_BIAS_Z": 0.015, "GYRO_SCALE": 0.005}
LEVEL |= {"ACCEL_BIAS_X": 0.1, "ACCEL_BIAS_Y": -0.2, "ACCEL_BIAS_Z": 0.3, "ACCEL_SCALE": 0.005}
LEVEL |= {"WHEEL_SCALE": 1.04, "TURN_GAIN": 0.7, "VEER": 0.02, "LATENCY": 0.01}
STATES = {
    "level": LEVEL,
    "on a slope": LEVEL | {"ROLL": 0.1, "PITCH": -0.2},
    "IMU misplaced": LEVEL
    | {"LEVER_X": 0.2, "LEVER_Y": -0.1, "LEVER_Z": 0.15, "MOUNT_PITCH": 0.02},
}
any_state = pytest.mark.parametrize("named", STATES.values(), ids=STATES)


def new_state(named, error=0.0, uses_gyro=True, uses_force=True):
    state = State(FilterSettings())
    state.uses_gyro, state.uses_force, state.has_used_gyro = uses_gyro, uses_force, uses_gyro
    state.restart(at.FORWARD, 0.01)
    for name, value in named.items():
        state.values[INDEX[name]] = value
    state.values = np.add(state.values, error).tolist()
    return state


def step_for(named):
    """The readings of a bend at rising speed. The regressors tell the same motion as the IMU."""
    state, (p, q, r), halves = new_state(named), RATE, []
    roll, pitch, gain = *state.values[at.ROLL : at.PITCH + 1], 1 + state.values[at.ACCEL_SCALE]
    rate = np.add(RATE, state.vector(at.GYRO_BIAS))
    for t in (DT / 4, 3 * DT / 4):
        lean = roll + t * (p + (q * math.sin(roll) + r * math.cos(roll)) * math.tan(pitch))
        nod = pitch + t * (q * math.cos(roll) - r * math.sin(roll))
        up = (-math.sin(nod), math.sin(lean) * math.cos(nod), math.cos(lean) * math.cos(nod))
        force = np.divide(ACCELERATION, gain) + GRAVITY * np.array(up) + state.vector(at.ACCEL_BIAS)
        halves.append((np.r_[rate, force] * DT / 2).tolist())
    imu = ImuSpan(DT, tuple(halves), tuple(rate.tolist()), IDENTITY, ZERO, True)
    step = Step(DT, DT, DT, imu=imu, half_track=0.2)
    predict(state, step, np.eye(at.SIZE))
    forward, sideways = state.values[at.FORWARD : at.SIDEWAYS + 1]
    step.wheels = step.smooth = Twist(forward, sideways, r)
    step.change = Twist(ACCELERATION[0] + r * sideways, ACCELERATION[1] - r * forward, 0.3)
    return step


def predict(state, step, transition):
    process.predict_twist(state, step, FilterSettings(), transition, np.zeros(at.SIZE))


def move(state, step, transition):
    moved, rise = process.travel(state, step)
    process.move_pose(state, at.X, moved, DT, transition)
    process.move_height(state, moved, rise, DT, transition)


def slopes_of(function):
    """By central differences, with a column for each state."""
    nudges = NUDGE * np.eye(at.SIZE)
    return np.column_stack([np.subtract(function(e), function(-e)) / (2 * NUDGE) for e in nudges])


def transition_and_slopes(phase, named, step, **uses):
    def after(error):
        state, transition = new_state(named, error, **uses), np.eye(at.SIZE)
        phase(state, step, transition)
        return state.values, transition

    return after(0.0)[1], slopes_of(lambda error: after(error)[0])


def assert_same(jacobian, slopes, rows=NAMES, left_out=()):
    wrong = [
        f"{rows[i]} by {NAMES[j]} is {jacobian[i, j]:.4f}, and should be {slopes[i, j]:.4f}"
        for i, j in np.argwhere(~(abs(jacobian - slopes) <= SHARE * abs(slopes) + FLOOR))
        if (rows[i], NAMES[j]) not in left_out
    ]
    assert not wrong, "\n".join(["", *wrong])


@any_state
def test_the_strapdown_s_transition_is_its_derivative(named):
    assert_same(*transition_and_slopes(predict, named, step_for(named)), left_out=LEFT_OUT)


@any_state
def test_the_accelerometer_never_teaches_the_yaw_gyro_s_bias(named):
    transition, slopes = transition_and_slopes(predict, named, step_for(named))
    assert abs(slopes[INDEX["IMU_VELOCITY_Y"], INDEX["GYRO_BIAS_Z"]]) > DT / 2
    for row, column in LEFT_OUT:
        assert transition[INDEX[row], INDEX[column]] == 0.0, f"{row} by {column}"


def test_the_transition_with_no_imu_is_its_derivative():
    step, named = replace(step_for(LEVEL), imu=None), STATES["on a slope"]
    assert_same(*transition_and_slopes(predict, named, step, uses_gyro=False, uses_force=False))


@any_state
def test_the_pose_s_transition_is_its_derivative(named):
    assert_same(*transition_and_slopes(move, named, step_for(named)))


@pytest.mark.parametrize(
    ("uses_gyro", "uses_force"), [(True, True), (True, False), (False, False)], ids=str
)
def test_the_wheels_rows_are_the_derivatives_of_their_residuals(uses_gyro, uses_force):
    """A row with no residual has set the twist instead, so it is the derivative of that."""
    named, step = LEVEL | {"WHEEL_SCALE": 1.0, "LATENCY": 0.0}, step_for(LEVEL)
    step.change = step.change._replace(sideways=0.2)
    mounts = Mounts("base_link", "odom")
    context = Context(FilterSettings(), WheelNoise(), mounts, Health(), PoseHistory(1.0))

    def measure(error):
        state = new_state(named, error, uses_gyro, uses_force)
        before = np.array(state.values)
        rows = Wheels(context, state).measure_twist(state, step, ())
        own = [next(iter(row.jacobian)) for row in rows]
        return rows, own, np.add([row.residual for row in rows], (state.values - before)[own])

    rows, own, _ = measure(0.0)
    assert own == [at.FORWARD, at.SIDEWAYS, *[at.UPWARD] * uses_force, at.TURN_RATE]
    jacobian = np.array([[row.jacobian.get(i, 0.0) for i in range(at.SIZE)] for row in rows])
    slopes = -slopes_of(lambda error: measure(error)[2])
    assert_same(jacobian, slopes, [f"the row of {NAMES[index]}" for index in own])


def test_the_update_is_the_textbook_one_within_the_gate():
    state = State(FilterSettings())
    root = 0.1 * np.random.default_rng(0).normal(size=(at.SIZE, at.SIZE))
    before = state.covariance = root @ root.T
    h = np.zeros((2, at.SIZE))
    h[0, [at.X, at.YAW]], h[1, at.FORWARD] = (1.0, 2.0), 1.0
    gain = before @ h.T @ np.linalg.inv(h @ before @ h.T + np.diag((0.5, 0.2)))
    expected = state.values + gain @ (0.03, -0.02)
    rows = [Row(0.03, 0.5, {at.X: 1.0, at.YAW: 2.0}), Row(-0.02, 0.2, {at.FORWARD: 1.0})]
    update(state, rows, 3.0)
    assert state.values == pytest.approx(expected)
    assert state.covariance == pytest.approx(before - gain @ h @ before)


@pytest.mark.parametrize(("inflates", "expected"), [(None, 0.0), ({at.X: 1.0}, 5.0)])
def test_beyond_the_gate_a_row_is_an_outlier_unless_it_inflates(inflates, expected):
    state = State(FilterSettings())
    state.restart(at.X, 0.01)
    update(state, [Row(5.0, 0.01**2, {at.X: 1.0}, inflates)], 3.0)
    assert state.values[at.X] == pytest.approx(expected, abs=1e-3)


def disputed():
    camera = VisualOdometry(failures=(Failure("drift", 6.0, 10.0, 0.4),))
    robot = replace(typical_robot(0), imu=None, cameras=(camera,))
    return Scenario(robot, route=(Drive(2.0), Drive(12.0, 0.6, 0.1)))


def blind_snag():
    scenario = situations.snag()
    return replace(scenario, robot=replace(scenario.robot, laser=None))


@pytest.mark.parametrize("since", [-math.inf, START_TIME + 8.5], ids=["all", "from within it"])
@pytest.mark.parametrize("scene", [disputed, blind_snag, situations.wall, situations.shoved])
def test_a_revision_that_changes_nothing_leaves_the_belief_exactly_as_it_was(scene, since):
    scenario = scene()
    pipeline = Pipeline(make_settings(scenario.robot.parameters()))
    for sample, arrival in record(scenario).arrivals:
        pipeline.feed(sample, arrival)
    filter, steps = pipeline.stages["ins_odometry"]._estimator.filter, []
    before = filter.state.copy()
    filter.revise(since, steps.append)
    assert any(step.disputed or step.grip is not Grip.GRIPPING for step in steps)
    np.testing.assert_array_equal(filter.state.values, before.values)
    np.testing.assert_array_equal(filter.state.covariance, before.covariance)
