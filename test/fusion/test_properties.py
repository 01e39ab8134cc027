"""Six properties that hold for any input, each on random robots, routes and faults.

Every stage runs. A bound comes from the property: from the prior, from plain reckoning, or from
the same drive without the fault.
"""

import math
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d

from deadreck_ros.cli.main import main
from deadreck_ros.core.samples import (
    Estimate,
    Imu,
    Joints,
    LaserScan,
    OutsideMotion,
    SourceStatus,
    Traction,
)
from deadreck_ros.fusion.settings import FilterSettings
from deadreck_ros.graph import make_settings
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.sim import situations
from deadreck_ros.sim.camera import Failure, VisualOdometry
from deadreck_ros.sim.route import Drive
from deadreck_ros.sim.scenarios import random_route, typical_robot
from deadreck_ros.sim.simulator import START_TIME, Scenario, record
from deadreck_ros.sim.traction import FLOOR, ICE, MUD
from deadreck_ros.sim.world import Patch, World

SCALE_PRIOR = FilterSettings().wheel_scale_uncertainty
VEER_PRIOR = FilterSettings().wheel_veer_uncertainty
CAMERA = "camera/odom"
REST = 3.0  # s before a robot sets off


def seeds(count):
    return pytest.mark.parametrize("seed", range(count))


def each_of(*faults):
    return pytest.mark.parametrize("fault", faults, ids=lambda fault: fault.__name__)


def chance(seed, what):
    """A generator of its own for each seed and each function."""
    return np.random.default_rng((seed, *what.__name__.encode()))


def signed(rng, low, high):
    return float(rng.choice((-1, 1)) * rng.uniform(low, high))


class Run:
    """All that the pipeline gave. Times are seconds from the start, and places are x + iy."""

    def __init__(self, scenario, recording=None, arrivals=None):
        self.scenario, self.recording = scenario, recording or record(scenario)
        self.arrivals = sorted(arrivals or self.recording.arrivals, key=lambda each: each[1])
        pipeline = Pipeline(make_settings(scenario.robot.parameters()))
        self.estimates, tractions, self.statuses = [], [], []
        pipeline.listen(Estimate, self.estimates.append)
        pipeline.listen(Traction, tractions.append)
        pipeline.listen(SourceStatus, self.statuses.append)
        for sample, arrival in self.arrivals:
            pipeline.feed(sample, arrival)
        self.learnt = pipeline.stages["ins_odometry"].learnt()
        self.tractions = {each.state for each in tractions}
        self.freed_at = [b.t - START_TIME for a, b in pairwise(tractions) if a.stuck > b.stuck]
        t, x, y, self.speed, self.turn_rate, yaw = np.array(
            [(e.t, *e.position[:2], e.speed, e.turn_rate, e.pose.yaw) for e in self.estimates]
        ).T
        self.t, self.path, self.yaw = t - START_TIME, x + 1j * y, np.unwrap(yaw)
        self._truths = np.array(self.recording.truths)
        self.true_path = self.truth("x") + 1j * self.truth("y")
        self.errors = abs(self.path - self.true_path)
        self.distance = self.truth("distance")[-1]

    def truth(self, name):
        column = self._truths[:, self.recording.truths[0]._fields.index(name)]
        return np.interp(self.t + START_TIME, self._truths[:, 0], column)

    def number(self, name):
        return float(self.learnt[name].split()[0])

    def said(self, source, state):
        return [each for each in self.statuses if (each.source, each.state) == (source, state)]

    @property
    def rejected(self):
        """The sources that ever were, once the filter has had a second to start."""
        statuses = [each for each in self.statuses if each.t > START_TIME + 1.0]
        assert statuses
        return {each.source for each in statuses if each.state == "rejected"}

    def covered(self, path):
        """The share of the time that this path is within the 99 % ellipse."""
        gaps = np.stack(((path - self.path).real, (path - self.path).imag), axis=1)
        spreads = np.array([each.covariance[:2, :2] for each in self.estimates]) + 1e-4 * np.eye(2)
        return np.mean(np.einsum("ni,nij,nj->n", gaps, np.linalg.inv(spreads), gaps) < 9.21)

    def wheels(self):
        """The times, and the distance and the heading by the wheels' nominal geometry."""
        chassis, joints = self.scenario.robot.chassis, own(self.arrivals, Joints)
        rolled = chassis.wheel_radius * np.array([each.positions for each, _ in joints])
        left, right = ((rolled - rolled[0])[:, side::2].mean(axis=1) for side in (0, 1))
        t = np.array([each.t for each, _ in joints]) - START_TIME
        return t, (left + right) / 2, (right - left) / chassis.wheel_separation

    def plain_reckoning(self):
        """The path and heading by the wheels' distance and the gyro, less its bias at rest."""
        t, distance, yaw = self.wheels()
        if imu := own(self.arrivals, Imu):
            times, rate = np.array([(each.t - START_TIME, each.rate[2]) for each, _ in imu]).T
            rate -= rate[times < 2.0].mean()
            yaw = np.interp(t, times, np.cumsum(rate * np.gradient(times)))
        steps = np.diff(distance) * np.exp(0.5j * (yaw[1:] + yaw[:-1]))
        return np.interp(self.t, t, np.r_[0, np.cumsum(steps)]), np.interp(self.t, t, yaw)

    @property
    def plain_errors(self):
        return abs(self.plain_reckoning()[0] - self.true_path)


