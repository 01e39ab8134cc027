import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from deadreck_ros.core import geometry
from deadreck_ros.core.geometry import Pose2, arc
from deadreck_ros.core.history import PoseHistory


@pytest.mark.parametrize("seed", range(5))
def test_rotations_equal_scipy(seed):
    rng = np.random.default_rng(seed)
    a, b = (Rotation.from_rotvec(rng.normal(size=3)) for _ in range(2))
    qa, qb, v = tuple(a.as_quat()), tuple(b.as_quat()), tuple(rng.normal(size=3))

    def matrix(q):
        return np.array(geometry.to_matrix(q))

    assert matrix(qa) == pytest.approx(a.as_matrix())
    assert matrix(geometry.multiply(qa, qb)) == pytest.approx((a * b).as_matrix())
    assert geometry.rotate(qa, v) == pytest.approx(a.apply(v))
    assert geometry.to_euler(qa) == pytest.approx(a.as_euler("xyz"))
    assert matrix(geometry.from_euler(*a.as_euler("xyz"))) == pytest.approx(a.as_matrix())
    assert matrix(geometry.from_rotation_vector(*a.as_rotvec())) == pytest.approx(a.as_matrix())


def test_gravity_gives_roll_and_pitch():
    force = Rotation.from_euler("xyz", (0.3, -0.4, 2.0)).inv().apply((0, 0, 9.8))
    assert geometry.tilt_from_gravity(force) == pytest.approx((0.3, -0.4))


def test_arcs_are_exact():
    assert arc(math.pi, math.pi / 2) == pytest.approx((2, 2, math.pi / 2))
    assert arc(1.0, 0.0) == (1.0, 0.0, 0.0)


def test_steps_undo_each_other():
    a, b = Pose2(1, 2, 3), Pose2(-2, 0.5, -3)
    assert a.then(a.step_to(b)) == pytest.approx(b)
    assert a.then(a.inverse()) == pytest.approx((0, 0, 0))


def test_history_interpolates_the_short_way_and_stays_bounded():
    history = PoseHistory(2.0)
    for k in range(1000):
        history.add(k / 10, Pose2(k, 0, 3.0 if k % 2 else -3.0))
    assert history.at(99.85).x == pytest.approx(998.5)
    assert abs(history.at(99.85).yaw) == pytest.approx(math.pi)
    assert history.covers(98.0)
    assert not history.covers(90.0)
