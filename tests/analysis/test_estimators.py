"""Every estimator against the plain reference, and the symmetries that they must have."""

import numpy as np
import pytest
import xarray as xr
from scipy.spatial.transform import Rotation

from agmcore import Params, simulate, summarize
from agmcore.analysis import sums
from agmcore.analysis.estimators import VARIABLES
from agmcore.analysis.statistics import CENTRES
from tests.analysis import reference
from tests.analysis.tracks import as_arrays, as_run, ragged

WHOLE = {name for name, variable in VARIABLES.items() if variable.is_of_window}
SERIES = {name for name, variable in VARIABLES.items() if variable.is_series}
OCTAVES = {name for name, variable in VARIABLES.items() if variable.is_of_octaves}

each_centre = pytest.mark.parametrize("centre", CENTRES)


@pytest.fixture(params=[30, 100, 10**6])
def any_block_size(request, monkeypatch):
    monkeypatch.setattr(sums, "SAMPLES_PER_BLOCK", request.param)


def assert_close(found, expected, name, rtol=1e-9):
    scale = np.nan_to_num(np.abs(expected)).max()
    np.testing.assert_allclose(found, expected, rtol, rtol * scale, err_msg=name)


def assert_matches(summary, expected):
    assert expected.keys() == WHOLE, "Every variable needs a reference."
    for name, values in expected.items():
        assert_close(summary[name], values, name)


@each_centre
@pytest.mark.usefixtures("any_block_size")
def test_tracks_with_gaps(centre):
    run = ragged()
    assert_matches(summarize(run, centre=centre), reference.statistics(*as_arrays(run), centre))


@each_centre
@pytest.mark.parametrize("seed", range(1, 6))
def test_a_window_includes_both_its_ends(centre, seed):
    run = ragged(n=4 + 3 * seed, seed=seed)
    t_start, t_stop = run.time.values[[5 * seed, -7 * seed]]
    summary = summarize(run, t_start, t_stop, centre)
    inside = run.sel(time=slice(t_start, t_stop))
    assert_matches(summary, reference.statistics(*as_arrays(inside), centre))
    assert (summary.t_start, summary.t_stop, summary.centre) == (t_start, t_stop, centre)


@each_centre
@pytest.mark.parametrize("precision", ["double", "single"])
def test_a_simulation_with_its_cap_and_marker(centre, precision):
    run = simulate(Params(12, v_max=0.5, R_marker=7), 200, precision=precision)
    expected = reference.statistics(*as_arrays(run), centre, v_max=0.5, R_marker=7)
    assert min(expected["capped_fraction"], expected["wall_fraction"]) > 0
    assert_matches(summarize(run, centre=centre), expected)


@each_centre
@pytest.mark.usefixtures("any_block_size")
def test_series_cover_the_whole_run_whatever_the_window(centre):
    run = ragged()
    summary = summarize(run, t_start=180, centre=centre, windows=5)
    edges = np.linspace(*run.time.values[[0, -1]], 6)
    np.testing.assert_allclose(summary.time, (edges[:-1] + edges[1:]) / 2)
    for k in range(5):
        part = run.sel(time=slice(*edges[k : k + 2]))
        expected = reference.statistics(*as_arrays(part), centre)
        for name in SERIES:
            assert_close(summary[name][k], expected[name.removesuffix("_series")], name)


@each_centre
@pytest.mark.usefixtures("any_block_size")
def test_each_half_of_the_window_is_analysed_by_itself(centre):
    summary, window = summarize(ragged(), 130, centre=centre), ragged().sel(time=slice(130, None))
    is_late = window.time >= window.time[[0, -1]].mean()
    for k, half in enumerate([~is_late, is_late]):
        expected = reference.statistics(*as_arrays(window.sel(time=half)), centre)
        for name in VARIABLES.keys() - WHOLE - SERIES - OCTAVES:
            assert_close(summary[name][k], expected[name.removesuffix("_halves")], name)


