import os
import sys
from importlib.metadata import distributions
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


class SkipWithoutRosbags:
    """rosdep installs no pip package unless it is told to, so `colcon test` may lack rosbags."""

    @staticmethod
    def find_spec(name, *_):
        if name == "rosbags":
            pytest.skip("needs rosbags; pip install rosbags", allow_module_level=True)


if not (any(distributions(name="rosbags")) or os.environ.get("CI")):
    sys.meta_path.insert(0, SkipWithoutRosbags)


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="one case of each test that is not slow")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--quick"):
        firsts = {}
        for item in items:
            if not ("recordings" in item.fixturenames or item.get_closest_marker("slow")):
                firsts.setdefault((item.path, item.originalname), item)
        items[:] = firsts.values()


@pytest.fixture(scope="session")
def recordings():
    """The folder of real recordings. Without it a test is skipped, or in CI fails."""
    folder = Path(os.environ.get("DEADRECK_RECORDINGS", ROOT.parent / "shared" / "recordings"))
    if not folder.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"no recordings at {folder}")
    return folder
