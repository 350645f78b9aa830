"""Short runs share tasks and files, and lose nothing by it."""

import numpy as np
import pytest

from agmcore.errors import ClusterError, DamageError
from agmcore.store.records import Records, places_in, wait_for_records
from agmcore.sweep import run as run_module
from agmcore.sweep.run import complete
from agmcore.sweep.status import StoreStatus
from agmcore.workers.backlog import Stopped
from tests.project import assert_same_bits


def record(value):
    return {"K": np.array(float(value)), "profile": np.full((2, 3), float(value))}


def test_any_damage_to_a_pack_is_found(tmp_path):
    Records(tmp_path).save({"aa": record(1), "bb": record(2)})
    (path,) = Records(tmp_path).files()
    content = path.read_bytes()
    for k in range(len(content)):
        for damaged in (content[:k], content[:k] + bytes([content[k] ^ 4]) + content[k + 1 :]):
            path.write_bytes(damaged)
            with pytest.raises(DamageError):
                [place.load() for place in places_in(path).values()]


def test_records_that_appear_late_are_awaited_but_not_for_ever(tmp_path, monkeypatch):
    records = Records(tmp_path)

    def have_appeared():
        records.refresh()
        found = records.find("aa")
        Records(tmp_path).save({"aa": record(1), "bb": record(2)})  # as by another node
        return bool(found)

    wait_for_records(have_appeared, "a batch", tmp_path)
    assert records.find("aa").load()["K"] == 1
    monkeypatch.setattr("agmcore.store.records.SECONDS_TO_APPEAR", -1)
    with pytest.raises(ClusterError, match="Check that all nodes share that folder"):
        wait_for_records(lambda: False, "a batch", tmp_path)


def test_the_latest_record_counts(tmp_path):
    for value, runs in enumerate([["aa", "bb"], ["aa"], ["aa", "cc"], ["cc", "aa"], ["aa"]]):
        Records(tmp_path).save(dict.fromkeys(runs, record(value)))
        np.testing.assert_equal(Records(tmp_path).find("aa").load(), record(value))
    assert Records(tmp_path).find("bb").load()["K"] == 0 and not Records(tmp_path).find("dd")


@pytest.mark.parametrize("centre", ["frame", "mean"])
def test_runs_in_a_batch_have_the_bits_of_runs_alone(project, sweep, centre, monkeypatch):
    monkeypatch.setattr(run_module, "SECONDS_UNSAVED", 1e9)  # Compiling must not split a pack.
    project.configure(replicates=4)
    grid = {"N": [1, 2, 5, 40], "R_marker": [5, 15], "v_max": [0.3, 1]}
    analysis = {"centre": centre, "extra": "all", "max_step_error": "inf"}
    together = sweep(grid=grid, analysis=analysis, keep_trajectories="none")
    assert len(list(project.results.glob("statistics/*/*"))) == 4
    assert_same_bits(sweep(results="alone", checkpoint_seconds=1e-9), together)
    assert len(list(project.results.glob("statistics/*/*"))) == 64


def test_a_batch_saves_what_it_has_finished(project, monkeypatch):
    project.configure(grid={"N": 3, "v_max": 1}, replicates=9, keep_trajectories="none")
    (task,) = project.tasks()
    answers = iter([False] * 3 + [True] * 2)
    with pytest.raises(Stopped):
        complete(task, lambda: next(answers))
    assert len(StoreStatus(project.plan).missing_runs) == 5

    def killed(*_):
        raise KeyboardInterrupt

    # With no warning, as much is kept as was finished a few seconds before.
    monkeypatch.setattr(run_module, "SECONDS_UNSAVED", 0)
    with pytest.raises(KeyboardInterrupt):
        complete(*project.tasks(), killed)
    assert len(StoreStatus(project.plan).missing_runs) == 4


@pytest.mark.slow
def test_clean_takes_unused_runs_out_of_a_pack(project, sweep, agm):
    whole = sweep(keep_trajectories="none", replicates=5)
    fewer = sweep(replicates=2)
    assert "(6 runs of it)" in agm("clean", "--delete")
    assert agm("simulate") == "" and "0 damaged" in agm("verify")
    assert_same_bits(sweep(), fewer)
    assert "to simulate   12" in agm("plan", "--config", "replicates=5")
    assert_same_bits(sweep(replicates=5), whole)
