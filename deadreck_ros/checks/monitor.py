"""The SensorMonitor stage: wired in, with no behaviour yet."""

from deadreck_ros.core.samples import Sample
from deadreck_ros.core.stage import Given, Stage


class SensorMonitor(Stage):
    def on_imu(self, sample: Sample) -> Given:
        return ()

    def on_mag(self, sample: Sample) -> Given:
        return ()

    def on_joint_states(self, sample: Sample) -> Given:
        return ()

    def on_odom(self, sample: Sample) -> Given:
        return ()

    def on_scan(self, sample: Sample) -> Given:
        return ()

    def on_points(self, sample: Sample) -> Given:
        return ()

    def on_sonar(self, sample: Sample) -> Given:
        return ()

    def on_calibrated_imu(self, sample: Sample) -> Given:
        return ()

    def on_wheel_motion(self, sample: Sample) -> Given:
        return ()

    def on_scan_motion(self, sample: Sample) -> Given:
        return ()
