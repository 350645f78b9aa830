"""One recording's statistics and intervals, and many recordings against their size."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from agmcore import summarize, theory
from agmcore.analysis.dimensionless import MEASURES, dimensionless
from agmcore.recordings import references
from agmcore.recordings.jobs import RecordingJob
from agmcore.recordings.scaling import binned, in_common_units, slopes
from agmcore.recordings.statistics import collect, measure, summarize_with_errors, tracks_of
from agmcore.recordings.tables import table_1
from agmcore.tracks import write_tracks
from tests.recordings.swarms import SPRINGS, record, trapped


def measured(path, name="swarm", **options):
    job = RecordingJob(name, str(path), options, "frame", 4, 0, "")
    return measure(job, tracks_of(job))


def test_the_values_are_those_of_summarize():
    run = trapped()
    summary = summarize(run)
    xr.testing.assert_equal(summarize_with_errors(run).reset_coords()[list(summary)], summary)


def test_intervals_cover_the_truth_despite_memory():
    n, trials = 8, 30
    shrink = (n - 1) / n  # of a variance, about each frame's centre
    truth = {
        "R_s": stats.maxwell.mean() * shrink**0.5,
        "kinetic_energy": 1.5 * shrink,
        "K": SPRINGS.mean(),
        "virial_ratio": SPRINGS.mean(),
        "stiffness": SPRINGS.mean() * 8 / (3 * np.pi),
    }
    scores, covered, doubted = [], 0, 0
    for seed in range(trials):
        found = summarize_with_errors(trapped(seed, n=n, memory=0.6), windows=1)
        doubted += found.R_s_error.isnull().item()
        for name, value in truth.items() if found.R_s_error > 0 else ():
            low, high = found[f"{name}_interval"].values
            covered += low < value < high
            scores.append((found[name].item() - value) / found[f"{name}_error"].item())
    assert covered >= 0.88 * len(scores)
    assert 0.6 < np.std(scores) < 1.2
    assert doubted <= 0.3 * trials


def test_a_bin_that_one_block_fills_has_no_error():
    run = trapped()
    run.position.values[5, :, 0] = [6.2, 0, 0]
    found = summarize_with_errors(run)
    rare = found.radial_acceleration.dropna("scaled_radius").scaled_radius[-1]
    assert rare > 3
    assert found.radial_acceleration_error.sel(scaled_radius=rare).isnull()


@pytest.mark.parametrize(
    ("run", "doubt"),
    [
        (trapped(frames=15), "crossing times, and they need 30"),
        (trapped(n=3), "fewer than 5 individuals"),
        (trapped(memory=0.99), "for too long"),
        (trapped().pipe(lambda r: r.assign(velocity=r.velocity * (1 + r.time / 99))), "not steady"),
    ],
)
def test_doubts_are_noted(run, doubt):
    assert doubt in summarize_with_errors(run).notes
    assert doubt not in summarize_with_errors(trapped()).notes


@pytest.mark.parametrize("run", [trapped(frames=15), trapped(n=3), trapped(memory=0.99)])
def test_intervals_that_would_be_too_narrow_are_withheld(run):
    found = summarize_with_errors(run)
    assert found.R_s.notnull() and found.stiffness_error.notnull()  # The ranking needs that.
    for name in ("R_s_error", "R_s_interval", "K_interval", "stiffness_interval"):
        assert found[name].isnull().all()


def test_individuals_that_keep_their_own_orbits_get_no_intervals():
    """The swarm's size shows no memory, but another draw of orbits would give another size."""
    orbits = xr.DataArray(np.linspace(0.3, 2, 8), dims="individual")
    run = trapped().pipe(lambda run: run.assign(position=run.position * orbits))
    assert "for too long" in summarize_with_errors(run).notes


def test_planar_and_solid_recordings_share_a_dataset_but_no_bins(tmp_path):
    path = record(tmp_path / "a.csv")
    flat = [measured(path, f"flat {k}", dimensions=2) for k in range(2)]
    both = collect([measured(path), *flat])
    np.testing.assert_allclose(both.K, [SPRINGS.mean(), 2.5, 2.5], rtol=0.02)
    assert both.K_axis.sel(space="z").isnull().values.tolist() == [False, True, True]
    assert in_common_units(both).recording.values.tolist() == ["flat 0", "flat 1"]


def test_a_pause_changes_no_error():
    run = trapped()
    paused = run.assign_coords(time=run.time + 1e4 * (run.time >= 30))
    assert summarize_with_errors(paused).K_error == summarize_with_errors(run).K_error