def own(arrivals, kind):
    return [each for each in arrivals if type(each[0]) is kind]


def others(arrivals, kind):
    return [each for each in arrivals if type(each[0]) is not kind]


def random_robot(seed, **sensors):
    rng, robot = chance(seed, random_robot), typical_robot(seed)
    imu = replace(robot.imu, rate=rng.choice((20.0, 50.0, 100.0)).item())
    encoders = replace(robot.encoders, rate=rng.choice((20.0, 50.0)).item())
    return replace(robot, **{"imu": imu, "encoders": encoders} | sensors)


def wander(seed, robot=None, seconds=25.0):
    """A random route, which begins with a straight and ends at rest."""
    rng = chance(seed, wander)
    rest, *legs = random_route(rng, seconds - 4.0)
    route = (rest, Drive(4.0, rng.uniform(0.3, 1.0)), *legs, Drive(3.0))
    return Scenario(robot or random_robot(seed), World(FLOOR), route, seed)


def cruise(seed, robot=None, seconds=24.0):
    """At one speed, along gentle bends."""
    rng = chance(seed, cruise)
    speed = rng.uniform(0.4, 1.0)
    legs = [Drive(seconds / 4, speed, rng.uniform(-0.15, 0.15)) for _ in range(4)]
    route = (Drive(REST), *legs, Drive(3.0))
    return Scenario(robot or random_robot(seed), World(FLOOR), route, seed)


@cache
def undisturbed(drive, seed, seconds=25.0):
    return Run(drive(seed, seconds=seconds))


def with_imu(sound, change):
    """The same drive, after `change` has edited the times' rates and forces in place."""
    imu = own(sound.arrivals, Imu)
    t = np.array([each.t for each, _ in imu]) - START_TIME
    rates, forces = (np.array([each[field] for each, _ in imu]) for field in (2, 3))
    change(t, rates, forces)
    changed = [
        (each._replace(rate=tuple(rate), force=tuple(force)), arrival)
        for (each, arrival), rate, force in zip(imu, rates.tolist(), forces.tolist(), strict=True)
    ]
    return Run(sound.scenario, sound.recording, others(sound.arrivals, Imu) + changed)


# 1. The accelerometer is a witness, not a speedometer.


def wrong_gains(rng, t, rates, forces):
    forces[:] = forces * rng.uniform(0.9, 1.1, 3) + rng.uniform(-0.5, 0.5, 3)


def bias_steps(rng, t, rates, forces):
    for _ in range(2):
        forces[t > rng.uniform(5, 20)] += rng.uniform(-1.0, 1.0, 3)


