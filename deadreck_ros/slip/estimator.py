"""The SlipEstimator stage: wired in, with no behaviour yet."""

from deadreck_ros.core.samples import Sample
from deadreck_ros.core.stage import Given, Stage


class SlipEstimator(Stage):
    def on_calibrated_imu(self, sample: Sample) -> Given:
        return ()

    def on_wheel_motion(self, sample: Sample) -> Given:
        return ()

    def on_gps_velocity(self, sample: Sample) -> Given:
        return ()
