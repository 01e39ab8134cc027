"""What the live nodes cost, as ratios to a bare rclpy relay that is measured in the same run.

    .venv/bin/python benchmarks/live.py [--seconds 20] [CASE ...]

A simulated robot sends its IMU at 100 Hz and its base's odometry at 50 Hz, on loopback only.
Latency runs from an `odom` message to the first output stamped at or after it. CPU and memory
cover all the processes. Growth is the change in memory over the measured time.
"""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
import time
from dataclasses import replace

os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_DOMAIN_ID="101")

import numpy as np
import psutil
from rclpy.serialization import serialize_message

from deadreck_ros.core.samples import BaseOdometry, Imu, Transform
from deadreck_ros.graph import STAGES, STREAMS
from deadreck_ros.messages.encode import encode
from deadreck_ros.ros.inputs import Input
from deadreck_ros.ros.robot import Sensors
from deadreck_ros.ros.session import Session
from deadreck_ros.ros.topics import fill, message_class
from deadreck_ros.sim import scenarios
from deadreck_ros.sim.rangers import Laser
from deadreck_ros.sim.simulator import START_TIME, Simulator

WARM_UP = 7.0  # s
RELAY = """
import rclpy
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu
rclpy.init()
node = rclpy.create_node("relay")
output = node.create_publisher(Odometry, "odometry/filtered", 10)
node.create_subscription(Imu, "imu", lambda _: None, 10)
node.create_subscription(Odometry, "odom", output.publish, 10)
rclpy.spin(node)
"""
RUN = ["-m", "deadreck_ros", "run"]
CASES = {  # the processes, the IMU's rate and the laser
    "relay": ([["-c", RELAY]], 100.0, None),
    "run": ([RUN], 100.0, None),
    "run+laser": ([RUN], 100.0, Laser(rate=10.0, beams=1080)),
    "run+400Hz": ([RUN], 400.0, None),
    "separate": ([[*RUN, "--nodes", name] for name in STAGES], 100.0, None),
}


def record(session, seconds, imu_rate, laser):
    """Laps of a room, serialised beforehand so that the sender takes little of the machine."""
    laps, robot = scenarios.clean(), scenarios.typical_robot(0)
    robot = replace(
        robot,
        imu=replace(robot.imu, rate=imu_rate),
        encoders=replace(robot.encoders, rate=50.0, output="odom", latency=0.0),
        laser=laser,
    )
    route = laps.route * (1 + int(seconds / 30))
    kinds = {s.sample: message_class(s.message) for s in STREAMS.values() if s.message}
    for sample, arrival in Simulator(replace(laps, robot=robot, route=route)).run():
        if arrival > START_TIME + seconds:
            return
        data = serialize_message(fill(kinds[type(sample)](), encode(sample, session.frames)))
        yield arrival - START_TIME, sample, data


def usage(processes):
    cpu = sum(sum(process.cpu_times()[:2]) for process in processes)
    return cpu, sum(process.memory_full_info().pss for process in processes) / 2**20


def drive(sensors, output, messages, processes):
    """The (stamp, time) of each `odom` sent and of each output heard, and the usage before."""
    sent, heard, before, start = [], [], None, time.time()
    for index, (due, sample, data) in enumerate(messages):
        time.sleep(max(0.0, start + due - time.time()))
        if before is None and due >= WARM_UP:
            before = usage(processes)
        if isinstance(sample, BaseOdometry) and due > WARM_UP + 0.2:
            sent.append((sample.t, time.time()))
        if isinstance(sample, Transform):
            sensors.publish(sample)
        else:
            sensors.outputs[type(sample)][0].send(data)
        if index % 50 == 0:
            heard += [(estimate.t, arrival * 1e-9) for arrival, estimate in output.take()]
    return np.array(sent), np.array(heard), before


def measure(session, sensors, output, case, seconds):
    commands, imu_rate, laser = CASES[case]
    messages = list(record(session, WARM_UP + seconds, imu_rate, laser))
    processes = [psutil.Popen([sys.executable, *c], stderr=subprocess.DEVNULL) for c in commands]
    try:
        while not sensors.outputs[Imu][0].listeners():
            if any(process.poll() is not None for process in processes):
                sys.exit(f"a process of {case} has ended")
            time.sleep(0.1)
        time.sleep(len(processes))
        list(output.take())
        sent, heard, before = drive(sensors, output, messages, processes)
        after = usage(processes)
    finally:
        for process in processes:
            process.send_signal(signal.SIGINT)
        psutil.wait_procs(processes, 10)
    sent = sent[sent[:, 0] <= heard[-1, 0]]
    latency = 1e3 * (heard[np.searchsorted(heard[:, 0], sent[:, 0] - 1e-6), 1] - sent[:, 1])
    return {
        "CPU %": 100 * (after[0] - before[0]) / seconds,
        "median ms": np.median(latency),
        "p99 ms": np.percentile(latency, 99),
        "MiB": after[1],
        "growth MiB": after[1] - before[1],
        "output Hz": (np.sum(heard[:, 0] >= sent[0, 0]) - 1) / (heard[-1, 0] - sent[0, 0]),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--seconds", type=float, default=20.0)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as os.environ["ROS_HOME"], Session("benchmark") as session:
        sensors = Sensors(session)
        output = Input(session, "estimate", STREAMS["estimate"].topic, None)
        relay = None
        for case in dict.fromkeys(["relay", *(arguments.cases or CASES)]):
            figures = measure(session, sensors, output, case, arguments.seconds)
            if not session.is_running:
                return
            relay = relay or figures
            figures["CPU/relay"] = figures["CPU %"] / relay["CPU %"]
            figures["median/relay"] = figures["median ms"] / relay["median ms"]
            if figures is relay:
                print(" " * 10, *(f"{name:>12}" for name in figures))
            print(f"{case:10}", *(f"{value:12.2f}" for value in figures.values()), flush=True)


if __name__ == "__main__":
    main()
