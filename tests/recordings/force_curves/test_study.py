"""Force curves of several recordings in each of several conditions."""

import pytest
import xarray as xr

from agmcore import InputError, fit_forces
from tests.recordings.force_curves.swarms import kinds_shown, moved, swarm


def three(first_seed=0, **law):
    return [swarm(**law, seconds=15, seed=first_seed + k) for k in range(3)]


def test_each_condition_has_its_own_verdict():
    forces = fit_forces({"light": three(push=2500), "dark": three()})
    assert [kinds_shown(forces.sel(condition=one)) for one in ("light", "dark")] == [
        ["repulsion"],
        [],
    ]
    assert forces.verdict.startswith("light: The insects repel")


def test_a_difference_is_found():
    forces = fit_forces({"light": three(push=2500), "dark": three()})
    assert forces.p_same < 0.05
    assert "The curves differ" in forces.verdict


def test_fewer_insects_are_no_difference():
    assert fit_forces({"many": three(push=2500), "few": three(3, push=2500, n=10)}).p_same > 0.05


def test_the_error_is_the_scatter_between_recordings():
    """The mean of 0, 0 and F is F/3, and so is its standard error."""
    band = fit_forces({"mixed": [*three()[:2], three(push=2500)[2]]}).isel(condition=0, distance=1)
    assert band.attraction_error.item() == pytest.approx(-band.attraction.item(), rel=0.2)
    assert band.degrees_of_freedom == 2


def test_recordings_are_pooled_in_the_units_of_the_first():
    *others, last = three(push=2500)
    in_metres = moved(last, last.position.values / 1000).assign_attrs(length_unit="m")
    found, plain = (fit_forces({"a": [*others, one]}) for one in (in_metres, last))
    xr.testing.assert_allclose(found, plain)


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        (lambda tracks: [], "'a' has 1 recording"),
        (lambda tracks: [tracks.assign_attrs(length_unit="px")], "another is 3D in px and s"),
        (lambda tracks: [tracks.sel(space=["x", "y"])], "another is 2D"),
        (
            lambda tracks: [tracks.isel(time=slice(50))],
            "Recording 2 of 'a': The tracks are too short",
        ),
    ],
)
def test_what_cannot_be_pooled_is_refused(second, cause):
    first, other, _ = three()
    with pytest.raises(InputError, match=cause):
        fit_forces({"a": [first, *second(other)]})
