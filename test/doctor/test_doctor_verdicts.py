"""The doctor on bags as their owners saved them, and on a clean simulated one."""

import re

import pytest

from deadreck_ros.bags.simulated import write_drive
from deadreck_ros.cli.main import main
from deadreck_ros.graph import load_settings
from deadreck_ros.sim import scenarios

RIVAL = "warning: another node publishes odom -> base_footprint"
TURTLEBOT = (
    RIVAL,
    "warning: the compass gives only zeros",
    "note: ignored custom message types: turtlebot3_msgs/SensorState",
    "note: the laser's beam count varies",
    "note: the joint velocities seem to be in m/s: they are 0.033 times",
)
TURTLEBOT_PARAMETERS = {
    "base_frame": "base_footprint",
    "mag_topic": "/magnetic_field",
    "wheel_radius": pytest.approx(0.033, rel=0.01),
    "wheel_separation": 0.16,
}
# The distance, every finding, and the parameter file.
VERDICTS = {
    "turtlebot3_full/bag": (
        4.4,
        (*TURTLEBOT, "warning: the sensors' stamps are 0.78 s ahead"),
        TURTLEBOT_PARAMETERS,
    ),
    "turtlebot3_lab/bag": (1.5, TURTLEBOT, TURTLEBOT_PARAMETERS),
    "neato/bag": (
        3.6,
        (
            RIVAL,
            "note: chose /scan over /stable_scan",
            "note: ignored custom message types: neato2_interfaces",
            "note: by its mount the laser faces backwards",
            r"note: 6[4-6]% of the laser's ranges are infinite",
        ),
        {"base_frame": "base_footprint"},
    ),
    "husky_ros1/drive.bag": (
        359,
        (
            r"warning: tf does not place the IMU's frame 'imu_link': .* its \+y axis points up",
            "note: /fix is a GNSS receiver; .* set fix_topic to /fix",
        ),
        {"imu_topic": "/imu/data", "odom_topic": "/husky_velocity_controller/odom"},
    ),
}


@pytest.fixture
def doctor(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def doctor(*words, status=0):
        assert main(["doctor", *map(str, words)]) == status
        printed = capsys.readouterr().out
        return printed, printed.split("Findings\n")[1].split("\n\n")[0].strip().split("\n  ")

    return doctor


def figure(name, printed):
    return float(re.search(rf"{name} +(\S+)", printed)[1])


@pytest.mark.parametrize("name", VERDICTS)
def test_the_verdict_is_exactly_what_is_odd_about_the_bag(recordings, doctor, tmp_path, name):
    distance, expected, parameters = VERDICTS[name]
    printed, findings = doctor(recordings / "as_found" / name)
    assert f"a ROS {1 if 'ros1' in name else 2} bag" in printed
    assert figure("distance by the wheels", printed) == pytest.approx(distance, rel=0.02)
    assert len(findings) == len(expected), findings
    for start in expected:
        assert any(re.match(start, finding) for finding in findings), start
    written = load_settings([tmp_path / "deadreck_robot.yaml"]).given
    assert written == {"format_version": 1, **parameters}


def test_the_starting_file_works_and_is_not_overwritten(recordings, doctor, tmp_path):
    bag, file = recordings / "as_found/turtlebot3_full/bag", tmp_path / "deadreck_robot.yaml"
    doctor(bag)
    file.write_text(text := file.read_text() + "    publish_tf: false\n")
    printed, findings = doctor(bag, "--params", file)
    assert figure("turn by the gyro", printed) == pytest.approx(206, abs=3)
    assert figure("turn by the wheels", printed) == pytest.approx(225, abs=3)
    assert not any(finding.startswith(RIVAL) for finding in findings)
    assert file.read_text() == text


def test_a_base_frame_that_has_a_parent_already_is_an_error(recordings, doctor):
    bag = recordings / "as_found/neato/bag"
    _, findings = doctor(bag, "--set", "base_frame=base_link", status=1)
    assert findings[0].endswith("two parents; set base_frame to base_footprint")


def test_a_clean_bag_raises_nothing_and_a_mistake_is_mended_in_the_file(doctor, tmp_path):
    write_drive(scenarios.clean(), tmp_path, 35.0)
    given = (tmp_path / "bag", "--params", tmp_path / "robot.yaml")
    assert doctor(*given)[1] == ["none"]
    given += ("--set", "scan_topic=", "--set", "sonar_topics=['']")
    doctor(*given, "--set", "left_wheel_reversed=true", "--out", "mended.yaml", status=1)
    assert load_settings([tmp_path / "mended.yaml"]).given["left_wheel_reversed"] is False
    _, findings = doctor(tmp_path / "bag", "--set", "scan_topic=", status=1)
    assert "set wheel_radius and wheel_separation" in findings[0]
