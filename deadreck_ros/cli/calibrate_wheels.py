"""deadreck calibrate wheels"""

from __future__ import annotations

import argparse
import math
from pathlib import Path

from deadreck_ros.calibration import wheel_fit
from deadreck_ros.calibration.wheel_drives import read_drives
from deadreck_ros.calibration.wheel_fit import WheelFit, fit_wheels
from deadreck_ros.cli.options import TRAJECTORY, add_parameter_options, settings_from
from deadreck_ros.core.parameter_files import write_parameter_file
from deadreck_ros.wheels.encoder_odometry import MULTIPLIERS
from deadreck_ros.wheels.settings import WheelSettings
from deadreck_ros.wheels.sources import ASSUMED_SEPARATION

_UNDETERMINED = {
    wheel_fit.SCALE: ("the mean radius", "straight runs of a few metres"),
    wheel_fit.IMBALANCE: ("the difference between the radii", "longer straight runs"),
    wheel_fit.TRACK: ("the effective track", "turns both ways"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bags", type=Path, nargs="+", metavar="BAG", help="drives of one robot")
    add_parameter_options(parser)
    parser.add_argument(
        "--reference",
        metavar=TRAJECTORY,
        help="poses from motion capture or SLAM; without it, the bags' own laser scans are used",
    )
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FILE", help="the parameter file to write"
    )


def run(arguments: argparse.Namespace) -> None:
    settings = settings_from(arguments)
    wheels = settings.of(WheelSettings)
    drives = [d for bag in arguments.bags for d in read_drives(bag, settings, arguments.reference)]
    separation = wheels.wheel_separation or ASSUMED_SEPARATION
    fit = fit_wheels(drives, separation, [getattr(wheels, name) for name in MULTIPLIERS])
    geometry = {"wheel_radius": wheels.wheel_radius, "wheel_separation": wheels.wheel_separation}
    values = {name: value for name, value in geometry.items() if value}
    values.update(zip(MULTIPLIERS, fit.multipliers.tolist(), strict=True))
    summary = _summary(fit, wheels)
    write_parameter_file(arguments.out, values, f"By deadreck calibrate wheels.\n{summary}")
    print(f"{summary}\nwrote {arguments.out}")


def _summary(fit: WheelFit, wheels: WheelSettings) -> str:
    sizes = (wheels.wheel_radius, wheels.wheel_radius, wheels.wheel_separation)
    names = ("left radius", "right radius", "effective track")
    is_kept = [wheel_fit.SCALE in fit.undetermined] * 2
    is_kept.append(wheel_fit.TRACK in fit.undetermined)
    lines = []
    for name, size, value, deviation, kept in zip(
        names, sizes, fit.multipliers, fit.deviations, is_kept, strict=True
    ):
        metres = f", or {size * value:.5f} +- {size * deviation:.5f} m" if size else ""
        found = "(not determined)" if kept else f"+- {deviation:.4f}{metres}"
        lines.append(f"{name:16}x {value:.4f} {found}")
    lines.append("RMS error of the wheels alone, over stretches of a few metres:")
    for name, (shift, turn) in (("before", fit.errors_before), ("after", fit.errors_after)):
        lines.append(f"  {name:8}{100 * shift:.2f} cm, {math.degrees(turn):.2f} deg")
    for subject, remedy in (_UNDETERMINED[index] for index in fit.undetermined):
        lines.append(f"warning: the drives cannot determine {subject}, so it is kept; add {remedy}")
    return "\n".join(lines)
