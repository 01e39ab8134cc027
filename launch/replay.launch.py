"""A bag through the live nodes. It takes deadreck.launch.py's arguments too, such as rviz:=true."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction, Shutdown
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

HEAD_START = 5.0  # s, for the nodes to start before the bag does


def play(context):
    def text(name):
        return LaunchConfiguration(name).perform(context)

    bag = Path(text("bag")).expanduser()
    options = ["--inputs-only", f"--rate={text('rate')}", f"--delay={HEAD_START}"]
    is_watched = IfCondition(LaunchConfiguration("rviz")).evaluate(context)
    player = Node(
        package="deadreck_ros",
        executable="deadreck",
        arguments=["play", str(bag), *options, *context.locals.deadreck_options],
        output="screen",
        on_exit=[] if is_watched else [Shutdown(reason="the bag has ended")],
        **context.locals.deadreck_shared,
    )
    return [player]


def generate_launch_description():
    suite = Path(__file__).with_name("deadreck.launch.py")
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="A ROS 1 or ROS 2 bag."),
            DeclareLaunchArgument("rate", default_value="1", description="Times real time."),
            # Out of the way of a real robot's topics.
            DeclareLaunchArgument("namespace", default_value="replay"),
            IncludeLaunchDescription(str(suite), launch_arguments={"use_sim_time": "true"}.items()),
            OpaqueFunction(function=play),
        ]
    )
