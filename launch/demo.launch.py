"""A simulated robot and the suite. It takes deadreck.launch.py's arguments too."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, TimerAction
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

SHARE = Path(__file__).parents[1]
HEAD_START = 4.0  # s, for the nodes to start before the robot does


def generate_launch_description():
    simulator = Node(
        package="deadreck_ros",
        executable="simulator",
        namespace=LaunchConfiguration("namespace"),
        arguments=["--scenario", LaunchConfiguration("scenario")],
        remappings=[("/tf_static", "tf_static")],
        output="screen",
    )
    return LaunchDescription(
        [
            DeclareLaunchArgument("scenario", default_value="demo", description="What to drive."),
            # Out of the way of a real robot's topics.
            DeclareLaunchArgument("namespace", default_value="demo"),
            DeclareLaunchArgument(
                "params_file", default_value=str(SHARE / "config/simulator.yaml")
            ),
            IncludeLaunchDescription(str(SHARE / "launch/deadreck.launch.py")),
            TimerAction(period=HEAD_START, actions=[simulator]),
        ]
    )
