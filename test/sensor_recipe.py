"""The manual's recipe for adding a sensor, applied to a copy of the package."""

import re
import shutil
from pathlib import Path

from deadreck_ros.messages.encode import header

ROOT = Path(__file__).resolve().parents[1]
MESSAGE = "geometry_msgs/Vector3Stamped"


def add_radar(folder):
    """`python -m deadreck_ros` in this folder then runs the copy."""
    page = (ROOT / "docs/how_it_works.md").read_text()
    recipe = page.partition("### Adding a sensor")[2].partition("\n### ")[0]
    sensor, row = re.findall(r"```python\n(.*?)```", recipe, re.DOTALL)
    new_file, graph = (folder / name for name in re.findall(r"`(deadreck_ros/\S+\.py)`", recipe))
    shutil.copytree(ROOT / "deadreck_ros", folder / "deadreck_ros")
    new_file.write_text(sensor)
    text, count = re.subn(r"^SENSORS\b.*\n", row, graph.read_text(), flags=re.MULTILINE)
    assert count == 1
    graph.write_text(text)
    return folder


def radar(t, speed):
    return {"header": header(t, "base_link"), "vector": {"x": speed}}