def test_measures_ignore_the_units():
    run = trapped()
    powers = {"position": 0, "velocity": 1, "acceleration": 2}
    scaled = run.assign({name: run[name] * 7 * 0.3**power for name, power in powers.items()})
    xr.testing.assert_allclose(
        *(dimensionless(summarize(r))[list(MEASURES)] for r in (run, scaled))
    )


def test_physical_units_become_mm_and_s(tmp_path):
    run = trapped(length_unit="cm", time_unit="ms")
    write_tracks(run, tmp_path / "a.csv")
    found, plain = measured(tmp_path / "a.csv"), summarize_with_errors(run)
    for name, factor, units in (("R_s", 10, "mm"), ("K", 1e6, "s-2"), ("pressure", 1e8, "mm2 s-2")):
        for variable in (name, f"{name}_error"):
            assert found[variable].item() == pytest.approx(factor * plain[variable].item())
            assert found[variable].units == units
    assert found.t_stop == pytest.approx(0.119)


def test_unlike_units_are_never_pooled(tmp_path):
    lengths = ["unknown", "unknown", "unknown", "px", "m", "mm"]
    paths = [record(tmp_path / f"{k}.csv", length_unit=unit) for k, unit in enumerate(lengths)]
    recordings = collect([measured(path, str(k)) for k, path in enumerate(paths)])
    assert (recordings.R_s.units, recordings.K.units) == ("mixed", "s-2")
    assert recordings.length_unit.values.tolist() == [*lengths[:4], "mm", "mm"]
    assert in_common_units(recordings).recording.values.tolist() == ["4", "5"]


def test_bins_and_slopes_of_many_recordings(tmp_path):
    sizes = [5, 1, 9, 3, 7, 2, 8, 4, 6]
    paths = [record(tmp_path / f"{k}.csv", seed=k, size=k, frames=60) for k in sizes]
    group = in_common_units(collect([measured(path, path) for path in paths]))
    by_size = group.sortby("R_s").K_axis.sel(space="y").values.reshape(3, 3)
    np.testing.assert_allclose(binned(group).K1, by_size.mean(axis=1))
    np.testing.assert_allclose(binned(group)["K1 error"], stats.sem(by_size, axis=1))

    table = table_1(group)
    assert list(table)[:7] == [
        *["R_s (mm)", "K1 (s-2)", "K2 (s-2)", "K3 (s-2)", "I1/I2", "I1/I3"],
        "recordings",
    ]
    expected = np.mean(1 / np.arange(1, 10).reshape(3, 3), axis=1)[:, None] * [3, 2, 1]
    np.testing.assert_allclose(table.iloc[:, 1:4], expected, rtol=0.02)

    found = slopes(group).loc["K1"]
    fit = stats.linregress(np.log(group.R_s), np.log(group.K_axis.sel(space="y")))
    assert found.slope == pytest.approx(fit.slope)
    assert found.high - found.slope == pytest.approx(stats.t.ppf(0.975, 7) * fit.stderr)
    assert found.low < -1 < found.high


def test_references_against_closed_forms():
    ideal = references.expected(np.array(40))
    assert ideal["stiffness"]["Newtonian ball"] == pytest.approx(15 / 16)
    assert ideal["stiffness"]["adapted ball"] == pytest.approx(3 / 16 / 0.295670, rel=1e-5)
    random = summarize(trapped(n=40, frames=2000)).polarisation.item()
    assert ideal["alignment"]["random headings"] == pytest.approx(random, rel=0.03)
    r = np.linspace(0, theory.ball_radius(1), 2001)
    virial = np.average(r * references.adapted_ball_profile(r), weights=r**2)
    assert virial == pytest.approx(-1, rel=2e-3)
    lowest = (15.83 + 14.72 + 11.80) / 3 * 4.322**2 / (2 * 342)
    assert references.published_ranges()["stiffness"][0] == pytest.approx(lowest)


def test_the_mosquitoes_and_midges_share_a_dataset(shared):
    midges = measured(shared / "data" / "sinhuber2019_Ob4_excerpt.txt", "midges")
    mosquitoes = measured(shared / "data" / "anopheles_tracks.csv", "mosquitoes")
    both = collect([midges, mosquitoes])
    assert both.frames.values.tolist() == [502, 3966]
    assert both.R_s.sel(recording="midges") == pytest.approx(96.1915, abs=1e-4)
    assert both.length_unit.values.tolist() == ["mm", "unknown"]
