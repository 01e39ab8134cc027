#!/usr/bin/env bash
# Install the committed sources in each way that a user may, outside the checkout, and use them.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
export PIP_QUIET=1 PIP_DISABLE_PIP_VERSION_CHECK=1

# Getting stuck in mud needs the default model, and the report needs its libraries.
replays_without_ros() (
    unset PYTHONPATH AMENT_PREFIX_PATH
    rm -rf drive out
    clean/bin/deadreck simulate mud --out drive
    clean/bin/deadreck replay drive/bag --params drive/robot.yaml --out out
    cut -d, -f12 out/states.csv | grep -x 1 >/dev/null
    test -s out/report.html
    { clean/bin/ins_odometry 2>&1 || true; } | grep 'needs ROS 2'
)

echo "== a wheel"
git clone --quiet "$root" src/deadreck_ros
"${PYTHON:-python3}" -m venv clean
touch clean/COLCON_IGNORE
git clone --quiet "$root" for_wheel
clean/bin/pip wheel --no-deps --wheel-dir dist ./for_wheel
rm -rf for_wheel
clean/bin/pip install dist/*.whl
replays_without_ros

echo "== a git URL"
clean/bin/pip uninstall --yes deadreck_ros
clean/bin/pip install "git+file://$root"
replays_without_ros

echo "== the tests with no rosbags, as after a plain rosdep install"
clean/bin/pip install psutil pytest
clean/bin/pip uninstall --yes rosbags
(cd src/deadreck_ros && CI='' "$work/clean/bin/pytest" --quiet --collect-only | tail -n 1)

export PATH=$root/.venv/bin:$PATH
for option in "" --symlink-install; do (
    echo "== colcon build $option"
    rm -rf build install
    colcon build $option
    set +u
    source install/setup.bash
    for program in install/deadreck_ros/lib/deadreck_ros/*; do "$program" --help >/dev/null; done
    test -f install/deadreck_ros/share/deadreck_ros/launch/deadreck.launch.py
    # `make test` runs them all. This shows that colcon can, with a live node among them.
    colcon test --pytest-args -k "test_live_cdr or obeys_set_pose"
    colcon test-result --verbose
); done
