from glob import glob
from xml.etree import ElementTree

from setuptools import find_packages, setup

NAME = "deadreck_ros"
STAGES = (
    "imu_calibrator",
    "encoder_odometry",
    "ins_odometry",
    "slip_ekf",
    "immobilization_detector",
    "scan_localizer",
    "sensor_monitor",
    "map_localizer",
)
manifest = ElementTree.parse("package.xml")

setup(
    name=NAME,
    version=manifest.findtext("version"),
    description=manifest.findtext("description"),
    maintainer=manifest.findtext("maintainer"),
    maintainer_email=manifest.find("maintainer").get("email"),
    license=manifest.findtext("license"),
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={"": ["*.json", "*.html", "*.css"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", glob("launch/*.launch.py")),
        (f"share/{NAME}/config", glob("config/*.*")),
    ],
    python_requires=">=3.10",
    install_requires=[
        "matplotlib",
        "numpy",
        "pyproj",
        "PyYAML",
        "rosbags>=0.11.7",
        "scikit-learn",
        "scipy",
        "smbus2",
        "tqdm",
    ],
    extras_require={"spi": ["spidev"], "test": ["psutil", "pytest"]},
    entry_points={
        "console_scripts": [
            f"deadreck = {NAME}.cli.main:main",
            f"imu_driver = {NAME}.cli.nodes:imu_driver",
            f"simulator = {NAME}.cli.nodes:simulator",
            *(f"{stage} = {NAME}.cli.nodes:stage" for stage in STAGES),
        ]
    },
)
