"""How little a node does: batches, few wakes, and nothing for what is absent."""

import time

from live_drives import GEOMETRY, SENSORS, circle

from deadreck_ros.core.geometry import Pose2
from deadreck_ros.core.samples import BaseOdometry, Imu, LaserScan, WheelMotion
from deadreck_ros.messages import batches
from deadreck_ros.ros.inputs import Inputs
from deadreck_ros.ros.outputs import LOOK_PERIOD, Outputs
from deadreck_ros.ros.pacing import PacedInputs, pace_of
from deadreck_ros.ros.topics import LATCHED
from deadreck_ros.sim.rangers import Laser


def test_wheels_go_in_batches_only_when_fast_and_none_is_left_behind(ros):
    outputs, inputs = Outputs(ros.session), Inputs(ros.session)
    *_, offer = outputs.add("wheel_motion")
    inputs.add("wheel_motion", batches.LAYOUTS["wheel_motion"].topic, batches.MESSAGE)
    arrays = ros.listen(batches.LAYOUTS["wheel_motion"].topic, batches.MESSAGE)
    ros.robot().settle()
    outputs.look(0.0)
    stamps = [1.0, 1.1, 1.2, *(1.2 + 0.02 * k for k in range(1, 8))]
    for t in stamps:
        offer(WheelMotion(t, 0.02, 0.5, 0.5, 0.4))
    for k in (2, 4):
        outputs.look(k * LOOK_PERIOD)
    ros.until(lambda: len(arrays.messages) == 7)
    assert [each.layout.dim[0].size for each in arrays.messages] == [1, 1, 1, 2, 2, 2, 1]
    heard = []
    ros.until(lambda: heard.extend(inputs.wait(0.1)) or len(heard) == len(stamps))
    assert [sample.t for sample, _ in heard] == stamps


def test_the_imu_queues_behind_fast_wheels_but_not_behind_stopped_ones(ros):
    robot = ros.robot()
    inputs = PacedInputs(ros.session, pace_of(["ins_odometry"])._replace(period=0.3))
    for stream in ("imu", "odom"):
        inputs.add(stream, stream)
    robot.connect(Imu, BaseOdometry)
    imu, wheels = Imu(1.0, "", (0, 0, 0), (0, 0, 0)), BaseOdometry(1.0, Pose2(), 0.0, 0.0)

    def wait_after(*sent):
        for sample in sent:
            robot.outputs[type(sample)].publish(sample)
        started = time.monotonic()
        return [type(sample) for sample, _ in inputs.wait(5.0)], time.monotonic() - started

    for sample in (imu, wheels, wheels):
        wait_after(sample)
    kinds, waited = wait_after(imu)
    assert kinds == [Imu] and waited >= 0.29
    kinds, waited = wait_after(imu)
    assert kinds == [Imu] and waited < 0.29


def test_the_scan_localizer_asks_for_nothing_until_there_is_a_scan(ros):
    robot = ros.robot()
    ros.run(*GEOMETRY, nodes=["scan_localizer"])
    leader = ros.listen("scan_localizer/leader", "std_msgs/String", LATCHED)
    assert ros.until(lambda: leader.last).data == "encoders"
    assert not ros.node.count_subscribers("/deadreck/dead_reckoning")
    robot.connect(LaserScan)
    robot.send(circle(1, laser=Laser(rate=5.0, beams=90)), wait=False)
    ros.until(lambda: ros.node.count_subscribers("/deadreck/dead_reckoning"))


def test_what_is_only_made_on_demand_comes_at_its_full_rate(ros):
    robot = ros.robot()
    votes = ros.listen("stuck/votes", "sensor_msgs/JointState")
    reckonings = ros.listen("deadreck/dead_reckoning", "nav_msgs/Odometry")
    ros.run(*GEOMETRY)
    robot.connect(*SENSORS)
    robot.send(circle(4))
    ros.until(lambda: len(votes.messages) > 30)
    ros.until(lambda: len(reckonings.messages) > 0.8 * len(robot.poses.messages))
