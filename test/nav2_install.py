"""A stand-in for an installed Nav2, whose launch files show what they are given."""

import os

PARAMETERS = """
bt_navigator: {ros__parameters: {bt_loop_duration: 10, odom_topic: /odom}}
local_costmap:
  local_costmap:
    ros__parameters:
      footprint: "[[0.4, 0.25], [0.4, -0.3], [-0.2, -0.3], [-0.2, 0.25]]"
      plugins: [voxels, halo]
      voxels: {plugin: "nav2_costmap_2d::VoxelLayer"}
      halo: {plugin: "nav2_costmap_2d::InflationLayer"}
"""
SLAM = """
slam_toolbox: {ros__parameters: {base_frame: base_footprint, scan_topic: /scan, resolution: 0.07}}
"""
STOCK_TREE = """<root BTCPP_format="4" main_tree_to_execute="Main"><BehaviorTree ID="Main">
<Sequence name="Stock"><ComputePathToPose path="{path}"/><FollowPath path="{path}"/></Sequence>
</BehaviorTree></root>"""
LAUNCH = """
from launch import LaunchDescription
from launch.actions import LogInfo
from launch.substitutions import LaunchConfiguration, PythonExpression

def generate_launch_description():
    names = ("params_file", "slam", "map", "use_namespace")
    evaluated = PythonExpression(["not ", LaunchConfiguration("use_composition", default="True")])
    fault = PythonExpression(["1 / ", LaunchConfiguration("divisor", default="1")])
    shown = [LogInfo(msg=[n, "=", LaunchConfiguration(n)]) for n in names]
    return LaunchDescription([LogInfo(msg=[__file__, " separate=", evaluated, fault]), *shown])
"""


def install_nav2(prefix, monkeypatch, tree=STOCK_TREE):
    trees = "nav2_bt_navigator/behavior_trees/navigate_{}_w_replanning_and_recovery.xml"
    files = {
        "ament_index/resource_index/packages/nav2_bringup": "",
        "ament_index/resource_index/packages/nav2_bt_navigator": "",
        "ament_index/resource_index/packages/slam_toolbox": "",
        "slam_toolbox/config/mapper_params_online_sync.yaml": SLAM,
        "nav2_bringup/launch/bringup_launch.py": LAUNCH,
        "nav2_bringup/launch/navigation_launch.py": LAUNCH,
        "nav2_bringup/params/nav2_params.yaml": PARAMETERS,
        trees.format("to_pose"): tree,
        trees.format("through_poses"): tree,
    }
    for name, text in files.items():
        (prefix / "share" / name).parent.mkdir(parents=True, exist_ok=True)
        (prefix / "share" / name).write_text(text)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(prefix), prepend=os.pathsep)
