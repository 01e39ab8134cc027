#!/usr/bin/env bash
# make_venv.sh FOLDER KIND: a venv with this checkout and its tools. KIND is
#   jazzy or kilted   with that ROS 2 from PyPI, where its wheels exist
#   sourced           on top of the ROS 2 that is sourced
#   ubuntu-24.04      with no ROS, and that release's numpy, scipy and scikit-learn
#   ubuntu-22.04      the same, on that release's Python 3.10
set -euo pipefail
cd "$(dirname "$0")/.."
venv=$1 kind=$2
unset _ROS_WHEELS_BOOTSTRAP_COMPLETE  # set if a Python with the ROS wheels started this

install() { "$venv/bin/python" -m pip install --quiet --disable-pip-version-check "$@"; }
# An older pip would run `setup.py develop`, which puts the programs where `ros2 run` looks.
install_project() {
    install --use-pep517 --editable '.[test]' -r scripts/requirements/tools.txt "$@"
}

has_wheels() {
    [ "$(uname -sm)" = "Linux x86_64" ] &&
        "$venv/bin/python" -c 'import sys; sys.exit(sys.version_info[:2] > (3, 13))'
}

if [ "$kind" = ubuntu-22.04 ]; then
    PYTHON=$(scripts/find_python.sh 3.10)
fi

echo "Setting up $venv ($kind); this takes a minute or two."
if [ "$kind" = sourced ]; then
    # The system's libraries stay in view: ROS was built against them.
    "${PYTHON:-python3}" -m venv --clear --system-site-packages "$venv"
else
    "${PYTHON:-python3}" -m venv --clear "$venv"
fi
touch "$venv/COLCON_IGNORE"

case $kind in
sourced) install_project ;;
ubuntu-*) install_project -r "scripts/requirements/$kind.txt" ;;
*)
    if ! has_wheels; then
        install_project
        echo "The ROS 2 wheels exist only for x86-64 Linux and Python 3.10 to 3.13. Replay works" \
            "without them; for the live nodes, install ROS 2 (docs.ros.org) and source it." >&2
        exit
    fi
    install_project -r "scripts/requirements/$kind.txt"
    command -v cmake >/dev/null || install 'cmake<4'
    if ! command -v c++ >/dev/null; then
        echo "Replay is ready. The live nodes need tf2_msgs, and building it needs a compiler;" \
            "install g++ and python3-dev, and run make again." >&2
        exit 1
    fi
    "$venv/bin/python" scripts/build_interfaces.py
    ;;
esac
