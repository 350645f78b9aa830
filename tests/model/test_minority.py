"""Midges that are louder or less responsive than the rest, against plain NumPy and a symmetry."""

import numpy as np
import pytest

from agmcore import InputError, Params, accelerations, pair_law, simulate
from agmcore.model.params import RunSpec, Stepping
from agmcore.store.layout import run_id
from tests.model import reference
from tests.model.swarms import cloud, relative_error, states


@pair_law()
def own_loudness(r):
    return r**-2, np.exp(-r / 9)


@pytest.mark.parametrize("interaction", ["adaptive", "pairwise", "newtonian", own_loudness])
@pytest.mark.parametrize(("n", "minority"), [(1, 1), (2, 1), (7, 2), (8, 8), (33, 5), (150, 71)])
@pytest.mark.parametrize(("loudness", "response"), [(5, 0.2), (0, 1), (1, -1)])
def test_accelerations_equal_plain_numpy(interaction, n, minority, loudness, response):
    differences = {"minority_loudness": loudness, "minority_response": response}
    params = Params(n, interaction=interaction, minority=minority, **differences)
    expected = reference.accelerations(cloud(n), params)
    assert relative_error(accelerations(cloud(n), params), expected) < 1e-11


def test_one_loud_midge_pulls_like_several_in_her_place():
    x = cloud(6)
    loud = accelerations(x, Params(6, minority=1, minority_loudness=3))
    several = accelerations(np.r_[x[:1], x[:1], x], Params(8))
    np.testing.assert_allclose(loud[1:], several[3:], rtol=1e-12)


def test_in_single_precision_too():
    params = Params(11, minority=3, minority_loudness=4, minority_response=0.5)
    single, double = (states(simulate(params, 4, precision=p)) for p in ("single", "double"))
    assert 0 < relative_error(single, double) < 1e-5


def test_a_minority_that_is_off_changes_no_id_and_no_bit():
    plain, idle = Params(9), Params(9, minority=0, minority_loudness=5, minority_response=0)
    assert run_id(RunSpec(idle, Stepping())) == run_id(RunSpec(plain, Stepping()))
    for other in (idle, Params(9, minority=2)):
        assert states(simulate(other, 50)).tobytes() == states(simulate(plain, 50)).tobytes()


def test_a_minority_larger_than_the_swarm_is_refused():
    with pytest.raises(InputError, match="minority is 4, but the swarm has only N = 3"):
        Params(3, minority=4)
