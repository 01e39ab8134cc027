"""Every name that the first release offered is still there."""

import re
import runpy
import sys
from importlib.metadata import EntryPoint
from pathlib import Path
from unittest.mock import MagicMock, patch

import pytest
import yaml

from deadreck_ros.graph import STREAMS, make_settings
from deadreck_ros.replay.outputs import COLUMNS

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
SURFACE = yaml.safe_load((HERE / "surface.yaml").read_text())


@pytest.fixture
def programs(monkeypatch):
    """The entry points of setup.py, by name."""
    monkeypatch.chdir(ROOT)
    monkeypatch.setitem(sys.modules, "setuptools", setuptools := MagicMock())
    runpy.run_path("setup.py")
    lines = setuptools.setup.call_args.kwargs["entry_points"]["console_scripts"]
    return dict(line.split(" = ") for line in lines)


def test_every_parameter_takes_the_values_that_it_took():
    for name, values in SURFACE["parameter values"].items():
        for value in values:
            make_settings({name: value})  # raises a ParameterError that names it
    every = yaml.safe_load((HERE / "every_parameter.yaml").read_text())["/**"]["ros__parameters"]
    assert every.keys() <= make_settings().declared.keys()


@pytest.mark.parametrize("command", SURFACE["commands"])
def test_a_command_has_its_flags_and_choices(command, programs, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [*command.split(), "--help"])
    program = EntryPoint(sys.argv[0], programs[sys.argv[0]], "console_scripts").load()
    with pytest.raises(SystemExit, match="0"):
        program()
    assert set(SURFACE["commands"][command]) <= set(re.findall(r"[\w-]+", capsys.readouterr().out))


@pytest.mark.parametrize("name", SURFACE["launch arguments"])
def test_a_launch_file_declares_its_arguments(name):
    """With a stand-in for `launch`, which only a full ROS installation has."""
    path, launch = ROOT / "launch" / name, MagicMock()
    modules = re.findall(r"^(?:from|import) ((?:launch|ament)\S*)", path.read_text(), re.MULTILINE)
    with patch.dict(sys.modules, dict.fromkeys(modules, launch)):
        runpy.run_path(str(path))["generate_launch_description"]()
    declared = {call.args[0] for call in launch.DeclareLaunchArgument.call_args_list}
    assert set(SURFACE["launch arguments"][name]) <= declared


def test_the_files_of_config_are_there():
    assert set(SURFACE["config"]) <= {path.name for path in (ROOT / "config").iterdir()}


def test_columns_and_named_numbers_keep_their_places():
    now = {each.topic: list(each.sample._fields[1:]) for each in STREAMS.values()}
    now["states.csv"] = COLUMNS.split(",")
    for where, names in (SURFACE["named numbers"] | {"states.csv": SURFACE["states.csv"]}).items():
        assert now[where][: len(names)] == names
