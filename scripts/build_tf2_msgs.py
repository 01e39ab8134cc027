"""Build tf2_msgs into the venv that runs this script, whose ROS wheels lack it.

TFMessage is the only message that tf needs. With the same name and field it has the official type
hash, so it talks to any ROS 2. The package is written to a temporary folder, where colcon can never
find it and shadow a robot's real one.
"""

import os
import re
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import numpy as np

PACKAGE = {
    "msg/TFMessage.msg": "geometry_msgs/TransformStamped[] transforms\n",
    "package.xml": """<?xml version="1.0"?>
<package format="3">
  <name>tf2_msgs</name>
  <version>0.0.0</version>
  <description>TFMessage alone</description>
  <maintainer email="nobody@example.com">deadreck_ros</maintainer>
  <license>Apache-2.0</license>
  <buildtool_depend>ament_cmake</buildtool_depend>
  <depend>geometry_msgs</depend>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
""",
    "CMakeLists.txt": """cmake_minimum_required(VERSION 3.20)
project(tf2_msgs)
find_package(ament_cmake REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(rosidl_default_generators REQUIRED)
rosidl_generate_interfaces(tf2_msgs msg/TFMessage.msg DEPENDENCIES geometry_msgs)
ament_package()
""",
}


def repoint_includes(prefix: Path) -> None:
    """The wheels' CMake exports name two folders of the machine that built them."""
    for export in prefix.glob("share/*/cmake/*.cmake"):
        text = before = export.read_text()
        text = re.sub(r'/opt/python/[^";]*/numpy/_?core/include', np.get_include(), text)
        text = re.sub(
            r'/opt/python/[^";]*/include/python[\d.]+', sysconfig.get_path("include"), text
        )
        if text != before:
            export.write_text(text)


def main() -> None:
    prefix = Path(sys.prefix)
    repoint_includes(prefix)
    path = f"{prefix / 'bin'}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"AMENT_PREFIX_PATH": str(prefix), "PATH": path}
    options = {
        "CMAKE_PREFIX_PATH": prefix,
        "CMAKE_INSTALL_PREFIX": prefix,
        "Python3_EXECUTABLE": sys.executable,
        "BUILD_TESTING": "OFF",
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, text in PACKAGE.items():
            Path(folder, name).parent.mkdir(exist_ok=True)
            Path(folder, name).write_text(text)
        configure = ["-B", "build", *(f"-D{name}={value}" for name, value in options.items())]
        for step in (configure, ["--build", "build", "-j", "2"], ["--install", "build"]):
            done = subprocess.run(
                ["cmake", *step], cwd=folder, env=environment, capture_output=True, text=True
            )
            if done.returncode:
                sys.exit(f"{done.stdout}{done.stderr}\ncannot build tf2_msgs; see the errors above")


if __name__ == "__main__":
    main()
