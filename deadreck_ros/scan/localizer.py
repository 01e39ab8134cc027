"""The ScanLocalizer stage: wired in, with no behaviour yet."""

from deadreck_ros.core.samples import Sample
from deadreck_ros.core.stage import Given, Stage
from deadreck_ros.scan.settings import ScanSettings


class ScanLocalizer(Stage):
    parameters = (ScanSettings,)

    def on_scan(self, sample: Sample) -> Given:
        return ()

    def on_points(self, sample: Sample) -> Given:
        return ()

    def on_sonar(self, sample: Sample) -> Given:
        return ()

    def on_dead_reckoning(self, sample: Sample) -> Given:
        return ()

    def on_wheel_motion(self, sample: Sample) -> Given:
        return ()

    def on_traction(self, sample: Sample) -> Given:
        return ()
