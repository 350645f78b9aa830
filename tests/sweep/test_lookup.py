"""`open_trajectory` finds a run by values that differ from the sweep's by rounding."""

import numpy as np
import pytest

from agmcore import StoreError, open_trajectory
from tests.project import Project

THIRD = 1 / 3


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path, grid={"N": 3, "v_max": 1}, replicates=1)


def test_rounding_finds_the_run_and_another_value_does_not(sweep):
    sweep(grid={"drag": [0.7, 2 * THIRD]})
    summary = sweep(grid={"drag": [0, 0.1, 0.1 + 1e-14, THIRD]})
    meant = [
        (np.linspace(0, 0.3, 4)[1], 0.1),
        (np.float32(0.1), 0.1),
        (0.1 + 1e-14, 0.1 + 1e-14),
        (0.1 + 0.2 - 0.3, 0),
        (0.333333333333, THIRD),
        (summary.drag[-1], THIRD),
        (7 * 0.1, 0.7),  # of the earlier config
        (2 * THIRD, 2 * THIRD),
    ]
    for given, drag in meant:
        assert open_trajectory("results", drag=given).drag == drag
    assert open_trajectory("results", drag=0, N=0.1 * 3 / 0.1, dt=0.3 / 3).dt == 0.1
    for other in (0.1000001, 1e-9):
        with pytest.raises(StoreError, match="holds no trajectory"):
            open_trajectory("results", drag=other)


def test_rounding_finds_one_of_a_table_of_points(sweep):
    sweep(points={"drag": [0.1, 0.2], "C": [2, 3]})
    assert open_trajectory("results", drag=np.linspace(0, 0.3, 4)[1]).C == 2
