"""Nav2 with the suite as its odometry. It takes deadreck.launch.py's arguments too."""

import runpy
from pathlib import Path
from tempfile import TemporaryDirectory

from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    LogInfo,
    OpaqueFunction,
    RegisterEventHandler,
)
from launch.conditions import IfCondition
from launch.event_handlers import OnShutdown
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import PushRosNamespace

from deadreck_ros.core.errors import ParameterError
from deadreck_ros.nav2.names import Robot
from deadreck_ros.nav2.overlay import Overlay, share_of

SUITE = runpy.run_path(str(Path(__file__).with_name("deadreck.launch.py")))
ARGUMENTS = SUITE["ARGUMENTS"] | {
    "params_file": ("", "The suite's parameter files, separated by commas."),
    "nav2_params_file": ("", "Nav2's parameter file. If empty, the stock one."),
    "map": ("", "The map for AMCL."),
    "slam": ("false", "Run slam_toolbox in place of AMCL."),
    "namespace": ("", "The namespace of both the suite and Nav2."),
}
# Nav2 evaluates these as Python, which knows True and False but not true and false.
SWITCHES = ("slam", "use_composition", "use_localization", "use_keepout_zones", "use_speed_zones")
# From Kilted on these are on by default, and wait for a mask that nobody publishes.
ZONES = ("keepout", "speed")


def start(context):
    def text(name):
        return LaunchConfiguration(name).perform(context)

    named = text("nav2_params_file")
    overlay = Overlay(Path(named).expanduser() if named else None)
    scratch = TemporaryDirectory(prefix="deadreck_nav2_")
    folder = Path(scratch.name)
    # A launch that raises leaves running what it has just started. So the suite is checked before
    # Nav2 is included, and started after.
    suite = SUITE["start"](context, [overlay.write_for_suite(folder)])

    given = [name for name in SWITCHES if name in context.launch_configurations]
    switches = {name: IfCondition(LaunchConfiguration(name)).evaluate(context) for name in given}
    map_file = text("map") or overlay.value("map_server", "yaml_filename", "")
    for zone in ZONES:
        mask = context.launch_configurations.get(f"{zone}_mask")
        mask = mask or overlay.value(f"{zone}_filter_mask_server", "yaml_filename")
        is_on = switches.setdefault(f"use_{zone}_zones", bool(mask))
        overlay.fill_in(f"{zone.upper()}_ZONE_ENABLED", is_on)  # Kilted does so only if composed
    file, scope = share_of("nav2_bringup") / "launch/bringup_launch.py", []
    robot = Robot.of(context.locals.deadreck_settings, context.locals.deadreck_namespace)
    if robot.gives_map:
        if switches["slam"]:
            raise ParameterError("the suite publishes map -> odom here; leave out slam:=true")
        if not map_file and "use_localization" in file.read_text():
            switches["use_localization"] = False
        elif not map_file:  # Humble's bringup always starts AMCL
            file, switches["use_composition"] = file.with_name("navigation_launch.py"), False
            scope = [PushRosNamespace(text("namespace"))] if text("namespace") else []
    elif switches["slam"]:
        overlay.add_slam()
    elif not map_file and switches.get("use_localization", True):
        raise ParameterError(
            "Nav2 would wait for a map frame for ever; give map:=FILE or slam:=true, or set "
            "fix_topic for GNSS"
        )

    arguments = {name: str(value) for name, value in switches.items()} | {
        "params_file": str(overlay.write_for_nav2(folder, robot, bool(map_file))),
        "map": map_file,
        "use_namespace": str(bool(text("namespace"))),
    }
    nav2 = IncludeLaunchDescription(str(file), launch_arguments=arguments.items())
    return [
        RegisterEventHandler(OnShutdown(on_shutdown=lambda *_: scratch.cleanup())),
        *(LogInfo(msg=note) for note in overlay.notes),
        GroupAction([*scope, nav2]),
        *suite,
    ]


def generate_launch_description():
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=meaning)
        for name, (default, meaning) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=start)])
