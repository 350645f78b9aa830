"""Sweeps from Python: their numbers, their workers, and the store that they share."""

import asyncio
import logging
import signal
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
import xarray as xr
from distributed import Client
from scipy import stats

import agmcore
from agmcore import run_sweep
from agmcore.errors import AgmError, ClusterError, InputError
from agmcore.store.manifest import Manifest
from agmcore.sweep import costs
from tests.project import INTERRUPTIBLE, TINY, Project, assert_same_bits, wait_until
from tests.workflow.probes import assert_closed_to_strangers, interrupt

SHORT = {"simulation": {"t_end": 40, "dt": 0.1}, "analysis": {"t_start": 10}}


@agmcore.pair_law(n=2.0)
def power_law(r, n):
    return (r + 0.5) ** -n, r**-n


@agmcore.external_force(weight=0.0)
def gravity(x, y, z, vx, vy, vz, t, weight):
    return 0.0, 0.0, -weight


@agmcore.statistic(length=1)
def height(run):
    return run.position.sel(space="z").mean()


OWN = SHORT | {
    "grid": {"N": np.array([3, 5]), "interaction": power_law, "n": [1.5, 2.5], "weight": 0.01},
    "extensions": [gravity, height],
    "replicates": 3,
}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def on_one_core(tmp_path_factory):
    return run_sweep(OWN, results=tmp_path_factory.mktemp("one_core"), cores=1)


def test_it_gives_what_a_loop_written_by_hand_does(on_one_core):
    assert on_one_core.K.dims == ("N", "n") and on_one_core.height.units == "L"
    params = agmcore.Params(N=5, interaction=power_law, n=1.5, forces=[gravity], weight=0.01)
    runs = [agmcore.simulate(params, t_end=40, dt=0.1, replicate=k) for k in range(3)]
    summaries = [agmcore.summarize(run, t_start=10, statistics=[height]) for run in runs]
    point = on_one_core.sel(N=5, n=1.5)
    for name in ("K", "height"):
        values = [float(summary[name]) for summary in summaries]
        # A sweep analyses its frames in single precision.
        assert point[name] == pytest.approx(np.mean(values), rel=1e-5)
        assert point[f"{name}_error"] == pytest.approx(stats.sem(values), rel=1e-4)


def state_of_python():
    names = ("", "asyncio", "tornado", "tornado.application", "distributed")
    loggers = [logging.getLogger(name) for name in names]
    return (
        [(logger.level, logger.propagate, logger.disabled) for logger in loggers],
        logging.root.manager.disable,
        [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)],
        {child.pid for child in psutil.Process().children(recursive=True)},
    )


def test_two_cores_in_a_running_event_loop_give_the_same_and_leave_nothing(
    on_one_core, monkeypatch, capsys
):
    monkeypatch.setattr(costs, "SECONDS_TO_START_WORKER", 1e-6)

    async def cell():
        before = state_of_python()
        means = run_sweep(OWN, cores=2)
        assert state_of_python() == before
        return means

    assert_same_bits(numbers(asyncio.run(cell())), numbers(on_one_core))
    assert "on 2 workers" in capsys.readouterr().out


def numbers(means):
    return means.drop_vars(["steadiness", "limit"])


