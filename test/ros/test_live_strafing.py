import sys

from deadreck_ros.ros.topics import Topic

SIMULATOR = "from deadreck_ros.cli.nodes import simulator; simulator()"


def test_the_simulated_mecanum_base_strafes_on_cmd_vel(ros):
    commands = Topic(ros.session, "geometry_msgs/Twist", "cmd_vel", 1)
    heard = [ros.listen(topic, "nav_msgs/Odometry") for topic in ("odom", "ground_truth")]
    simulator = ros.spawn(sys.executable, "-c", SIMULATOR, "--scenario", "mecanum")

    def strafes():  # faster than its own route ever does
        commands.send({"linear": {"y": -0.6}})
        return all(each.last and each.last.twist.twist.linear.y < -0.5 for each in heard)

    ros.until(strafes, simulator)
