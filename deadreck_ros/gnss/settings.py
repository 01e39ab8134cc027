"""Parameters of map_localizer."""

from dataclasses import dataclass

from deadreck_ros.core.parameters import parameter


@dataclass(frozen=True)
class MapSettings:
    """The pose on a map. It is off unless datum, fix_topic or pose_topics is set."""

    datum: tuple[float, ...] = parameter(
        (),
        "deg, deg, m",
        "Latitude, longitude and altitude of the map's origin. By default, the first good fix.",
        length=3,
    )
    heading_offset: float = parameter(
        0.0,
        "rad",
        "Added to the yaw on heading_topic to make it zero when facing east: navsat_transform's "
        "yaw_offset plus its magnetic_declination_radians.",
        -10.0,
        10.0,
    )
    publish_map_tf: bool = parameter(True, "", "Publish map_frame -> odom_frame on tf.")
