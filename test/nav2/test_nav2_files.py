"""`deadreck nav2`, on a small stand-in for Nav2's installed files."""

from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml
from nav2_install import STOCK_TREE, install_nav2

from deadreck_ros.cli.main import main
from deadreck_ros.graph import load_settings
from deadreck_ros.nav2.contacts import WAYS
from deadreck_ros.nav2.overlay import TREES
from deadreck_ros.nav2.trees import wrapped

CONFIG = Path(__file__).resolve().parents[2] / "config"


@pytest.fixture
def written(tmp_path, monkeypatch):
    def write(text=None, *options, tree=STOCK_TREE):
        install_nav2(tmp_path, monkeypatch, tree)
        (tmp_path / "own.yaml").write_text(text or "")
        words = [str(tmp_path / "own.yaml")] * bool(text)
        assert main(["nav2", *words, "--out", str(tmp_path / "out"), *options]) == 0
        return yaml.safe_load((tmp_path / "out/nav2_params.yaml").read_text())

    return write


def of(parameters, node):
    section = parameters[node]
    return section.get(node, section)["ros__parameters"]


def canonical(element):
    return ElementTree.canonicalize(ElementTree.tostring(element), strip_text=True)


def test_both_navigators_get_the_installed_tree_unchanged_inside_the_way_out(written):
    navigator = of(written(), "bt_navigator")
    assert (navigator["bt_loop_duration"], navigator["odom_topic"]) == (10, "odometry/filtered")
    for parameter in TREES:
        tree = ElementTree.parse(navigator[parameter])
        guard, navigation = tree.find(".//ReactiveSequence")
        assert canonical(navigation) == canonical(ElementTree.fromstring(STOCK_TREE)[0][0])
        for way, (flag, note) in zip(WAYS, guard[0], strict=True):
            assert (flag.get("battery_topic"), note.get("value")) == (
                f"stuck/as_battery/{way}",
                way,
            )
        switch = tree.find(".//Switch5")
        out = {switch.get(f"case_{k}"): each[0] for k, each in enumerate(switch[:-1], 1)}
        assert (out["forwards"].tag, out["backwards"].tag) == ("BackUp", "DriveOnHeading")
        assert float(out["turning_left"].get("spin_dist")) < 0
        assert switch[-1].tag == "AlwaysFailure"  # so any other failure moves nothing


def test_the_shipped_tree_has_the_same_way_out():
    shipped = ElementTree.parse(CONFIG / "nav2_back_up_when_stuck.xml").getroot()
    before = canonical(shipped)
    shipped[0][0] = shipped.find(".//*[@name='NavigateOrRecover']")
    again = wrapped(ElementTree.tostring(shipped, "unicode"), "")
    assert canonical(ElementTree.fromstring(again)) == before


@pytest.mark.parametrize("section", ["bt_navigator", "/**"])
def test_a_users_own_tree_is_kept(written, capsys, section):
    merged = written(f"{section}: {{ros__parameters: {{default_nav_to_pose_bt_xml: mine.xml}}}}")
    trees = [each["ros__parameters"] for each in merged.values() if "ros__parameters" in each]
    assert {each.get("default_nav_to_pose_bt_xml") for each in trees} == {"mine.xml", None}
    assert Path(of(merged, "bt_navigator")["default_nav_through_poses_bt_xml"]).exists()
    assert "keeping your tree mine.xml" in capsys.readouterr().out


def test_a_tree_of_ones_own_can_be_wrapped_but_is_never_overwritten(tmp_path, capsys):
    mine = tmp_path / "mine.xml"
    mine.write_text(STOCK_TREE, "utf-16")
    assert main(["nav2", str(mine), "--out", str(tmp_path)]) == 1
    assert main(["nav2", str(mine), "--out", str(tmp_path / "out")]) == 0
    assert ElementTree.parse(tmp_path / "out/mine.xml").find(".//*[@name='Stock']") is not None
    mine.write_text("<root><BehaviorTree/></root>")
    assert main(["nav2", str(mine), "--out", str(tmp_path / "out")]) == 1
    assert "no main BehaviorTree" in capsys.readouterr().err


def test_the_costmaps_get_a_layer_for_the_contacts_below_the_inflation(written, tmp_path):
    merged = written(None, "--namespace", "robot1")
    local, wide = of(merged, "local_costmap"), of(merged, "global_costmap")
    assert local["plugins"] == ["voxels", "stuck_layer", "halo"]
    assert wide["plugins"] == ["static_layer", "obstacle_layer", "stuck_layer", "inflation_layer"]
    assert all("::" in wide[layer]["plugin"] for layer in wide["plugins"])
    assert wide["stuck_layer"]["contacts"]["topic"] == "/robot1/stuck/contacts"
    given = load_settings([tmp_path / "out/deadreck.yaml"]).given
    assert given["two_d_mode"] and given["robot_outline"] == (0.4, 0.2, 0.25, 0.3)
    assert written(yaml.dump(merged), "--namespace", "robot1") == merged


def test_humble_gets_what_the_tree_needs_to_load(written):
    text = "behavior_server: {ros__parameters: {behavior_plugins: [spin, backup, wait]}}\n"
    text += "bt_navigator: {ros__parameters: {plugin_lib_names: [a]}}"
    merged = written(text, tree=STOCK_TREE.replace('BTCPP_format="4" ', ""))
    behaviours = of(merged, "behavior_server")
    assert (
        behaviours[behaviours["behavior_plugins"][-1]]["plugin"] == "nav2_behaviors/DriveOnHeading"
    )
    assert "nav2_is_battery_low_condition_bt_node" in of(merged, "bt_navigator")["plugin_lib_names"]