@each_centre
@pytest.mark.usefixtures("any_block_size")
def test_each_octave_is_analysed_by_itself_whatever_the_window(centre):
    run = ragged()
    summary, age = summarize(run, 180, centre=centre), run.time - run.time[0]
    for end in (1, 1 / 2, 1 / 4, 1 / 8):
        part = run.sel(time=(end / 2 < age / age[-1]) & (age / age[-1] <= end))
        expected = reference.statistics(*as_arrays(part), centre)
        for name in OCTAVES:
            found = summary[name].sel(run_share=end)
            assert_close(found, expected[name.removesuffix("_octaves")], name)


def test_a_frame_on_the_boundary_of_a_series_belongs_to_the_later_window():
    x = np.arange(31)[:, None, None] * np.array([[1, 0, 0], [-1, 0, 0]])
    run = as_run(x, x, x, np.arange(31) * 0.1)
    expected = [*range(1, 27, 3), 28.5]
    np.testing.assert_allclose(summarize(run, windows=10).R_s_series, expected)


@each_centre
def test_order_of_individuals_and_of_dimensions_does_not_matter(centre):
    run = ragged()
    shuffled = run.isel(individual=np.random.default_rng(0).permutation(9)).transpose()
    xr.testing.assert_allclose(summarize(shuffled, centre=centre), summarize(run, centre=centre))


def test_lazy_tracks_give_the_same_bits():
    xr.testing.assert_identical(summarize(ragged().chunk(time=50)), summarize(ragged()))


@each_centre
def test_a_distant_origin_costs_no_accuracy(centre):
    run = ragged()
    far = summarize(run.assign(position=run.position + 1e6), centre=centre)
    xr.testing.assert_allclose(far, summarize(run, centre=centre), rtol=1e-7)


@each_centre
def test_scalars_ignore_a_rotation_and_tensors_follow_it(centre):
    turn = Rotation.random(rng=0).as_matrix()
    t, *vectors = as_arrays(ragged())
    before = summarize(ragged(), centre=centre)
    after = summarize(as_run(*(values @ turn.T for values in vectors), t), centre=centre)
    for name in WHOLE - {"K"}:  # K is a mean of slopes along the axes.
        if "space_2" in before[name].dims:
            assert_close(after[name], turn @ before[name].values @ turn.T, name)
        elif "space" not in before[name].dims:
            assert_close(after[name], before[name].values, name)


@pytest.mark.parametrize(("length", "time"), [(1e-6, 7), (1e3, 1e-4)])
def test_each_variable_scales_as_its_units_say(length, time):
    t, x, v, a = as_arrays(ragged())
    before = summarize(ragged())
    after = summarize(as_run(x * length, v * length / time, a * length / time**2, t * time))
    for name, variable in VARIABLES.items():
        factor = length ** variable.powers[0] * time ** variable.powers[1]
        assert_close(after[name], factor * before[name].values, name, rtol=1e-7)


def test_labels_are_in_the_units_of_the_tracks():
    summary = summarize(ragged().assign_attrs(length_unit="mm", time_unit="s"))
    units = [summary[name].units for name in ("R_s", "K", "pressure", "drift", "time")]
    assert units == ["mm", "s-2", "mm2 s-2", "1", "s"]
    assert all(summary[name].long_name for name in summary.variables)
    assert summarize(ragged()).K.units == "unknown"


def test_bins_are_labelled_by_their_centres():
    summary = summarize(ragged())
    for dim, edges in {
        "score": reference.SCORES,
        "scaled_speed": reference.SPEEDS,
        "scaled_position": reference.POSITIONS,
        "scaled_radius": reference.RADII,
    }.items():
        np.testing.assert_allclose(summary[dim], (edges[:-1] + edges[1:]) / 2)


def test_a_planar_swarm_fills_the_same_bin_whatever_its_size():
    t, x, v, a = as_arrays(ragged())
    for size in np.linspace(1, 2, 20):
        summary = summarize(as_run(x * [size, size, 0], v, a, t))
        assert summary.position_pdf.sel(space="z").idxmax() == 0.1