def vibration_bias(rng, t, rates, forces):
    shaking = uniform_filter1d(abs(np.gradient(forces[:, 2])), 25)
    forces += np.outer(shaking / shaking.max(), rng.uniform(-0.5, 0.5, 3))


def knocks(rng, t, rates, forces):
    for start in rng.uniform(5, 22, 3):
        forces[(start < t) & (t < start + rng.uniform(0.05, 0.1))] += rng.uniform(-5, 5, 3)


def backwards(rng, t, rates, forces):
    forces[:, :2] *= -1


def tilt_gyros_drift(rng, t, rates, forces):
    warmth = ((t - rng.uniform(2, 8)) / rng.uniform(5, 15)).clip(0, 1)
    rates[:, :2] += np.outer(warmth, 0.03 * rng.choice((-1, 1), 2))


@seeds(6)
@each_of(wrong_gains, bias_steps, vibration_bias, knocks, backwards, tilt_gyros_drift)
def test_1_no_fault_of_the_accelerometer_or_the_tilt_outruns_the_wheels(fault, seed):
    rng = chance(seed, fault)
    run = with_imu(undisturbed(wander, seed), lambda *readings: fault(rng, *readings))
    t, distance, _ = run.wheels()
    # The wheels' speeds within 0.2 s either way, which is more than they are late.
    speeds, span = abs(np.gradient(distance, t)), 2 * round(0.2 / (t[1] - t[0])) + 1
    top = np.interp(run.t, t, maximum_filter1d(speeds, span))
    is_driven = np.interp(run.t, t, minimum_filter1d(speeds, span)) > 0.05
    excess = (abs(run.speed) - (1 + 3 * SCALE_PRIOR) * top)[is_driven]
    assert "stuck" not in run.tractions
    assert excess.max() < 0.03
    assert run.errors[-1] < run.plain_errors[-1] + 2 * SCALE_PRIOR * run.distance


def dash(seed, speed, seconds):
    route = (Drive(REST), Drive(seconds, speed), Drive(6.0))
    return Run(Scenario(random_robot(seed), World(FLOOR), route, seed))


def speed_after_shaking(seed):
    sound, rng = dash(seed, 0.5, 12.0), chance(seed, dash)
    start, end = sound.t[abs(sound.speed) > 0.02][[0, -1]]

    def shake(t, rates, forces):
        is_driving = (start < t) & (t < end)
        shaking = uniform_filter1d(rng.normal(0, 1, forces.shape), round(0.2 / (t[1] - t[0])), 0)
        forces[is_driving] += 0.25 * shaking[is_driving] / shaking.std()
        forces[is_driving, 0] += signed(rng, 0.1, 0.2)

    run = with_imu(sound, shake)
    return abs(run.speed[run.t > end + 0.5]).max()


@pytest.mark.slow
def test_1_a_bias_that_ends_with_the_shaking_seldom_passes_for_a_push():
    """Not never: a step of bias that is large enough reads just as a gentle tow does."""
    assert sum(speed_after_shaking(seed) > 0.05 for seed in range(12)) <= 3


@seeds(6)
def test_1_an_imu_that_comes_back_in_a_jolt_does_not_push_a_parked_robot(seed):
    sound = dash(seed, 0.5, 6.0)
    imu, back_at = own(sound.arrivals, Imu), START_TIME + REST + 8.0
    first, *rest = [each for each in imu if each[0].t > back_at]
    jolt = (first[0]._replace(force=(signed(chance(seed, dash), 2, 3), 0.0, 9.5)), first[1])
    kept = [each for each in imu if each[0].t < back_at - 1.0] + [jolt, *rest]
    run = Run(sound.scenario, sound.recording, others(sound.arrivals, Imu) + kept)
    assert abs(run.speed[run.t > REST + 8.0]).max() < 0.05


