"""Time per scan of scan_localizer beside KISS-ICP's, on the same bags in the same run.

    pip install kiss-icp
    python benchmarks/scan_time.py BAG...

The two take turns, a hundred scans at a time, so that the load on the machine is the same for both.
Ours is the whole stage, from the LaserScan on. KISS-ICP is handed ready points.
"""

import argparse
import time
from pathlib import Path

from deadreck_ros.cli.main import keep_blas_to_one_thread

keep_blas_to_one_thread()

import numpy as np  # noqa: E402
import scipy.spatial  # noqa: E402, F401 - or else the first scan would pay for the import
from kiss_icp.config import KISSConfig  # noqa: E402
from kiss_icp.kiss_icp import KissICP  # noqa: E402

from deadreck_ros.bags.recording import feed_bag  # noqa: E402
from deadreck_ros.graph import STAGES, STREAMS, make_settings  # noqa: E402
from deadreck_ros.pipeline import Pipeline  # noqa: E402
from deadreck_ros.scan.localizer import ScanLocalizer  # noqa: E402
from deadreck_ros.scan.points import base_points, find_mount  # noqa: E402
from deadreck_ros.scan.settings import ScanSettings  # noqa: E402

TURN = 100  # scans


def kiss_icp(max_range):
    config = KISSConfig()
    config.data.deskew, config.data.max_range = False, max_range
    config.mapping.voxel_size = 0.1
    config.registration.max_num_threads = 1
    return KissICP(config)


def measure(bag):
    """Milliseconds of CPU for each scan: ours and KISS-ICP's."""
    settings = make_settings()
    own = settings.of(ScanSettings)
    pipeline = Pipeline(settings, ("encoder_odometry", "ins_odometry"))
    stage, peer = ScanLocalizer(settings, pipeline.mounts), kiss_icp(own.scan_max_range)
    calls, clouds, totals = [], [], np.zeros(3)

    def take_turns():
        start = time.process_time()
        for hear, sample in calls:
            hear(sample)
        middle = time.process_time()
        for cloud in clouds:
            peer.register_frame(cloud, np.empty(0))
        totals[:] += middle - start, time.process_time() - middle, len(clouds)
        calls.clear()
        clouds.clear()

    def hear_scan(scan):
        points = base_points(scan, find_mount(scan.frame, pipeline.mounts, own), own)
        clouds.append(np.pad(points, ((0, 0), (0, 1))))
        if len(clouds) == TURN:
            take_turns()

    for name in STAGES["scan_localizer"].hears:
        hear = getattr(stage, f"on_{name}")
        pipeline.listen(STREAMS[name].sample, lambda sample, h=hear: calls.append((h, sample)))
    pipeline.listen(STREAMS["scan"].sample, hear_scan)
    feed_bag(bag, pipeline, settings)
    take_turns()
    return 1000 * totals[:2] / totals[2]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("bags", type=Path, nargs="+", metavar="BAG")
    for bag in parser.parse_args().bags:
        ours, theirs = measure(bag)
        print(f"{bag}: {ours:.2f} ms, KISS-ICP {theirs:.2f} ms, ratio {ours / theirs:.2f}")
