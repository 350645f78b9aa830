"""Statistics of some individuals within their swarm, and of collective order."""

import itertools

import numpy as np
import pytest
import xarray as xr
from scipy.spatial.distance import cdist

import agmcore
from agmcore import InputError, Params, simulate, summarize
from agmcore.analysis import sums
from agmcore.analysis.order import shuffled
from tests.analysis import reference
from tests.analysis.tracks import as_arrays, as_run, gaussian, ragged

quietly = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # The reference's means of nothing


def of_subgroup(run, is_member, centre):
    """From their definitions. `is_member` is (frame, individual)."""
    _, x, v, a = as_arrays(run)
    x = reference.complete(x)
    v, a = reference.complete(v + 0 * x), reference.complete(a + 0 * x)
    r, u = reference.relative(x, centre), reference.relative(v, centre)
    radius = reference.length(r)
    core = is_member & (radius < np.nanmean(radius)) & np.isfinite(a[..., 0])
    distances = np.array([cdist(frame, frame) + np.diag([np.nan] * len(frame)) for frame in x])
    return {
        "R_s": np.nanmean(radius[is_member]),
        "K": -np.mean([np.polyfit(r[core][:, k], a[core][:, k], 1)[0] for k in range(3)]),
        "kinetic_energy": np.nanmean(reference.length(u)[is_member] ** 2) / 2,
        "d_nn": np.nanmean(np.nanmin(distances, axis=2)[is_member]),
        "m2_velocity": np.nanvar(v[is_member], axis=0),
        "samples": np.isfinite(x[is_member][:, 0]).sum(),
    }


@quietly
@pytest.mark.parametrize("centre", ["frame", "mean"])
@pytest.mark.parametrize("block", [50_000, 100])
def test_a_subgroup_keeps_the_swarms_centre_core_and_neighbours(centre, block, monkeypatch):
    monkeypatch.setattr(sums, "SAMPLES_PER_BLOCK", block)
    run = ragged()
    summary = summarize(run, centre=centre, individuals=[1, 4])
    is_member = np.isin(np.arange(9), [1, 4]) & np.ones((120, 1), bool)
    for name, expected in of_subgroup(run, is_member, centre).items():
        np.testing.assert_allclose(summary[name], expected, rtol=1e-10, err_msg=name)


@quietly
def test_in_a_recording_it_follows_tracks_from_slot_to_slot():
    track = np.random.default_rng(0).permuted(np.tile(10.0 + np.arange(9), (120, 1)), axis=1)
    run = ragged().assign(track=(("time", "individual"), track))

    @agmcore.statistic()
    def present(run):
        return run.position.notnull().all("space").sum()

    summary = summarize(run, individuals=[12, 17], statistics=[present])
    for name, expected in of_subgroup(run, np.isin(track, [12, 17]), "frame").items():
        np.testing.assert_allclose(summary[name], expected, rtol=1e-10, err_msg=name)
    assert summary.present == summary.samples
    named = run.assign(track=run.track - 10).assign_attrs(track_names="\n".join("abcdefghi"))
    assert summarize(named, individuals=["c", "h"]).R_s == summary.R_s
    with pytest.raises(InputError, match=r"individuals holds 0\. .* `track`: 10, 11"):
        summarize(run, individuals=[0, 12])


def test_everyone_is_the_whole_swarm():
    run = simulate(Params(6), 100)
    xr.testing.assert_identical(
        summarize(run, extra="all", individuals=range(6)), summarize(run, extra="all")
    )


def test_a_subgroup_has_its_own_motion():
    run = simulate(Params(6), 100)
    within = summarize(run, individuals=[2], extra="mean_squared_displacement")
    step = (run.position.diff("time").sel(individual=2) ** 2).sum("space").mean()
    assert within.mean_squared_displacement[1] == pytest.approx(float(step))


def test_identical_midges_do_not_look_like_another_sex():
    run = as_run(*gaussian(2000, 30), N=30)
    whole, two = summarize(run), summarize(run, individuals=[0, 1])
    assert two.kinetic_energy / whole.kinetic_energy == pytest.approx(1, abs=0.05)
    with pytest.warns(UserWarning, match="summarize the whole run with `individuals=`"):
        recentred = summarize(run.isel(individual=[0, 1]))
    assert recentred.kinetic_energy / whole.kinetic_energy == pytest.approx(0.5, abs=0.05)


