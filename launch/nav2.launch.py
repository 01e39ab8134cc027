"""Nav2 with the suite as its odometry. It takes deadreck.launch.py's arguments too."""

import tempfile
from pathlib import Path

import yaml
from ament_index_python.packages import get_package_share_path
from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
    RegisterEventHandler,
)
from launch.conditions import IfCondition
from launch.event_handlers import OnShutdown
from launch.substitutions import LaunchConfiguration

from deadreck_ros.core.files import read_text

SHARE = Path(__file__).parents[1]
OVERLAY = SHARE / "config/nav2_overlay.yaml"
ARGUMENTS = {
    "params_file": ("", "The suite's parameter files, separated by commas."),
    "nav2_params_file": ("", "Nav2's parameter file. If empty, the stock one."),
    "map": ("", "The map for AMCL."),
    "slam": ("false", "Run slam_toolbox in place of AMCL."),
    "namespace": ("", "The namespace of both the suite and Nav2."),
    "use_sim_time": ("false", "Take the time from /clock."),
}


def overlaid(base, overlay):
    if not (isinstance(base, dict) and isinstance(overlay, dict)):
        return overlay
    return base | {key: overlaid(base.get(key), value) for key, value in overlay.items()}


def start(context):
    def text(name):
        return LaunchConfiguration(name).perform(context)

    bringup = get_package_share_path("nav2_bringup")
    theirs = Path(text("nav2_params_file") or bringup / "params/nav2_params.yaml").expanduser()
    merged = overlaid(*(yaml.safe_load(read_text(path)) for path in (theirs, OVERLAY)))
    with tempfile.NamedTemporaryFile("w", prefix="nav2_", suffix=".yaml", delete=False) as file:
        yaml.safe_dump(merged, file)
    nav2 = {
        "params_file": file.name,
        "slam": str(IfCondition(LaunchConfiguration("slam")).evaluate(context)),  # Nav2 evals it
        "use_namespace": str(bool(text("namespace"))),
    }
    suite = {"params_file": f"{OVERLAY},{text('params_file')}"}
    included = {
        SHARE / "launch/deadreck.launch.py": suite,
        bringup / "launch/bringup_launch.py": nav2,
    }
    clean_up = OnShutdown(on_shutdown=lambda *_: Path(file.name).unlink(missing_ok=True))
    # Each in a group of its own, since both have an argument called params_file.
    return [RegisterEventHandler(clean_up)] + [
        GroupAction([IncludeLaunchDescription(str(path), launch_arguments=arguments.items())])
        for path, arguments in included.items()
    ]


def generate_launch_description():
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=meaning)
        for name, (default, meaning) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=start)])
