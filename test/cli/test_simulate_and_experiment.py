import numpy as np
import pytest

from deadreck_ros.bags.tum import read_tum
from deadreck_ros.cli.main import main


def simulate(folder, *words):
    return main(["simulate", *words, "--out", str(folder)])


@pytest.mark.parametrize(
    "words", [("clean",), ("random", "--wheels", "ticks", "--imu-rate", "25", "--seed", "2")]
)
def test_a_simulated_bag_replays_to_its_truth(tmp_path, words):
    assert simulate(tmp_path, *words, "--seconds", "10") == 0
    options = ["--params", str(tmp_path / "robot.yaml"), "--no-report", "--out", str(tmp_path)]
    assert main(["replay", str(tmp_path / "bag"), *options]) == 0
    truth, found = (read_tum(tmp_path / name) for name in ("truth.tum", "trajectory.tum"))
    assert truth[-1, 0] - truth[0, 0] == pytest.approx(10.0, abs=0.05)
    assert np.linalg.norm(truth[-1, 1:3]) > 1
    assert found[-1, 1:3] == pytest.approx(truth[-1, 1:3], abs=0.2)


def test_the_route_repeats_and_the_labels_mark_when_it_is_stuck(tmp_path):
    assert simulate(tmp_path, "mud", "--seconds", "42", "--imu-rate", "10") == 0
    labels = np.loadtxt(tmp_path / "labels.csv", delimiter=",", skiprows=1)
    truth = read_tum(tmp_path / "truth.tum")
    stuck = [row for row in labels if row[2] == 1]
    assert len(stuck) == 2
    assert (labels[1:, 0] > labels[:-1, 1]).all()
    for start, end, _ in stuck:
        assert end - start > 2
        assert np.ptp(truth[(truth[:, 0] > start) & (truth[:, 0] < end), 1]) < 0.05


def test_the_same_seed_gives_the_same_bytes_and_nothing_is_overwritten(tmp_path, capsys):
    def contents(folder):
        return [path.read_bytes() for path in sorted(folder.rglob("*")) if path.is_file()]

    for name in "ab":
        assert simulate(tmp_path / name, "demo", "--seconds", "2") == 0
    assert simulate(tmp_path / "a", "mud") == 1
    assert "already exists" in capsys.readouterr().err
    assert contents(tmp_path / "a") == contents(tmp_path / "b")


@pytest.mark.parametrize(
    ("words", "remedy"),
    [
        ("simulate moon --out x", "choose from"),
        ("simulate demo --out x --seconds nan", "give a number from 1 to"),
        ("simulate demo --out x --seed -1", "give a whole number from 0 to"),
        ("experiment 005", "choose from"),
        ("experiment circle --runs 0", "give a whole number from 1 to"),
    ],
)
def test_bad_arguments_are_told_the_remedy(capsys, words, remedy):
    with pytest.raises(SystemExit, match="2"):
        main(words.split())
    assert remedy in capsys.readouterr().err


@pytest.mark.parametrize("command", ["simulate demo", "experiment circle"])
def test_a_place_that_cannot_be_written_is_refused(tmp_path, capsys, command):
    (tmp_path / "file").touch()
    assert main([*command.split(), "--out", str(tmp_path / "file" / "out")]) == 1
    assert "cannot write" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "picture", "quote"),
    [("001", "circle.png", "20, 636"), ("slam", "slam.png", "0.3 m/s")],
)
@pytest.mark.slow
def test_an_experiment_prints_the_papers_figures_and_draws(tmp_path, capsys, name, picture, quote):
    assert main(["experiment", name, "--runs", "1", "--out", str(tmp_path)]) == 0
    assert quote in capsys.readouterr().out
    assert (tmp_path / picture).read_bytes().startswith(b"\x89PNG")
