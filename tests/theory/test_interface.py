"""Broadcasting, refusals, and the published values."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from agmcore import theory
from agmcore.errors import InputError

EXAMPLE = {
    **{"r": 0.5, "z": 0.5, "R": 2, "L": 3, "R_s": 2, "sigma": 2, "a": 3, "b": 2, "c": 1, "p": 2},
    **{"eta_1": 1.2, "eta_2": 1.7, "density": 5, "N": 7, "C": 3, "R_ad": 2},
    **{"energy": 0.5, "beta": 0.1, "background": 0.7},
}


@pytest.mark.parametrize("name", sorted(set(theory.__all__) - {"published"}))
def test_every_argument_broadcasts_by_name_and_keeps_nan(name):
    function = getattr(theory, name)
    names = function.__wrapped__.__annotations__.keys() & EXAMPLE.keys()
    plain = {key: EXAMPLE[key] for key in names}
    results = function(
        **{
            key: xr.DataArray([np.nan, value], dims=f"{key}_axis", attrs={"units": "mm"})
            for key, value in plain.items()
        }
    )
    expected = np.atleast_1d(function(**plain))
    for result, value in zip(results if len(expected) > 1 else [results], expected, strict=True):
        assert set(result.dims) == {f"{key}_axis" for key in names}
        assert_allclose(result.values.flat[-1], value)
        assert result.count() == 1
        assert "units" not in result.attrs


def test_lazy_arrays_stay_lazy_and_keep_their_coordinates():
    R = xr.DataArray([1.0, 2.0], coords={"N": ("N", [3, 5], {"long_name": "midges"})}).chunk(N=1)
    potential = theory.ball_potential(R, density=5, C=1, R_ad=0)
    assert potential.chunks
    assert potential.N.long_name == "midges"
    assert_allclose(potential, [-4 * np.pi, -16 * np.pi])


@pytest.mark.parametrize("ratios", [(0.9, 1.5), (1.5, 1.2), (2, 2), (1.5, 4), ([1.1, 3], 3)])
def test_impossible_inertia_ratios(ratios):
    for function in (theory.semi_axes, theory.spring_ratios):
        with pytest.raises(InputError, match="No solid body"):
            function(*ratios)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"R": [1, -2]}, "R holds -2"),
        ({"R": np.inf}, "R holds inf"),
        ({"C": -1}, "C holds -1"),
        ({"density": "dense"}, "density is 'dense'"),
        ({"R_ad": 0, "fully_adapted": True}, "no fully adapted limit"),
    ],
)
def test_bad_arguments(change, message):
    with pytest.raises(InputError, match=message):
        theory.ball_spring(**{"R": 1, "density": 1, "C": 1, "R_ad": 1, **change})


@pytest.mark.parametrize("function", [theory.closest_approach, theory.closest_approach_estimate])
@pytest.mark.parametrize("C", [0, 1])
def test_energy_without_an_orbit(function, C):
    with pytest.raises(InputError, match="energy = -5 lies below"):
        function([1, -5], 0.1, C=C, R_ad=1)


def test_published_values():
    paper = theory.published()
    assert_allclose(paper.K_slope, [-1.061, -1.046, -1.272], atol=5e-4)
    assert_allclose(
        2 * (paper.minus_half_potential - paper.kinetic_energy) / 3, paper.pressure, 0.01
    )
    assert all({"units", "long_name"} <= v.attrs.keys() for v in paper.data_vars.values())
    assert "Gorbonos" in paper.source


def test_table_1_through_the_ellipsoid_model():
    paper = theory.published()
    model = theory.spring_ratios(paper.eta_1, paper.eta_2)
    measured = [paper.K.sel(principal=1) / paper.K.sel(principal=k) for k in (2, 3)]
    assert_allclose([ratio[0] for ratio in model], [1.870, 2.339], atol=5e-4)
    assert_allclose([ratio[0] for ratio in measured], [1.075, 1.342], atol=5e-4)
    assert (model[0] > measured[0]).all()
