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
    publish_map_tf: bool = parameter(True, "", "Publish map_frame -> odom_frame on tf.")