@pytest.mark.xfail(reason="a bounce rises and rocks as a lift does", strict=True)
@seeds(4)
def test_1_a_robot_that_bounces_at_speed_is_not_lifted(seed):
    def bounce(t, rates, forces):
        forces[(t > 10) & (t < 10.5), 2] += 3.0
        rates[:, 0] += 0.3 * np.cos(4 * math.pi * t) * (t > 10)

    run = with_imu(dash(seed, 2.5, 14.0), bounce)
    assert "lifted" not in run.tractions
    assert run.errors[-1] < run.plain_errors[-1] + 2 * SCALE_PRIOR * run.distance


# 2. A sensor is called broken only by a majority.


@cache
def camera_fails(seed, how, is_alone=False):
    """The run, and the failure. It begins at a steady speed, well after the camera has agreed.

    If the camera is alone with the wheels, the failure lasts.
    """
    rng, scenario = chance(seed, camera_fails), cruise(seed)
    start = rng.uniform(9, 12)
    end = math.inf if is_alone else start + rng.uniform(3, 6)
    failure = {
        "drifts": Failure("drift", start, end, signed(rng, 0.25, 0.5)),
        "loses track": Failure("drift", start, end, -scenario.route[1].speed),  # it only trembles
        "freezes": Failure("freeze", start, end),
    }[how]
    camera = VisualOdometry(scale=rng.uniform(0.99, 1.01), failures=(failure,))
    robot = replace(scenario.robot, cameras=(camera,), imu=None if is_alone else scenario.robot.imu)
    return Run(replace(scenario, robot=robot)), failure


any_failure = pytest.mark.parametrize("how", ["drifts", "loses track", "freezes"])


@seeds(3)
@any_failure
def test_2_a_wrong_camera_is_the_one_rejected_and_returns(how, seed):
    run, failure = camera_fails(seed, how)
    assert run.rejected == {CAMERA}
    assert run.tractions == {"gripping"}
    assert run.said(CAMERA, "rejected")[-1].t - START_TIME < failure.end + 5.0
    assert run.learnt[f"{CAMERA} status"].startswith("fused")
    assert run.errors.max() < run.plain_errors.max() + 0.01 * run.distance


@seeds(4)
def test_2_a_scene_that_moves_loses_to_the_wheels_and_the_imu(seed):
    rng = chance(seed, situations.parked)
    scene = (situations.behind_cart, situations.parked)[seed % 2]
    run = Run(scene(seed, rng.uniform(0.2, 0.5), rng.uniform(0.2, 0.7)))
    assert run.rejected <= {"scan", "walls"}
    assert run.tractions == {"gripping"}
    assert not run.learnt["scan status"].startswith("rejected")
    assert run.errors.max() < run.plain_errors.max() + 0.01 * run.distance + 0.02


def with_spinning_wheels(sound, start, seconds, share, ramp=0.3):
    """For a while the wheels roll further than the robot goes, by this share."""
    joints = own(sound.arrivals, Joints)
    t = np.array([each.t for each, _ in joints]) - START_TIME
    angles = np.array([each.positions for each, _ in joints])
    gain = 1 + share * (np.minimum(t - start, start + seconds - t) / ramp).clip(0, 1)[:, None]
    angles = angles[0] + np.cumsum(gain * np.diff(angles, axis=0, prepend=angles[:1]), axis=0)
    speeds = gain * [each.speeds for each, _ in joints]
    spun = [
        (each._replace(positions=tuple(a), speeds=tuple(s)), arrival)
        for (each, arrival), a, s in zip(joints, angles.tolist(), speeds.tolist(), strict=True)
    ]
    return Run(sound.scenario, sound.recording, others(sound.arrivals, Joints) + spun)


def filmed_cruise(seed, seconds):
    return cruise(seed, random_robot(seed, cameras=(VisualOdometry(),)), seconds)


@cache
def wheels_spin(seed):
    rng = chance(seed, with_spinning_wheels)
    spin = rng.uniform(9, 12), rng.uniform(3, 6), rng.uniform(0.5, 1.0)
    return with_spinning_wheels(undisturbed(filmed_cruise, seed), *spin)


