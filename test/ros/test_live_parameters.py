"""Parameters as launch files and the ros2 command hand them over."""

import pytest
import rclpy
import yaml

from deadreck_ros import graph
from deadreck_ros.core.errors import ParameterError
from deadreck_ros.ros.session import Session

SELECTORS = (
    *("/**", "/robot1/**", "/robot1/*", "robot1/ins_odometry", "/*/ins_odometry", "/*/*/*"),
    *("/**/robot1/ins_odometry", "/**/ins_odometry", "/fleet/**", "/fleet/*/ins_odometry"),
    *("/robot10/**", "/**/robot1/**"),
)


@pytest.mark.parametrize("namespace", ["/", "/robot1", "/fleet/robot1"])
def test_sections_are_matched_as_rclpy_matches_them(ros, tmp_path, namespace):
    names = dict(zip(graph.make_settings().declared, SELECTORS, strict=False))
    file = tmp_path / "robots.yaml"
    file.write_text(yaml.dump({s: {"ros__parameters": {name: 1}} for name, s in names.items()}))
    node = rclpy.create_node(
        "ins_odometry",
        namespace=namespace,
        context=ros.node.context,
        cli_args=["--ros-args", "--params-file", str(file)],
        automatically_declare_parameters_from_overrides=True,
    )
    expected = set(filter(node.has_parameter, names))
    node.destroy_node()
    choice = graph.make_choice()
    choice.read_files([file], namespace)
    assert set(choice.values) == expected


def test_what_a_launch_file_gives_to_all_its_nodes_passes(ros, tmp_path):
    (tmp_path / "amcl.yaml").write_text("amcl: {ros__parameters: {alpha1: 0.2}}")
    shared = ["--params-file", str(tmp_path / "amcl.yaml"), "-p", "robot_name:=r1"]
    with Session("ins_odometry", [*shared, "-p", "wheel_radius:=0.1"]) as session:
        assert session.settings.given == {"wheel_radius": 0.1}
    with pytest.raises(ParameterError, match="did you mean wheel_radius"):
        Session("ins_odometry", [*shared, "-p", "wheel_raduis:=0.1"])


def test_a_dump_of_the_parameters_loads_again(ros, tmp_path):
    with Session("deadreck", ["-r", "__ns:=/robot1", "-p", "wheel_radius:=0.1"]) as session:
        session.declare(graph.PARAMETER_GROUPS)
        values = {name: p.value for name, p in session.node.get_parameters_by_prefix("").items()}
    assert None in values.values()
    (tmp_path / "dump.yaml").write_text(
        yaml.dump({"/robot1/deadreck": {"ros__parameters": values}})
    )
    loaded, original = graph.load_settings([tmp_path / "dump.yaml"]), session.settings
    assert all(loaded.of(group) == original.of(group) for group in graph.PARAMETER_GROUPS)
