"""A trained SVM as plain data: its file, and its decision function in numpy."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass, fields
from functools import cached_property
from operator import mul
from pathlib import Path
from typing import Any

import numpy as np

from deadreck_ros.core.errors import FileError
from deadreck_ros.core.files import read_text, write_text
from deadreck_ros.core.geometry import Array, clamp
from deadreck_ros.slip.features import FEATURE_SETS

FORMAT = "deadreck immobilization model"
VERSION = 1
DEFAULT_MODEL = Path(__file__).with_name("default_model.json")
MAX_BYTES = 16 * 2**20
MAX_SCALED = 1.1
_RETRAIN = "make it again with `deadreck train`"


@dataclass(frozen=True)
class Model:
    features: tuple[str, ...]
    scales: Array  # the diagonal of S (Iagnemma and Ward, eq. 1)
    gamma: float
    intercept: float
    sure_threshold: float  # threshold_100%
    coefficients: Array
    support_vectors: Array  # scaled

    @cached_property
    def _exponents(self) -> Array:
        """-gamma |v - x|^2 for each support vector v, as a column that acts on (x, |x|^2, 1)."""
        vectors = self.support_vectors.T
        rows = (-2 * vectors, np.ones(vectors.shape[1]), (vectors * vectors).sum(axis=0))
        return np.ascontiguousarray(-self.gamma * np.vstack(rows))

    def decide(self, features: Array | tuple[float, ...]) -> float:
        """The decision value: positive when immobilized."""
        return self._decide(list(map(mul, features, self.scales.tolist())))

    def _decide(self, scaled: list[float]) -> float:
        point = np.array([*scaled, math.hypot(*scaled) ** 2, 1.0])
        return float(np.exp(point.dot(self._exponents)).dot(self.coefficients)) + self.intercept

    def vote(self, features: tuple[float, ...], unknown_band: float) -> float:
        """Eq. 20, with the unknown band of eq. 4.

        It abstains without its features, and far outside their range in training, where nothing
        but the intercept is left of an RBF machine.
        """
        scaled = list(map(mul, features, self.scales.tolist()))
        if len(scaled) < len(self.features) or max(scaled) > MAX_SCALED:
            return 0.0
        value = self._decide(scaled)
        return clamp(value / self.sure_threshold, -1.0, 1.0) if abs(value) > unknown_band else 0.0


def write_model(path: Path, model: Model) -> None:
    values = {
        field.name: np.asarray(getattr(model, field.name)).tolist() for field in fields(model)
    }
    entries = {"format": FORMAT, "version": VERSION, **values}
    lines = (f" {json.dumps(name)}: {json.dumps(value)}" for name, value in entries.items())
    write_text(path, "{\n" + ",\n".join(lines).replace("], [", "],\n  [") + "\n}\n")


def read_model(path: Path) -> Model:
    try:
        data = json.loads(read_text(path, MAX_BYTES))
    except (ValueError, RecursionError) as error:
        raise FileError(f"the model {path} is damaged: it is not JSON; {_RETRAIN}") from error
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise FileError(f"{path} is not an immobilization model; make one with `deadreck train`")
    if data.get("version") != VERSION:
        raise FileError(
            f"the model {path} has version {data.get('version')!r}, and this release reads "
            f"version {VERSION}; {_RETRAIN}"
        )
    features = data.get("features")
    if not isinstance(features, list) or tuple(features) not in FEATURE_SETS.values():
        raise FileError(
            f"the model {path} has the features {features!r}, which this release does not "
            f"compute; {_RETRAIN}"
        )
    coefficients = _numbers(path, data, "coefficients", (-1,))
    return Model(
        tuple(features),
        _numbers(path, data, "scales", (len(features),), low=0.0),
        float(_numbers(path, data, "gamma", (), low=0.0)),
        float(_numbers(path, data, "intercept", ())),
        float(_numbers(path, data, "sure_threshold", (), low=0.0)),
        coefficients,
        _numbers(path, data, "support_vectors", (len(coefficients), len(features))),
    )


def _numbers(
    path: Path, data: dict[str, Any], name: str, shape: tuple[int, ...], low: float = -1e30
) -> Array:
    """An entry of that shape, in which -1 stands for any length."""
    try:
        values = np.array(data.get(name), float)
    except (TypeError, ValueError, OverflowError):
        values = np.array(np.nan)
    fits = values.shape == tuple(values.size if n < 0 else n for n in shape)
    if not (fits and values.size and np.all((low < values) & (values < 1e30))):
        raise FileError(f"the model {path} is damaged: {name!r} is missing or wrong; {_RETRAIN}")
    return values
