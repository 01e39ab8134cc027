"""Fake chips, through the driver and over DDS, to the calibrator and the calibration tools."""

import math
import sys
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.spatial.transform import Rotation

from deadreck_ros.core.files import write_text
from deadreck_ros.graph import load_settings

FAKES = Path(__file__).parents[1] / "drivers" / "fake_chips.py"
GYRO_BIAS = (0.02, -0.03, 0.01)


class Board:
    """A fake GY-85 under a real imu_driver."""

    def __init__(self, ros, monkeypatch):
        monkeypatch.setenv("PYTHONPATH", str(FAKES.parents[2]), prepend=":")
        self.force_bias = self.hard_iron = (0.0, 0.0, 0.0)
        self._scene = ros.folder / "scene.txt"
        self.place(Rotation.identity())
        self.driver = ros.spawn(sys.executable, FAKES, self._scene)

    def place(self, attitude):
        force = attitude.inv().apply((0, 0, 9.80665)) + self.force_bias
        field = attitude.inv().apply((0, 20e-6, -40e-6)) + self.hard_iron
        write_text(self._scene, " ".join(map(str, (*GYRO_BIAS, *force, *field))))


@pytest.fixture
def board(ros, monkeypatch):
    return Board(ros, monkeypatch)


def test_fake_chips_give_the_right_orientation(ros, board):
    base, mount = Rotation.from_euler("xyz", (0.2, -0.3, 2.0)), (math.pi, 0.0, math.pi / 2)
    board.place(base * Rotation.from_euler("xyz", mount))
    ros.run("--set", f"imu_mount={[0, 0, 0, *mount]}", nodes=["imu_calibrator"])
    raw, heard = (ros.listen(topic, "sensor_msgs/Imu") for topic in ("imu", "imu/calibrated"))

    def is_right():
        if len(heard.messages) < 300:
            return False
        q = heard.last.orientation
        error = (Rotation.from_quat((q.x, q.y, q.z, q.w)) * base.inv()).magnitude()
        rates = [each.angular_velocity for each in heard.messages[-100:]]
        drift = np.linalg.norm(np.mean([(w.x, w.y, w.z) for w in rates], axis=0))
        return error < math.radians(1.0) and drift < 0.002

    assert ros.until(is_right, board.driver)
    assert raw.last.header.frame_id == "imu_link" and raw.last.orientation_covariance[0] == -1
    assert raw.last.angular_velocity_covariance[0] > 0
    assert ros.until(lambda: ros.has_said("ITG-3205 at 0x68, ADXL345 at 0x53, HMC5883L at 0x1e"))
    assert board.driver.end() == 0


def test_the_imu_is_calibrated_live_by_following_the_prompts(ros, board):
    board.force_bias, out = (0.3, -0.2, 0.5), ros.folder / "imu.yaml"
    board.place(Rotation.identity())
    tool = ros.deadreck("calibrate", "imu", "--six-positions", "--seconds", 6, "--out", out)
    faces = {
        "+z": (0, 0),
        "-z": (180, 0),
        "+y": (90, 0),
        "-y": (-90, 0),
        "+x": (0, -90),
        "-x": (0, 90),
    }
    for face, angles in faces.items():
        ros.until(lambda face=face: f"{face} axis up" in tool.text, tool)
        board.place(Rotation.from_euler("xy", angles, degrees=True))
    assert tool.wait(60) == 0
    found = load_settings([out]).given
    assert found["imu_gyro_bias"] == approx(GYRO_BIAS, abs=1e-3)
    assert found["imu_accel_bias"] == approx(board.force_bias, abs=0.02)
    assert found["imu_accel_scale"] == approx((1, 1, 1), abs=0.003)


def test_the_compass_is_calibrated_live_from_a_turn(ros, board):
    board.hard_iron, out = (30e-6, -12e-6, 0.0), ros.folder / "compass.yaml"
    yaws = (Rotation.from_euler("z", 0.1 * step) for step in range(10**6))
    board.place(next(yaws))
    tool = ros.deadreck("calibrate", "compass", "--seconds", 8, "--out", out)
    ros.until(lambda: board.place(next(yaws)) or tool.poll() is not None)
    assert tool.returncode == 0 and "turn the robot on the spot" in tool.text
    assert load_settings([out]).given["compass_hard_iron"] == approx(board.hard_iron, abs=2e-7)


def test_ctrl_c_ends_a_live_calibration_and_writes_nothing(ros, board):
    tool = ros.deadreck("calibrate", "imu", "--seconds", 600, "--out", ros.folder / "imu.yaml")
    ros.until(lambda: "Keep the IMU still" in tool.text, tool)
    assert tool.end() == 130 and not list(ros.folder.glob("imu.*"))
