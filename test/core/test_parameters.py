import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from deadreck_ros import graph
from deadreck_ros.core.errors import DeadreckError
from deadreck_ros.core.files import replacing
from deadreck_ros.core.parameter_files import write_parameter_file
from deadreck_ros.core.parameters import declarations

ROOT = Path(__file__).resolve().parents[2]
HEAD = "/**:\n  ros__parameters:\n"


def load(tmp_path, content, *assignments):
    path = tmp_path / "robot.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return graph.load_settings([path], assignments).given


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_files_as_people_save_them(tmp_path, encoding, newline):
    text = HEAD + "    wheel_radius: 1e-1 # Ø\n    wheel_separation: 1\n"
    text += "    imu_mount: [0, 0.5, 0, 0, 0, 1e-3]\n    use_sim_time: true\n"
    given = load(tmp_path, text.replace("\n", newline).encode(encoding))
    mount = (0.0, 0.5, 0.0, 0.0, 0.0, 0.001)
    assert given == {"wheel_radius": 0.1, "wheel_separation": 1.0, "imu_mount": mount}
    assert isinstance(given["wheel_separation"], float)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (HEAD + "    wheel_raduis: 0.1", "did you mean wheel_radius"),
        (HEAD + "    wheel_radius: 33", "out of range; give 0 to 2 m"),
        (HEAD + "    wheel_radius: 0,1", "decimal point"),
        (HEAD + "    wheel_radius: .nan", "give a number"),
        (
            HEAD + "    wheel_radius: 0.1\n    wheel_radius: 0.2",
            "line 4: wheel_radius is given twice",
        ),
        (HEAD + "    publish_tf: 1", "true or false"),
        (HEAD + "    filter: ukf", "choose eskf"),
        (HEAD + "    imu_mount: [1, 2]", "give 6"),
        (HEAD + "    format_version: 99", "update deadreck_ros"),
        (HEAD + "\twheel_radius: 0.1", "line 3"),
        ("wheel_radius: 0.1", "no section for this suite"),
        ("ins_odometri:\n  ros__parameters:\n    publish_tf: false", "did you mean ins_odometry"),
        (b"# \xe9\n", "save it as UTF-8"),
        (b"#" * (2**20 + 1), "over 1 MiB"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_mistakes_are_named_on_one_line(tmp_path, content, words):
    with pytest.raises(DeadreckError, match=words) as error:
        load(tmp_path, content)
    assert "\n" not in str(error.value)


def test_other_nodes_are_left_alone_and_the_command_line_wins(tmp_path):
    text = "amcl:\n  ros__parameters:\n    alpha1: 0.2\n"
    text += "robot:\n  encoder_odometry:\n    ros__parameters:\n      wheel_radius: 0.1\n"
    assert load(tmp_path, text) == {"wheel_radius": 0.1}
    assert load(tmp_path, text, "wheel_radius=0.2") == {"wheel_radius": 0.2}


@pytest.mark.parametrize(
    "name",
    [
        "robot_name",
        "map_topic",
        "can_topic",
        "imu2_topic",
        "laser_frame",
        "base_frame_id",
        "wheel_base",
        "port",
    ],
)
def test_a_foreign_name_under_a_wildcard_passes(tmp_path, name):
    text = HEAD + f"    {name}: a\n    {name}: b\n    wheel_radius: 0.1\n"
    assert load(tmp_path, text) == {"wheel_radius": 0.1}
    with pytest.raises(DeadreckError, match="there is no parameter"):
        load(tmp_path, text.replace("/**", "deadreck").replace(f"    {name}: a\n", ""))


@pytest.mark.parametrize(
    "name",
    ["wheel_seperaton", "WheelRadius", "wheel-radius", "ium_topic", "sonar_topic", "odom_fram"],
)
def test_a_misspelling_under_a_wildcard_is_caught(tmp_path, name):
    with pytest.raises(DeadreckError, match="did you mean"):
        load(tmp_path, HEAD + f"    {name}: 1")


def test_another_packages_namesake_is_left_alone_whole(tmp_path):
    theirs = "{ros__parameters: {port: /dev/ttyUSB0, imu_topic: raw, publish_tf: false}}"
    text = f"imu_driver: {theirs}\nvins_odometry: {theirs}\n{HEAD}    wheel_radius: 0.1\n"
    assert load(tmp_path, text) == {"wheel_radius": 0.1}
    ours = "imu_driver: {ros__parameters: {driver_rate: 50, imu_topic: raw}}"
    assert load(tmp_path, ours) == {"driver_rate": 50.0, "imu_topic": "raw"}
    with pytest.raises(DeadreckError, match="no parameter 'port'"):
        load(tmp_path, ours.replace("imu_topic", "port"))


def test_replay_does_not_guess_among_robots(tmp_path):
    text = HEAD + "    wheel_separation: 0.5\n/camera/**: {ros__parameters: {fps: 30}}\n"
    text += "/**/one/ins_odometry: {ros__parameters: {wheel_radius: 0.1}}\n"
    assert load(tmp_path, text) == {"wheel_separation": 0.5, "wheel_radius": 0.1}
    with pytest.raises(DeadreckError, match=r"several robots \(one, two\); give --namespace"):
        load(tmp_path, text + "/two/**: {ros__parameters: {wheel_radius: 0.2}}")
    for namespace, radius in (("one", 0.1), ("/two", 0.2)):
        settings = graph.load_settings([tmp_path / "robot.yaml"], namespace=namespace)
        assert settings.given == {"wheel_separation": 0.5, "wheel_radius": radius}


def test_a_robots_own_section_wins_over_one_with_no_namespace(tmp_path):
    text = "/one/deadreck: {ros__parameters: {wheel_radius: 0.1}}\n"
    (tmp_path / "two.yaml").write_text(text + "/deadreck: {ros__parameters: {wheel_radius: 0.2}}")
    for namespace, radius in (("one", 0.1), ("", 0.2), ("other", 0.2)):
        settings = graph.load_settings([tmp_path / "two.yaml"], namespace=namespace)
        assert settings.given == {"wheel_radius": radius}


def choose(tmp_path, text, **options):
    (tmp_path / "robot.yaml").write_text(text)
    choice = graph.make_choice()
    choice.read_files([tmp_path / "robot.yaml"], "one", **options)
    return choice


SOUND = HEAD + "    wheel_separation: 0.5\n"


@pytest.mark.parametrize(
    "text",
    [
        SOUND + "  wheel_radius: 0.1",
        HEAD + "  wheel_separation: 0.5\n  wheel_radius: 0.1",
        SOUND + "encoder_odometry:\n  wheel_radius: 0.1",
        SOUND + "one:\n  deadreck:\n    ros_parameters:\n      wheel_radius: 0.1",
    ],
)
@pytest.mark.parametrize("may_be_foreign", [False, True])
def test_a_value_under_one_of_our_nodes_is_used_however_it_is_indented(
    tmp_path, text, may_be_foreign
):
    choice = choose(tmp_path, text, may_be_foreign=may_be_foreign)
    assert choice.values == {"wheel_separation": 0.5, "wheel_radius": 0.1}
    line = text.count("\n") + 1
    assert f"line {line}: wheel_radius is not under 'ros__parameters:'" in choice.warnings[-1]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("wheel_radius: 0.1", "line 4: wheel_radius is not under"),
        ("  wheel_raduis: 0.1", "line 4: wheel_raduis is not under"),
        ("  wheel_radius: 33", "line 4: wheel_radius is not under"),
        ("  wheel_radius: !include other.yaml", "line 4: wheel_radius is not under"),
        ("  wheel_separation: 0.7", "line 4: wheel_separation is not under"),
        ("  wheels:\n    wheel_radius: 0.1", "line 5: wheel_radius is not under"),
        ("deadreck:\n  - wheel_radius: 0.1", "line 5: wheel_radius is not under"),
        ("/two/deadreck:\n  wheel_radius: 0.1", "line 5: wheel_radius is not under"),
        ("imu_driver:\n  imu_topic: raw", "line 5: imu_topic is not under"),
        ("    chassis:\n      wheel_radius: 0.1", "chassis.wheel_radius"),
        ("    deadreck: {ros__parameters: {wheel_radius: 0.1}}", "ros__parameters.wheel_radius"),
        ("ros__parameters:\n  wheel_radius: 0.1", "wheel_radius of no node"),
        ("deadreck_ros: {ros__parameters: {wheel_radius: 0.1}}", "wheel_radius of /deadreck_ros"),
        ("amcl: {ros__parameters: {alpha1: 0.2, wheel_radius: 0.1}}", "wheel_radius of /amcl"),
        ("/onr/**: {ros__parameters: {wheel_radius: 0.1}}", "wheel_radius of /onr/**"),
    ],
)
def test_any_other_misplaced_value_is_named_and_the_file_still_opens(tmp_path, text, words):
    choice = choose(tmp_path, SOUND + text)
    assert choice.values == {"wheel_separation": 0.5}
    assert words in " ".join((*choice.warnings, choice.note))
    assert all("is not used" in warning for warning in choice.warnings)


