"""Parameters of scan_localizer."""

from dataclasses import dataclass

from deadreck_ros.core.parameters import parameter


@dataclass(frozen=True)
class ScanSettings:
    """Laser and sonar"""

    scan_method: str = parameter(
        "fusion",
        "",
        "icp matches scans by iterative closest point. dvdl follows walls alongside, by dynamic "
        "velocity detecting localization. fusion chooses between them by the scene.",
        choices=("fusion", "icp", "dvdl"),
    )
    scan_matcher: str = parameter(
        "point_to_line",
        "",
        "point_to_line matches each scan to a local map. point_to_point matches it to the scan "
        "before, as Tseng et al. do.",
        choices=("point_to_line", "point_to_point"),
    )
    scan_mount: tuple[float, ...] = parameter(
        (),
        "m, rad",
        "x, y, z, roll, pitch and yaw of the laser or point cloud on the base. If empty, from tf.",
        -100.0,
        100.0,
        length=6,
    )
    scan_timing: tuple[float, ...] = parameter(
        (),
        "s",
        "Two times: the offset to add to the laser's stamps, and the time from its first beam to "
        "its last, which is negative if the last is the oldest. If empty, both are learnt.",
        -10.0,
        10.0,
        length=2,
    )
    scan_min_range: float = parameter(
        0.25, "m", "Nearer returns are taken to be parts of the robot.", 0.0, 10.0
    )
    scan_max_range: float = parameter(40.0, "m", "Farther returns are left out.", 1.0, 200.0)
    scan_noise: float = parameter(
        0.02,
        "m",
        "The standard deviation of a laser's returns from a flat wall. It is raised if the scans "
        "show more.",
        0.002,
        0.2,
    )
    points_height_band: tuple[float, ...] = parameter(
        (0.15, 1.5),
        "m",
        "The lowest and the highest points of a cloud that are used, as heights above base_frame.",
        -10.0,
        10.0,
        length=2,
    )
    sonar_mounts: tuple[str, ...] = parameter(
        (),
        "m, rad",
        "One 'FRAME X Y YAW' for each sonar whose frame is not on tf.",
    )
    sonar_noise: float = parameter(
        0.01, "m", "The standard deviation of a sonar's readings along a flat wall.", 0.002, 0.2
    )
    learn_wheels: bool = parameter(
        True,
        "",
        "Learn the wheel multipliers for `save_calibration`, and correct odometry/wheels by a "
        "laser or sonar. The filter estimates the wheels' errors either way.",
    )
