"""A truncated, altered or missing file is never read as data."""

import json
import shutil

import numpy as np
import pytest
import xarray as xr

import agmcore
from agmcore.errors import DamageError, StoreError
from agmcore.store import zarr_format
from agmcore.store.archives import load_arrays, save_arrays
from agmcore.store.datasets import open_dataset
from agmcore.store.records import Records
from tests.project import assert_same_bits

ONE_RUN = {"grid": {"N": 3, "v_max": 1}, "replicates": 1}


def flipped(content, position):
    return content[:position] + bytes([content[position] ^ 4]) + content[position + 1 :]


def each_damage(path, rng):
    """Damage the file in one way after another, and mend it at the end."""
    content = path.read_bytes()
    flips = [flipped(content, position) for position in rng.integers(len(content), size=6)]
    for damaged in (content[:-1], content[: len(content) // 2], b"", bytes(len(content)), *flips):
        if damaged != content:
            path.write_bytes(damaged)
            yield
    path.unlink()
    yield
    path.write_bytes(content)


def test_any_damage_to_any_file_of_a_trajectory(project, sweep, monkeypatch):
    monkeypatch.setattr(zarr_format, "TARGET_CHUNK_BYTES", 200)
    sweep(**ONE_RUN)
    sound = agmcore.open_trajectory("results").load()
    assert agmcore.open_trajectory("results").position.data.numblocks[0] == 5
    rng = np.random.default_rng(0)
    for path in sorted(p for p in project.plan.store.runs.rglob("*") if p.is_file()):
        for _ in each_damage(path, rng):
            with pytest.raises(StoreError):
                agmcore.open_trajectory("results").load()
    xr.testing.assert_identical(agmcore.open_trajectory("results").load(), sound)


def test_damage_after_opening(project, sweep):
    sweep(**ONE_RUN)
    run = agmcore.open_trajectory("results")
    next(project.results.glob("runs/*/*/position/c.*")).unlink()
    with pytest.raises(DamageError, match="is missing"):
        agmcore.summarize(run)


def test_statistics_are_sound_or_refused(tmp_path):
    path, values = tmp_path / "statistics.npz", {"K": np.arange(5.0)}
    save_arrays(path, values)
    content, refused = path.read_bytes(), 0
    for position in range(len(content)):
        path.write_bytes(flipped(content, position))
        try:
            np.testing.assert_equal(load_arrays(path), values)  # such as a date in the archive
        except DamageError:
            refused += 1
    assert refused > len(content) / 2


def test_a_missing_chunk_of_the_summary(project, sweep):
    sweep()
    (chunk,) = project.results.glob("summary.zarr/K/c*")
    chunk.unlink()
    with pytest.raises(DamageError, match="is missing"):
        open_dataset(project.results / "summary.zarr")


@pytest.mark.parametrize("name", ["summary.csv", "summary.nc"])
def test_verify_finds_a_copy_of_the_summary_cut_short(project, sweep, agm, name):
    sweep(**ONE_RUN)
    copy = project.results / name
    copy.write_bytes(copy.read_bytes()[:-20])
    assert f"{name} is damaged" in agm("verify", "--set-aside", status=1)
    assert not copy.exists()


def test_verify_finds_damage_and_sets_it_aside_for_recomputing(project, sweep, agm):
    sound, plan = sweep(), project.plan
    before = project.finished_runs()
    assert "0 damaged" in agm("verify")
    altered, swapped, source = map(plan.run_id, range(3))
    shard = plan.store.trajectory(altered) / "velocity/c.0.0.0"
    shard.write_bytes(flipped(shard.read_bytes(), 100))
    shutil.copytree(*map(plan.store.trajectory, (source, swapped)), dirs_exist_ok=True)
    pack = Records(plan.store.analyses / plan.analysis_id).find(plan.run_id(7)).path
    pack.write_bytes(pack.read_bytes()[:-1])

    assert "agm verify --set-aside" in agm("reduce", status=1)
    output = agm("verify", status=1)
    assert "3 damaged" in output and all(run in output for run in (altered, swapped, pack.name))
    agm("verify", "--set-aside", status=1)
    assert_same_bits(sweep(), sound)
    assert {run for run, _ in project.finished_runs().items() - before.items()} == {
        altered,
        swapped,
    }
    assert "0 damaged" in agm("verify")


@pytest.mark.parametrize(
    "name", ["format.json", "runs/*/*/manifest.json", "summary.zarr/manifest.json"]
)
def test_a_newer_format_is_refused(project, sweep, agm, name):
    sweep(**ONE_RUN)
    (path,) = project.results.glob(name)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 4}))
    with pytest.raises(StoreError, match=r"has format version 4.*Upgrade agmcore"):
        agmcore.open_trajectory("results")
    assert "Upgrade agmcore" in agm("verify", "--set-aside", status=1)
    assert path.exists()


def test_a_dataset_that_is_open_never_shows_the_numbers_of_the_next_sweep(project, sweep):
    sweep()
    means = agmcore.open_dataset("results/ensemble.zarr")
    sweep(grid={"C": 20})
    with pytest.raises(StoreError, match="has been replaced or damaged since it was opened"):
        means.K.load()


def test_verify_finds_the_ensemble_of_another_sweep(project, sweep, agm):
    sweep(results="other", grid={"C": 20})
    sweep(results="results", grid={"C": 5})
    shutil.rmtree("results/ensemble.zarr")
    shutil.copytree("other/ensemble.zarr", "results/ensemble.zarr")
    assert "results/ensemble.zarr" in agm("verify", status=1)
    with pytest.raises(StoreError, match="has been changed since"):
        sweep()


@pytest.mark.parametrize("name", ["summary.nc", "summary.zarr", "ensemble.zarr"])
def test_results_can_be_masked_and_saved_again(project, sweep, name):
    sweep()
    opened = (xr.open_dataset if name == "summary.nc" else agmcore.open_dataset)(f"results/{name}")
    with opened:
        assert opened.where(opened.N > 3).K.count() == opened.K.size / 2
        opened.to_netcdf("again.nc", engine="h5netcdf")
        xr.testing.assert_equal(xr.load_dataset("again.nc"), opened)
