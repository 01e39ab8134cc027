"""What becomes of each of robot_localization's parameters that is not carried over."""

from __future__ import annotations

import re
from typing import NamedTuple

_INPUT = r"(odom|pose|twist|imu)\d+_"


class Fate(NamedTuple):
    names: str  # a regular expression
    reason: str
    is_lost: bool = False  # if it is set to anything but false or zero


FATES = (
    Fate(
        _INPUT + "(config|differential|relative|pose_use_child_frame)", "the kind of input decides"
    ),
    Fate(_INPUT + r"\w*threshold", "every input is gated by its own noise"),
    Fate(_INPUT + "(queue_size|nodelay)", "queues are long enough"),
    Fate(
        _INPUT + "remove_gravitational_acceleration|gravitational_acceleration",
        "gravity is expected in the IMU's readings, as in REP 145",
    ),
    Fate(
        r"(dynamic_)?process_noise_covariance|initial_estimate_covariance|alpha|kappa|beta",
        "noises are learnt from the data",
    ),
    Fate(
        "frequency|predict_to_current_time|permit_corrected_publication|transform_timeout",
        "a pose goes out with each wheel message, at its stamp",
    ),
    Fate(
        "sensor_timeout|smooth_lagged_data|history_length|reset_on_time_jump|delay",
        "late data, silence and jumps in time are always handled",
    ),
    Fate(
        r"\w*_?control(_\w+)?|(ac|de)celeration_(limits|gains)",
        "the wheels and the IMU predict the motion, not cmd_vel",
    ),
    Fate(
        "print_diagnostics|debug|debug_out_file|silent_tf_failure",
        "/diagnostics is always on; deadreck replay gives a report",
    ),
    Fate(
        "yaw_offset|magnetic_declination_radians|use_odometry_yaw",
        "the heading on the map comes from motion",
    ),
    Fate(
        "zero_altitude|use_local_cartesian|publish_filtered_gps|wait_for_datum",
        "the map is the east-north-up plane at the datum, and gps/filtered is always there",
    ),
    Fate("world_frame", "both frames come from the one suite"),
    Fate("use_sim_time", "give use_sim_time:=true to the launch file"),
    Fate(
        r"broadcast_(utm|cartesian)_transform\w*",
        "there is no utm frame; use fromLL and toLL",
        True,
    ),
    Fate("transform_time_offset", "transforms have the sensors' stamps", True),
    Fate("publish_acceleration", "imu/calibrated has the acceleration, with gravity in it", True),
    Fate("initial_state", "the pose starts at the origin; publish on set_pose", True),
    Fate("disabled_at_startup", "there is no enable or toggle service", True),
)
UNKNOWN = Fate("", "not a parameter of robot_localization that is known here", True)


def fate_of(name: str, value: object) -> Fate:
    fate = next((each for each in FATES if re.fullmatch(each.names, name)), UNKNOWN)
    is_set = any(value) if isinstance(value, list) else bool(value)
    return Fate("", "it was off") if fate.is_lost and fate != UNKNOWN and not is_set else fate