def test_what_is_plainly_anothers_draws_no_word(tmp_path):
    choice = choose(tmp_path, SOUND + "image: map.pgm\namcl: {ros__parameters: &a {more: *a}}")
    assert not choice.warnings and not choice.note


def test_written_files_load_again(tmp_path):
    values = {"wheel_radius": 1e-05, "base_frame": "true", "left_wheel_joints": ("a b", "1")}
    write_parameter_file(tmp_path / "out.yaml", values, "A comment\nof two lines")
    assert graph.load_settings([tmp_path / "out.yaml"]).given == {"format_version": 1, **values}


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "kept"
    path.write_text("old")
    with pytest.raises(ZeroDivisionError), replacing(path) as draft:
        draft.write_text("half")
        raise ZeroDivisionError
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_each_parameter_is_declared_once_and_its_default_is_allowed():
    declared = [each for group in graph.PARAMETER_GROUPS for each in declarations(group)]
    assert max(Counter(each.name for each in declared).values()) == 1
    for each in declared:
        assert each.check(each.default) == each.default


def test_the_shipped_file_and_the_reference_are_up_to_date():
    command = [sys.executable, "-m", "scripts.write_parameter_docs", "--check"]
    assert subprocess.run(command, cwd=ROOT, check=False).returncode == 0
    settings = graph.load_settings([ROOT / "config" / "deadreck.yaml"])
    for name, value in settings.given.items():
        assert value == pytest.approx(settings.declared[name].default)
    assert not {"base_frame", "odom_frame"} & set(settings.given)  # they come from the robot
