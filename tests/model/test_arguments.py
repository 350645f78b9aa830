"""Bad arguments are refused, by name."""

import math
import pickle

import numpy as np
import pytest

from agmcore import Params, accelerations, simulate
from agmcore.errors import InputError

AT_REST = np.zeros((3, 3))


def test_defaults_follow_R_ad():
    assert Params(R_ad=7) == Params(50, 7, 2.1, 1, 10, 10.5, "adaptive")


def test_equal_values_make_equal_parameters():
    written = Params(N="15", R_ad="1e1", R_r=-0.0, v_max="inf", interaction="Pairwise")
    plain = Params(N=np.int64(15), R_ad=10, R_r=0, v_max=math.inf, interaction="pairwise")
    assert repr(written) == repr(plain)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("N", [0, -3, 2.5, 20_001, math.nan, math.inf, True, "many", None, [3, 5]]),
        ("R_ad", [0, -1, math.nan, math.inf]),
        ("R_r", [-1, math.nan, math.inf]),
        ("v_max", [0, -1, math.nan, -math.inf]),
        ("C", [-1, math.nan, math.inf]),
        ("R_marker", [0, -1, math.nan]),
        ("interaction", ["gravity", 1, None]),
    ],
)
def test_bad_parameters(name, values):
    for value in values:
        with pytest.raises(InputError, match=f"^{name} is "):
            Params(**{name: value})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dt": 0}, "^dt is 0"),
        ({"t_end": -1}, "^t_end is -1"),
        ({"save_every": math.nan}, "^save_every is nan"),
        ({"save_every": 0.25, "dt": 0.1}, "save_every = 0.25 is not a whole multiple of dt"),
        ({"dt": 4}, "save_every = 4 would do"),
        ({"t_end": 5}, "t_end = 5 is not a whole multiple of save_every"),
        ({"dt": 1e-9}, "steps, and the limit is"),
        ({"t_end": 1e8}, "frames, and the limit is"),
        ({"seed": -1}, "^seed is -1"),
        ({"replicate": 0.5}, "^replicate is 0.5"),
        ({"integrator": "verlett"}, "Did you mean 'verlet'"),
        ({"precision": "half"}, "double, single"),
        ({"initial": (np.zeros((2, 3)), AT_REST)}, r"initial position has shape \(2, 3\)"),
        ({"initial": (AT_REST, AT_REST + np.nan)}, "initial velocity holds NaN"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        simulate(Params(3), **options)


@pytest.mark.parametrize("x", [np.zeros((3, 4)), np.zeros((4, 2)), 1.0, np.full((4, 3), np.inf)])
def test_bad_positions(x):
    with pytest.raises(InputError, match=r"^x "):
        accelerations(x, Params(4))


def test_a_trajectory_too_large_for_memory_is_refused_before_any_work():
    with pytest.raises(InputError, match="more than the machine's memory"):
        simulate(Params(20_000), t_end=1e7)


def test_parameters_of_another_type():
    with pytest.raises(InputError, match=r"Give an agmcore\.Params"):
        simulate({"N": 3})
    with pytest.raises(InputError, match=r"Give an agmcore\.Params"):
        accelerations(AT_REST, {"N": 3})


def test_lengths_that_follow_R_ad_follow_it_in_a_changed_copy():
    assert Params(7).replace(R_ad=30) == Params(7, R_ad=30)
    assert Params(R_r=3).replace(C=2).replace(R_ad=30) == Params(R_ad=30, R_r=3, C=2)
    assert Params().replace(R_marker=9).replace(R_ad=30) == Params(R_ad=30, R_marker=9)
    assert Params(R_r=1).replace(R_r=None).replace(R_ad=30) == Params(R_ad=30)
    assert pickle.loads(pickle.dumps(Params())).replace(R_ad=30) == Params(R_ad=30)
    with pytest.raises(InputError, match="Did you mean 'R_ad'"):
        Params().replace(Rad=30)