def test_the_callers_client_does_the_work_and_stays_open(on_one_core):
    with Client(n_workers=1, dashboard_address="127.0.0.1:0") as client:  # as users make it
        assert_same_bits(numbers(run_sweep(OWN, results="beside")), numbers(on_one_core))
        assert not any(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
        assert_same_bits(numbers(run_sweep(OWN, client=client)), numbers(on_one_core))
        assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
        assert client.submit(abs, -1).result() == 1
    with pytest.raises(ClusterError, match="Give an open"):
        run_sweep(OWN, client=client, seed=1)


def test_a_call_gets_its_own_numbers_if_a_rival_publishes_right_after_it(monkeypatch):
    def K(C, results="results"):
        return run_sweep(SHORT, grid={"N": 3, "C": C}, results=results, cores=1).K.item()

    def rival(manifest):
        monkeypatch.setattr(Manifest, "remove_outdated", remove_outdated)
        K(20)

    alone, remove_outdated = K(5, "alone"), Manifest.remove_outdated
    monkeypatch.setattr(Manifest, "remove_outdated", rival)
    assert K(5) == alone and agmcore.open_dataset("results/ensemble.zarr").C == 20
    assert K(5) == alone != K(20)


@pytest.mark.parametrize(
    "keys", [{}, {"keep_trajectories": "none"}, {"checkpoint_seconds": 1e-9}], ids=str
)
def test_a_statistic_that_reads_a_file_is_computed_afresh(keys):
    @agmcore.statistic(length=0)
    def factor(run):
        return np.loadtxt("factor.txt")

    for value in (2, 3):
        Path("factor.txt").write_text(str(value))
        assert run_sweep(SHORT, grid={"N": 3}, extensions=[factor], **keys).factor == value


def test_results_hold_the_class_that_a_statistic_reads_and_not_the_rest_of_its_file():
    Path("mine.py").write_text(
        "import agmcore, dataclasses\nTOKEN = 'secret'\n"
        "@dataclasses.dataclass\nclass Shell:\n    radius: float = 2.5\n"
        "@agmcore.statistic\ndef shell(run):\n    return Shell().radius\n"
    )
    means = run_sweep(SHORT, grid={"N": 3}, extensions=["mine.py"])
    assert "radius: float = 2.5" in means.law_source
    files = (path for path in Path("results").rglob("*") if path.is_file())
    assert not [path for path in files if b"secret" in path.read_bytes()]

    with pytest.warns(UserWarning, match="units are unknown: shell"):
        assert agmcore.in_units(means, length="2 mm").shell.units == "unknown"


def test_python_and_snakemake_do_not_repeat_each_others_runs(project, capsys):
    run_sweep("config/config.yaml", grid={"N": 3})
    from_python = project.finished_runs()
    assert "4 runs to do" in project.snakemake()
    from_both = project.finished_runs()
    assert len(from_both) == 8 and from_python.items() < from_both.items()
    capsys.readouterr()
    means = run_sweep("config/config.yaml")
    assert "to do" not in capsys.readouterr().out and project.finished_runs() == from_both
    xr.testing.assert_equal(means.K.squeeze(), project.ensemble().K.squeeze())


def test_clean_keeps_the_runs_of_any_sweep_that_shares_the_store(project, agm):
    run_sweep(TINY, grid={"N": 4}, results="elsewhere", store="results")
    theirs = project.finished_runs().keys()
    run_sweep(TINY, grid={"N": 5})
    run_sweep("config/config.yaml")
    agm("clean", "--delete")
    kept = project.finished_runs().keys()
    assert theirs < kept and len(kept) == 4 + 8


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"replicate": 3}, "Did you mean 'replicates'"),
        ({"grid": {"interaction": lambda r: (r, r)}}, "is not declared"),
        ({"grid": {"forces": [gravity]}}, "List it under `extensions`"),
        ({"grid": {"N": range(3, 10**12)}}, "limit"),
        ({"config": "absent.yaml"}, "absent.yaml"),
        ({"config": 3}, "name of a config file"),
        ({"cores": 0}, "cores is 0"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(keys, message, tmp_path):
    with pytest.raises(InputError, match=message):
        run_sweep(**keys)
    assert not list(tmp_path.iterdir())


def test_failed_runs_raise_unless_they_are_allowed():
    coarse = {"grid": {"N": 5, "R_ad": 1, "v_max": "inf"}, "replicates": 1}
    coarse["simulation"] = {"t_end": 10_000, "dt": 100, "save_every": 100}
    with pytest.raises(AgmError, match="1 of 1 runs failed"):
        run_sweep(coarse)
    assert run_sweep(coarse, allow_incomplete=True).failed == 1


def test_a_script_needs_no_main_guard_and_stops_at_ctrl_c(tmp_path):
    project = Project(tmp_path, INTERRUPTIBLE, replicates=2, grid={"N": [3, 150]})
    project.configure(simulation={"t_end": 1e6, "save_every": 1000})  # a quarter of an hour each
    (tmp_path / "script.py").write_text(
        "import agmcore\nprint('begun', flush=True)\n"
        "agmcore.run_sweep('config/config.yaml', grid={'N': 3}, simulation={'t_end': 2000})\n"
        "try: agmcore.run_sweep('config/config.yaml', cores=2)\n"
        "except KeyboardInterrupt: raise SystemExit('interrupted')\n"
    )
    with project.started(sys.executable, "script.py") as script:
        wait_until(lambda: len([*tmp_path.glob("results/partial/*/*/checkpoint.npz")]) > 1, script)
        assert_closed_to_strangers(project)
        interrupt(project, script)
    assert script.output().count("begun") == 1 and "interrupted" in script.output()
    assert len(project.finished_runs()) == 2
