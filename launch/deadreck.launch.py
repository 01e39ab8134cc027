"""The suite, as separate nodes or in one process. `--show-args` lists the arguments."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from deadreck_ros import graph
from deadreck_ros.core.errors import ParameterError
from deadreck_ros.core.parameter_files import format_value
from deadreck_ros.pipeline import Pipeline

TOPICS = [graph.topic_parameter(stream) for stream in graph.INPUTS]
ARGUMENTS = {
    "params_file": ("", "Parameter files, separated by commas. Later ones win."),
    "namespace": ("", "The namespace of the nodes and their topics."),
    "namespaced_tf": ("true", "Keep tf and tf_static in the namespace too, as Nav2 does."),
    "use_sim_time": ("false", "Take the time from /clock."),
    "nodes": (",".join(graph.ALL_STAGES), "The stages to start, separated by commas."),
    "imu_driver": ("false", "Start imu_driver too."),
    "single_process": ("false", "Run the stages in one process, which is lighter."),
    "respawn": ("true", "Restart a node that ends."),
    "rviz": ("false", "Start RViz too."),
    **dict.fromkeys(TOPICS, ("", "In place of the parameter of this name.")),
}


def start(context, first_files=()):
    def text(name):
        return LaunchConfiguration(name).perform(context)

    def items(name):
        return [item.strip() for item in text(name).split(",") if item.strip()]

    def is_on(name):
        return IfCondition(LaunchConfiguration(name)).evaluate(context)

    files = [*first_files, *(Path(name).expanduser() for name in items("params_file"))]
    assignments = [
        f"{name}={format_value(items(name) if name.endswith('_topics') else text(name))}"
        for name in TOPICS
        if text(name)
    ]
    stages = [name for name in items("nodes") if name != "imu_driver"]
    if unknown := set(stages) - set(graph.ALL_STAGES):
        raise ParameterError(f"there is no node {min(unknown)!r}; choose among {graph.NODES[:-1]}")
    namespace = text("namespace")
    if not namespace.startswith("/"):  # below any that an including launch file has pushed
        namespace = f"{context.launch_configurations.get('ros_namespace', '')}/{namespace}"
    # A mistake ends the launch here, in one line, and not in every node for ever.
    settings = graph.load_settings(files, assignments, namespace)
    stages = list(Pipeline(settings, stages).stages)

    shared = {
        "namespace": text("namespace") or None,
        "remappings": [("/tf", "tf"), ("/tf_static", "tf_static")] * is_on("namespaced_tf"),
        "ros_arguments": ["-p", "use_sim_time:=true"] * is_on("use_sim_time"),
    }
    options = [f"--params={file}" for file in files] + [f"--set={each}" for each in assignments]
    # For replay.launch.py, whose player must publish where the nodes listen.
    context.extend_globals({"deadreck_options": options, "deadreck_shared": shared})
    # For nav2.launch.py.
    context.extend_globals({"deadreck_settings": settings, "deadreck_namespace": namespace})
    programs = {name: [] for name in stages}
    if is_on("single_process") and stages:
        programs = {"deadreck": ["run", "--nodes", ",".join(stages)]}
    if is_on("imu_driver") or "imu_driver" in items("nodes"):
        programs["imu_driver"] = []
    nodes = [
        Node(
            package="deadreck_ros",
            executable=program,
            arguments=[*words, *options],
            output="screen",
            respawn=is_on("respawn"),
            respawn_delay=0.5,
            **shared,
        )
        for program, words in programs.items()
    ]
    if is_on("rviz"):
        config = Path(__file__).parents[1] / "config" / "deadreck.rviz"
        nodes.append(
            Node(package="rviz2", executable="rviz2", arguments=["-d", str(config)], **shared)
        )
    return nodes


def generate_launch_description():
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=meaning)
        for name, (default, meaning) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=start)])
