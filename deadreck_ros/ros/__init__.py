"""Everything that needs ROS 2."""

from importlib.util import find_spec

from deadreck_ros.core.errors import DeadreckError

if not (find_spec("rclpy") and find_spec("tf2_msgs")):
    raise DeadreckError(
        "this needs ROS 2 (rclpy and tf2_msgs), which was not found; source its setup.bash, or on "
        "x86-64 Linux run `make setup`. `deadreck replay` works without it"
    )