def test_the_minority_is_the_subgroup_of_the_first_midges():
    run = simulate(Params(9, minority=2, minority_loudness=4), 200)
    whole, part = summarize(run, 40), summarize(run, 40, individuals=[0, 1])
    backwards = summarize(run.isel(individual=slice(None, None, -1)), 40)
    for name in ("R_s", "K", "kinetic_energy", "d_nn"):
        assert whole[f"{name}_minority"] == part[name]
        assert backwards[f"{name}_minority"] == pytest.approx(float(part[name]))
    assert "R_s_minority" not in summarize(simulate(Params(9), 20))


@pytest.mark.parametrize("individuals", [[], [9], "a", [True, False]])
def test_unknown_individuals_are_refused(individuals):
    with pytest.raises(InputError, match="Give some of those in `individual`: 0, 1"):
        summarize(ragged(), individuals=individuals)


def order(x, v, R_s):
    """The connected correlation and the susceptibility, by least squares on all seven modes."""
    pairs, frames = [], 0
    for position, velocity in zip(x, v, strict=True):
        present = np.isfinite(position + velocity).all(axis=1)
        position, velocity, n = position[present], velocity[present], present.sum()
        if n < 3:
            continue
        modes = [position, *(np.tile(e, (n, 1)) for e in np.eye(3))]
        modes = np.array([*modes, *(np.cross(e, position) for e in np.eye(3))]).reshape(7, -1).T
        rest = velocity.ravel() - modes @ np.linalg.lstsq(modes, velocity.ravel())[0]
        phi, frames = rest.reshape(n, 3) / np.sqrt(rest @ rest / n), frames + 1
        for i, j in itertools.permutations(range(n), 2):
            pairs.append((np.linalg.norm(position[i] - position[j]) / R_s, phi[i] @ phi[j], n))
    distance, product, n = np.transpose(pairs)
    within = [(product / n)[distance < edge].sum() / frames for edge in reference.RADII]
    return reference.binned_mean(distance, product, reference.RADII), max(within)


def swirling(frames, n):
    """Neighbours move alike, in a pattern that none of the seven modes can fit."""
    x, v, a = gaussian(frames, n)
    return x, 0.3 * v + np.sin(2 * x[..., [1, 2, 0]]), a


@quietly
def test_collective_order_equals_its_definition():
    x, v, a = swirling(40, 25)
    for values in (x, v):
        values[np.random.default_rng(values.size).random((40, 25)) < 0.1] = np.nan
    x[3, 2:] = np.nan
    summary = summarize(as_run(x, v, a), extra="susceptibility")
    v = v + 0 * x
    correlation, susceptibility = order(x, v, float(summary.R_s))
    np.testing.assert_allclose(summary.connected_correlation, correlation, rtol=1e-8)
    assert summary.susceptibility == pytest.approx(susceptibility) and susceptibility > 0.3
    zero = summary.correlation_length / summary.R_s
    closer = summary.connected_correlation.where(summary.scaled_distance < zero)
    assert closer.min() > 0
    assert summary.connected_correlation.interp(scaled_distance=zero) == pytest.approx(0, abs=1e-12)

    mixed = shuffled(v.swapaxes(1, 2).copy(), np.arange(40)).swapaxes(1, 2)
    np.testing.assert_array_equal(np.sort(mixed, axis=1), np.sort(v, axis=1))
    assert np.array_equal(np.isnan(mixed), np.isnan(v)) and np.nanmean(mixed == v) < 0.1
    baseline = order(x, mixed, float(summary.R_s))[1]
    assert summary.susceptibility_shuffled == pytest.approx(baseline) and baseline < 0.05


def test_translation_rotation_and_dilation_are_no_order():
    x, v, a = swirling(30, 20)
    rigid = [3, 0, 1] + np.cross([0.5, -2, 1], x) + 0.7 * x
    plain, moved, only = (
        summarize(as_run(x, w, a), extra="susceptibility") for w in (v, v + rigid, rigid)
    )
    assert moved.susceptibility == pytest.approx(float(plain.susceptibility))
    assert only.susceptibility.isnull() and only.correlation_length.isnull()


def test_independent_midges_have_the_susceptibility_of_their_shuffle():
    summaries = [summarize(as_run(*gaussian(60, 20, k)), extra="susceptibility") for k in range(40)]
    excess = np.array([one.susceptibility - one.susceptibility_shuffled for one in summaries])
    assert abs(excess.mean()) < 3 * excess.std(ddof=1) / 40**0.5 < 0.01


def test_a_subgroup_that_flies_together_is_seen_to():
    x, v, a = gaussian(300, 24)

    def correlation():
        part = summarize(as_run(x, v, a), extra="susceptibility", individuals=range(4))
        return float(part.connected_correlation.sel(scaled_distance=slice(0.5, 2)).mean())

    assert abs(correlation()) < 0.1
    v[:, :4, 0] += 5
    assert correlation() > 1