@seeds(6)
def test_2_wheels_that_spin_lose_to_the_camera_and_the_imu(seed):
    run, sound = wheels_spin(seed), undisturbed(filmed_cruise, seed)
    phantom = run.wheels()[1][-1] - sound.wheels()[1][-1]
    assert run.errors[-1] < sound.errors[-1] + phantom / 4
    assert run.tractions == {"gripping", "slipping"}
    assert run.rejected <= {"wheels"}
    assert run.learnt["wheels status"].startswith("fused")


@seeds(3)
def test_2_wheels_that_spin_up_slowly_lose_too(seed):
    sound = undisturbed(filmed_cruise, seed, 40.0)
    share = 0.6 / sound.scenario.route[1].speed  # so they gain 0.1 m/s in each second
    run = with_spinning_wheels(sound, 14.0, 24.0, share, ramp=6.0)
    phantom = run.wheels()[1][-1] - sound.wheels()[1][-1]
    assert run.errors[-1] < sound.errors[-1] + phantom / 4


@seeds(6)
def test_2_wheels_that_misjudge_turns_never_get_the_gyro_rejected(seed):
    """A skid-steer base turns less than its wheels say, and a steered one either way."""
    rng = chance(seed, test_2_wheels_that_misjudge_turns_never_get_the_gyro_rejected)
    robot, is_steered = random_robot(seed, cameras=(VisualOdometry(),) * (seed % 2)), seed % 3 == 2
    track = 1 + signed(rng, 0.15, 0.35) if is_steered else rng.uniform(1.3, 2.5)
    robot = replace(
        robot,
        chassis=replace(robot.chassis, track_scale=track),
        encoders=replace(robot.encoders, wheels=4, slip_noise=rng.uniform(0.005, 0.02)),
    )
    scenario = wander(seed, robot)
    if is_steered:  # it cannot turn on the spot
        legs = [leg._replace(speed=leg.speed or abs(leg.turn_rate)) for leg in scenario.route]
        scenario = replace(scenario, route=legs)
    run = Run(scenario)
    plain = abs(run.plain_reckoning()[1] - run.truth("yaw"))[-1]
    assert abs(run.yaw - run.truth("yaw"))[-1] < plain + 0.03
    assert "gyro" not in run.rejected


def collision(seed):
    rng = chance(seed, collision)
    scenario = situations.snag(seed, rng.uniform(0.2, 0.5), signed(rng, 0.3, 1.0))
    return replace(scenario, robot=replace(scenario.robot, laser=None))


@cache
def collides(seed):
    return Run(collision(seed))


@seeds(6)
def test_2_a_collision_is_a_change_of_traction_and_no_fault(seed):
    run = collides(seed)
    assert "stuck" in run.tractions
    assert run.errors[-1] < run.plain_errors[-1] / 4
    assert run.rejected <= {"wheels"}
    assert run.learnt["wheels status"].startswith("fused")


@seeds(4)
def test_2_a_robot_that_slews_round_a_corner_and_then_stops_is_stuck(seed):
    rng = chance(seed, dash)
    speed, slewing, rate = rng.uniform(0.3, 0.6), rng.uniform(1.3, 1.7), signed(rng, 0.4, 0.8)

    def glance(t, rates, forces):
        kept = np.interp(t, np.cumsum((12, 0.1, slewing, 0.1)), (1, 0.5, 0.5, 0))
        turn_rate = rate * (kept == 0.5)
        rates[:, 2] += turn_rate
        forces[:, :2] += speed * np.c_[np.gradient(kept, t), kept * turn_rate]

    assert "stuck" in with_imu(dash(seed, speed, 16.0), glance).tractions


@seeds(3)
def test_2_the_alarm_ends_with_the_wheels_however_late_the_imu_is(seed):
    sound = collides(seed)
    late = [(each, arrival + 0.45) for each, arrival in own(sound.arrivals, Imu)]
    run = Run(sound.scenario, sound.recording, others(sound.arrivals, Imu) + late)
    assert run.freed_at[-1] < sound.freed_at[-1] + 0.2


