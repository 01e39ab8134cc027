"""Falling behind, and catching up; and ticks under a simulator's coarse clock."""

import math
import signal
import time
from itertools import pairwise

import pytest
from live_drives import CORE, GEOMETRY, ROBOT, SENSORS, between, circle, gap, replayed

from deadreck_ros.core.health import Health
from deadreck_ros.core.samples import CalibratedImu, Estimate, Joints, Ticks, Traction, WheelMotion
from deadreck_ros.graph import make_settings
from deadreck_ros.pipeline import Pipeline
from deadreck_ros.ros.arrivals import SimulatedClock
from deadreck_ros.ros.lateness import Backlog, merged
from deadreck_ros.ros.topics import Topic


def in_nanoseconds(arrivals):
    return [(round(arrival * 1e9), sample) for sample, arrival in arrivals]


def thinned(arrivals):
    return [(sample, arrival * 1e-9) for arrival, sample in merged(in_nanoseconds(arrivals))]


def test_merged_samples_are_few_lose_no_travel_and_raise_no_alarm():
    drive = circle(30)
    fewer = thinned(between(drive, 6, 22))
    assert len(fewer) < len(between(drive, 6, 22)) / 4
    pipeline, poses, states = Pipeline(make_settings(ROBOT.parameters())), [], set()
    pipeline.listen(Estimate, poses.append)
    pipeline.listen(Traction, lambda each: states.add(each.state))
    for sample, arrival in between(drive, 0, 6) + fewer + between(drive, 22):
        pipeline.feed(sample, arrival)
    assert gap(poses[-1].pose, replayed(drive)) < 0.05 and states == {"gripping"}
    assert not [f for h in pipeline.healths().values() for f in h.ever.values() if f.level]


def test_what_other_nodes_give_is_merged_too():
    drive, given = circle(12), []
    first = Pipeline(make_settings(ROBOT.parameters()), CORE[:2])
    for kind in (CalibratedImu, WheelMotion):
        first.listen(kind, lambda sample: given.append((sample, sample.t)))
    for sample, arrival in drive:
        first.feed(sample, arrival)
    assert len(thinned(given)) < len(given) / 4
    assert gap(replayed(thinned(given)), replayed(given)) < 0.05


def test_an_angle_that_wraps_is_read_before_it_has_turned_half_way():
    taken = [(k, Joints(1 + k / 100, ("wheel",), (0.6 * k % math.tau,))) for k in range(100)]
    kept = [k for k, _ in merged(taken)]
    assert max(b - a for a, b in pairwise(kept)) * 0.6 < math.pi


def test_one_pause_is_worked_off_in_full_and_the_warning_ends():
    backlog = Backlog(health := Health())

    def take(now, delay):
        taken = in_nanoseconds((Ticks(0.0, (k, k)), now - delay + k / 100) for k in range(8))
        return len(backlog.thinned(taken, now))

    assert take(100, 5.0) == 8 and not health.current
    assert take(102, 2.0) == 1 and "2.0 s late" in health.current["late"].message
    assert take(103, 0.1) == 1
    assert take(110, 0.1) == 8 and not health.current


def test_a_starved_node_says_that_it_is_late_and_loses_no_travel(ros):
    robot, drive = ros.robot(), circle(10)
    node = ros.run(*GEOMETRY)
    robot.connect(*SENSORS)
    robot.send(between(drive, 0, 2))
    for start in (2, 4, 6):
        node.send_signal(signal.SIGSTOP)
        for sample, _ in between(drive, start, start + 2):
            robot.outputs[type(sample)].publish(sample)
            time.sleep(0.001)
        time.sleep(1.0)
        node.send_signal(signal.SIGCONT)
        # Each backlog must be taken before the next, or they would pass for one long pause.
        ros.until(lambda: robot.poses.t > sample.t - 1.5, node)  # noqa: B023
    robot.send(between(drive, 8))
    ros.until(lambda: "late for want of CPU" in node.text)
    assert gap(robot.pose, replayed(drive)) < 0.1


def test_simulated_time_rises_between_messages_and_stops_in_a_pause():
    clock = SimulatedClock()
    assert clock.at(9.0) == 0
    for k in range(5):
        clock.add(10 + k / 10, 50.0 + k)
    assert [clock.at(t) for t in (10.38, 10.45, 99.0)] == pytest.approx([53.8, 54.5, 55.0])
    assert 55.0 < clock.at(100.0) < 55.001
    clock.add(101.0, 1.0)
    assert clock.at(101.0) == 1.0


def test_ticks_between_two_messages_of_the_clock_all_count(ros):
    robot, clock = ros.robot(), Topic(ros.session, "rosgraph_msgs/Clock", "/clock", 1)
    wheels = ("wheel_radius=0.1", "wheel_separation=0.4", "ticks_per_revolution=1000")
    node = ros.run(*(f"--set={each}" for each in wheels), "--ros-args", "-p", "use_sim_time:=true")
    robot.connect(Ticks)
    robot.outputs[Ticks].publish(Ticks(0.0, (0, 0)))
    ros.until(clock.listeners)
    robot.settle()
    start = time.monotonic()
    for k in range(400):  # 20 Hz at ten times real time, with /clock once a simulated second
        time.sleep(max(start + k * 0.005 - time.monotonic(), 0.0))
        if k % 20 == 0:
            clock.send({"clock": {"sec": 100 + k // 20}})
        count = 40 * min(max(k - 60, 0), 300)
        robot.outputs[Ticks].publish(Ticks(0.0, (count, count)))
    ros.until(lambda: robot.poses.t > 119.5)
    assert robot.pose.x == pytest.approx(12 * 0.2 * math.pi, abs=0.1)
    assert len(robot.poses.messages) > 150 and "dropped" not in node.text
