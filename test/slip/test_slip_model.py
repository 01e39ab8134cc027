import json
import pickle

import numpy as np
import pytest
from sklearn.svm import SVC

from deadreck_ros.calibration.stuck.scoring import roc
from deadreck_ros.calibration.stuck.training import fit
from deadreck_ros.core.errors import FileError
from deadreck_ros.slip.features import FEATURES, IMU_FEATURES
from deadreck_ros.slip.model import DEFAULT_MODEL, read_model, write_model

VERSION_1 = """{
 "format": "deadreck immobilization model",
 "version": 1,
 "features": ["roll_rate_variance", "pitch_rate_variance", "vertical_power"],
 "scales": [2.0, 1.0, 1.0],
 "gamma": 4.0,
 "intercept": -0.5,
 "sure_threshold": 0.75,
 "coefficients": [2.0],
 "support_vectors": [[0.0, 0.0, 0.0]]
}"""


def test_numpy_agrees_with_scikit_learn_through_the_file(tmp_path):
    rng, scales = np.random.default_rng(0), np.array((0.5, 2.0, 1.0))
    scaled, new = rng.random((200, 3)), rng.random((50, 3))
    labels = np.where(scaled.sum(axis=1) + rng.normal(0, 0.2, 200) < 1.3, 1, -1)
    write_model(tmp_path / "model.json", fit(scaled, labels, 10.0, 4.0, IMU_FEATURES, scales))
    model, svm = read_model(tmp_path / "model.json"), SVC(C=10.0, gamma=4.0).fit(scaled, labels)
    ours = [model.decide(row / scales) for row in new]
    assert ours == pytest.approx(svm.decision_function(new), abs=1e-9)

    # Nothing is wrong beyond threshold_100%, and something is just short of it.
    bands = model.sure_threshold * np.array((0.999, 1.001))
    wrong, _ = roc(labels, svm.decision_function(scaled), bands)
    assert wrong[0] > 0 == wrong[1]


def test_a_model_of_version_1_votes_and_abstains(tmp_path):
    (tmp_path / "model.json").write_text(VERSION_1)
    model = read_model(tmp_path / "model.json")
    assert model.vote((0.0, 0.0, 0.0), 0.25) == 1.0
    assert model.vote((0.5, 1.0, 1.0), 0.25) == pytest.approx(-0.5 / 0.75, abs=1e-4)
    assert model.vote((0.25, 0.0, 0.0), 0.25) == 0.0  # in the unknown band
    assert model.vote((5.0, 0.0, 0.0), 0.25) == 0.0  # unlike anything in training
    assert model.vote((), 0.25) == 0.0  # no IMU


def test_the_default_model_has_every_feature():
    assert read_model(DEFAULT_MODEL).features == FEATURES


def changed(**entries):
    return json.dumps(json.loads(VERSION_1) | entries).encode()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (changed(version=2), "has version 2"),
        (changed(features=["colour"]), "has the features"),
        (changed(gamma=-1), "'gamma' is missing or wrong"),
        (changed(support_vectors=[[0.0, 0.0]]), "'support_vectors' is missing or wrong"),
        (changed(coefficients=[float("nan")]), "'coefficients' is missing or wrong"),
        (VERSION_1[:200].encode(), "is damaged"),
        (b"[]", "is not an immobilization model"),
        (pickle.dumps({"gamma": 1.0}), "is not UTF-8 text"),
    ],
)
def test_a_model_that_does_not_fit_is_refused_by_name(tmp_path, content, cause):
    (tmp_path / "mine.json").write_bytes(content)
    with pytest.raises(FileError, match=f"mine.json.*{cause}"):
        read_model(tmp_path / "mine.json")