@seeds(4)
def test_2_a_sparse_laser_outvotes_slow_wheels(seed):
    scenario = situations.small_wall(seed)
    laser = replace(scenario.robot.laser, beams=60, noise=0.02)
    run = Run(replace(scenario, robot=replace(scenario.robot, imu=None, laser=laser)))
    assert "stuck" in run.tractions
    assert run.errors[-1] < run.plain_errors[-1] / 10


@seeds(6)
def test_2_sharp_braking_is_no_fault(seed):
    rng, robot = chance(seed, test_2_sharp_braking_is_no_fault), random_robot(seed)
    chassis = replace(robot.chassis, max_acceleration=rng.uniform(3, 6), motor_lag=0.02)
    legs = [(Drive(rng.uniform(2, 4), rng.uniform(0.3, 0.8)), Drive(1.5)) for _ in range(4)]
    route = (Drive(REST), *(leg for pair in legs for leg in pair))
    run = Run(Scenario(replace(robot, chassis=chassis), World(FLOOR), route, seed))
    assert "stuck" not in run.tractions
    assert run.errors[-1] < run.plain_errors[-1] + SCALE_PRIOR * run.distance
    assert not run.rejected


# 3. With no majority the backbone stays, and the covariance covers the other reading.


@seeds(3)
@pytest.mark.parametrize("how", ["drifts", "loses track"])  # a frozen one shows its own fault
def test_3_one_against_one_the_pose_keeps_to_the_wheels_and_covers_the_other(how, seed):
    run, failure = camera_fails(seed, how, is_alone=True)
    seen = own(run.arrivals, OutsideMotion)
    camera = np.interp(
        run.t + START_TIME, [e.t for e, _ in seen], [complex(*e.position[:2]) for e, _ in seen]
    )
    t, distance, _ = run.wheels()
    after = run.t > failure.start
    rolled = distance[-1] - np.interp(failure.start, t, distance)
    marks = np.interp(np.arange(failure.start, run.t[-1], 0.5), run.t, run.path)
    assert abs(np.diff(marks)).sum() == pytest.approx(rolled, rel=SCALE_PRIOR)
    assert abs(camera - run.path)[after].max() > 2.0
    assert run.covered(camera) > 0.9
    assert run.covered(run.true_path) > 0.9


@seeds(6)
def test_3_a_gyro_that_leaves_steady_wheels_is_the_one_doubted(seed):
    rng = chance(seed, test_3_a_gyro_that_leaves_steady_wheels_is_the_one_doubted)
    start, size = rng.uniform(25, 35), signed(rng, 0.01, 0.02)

    def step(t, rates, forces):
        rates[t > start, 2] += size

    robot = random_robot(seed)
    robot = replace(robot, encoders=replace(robot.encoders, slip_noise=0.0005))  # steady
    run = with_imu(Run(cruise(seed, robot, 80.0)), step)
    moving = np.flatnonzero(run.truth("speed") > 0.1)[-1]  # a rest would give the bias away
    plain = abs(run.plain_reckoning()[1] - run.truth("yaw"))[moving]
    assert abs(run.yaw - run.truth("yaw"))[moving] < plain / 2


# 4. Calibration is learnt only while sources agree.


def assert_calibration_is_sound(run, sound=None):
    """No further from the truth than at the start, or without the fault, by half a prior."""
    chassis = run.scenario.robot.chassis
    scale = (chassis.left_scale + chassis.right_scale) / 2
    veer = (chassis.right_scale - chassis.left_scale) / chassis.wheel_separation
    for name, true, first, prior in (
        ("wheel scale", scale, 1.0, SCALE_PRIOR),
        ("wheel veer", veer / chassis.track_scale, 0.0, VEER_PRIOR),
    ):
        allowed = abs((sound.number(name) if sound else first) - true) + prior / 2
        assert run.number(name) == pytest.approx(true, abs=allowed), name


@seeds(6)
def test_4_wheels_that_spin_before_a_camera_are_not_smaller(seed):
    assert_calibration_is_sound(wheels_spin(seed), undisturbed(filmed_cruise, seed))


