"""Imports run one way, from the edges to the mathematics."""

import re
from pathlib import Path

import deadreck_ros

LAYERS = (
    "core",
    "imu wheels scan slip fusion gnss checks sim",
    "graph pipeline",
    "bags messages drivers",
    "replay report compare doctor calibration migrate nav2",
    "cli ros experiments __main__ __init__",
)
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names.split()}
PACKAGE = Path(deadreck_ros.__file__).parent


def test_no_module_imports_from_a_layer_above_it_and_only_the_edges_import_ros():
    wrong = []
    for path in PACKAGE.rglob("*.py"):
        text, depth = path.read_text(), DEPTH[path.relative_to(PACKAGE).parts[0].split(".")[0]]
        names = re.findall(r"^\s*from deadreck_ros(?:\.| import )(\w+)", text, re.MULTILINE)
        wrong += [(path.name, name) for name in names if DEPTH.get(name, 0) > depth]
        if depth < len(LAYERS) - 1 and re.search(r"^\s*(from|import) rclpy", text, re.MULTILINE):
            wrong.append((path.name, "rclpy"))
    assert not wrong
