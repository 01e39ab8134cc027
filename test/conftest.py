import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session")
def recordings():
    """The folder of real recordings. Without it a test is skipped, or in CI fails."""
    folder = Path(os.environ.get("DEADRECK_RECORDINGS", ROOT.parent / "shared" / "recordings"))
    if not folder.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"no recordings at {folder}")
    return folder
