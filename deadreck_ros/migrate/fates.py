"""What becomes of robot_localization's parameters whose fate depends on no other."""

from __future__ import annotations

import re
from typing import NamedTuple

_INPUT = r"(odom|pose|twist|imu)\d+_"


class Fate(NamedTuple):
    reason: str
    is_lost: bool = False  # the robot will behave differently, so the user must know


# By regular expressions for their names. Only what cannot move the pose's frame belongs here.
_NOT_NEEDED = {
    _INPUT + r"\w*threshold": "every input is gated by its own noise",
    _INPUT + "(queue_size|nodelay)": "queues are long enough",
    _INPUT + "remove_gravitational_acceleration|gravitational_acceleration": (
        "gravity is expected in the IMU's readings, as in REP 145"
    ),
    r"(dynamic_)?process_noise_covariance|initial_estimate_covariance|alpha|kappa|beta": (
        "noises are learnt from the data"
    ),
    "frequency|predict_to_current_time|permit_corrected_publication|transform_timeout": (
        "a pose goes out with each wheel message, at its stamp"
    ),
    "sensor_timeout|smooth_lagged_data|history_length|reset_on_time_jump|delay": (
        "late data, silence and jumps in time are always handled"
    ),
    "(use|stamped)_control|control_(timeout|config)|(ac|de)celeration_(limits|gains)": (
        "the wheels and the IMU predict the motion, not cmd_vel"
    ),
    "print_diagnostics|debug|debug_out_file|silent_tf_failure": (
        "/diagnostics is always on; deadreck replay gives a report"
    ),
    "zero_altitude|use_local_cartesian|publish_filtered_gps": (
        "the map is the east-north-up plane at the datum, and gps/filtered is always there"
    ),
    "world_frame": "both frames come from the one suite",
    "use_sim_time": "give use_sim_time:=true to the launch file",
}
_LOST_IF_SET = {
    r"broadcast_(utm|cartesian)_transform\w*": "there is no utm frame; use fromLL and toLL",
    "publish_acceleration": "imu/calibrated has the acceleration, with gravity in it",
    "initial_state": "the pose starts at the origin; publish on set_pose",
    "disabled_at_startup": "the suite always starts enabled",
}
WAS_OFF = Fate("it was off")


def fate_of(name: str, value: object) -> Fate:
    for names, reason in _NOT_NEEDED.items():
        if re.fullmatch(names, name):
            return Fate(reason)
    for names, reason in _LOST_IF_SET.items():
        if re.fullmatch(names, name):
            is_set = any(value) if isinstance(value, list) else bool(value)
            return Fate(reason, is_lost=True) if is_set else WAS_OFF
    if re.fullmatch(_INPUT + "(config|differential|relative|pose_use_child_frame)", name):
        return Fate("the file gives that input no topic; a launch file may have", is_lost=True)
    return Fate("not a parameter of robot_localization that is known here", is_lost=True)