@seeds(6)
def test_4_ice_and_mud_are_not_a_new_wheel_size(seed):
    rng = chance(seed, test_4_ice_and_mud_are_not_a_new_wheel_size)
    speed = rng.uniform(0.5, 1.2)
    patch = Patch((speed * rng.uniform(3, 5) + 30, 0.0), 30.0, (ICE, MUD)[seed % 2])
    route = (Drive(REST), Drive(8.0, speed), Drive(4.0), Drive(5.0, speed), Drive(4.0))
    run = Run(Scenario(random_robot(seed), World(FLOOR, (patch,)), route, seed))
    assert run.truth("skid_speed").max() > speed / 4
    assert_calibration_is_sound(run)


@seeds(6)
def test_4_a_collision_is_not_a_new_wheel_size(seed):
    assert_calibration_is_sound(collides(seed))


@seeds(6)
def test_4_a_warming_gyro_is_not_a_veer(seed):
    rng = chance(seed, test_4_a_warming_gyro_is_not_a_veer)
    drift, seconds = [signed(rng, 0.01, 0.02) for _ in range(3)], rng.uniform(60, 300)

    def warm(t, rates, forces):
        rates += np.outer(1 - np.exp(-t / seconds), drift)

    sound = undisturbed(cruise, seed, 80.0)
    assert_calibration_is_sound(with_imu(sound, warm), sound)


# 5. Nothing is dropped in silence.

KINDS = {"wheels": Joints, "gyro": Imu, "scan": LaserScan, CAMERA: OutsideMotion}


def in_a_hall(seed, seconds):
    robot = situations.sized_robot(seed, situations.LARGE)
    robot = replace(robot, cameras=(VisualOdometry(),), laser=replace(robot.laser, rate=5.0))
    route = (Drive(REST), Drive(seconds, 0.3, chance(seed, in_a_hall).uniform(0.25, 0.4)))
    return Scenario(robot, World(FLOOR, walls=situations.shoved().world.walls), route, seed)


@seeds(2)
def test_5_every_source_has_a_status_twice_a_second(seed):
    run = undisturbed(in_a_hall, seed, 14.0)
    for source in (*KINDS, "accelerometer"):
        statuses = [each for each in run.statuses if each.source == source]
        times = [each.t - START_TIME for each in statuses if each.t - START_TIME > REST]
        assert np.diff([REST, *times, run.t[-1]]).max() < 0.7, source
        assert {each.state for each in statuses} <= {"fused", "rejected", "silent"}
        assert statuses[-1].state == "fused", source
        assert run.learnt[f"{source} status"].startswith("fused")
        assert np.isfinite([(each.innovation, each.test_ratio) for each in statuses]).all()
        assert any(each.test_ratio > 0 for each in statuses), source


@seeds(2)
@pytest.mark.parametrize("source", KINDS)
def test_5_a_source_that_stops_is_silent_since_then(source, seed):
    sound = undisturbed(in_a_hall, seed, 14.0)
    stop = START_TIME + chance(seed, KINDS[source]).uniform(7, 11)
    kept = [a for a in sound.arrivals if type(a[0]) is not KINDS[source] or a[0].t < stop]
    run = Run(sound.scenario, sound.recording, kept)
    silences = [each for each in run.said(source, "silent") if each.t > stop]
    assert silences and silences[0].t < stop + 3.5
    assert all(each.reason for each in silences)
    assert [each.since for each in silences] == pytest.approx([stop] * len(silences), abs=1.0)
    assert run.learnt[f"{source} status"].startswith("silent")


@seeds(3)
@any_failure
def test_5_a_rejected_source_says_why_and_since_when(how, seed):
    run, failure = camera_fails(seed, how)
    rejections = run.said(CAMERA, "rejected")
    assert rejections and rejections[0].t - START_TIME < failure.start + 2.0
    assert all(each.reason for each in rejections)
    assert rejections[0].since - START_TIME == pytest.approx(failure.start, abs=1.0)
    assert all(each.since <= each.t for each in rejections)


