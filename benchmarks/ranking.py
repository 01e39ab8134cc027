"""Whether the measures that need no truth rank estimates as a truth does.

    python benchmarks/ranking.py RECORDINGS

Each recording with a truth and with scans or fixes is replayed in several ways, some of them
spoilt on purpose. Every pair of estimates that the truth tells apart is then put to the measure.
"""

import argparse
import json
import tempfile
from collections import Counter, defaultdict
from itertools import combinations
from pathlib import Path

from deadreck_ros.compare.verdict import LEVEL, MARGINS
from deadreck_ros.core.errors import DeadreckError
from deadreck_ros.graph import make_choice, make_settings
from deadreck_ros.replay.run import SUMMARY, Options, replay

FOLDERS = ("laser/*", "stalls/*", "fleet/mbot_*", "fleet/lego_*", "gnss/*")
WAYS = {
    "no scans": (["scan"], []),
    "no scans or IMU": (["scan", "imu"], []),
    "wheels 5 % large": (
        ["scan"],
        [f"{side}_wheel_radius_multiplier=1.05" for side in ("left", "right")],
    ),
    "one wheel 1 % large": (["scan", "imu"], ["left_wheel_radius_multiplier=1.01"]),
}


def run(recording: Path, out: Path, options: Options, assignments: list[str]) -> None:
    choice = make_choice()
    choice.read_files(list(recording.glob("robot.yaml")), None)
    choice.read_assignments(assignments)
    replay(recording / "bag", out, make_settings(choice.values), options)


def scores_of(recording: Path, scratch: Path) -> list[dict[str, float]]:
    others = []
    for name, (without, assignments) in WAYS.items():
        try:
            run(recording, scratch / name, Options(without, report=False), assignments)
        except DeadreckError:  # such as with no IMU, where the wheels cannot turn
            continue
        others.append(str(scratch / name / "trajectory.tum"))
    options = Options(truth=str(recording / "truth.tum"), compared=others, report=False)
    run(recording, scratch, options, [])
    estimates = json.loads((scratch / SUMMARY).read_text())["estimates"]
    return [each["scores"] for each in estimates.values() if not each["is_on_map"]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", type=Path)
    root = parser.parse_args().recordings
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    for recording in sorted(each for pattern in FOLDERS for each in root.glob(pattern)):
        with tempfile.TemporaryDirectory() as scratch:
            scores = scores_of(recording, Path(scratch))
        for measure in ("map_area", "fix_distance"):
            counts: Counter[str] = Counter()
            for one, other in combinations([each for each in scores if measure in each], 2):
                true, said = (
                    MARGINS[k].outcome(one[k], other[k]) for k in ("position_error", measure)
                )
                if true != LEVEL:
                    counts[
                        "undecided" if said == LEVEL else "right" if said == true else "wrong"
                    ] += 1
            if counts:
                print(f"{recording.relative_to(root)!s:24} {measure:13} {dict(counts)}", flush=True)
                totals[measure] += counts
    for measure, counts in totals.items():
        print(f"{'all':24} {measure:13} {dict(counts)}")


if __name__ == "__main__":
    main()
