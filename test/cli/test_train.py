import re

import numpy as np
import pytest

from deadreck_ros.bags.bag_writer import BagWriter
from deadreck_ros.bags.simulated import write_drive
from deadreck_ros.cli.main import main
from deadreck_ros.core.samples import BaseOdometry, Imu, Joints
from deadreck_ros.sim import scenarios
from deadreck_ros.sim.simulator import record
from deadreck_ros.slip.features import FEATURE_SETS
from deadreck_ros.slip.model import read_model


@pytest.fixture(scope="module")
def drives(tmp_path_factory):
    folder = tmp_path_factory.mktemp("drives")
    for seed in (1, 2):
        write_drive(scenarios.mud(seed), folder / f"mud{seed}")
    write_drive(scenarios.demo(1), folder / "wall", 15.0)
    return folder


@pytest.fixture
def train(drives, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(drives)

    def run(words, out=tmp_path / "model.json"):
        status = main(["train", "--out", str(out), "--params", "wall/robot.yaml", *words.split()])
        return status, "".join(capsys.readouterr())

    return run


def figure(text, pattern):
    return float(re.search(pattern, text)[1])


@pytest.mark.parametrize("features", FEATURE_SETS)
def test_training_from_label_files(train, tmp_path, features):
    status, text = train(
        f"mud1/bag mud2/bag --labels mud1/labels.csv mud2/labels.csv --features {features}"
    )
    assert status == 0 and "split by recording" in text and "threshold_100%" in text
    assert figure(text, r"Accuracy: (\S+) %") > 85
    assert read_model(tmp_path / "model.json").features == FEATURE_SETS[features]
    assert (tmp_path / "model.png").read_bytes().startswith(b"\x89PNG")


def test_the_default_is_compared_on_the_same_windows_whatever_the_features(train):
    words = "mud1/bag mud2/bag --labels mud1/labels.csv mud2/labels.csv --features "
    of_all, of_imu = train(words + "all")[1], train(words + "imu")[1]
    default = re.search(r"default model .*%", of_all)[0]
    assert default in of_imu and "The new model is better" in of_all
    assert figure(of_all, r"new model +(\S+)%") > figure(default, r"(\S+)%") > 0


def test_a_trained_model_raises_the_alarm_in_replay(train, tmp_path):
    assert train("mud1/bag --labels mud1/labels.csv")[0] == 0
    words = f"replay mud2/bag --params mud2/robot.yaml --no-report --out {tmp_path}".split()
    own = (f"--set=stuck_model={tmp_path / 'model.json'}", "--set=stuck_weights=[1, 0, 0, 0]")
    assert main([*words, *own]) == 0
    seconds = np.genfromtxt(tmp_path / "states.csv", delimiter=",", names=True)["stuck"].sum() / 50
    assert seconds == pytest.approx(5.0, abs=1.0)


def test_the_scans_label_as_the_truth_does(train):
    by_scans, by_truth = train("wall/bag")[1], train("wall/bag --labels wall/labels.csv")[1]
    assert figure(by_scans, r"(\d+) stuck") == pytest.approx(
        figure(by_truth, r"(\d+) stuck"), abs=8
    )
    assert "split by time" in by_scans


def test_a_reference_labels_as_the_truth_does(train, tmp_path):
    recording = record(scenarios.mud(1))
    with BagWriter(tmp_path / "bag") as bag:
        for sample, arrival in recording.arrivals:
            if isinstance(sample, Imu):
                bag.write("imu", sample._replace(frame="base_link"), arrival)
            elif isinstance(sample, Joints):
                bag.write("joint_states", sample, arrival)
                pose = recording.truth_at(arrival).pose
                bag.write("ground_truth", BaseOdometry(arrival, pose, 0.0, 0.0, "map"), arrival)
    by_poses = train(f"{tmp_path / 'bag'} --reference ground_truth")[1]
    by_truth = train("mud1/bag --labels mud1/labels.csv")[1]
    assert figure(by_poses, r"(\d+) stuck") == pytest.approx(
        figure(by_truth, r"(\d+) stuck"), abs=6
    )


def test_a_reference_may_be_a_file(train):
    by_poses = train("mud1/bag --reference mud1/truth.tum")[1]
    by_truth = train("mud1/bag --labels mud1/labels.csv")[1]
    assert figure(by_poses, r"(\d+) stuck") == pytest.approx(
        figure(by_truth, r"(\d+) stuck"), abs=6
    )


@pytest.mark.parametrize(
    ("words", "remedy"),
    [
        ("mud1/bag", "give --labels or --reference"),
        ("mud1/bag mud2/bag --labels mud1/labels.csv", "give one for each"),
        ("mud1/bag mud1/bag --labels normal normal", "give each once"),
        ("mud1/bag --labels normal", "only 0 windows are labelled stuck"),
        ("mud1/bag --labels normal --set imu_topic=''", "no usable IMU"),
        ("mud1/bag --labels late.csv", "give stamps, or seconds from the start"),
    ],
)
def test_what_cannot_be_trained_on_leaves_the_old_model(train, drives, tmp_path, words, remedy):
    (drives / "late.csv").write_text("100,105\n")
    (tmp_path / "model.json").write_text("old")
    status, text = train(words)
    assert status == 1 and remedy in text
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_the_model_never_replaces_an_input(train):
    status, text = train("mud1/bag --labels mud1/labels.csv", out="mud1/labels.csv")
    assert status == 1 and "name a new file" in text