def test_5_states_csv_shows_each_status(tmp_path):
    drive, out = tmp_path / "drive", tmp_path / "out"
    assert main(["simulate", "demo", "--seconds", "12", "--out", str(drive)]) == 0
    robot = f"--params={drive / 'robot.yaml'}"
    assert main(["replay", str(drive / "bag"), robot, "--out", str(out), "--no-report"]) == 0
    states = np.genfromtxt(out / "states.csv", delimiter=",", names=True)
    rolling = states[(states["t"] > states["t"][0] + 3.0) & (states["t"] < states["t"][0] + 6.0)]
    for source in ("wheels", "gyro", "accelerometer", "scan"):
        assert set(rolling[f"{source}_status"]) == {1}, source
        assert 0 < rolling[f"{source}_ratio"].max() < 1, source
    assert set(states["compass_status"]) == {0}
    assert np.median(states["wheels_status"][states["stuck"] > 0]) == 2


# 6. Bad stamps change neither the distance nor the speed.


def during(rows, rng, shortest, longest):
    """The places in the rows of a spell within the drive."""
    start = START_TIME + rng.uniform(5, 20)
    end = start + rng.uniform(shortest, longest)
    return [index for index, (_, arrival) in enumerate(rows) if start <= arrival < end]


def stalls(rows, rng):
    """The last reading is sent again under new stamps, and then the driver catches up."""
    for _ in range(2):
        first, *held = during(rows, rng, 0.3, 1.5)
        for index in held:
            rows[index] = (rows[first][0]._replace(t=rows[index][0].t), rows[index][1])
    return rows


def drops_out(rows, rng):
    lost = {index for _ in range(2) for index in during(rows, rng, 0.3, 2.0)}
    return [row for index, row in enumerate(rows) if index not in lost]


def loses_messages(rows, rng):
    share = rng.uniform(0.05, 0.3)
    return [row for row in rows if rng.random() > share]


def stamped_on_arrival(rows, rng):
    mean, last, stamped = rng.uniform(0.005, 0.04), 0.0, []
    for sample, _ in rows:
        last = max(last + 1e-4, sample.t + rng.exponential(mean))
        stamped.append((sample._replace(t=last), last))
    return stamped


def stamped_late(rows, rng):
    late = rng.uniform(0.02, 0.25)
    return [(sample._replace(t=sample.t + late), arrival + late) for sample, arrival in rows]


def link_flushes(rows, rng):
    """Nothing arrives for a while. Then come the few that were queued, and then fresh ones."""
    held = during(rows, rng, 1.0, 3.0)
    end = rows[held[-1]][1]
    stale = [(rows[index][0], end + 1e-5 * place) for place, index in enumerate(held[:10])]
    return rows[: held[0]] + stale + rows[held[-1] + 1 :]


@seeds(6)
@each_of(stalls, drops_out, loses_messages, stamped_on_arrival, stamped_late, link_flushes)
def test_6_bad_stamps_of_the_wheels_change_neither_the_distance_nor_the_speed(fault, seed):
    sound = undisturbed(wander, seed)
    wheels = fault(own(sound.arrivals, Joints), chance(seed, fault))
    run = Run(sound.scenario, sound.recording, others(sound.arrivals, Joints) + wheels)
    assert "stuck" not in run.tractions
    assert abs(run.path[-1] - sound.path[-1]) < SCALE_PRIOR / 2 * run.distance + 0.05
    assert abs(run.speed).max() < (1 + 3 * SCALE_PRIOR) * abs(sound.speed).max()
    # A stall cannot be told from a stop at once, so the speed may be wrong for a moment.
    gaps = abs(run.speed - np.interp(run.t, sound.t, sound.speed))
    assert np.percentile(gaps, 80) < 0.1 * abs(sound.speed).max()


def test_6_wheels_that_were_silent_for_longer_than_the_memory_lose_no_distance():
    sound = Run(Scenario(random_robot(0, imu=None), World(FLOOR), (Drive(100.0, 0.3),), 0))
    kept = [each for each in sound.arrivals if not 35 < each[1] - START_TIME < 85]
    run = Run(sound.scenario, sound.recording, kept)
    assert abs(run.path[-1] - sound.path[-1]) < 0.01 * run.distance
