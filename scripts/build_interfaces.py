"""Build the few interfaces that the ROS wheels lack into the venv that runs this script.

tf needs only TFMessage, and robot_localization's services only GeoPoint and GeoPose. With the same
names and fields they have the official type hashes, so they talk to any ROS 2. Each package is
written to a temporary folder, where colcon can never find it and shadow a robot's real one.
"""

import os
import re
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import numpy as np

# Each package's files, and the packages that they use.
PACKAGES = {
    "tf2_msgs": (
        {"msg/TFMessage.msg": "geometry_msgs/TransformStamped[] transforms"},
        ["geometry_msgs"],
    ),
    "geographic_msgs": (
        {
            "msg/GeoPoint.msg": "float64 latitude\nfloat64 longitude\nfloat64 altitude",
            "msg/GeoPose.msg": "GeoPoint position\ngeometry_msgs/Quaternion orientation",
        },
        ["geometry_msgs"],
    ),
    "robot_localization": (
        {
            "srv/FromLL.srv": "geographic_msgs/GeoPoint ll_point\n---\n"
            "geometry_msgs/Point map_point",
            "srv/ToLL.srv": "geometry_msgs/Point map_point\n---\ngeographic_msgs/GeoPoint ll_point",
            "srv/SetDatum.srv": "geographic_msgs/GeoPose geo_pose\n---",
            "srv/SetPose.srv": "geometry_msgs/PoseWithCovarianceStamped pose\n---",
            "srv/ToggleFilterProcessing.srv": "bool on\n---\nbool status",
        },
        ["geographic_msgs", "geometry_msgs"],
    ),
}
MANIFEST = """<?xml version="1.0"?>
<package format="3">
  <name>{name}</name>
  <version>0.0.0</version>
  <description>Only the interfaces that deadreck_ros uses</description>
  <maintainer email="nobody@example.com">deadreck_ros</maintainer>
  <license>Apache-2.0</license>
  <buildtool_depend>ament_cmake</buildtool_depend>
  {depends}
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
"""
RECIPE = """cmake_minimum_required(VERSION 3.20)
project({name})
foreach(package ament_cmake rosidl_default_generators {depends})
  find_package(${{package}} REQUIRED)
endforeach()
rosidl_generate_interfaces({name} {files} DEPENDENCIES {depends})
ament_package()
"""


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


def build(package: str, prefix: Path) -> None:
    interfaces, depends = PACKAGES[package]
    tags = "".join(f"<depend>{each}</depend>" for each in depends)
    recipe = RECIPE.format(name=package, depends=" ".join(depends), files=" ".join(interfaces))
    manifest = MANIFEST.format(name=package, depends=tags)
    files = interfaces | {"package.xml": manifest, "CMakeLists.txt": recipe}
    path = f"{prefix / 'bin'}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"AMENT_PREFIX_PATH": str(prefix), "PATH": path}
    options = {
        "CMAKE_PREFIX_PATH": prefix,
        "CMAKE_INSTALL_PREFIX": prefix,
        "Python3_EXECUTABLE": sys.executable,
        "BUILD_TESTING": "OFF",
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).parent.mkdir(exist_ok=True)
            Path(folder, name).write_text(text)
        configure = ["-B", "build", *(f"-D{name}={value}" for name, value in options.items())]
        for step in (configure, ["--build", "build", "-j", "2"], ["--install", "build"]):
            done = subprocess.run(
                ["cmake", *step], cwd=folder, env=environment, capture_output=True, text=True
            )
            if done.returncode:
                sys.exit(f"{done.stdout}{done.stderr}\ncannot build {package}; see above")


def main() -> None:
    """The packages that are named, or all."""
    prefix = Path(sys.prefix)
    repoint_includes(prefix)
    for package in sys.argv[1:] or PACKAGES:
        build(package, prefix)


if __name__ == "__main__":
    main()
