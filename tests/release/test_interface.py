"""What the releases offered. Programs that were written against them must keep working."""

import dataclasses
import pickle
import re
from importlib import import_module

import pytest

import agmcore

ERRORS = {
    "InputError": ValueError,
    "DivergedError": ArithmeticError,
    "StoreError": Exception,
    "DamageError": Exception,
    "ClusterError": Exception,
}
EVERY_KEY = """
results: out
store: runs
replicates: 2
seed: 3
keep_trajectories: 1
allow_incomplete: true
shards: 2
checkpoint_seconds: 5
paper: config/paper.yaml
grid:
  N: {start: 4, stop: 16, num: 3, scale: log}
  R_ad: 10
  v_max: [1, inf]
  C: 5
  interaction: [adaptive, pairwise, newtonian]
  LENGTHS
simulation: {t_end: 100, dt: 0.5, save_every: 1, integrator: verlet, precision: single}
analysis: {t_start: 10, t_stop: 90, centre: mean, windows: 5, max_step_error: 1}
recordings:
  - {path: a.csv, name: a, columns: {track: id}, length_unit: m, time_unit: s, vertical: y,
     time_window: [0, 5], region: {x: [0, 1]}, smoothing_frames: 5, encoding: cp1252}
  - {path: b.csv, frame_rate: 100, region: {centre: [0, 0, 0], radius: 1}}
dask: DASK
"""
POOL = """{cluster: slurm, dashboard: false, timeout: 9, max_jobs: 2, cores: 2, memory: 1GB,
  walltime: '00:10:00', queue: q, account: a, interface: lo, host: 127.0.0.1, options: {}}"""
ADDRESS = "{address: 'tls://127.0.0.1:1', tls: {ca_file: a, cert: b, key: c}}"


@pytest.mark.parametrize("name", ERRORS)
def test_errors_are_caught_as_they_were(name):
    error = getattr(import_module("agmcore.errors"), name)
    assert issubclass(error, agmcore.AgmError) and issubclass(error, ERRORS[name])
    assert getattr(agmcore, name) is error


@pytest.mark.parametrize(
    ("lengths", "dask"),
    [("R_r: 2\n  R_marker_over_R_ad: 2", POOL), ("R_r_over_R_ad: 0\n  R_marker: inf", ADDRESS)],
)
def test_every_key_of_the_config_is_accepted(project, agm, lengths, dask):
    text = EVERY_KEY.replace("LENGTHS", lengths).replace("DASK", dask)
    (project.folder / "config/config.yaml").write_text(text)
    assert re.search(r"to simulate +36\n", agm("plan"))


def test_params_are_a_frozen_dataclass_that_pickles():
    params = agmcore.Params(7)
    assert pickle.loads(pickle.dumps(params)) == params
    assert dataclasses.replace(params, C=2) == agmcore.Params(7, C=2)
    assert agmcore.Params(**dataclasses.asdict(params)) in {params}
    assert (params.interaction, params.R_init) == ("adaptive", 15)
    with pytest.raises(dataclasses.FrozenInstanceError):
        params.N = 8


@pytest.mark.parametrize("copy", [dataclasses.replace, agmcore.Params.replace])
def test_in_a_copy_the_lengths_follow_R_ad_unless_they_were_given(copy):
    def lengths(params):
        return params.R_r, params.R_marker, params.R_init

    usual = agmcore.Params()
    assert lengths(copy(usual, R_ad=30)) == (9, 45, 45)
    assert lengths(copy(usual, R_ad=30, R_r=usual.R_r)) == (3, 45, 45)
    assert lengths(copy(agmcore.Params(R_marker=15, R_init=2), R_ad=30)) == (9, 15, 2)
