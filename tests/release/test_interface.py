"""What the releases offered. Programs that were written against them must keep working."""

import dataclasses
import inspect
import pickle
import re
from importlib import import_module
from pathlib import Path

import pytest

import agmcore
from agmcore.cli import main
from tests.release.offered import offered

BALL = "density, C, R_ad, fully_adapted=False"
GAUSSIAN = "N, C, R_ad, fully_adapted=False"
PAIR = "C, R_ad, background=0.0"
FUNCTIONS = {
    "agmcore": {
        "Params": "N=50, R_ad=10.0, R_r=None, v_max=1.0, C=10.0, R_marker=None, "
        "interaction='adaptive'",
        "accelerations": "x, params",
        "fit_forces": "run, t_start=None, t_stop=None, stretches=20, max_samples=50000, wall=True",
        "open_trajectory": "results, replicate=0, **parameters",
        "read_tracks": "path, **options",
        "simulate": "params, t_end=1000.0, dt='auto', save_every=2.0, seed=0, replicate=0, "
        "initial=None, integrator='verlet', precision='double'",
        "summarize": "run, t_start=None, t_stop=None, centre='frame', windows=20",
    },
    "agmcore.theory": {
        "ball_force": f"r, R, *, {BALL}",
        "ball_potential": f"R, *, {BALL}",
        "ball_radius": "R_s",
        "ball_sound": "r, R, *, density",
        "ball_spring": f"R, *, {BALL}",
        "closest_approach": f"energy, beta, *, {PAIR}",
        "closest_approach_estimate": f"energy, beta, *, {PAIR}",
        "cylinder_force": f"z, R, L, *, {BALL}",
        "cylinder_mean_radius": "R, L",
        "cylinder_sound": "z, R, L, *, density",
        "cylinder_spring": f"R, L, *, {BALL}",
        "ellipsoid_sound": "a, b, c, *, density",
        "ellipsoid_springs": f"a, b, c, *, {BALL}",
        "gaussian_force": f"r, sigma, *, {GAUSSIAN}",
        "gaussian_sound": "r, sigma, *, N",
        "gaussian_spring": f"sigma, *, {GAUSSIAN}",
        "gaussian_width": "R_s",
        "pair_force": f"r, *, {PAIR}",
        "pair_potential": f"r, *, {PAIR}",
        "prolate_ratio": "p",
        "published": "",
        "semi_axes": "eta_1, eta_2",
        "spring_ratios": "eta_1, eta_2",
    },
    "agmcore.tracks": {"read_tracks": "path, **options", "write_tracks": "run, path"},
    "agmcore.project": {"bundled": "name"},
}
ERRORS = {
    "InputError": ValueError,
    "DivergedError": ArithmeticError,
    "StoreError": Exception,
    "DamageError": Exception,
    "ClusterError": Exception,
}
CONFIG = "--configfile --config"
COMMANDS = {
    "animate": f"{CONFIG} -o --output --force --start --frames --every --fps",
    "clean": f"{CONFIG} --delete --only-temporary --all",
    "compare": f"{CONFIG} --measures",
    "converge": f"{CONFIG} --replicates --threads",
    "export": f"{CONFIG} -o --output --force",
    "figures": f"{CONFIG} --threads --hold",
    "fit": f"{CONFIG} --options --recording --stretches --max-samples --no-wall --json "
    "--write-config --interaction --force",
    "init": "",
    "paper": "--frozen --claims --figures --threads",
    "plan": CONFIG,
    "recordings": f"{CONFIG} --read --gather --results",
    "reduce": CONFIG,
    "simulate": f"{CONFIG} --shard --threads",
    "status": f"{CONFIG} --all",
    "verify": f"{CONFIG} --set-aside",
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
PICKLED = (
    b"ccopy_reg\n_reconstructor\n(cagmcore.model.params\nParams\nc__builtin__\nobject\nNtR(dVN\n"
    b"I7\nsVR_ad\nF10.0\nsVR_r\nF3.0\nsVv_max\nF1.0\nsVC\nF10.0\nsVR_marker\nF15.0\n"
    b"sVinteraction\nVadaptive\nsb."
)


@pytest.mark.parametrize("module", FUNCTIONS)
def test_every_function_takes_the_arguments_that_it_took(module):
    for name, arguments in FUNCTIONS[module].items():
        released = inspect.signature(eval(f"lambda {arguments}: None")).parameters.values()
        now = inspect.signature(getattr(import_module(module), name)).parameters
        for place, old in enumerate(released):
            assert (now[old.name].kind, now[old.name].default) == (old.kind, old.default), name
            assert old.kind != old.POSITIONAL_OR_KEYWORD or list(now)[place] == old.name, name
        added = [new for new in now.values() if new.name not in {old.name for old in released}]
        assert all(new.default is not new.empty or new.kind == new.VAR_KEYWORD for new in added)


def test_all_that_0_2_offered_is_still_offered():
    released = Path(__file__).with_name("offered_by_0.2.txt").read_text().splitlines()
    changed = {"agmcore.simulate 2 dt=0.1", "agmcore.simulate 7 integrator='rk4'"}  # CHANGELOG.md
    assert len(released) == 505 and set(released) - set(offered()) == changed


def test_every_name_is_still_exported():
    assert {*FUNCTIONS["agmcore"], "AgmError", "theory"} <= set(agmcore.__all__)
    assert set(FUNCTIONS["agmcore.theory"]) <= set(agmcore.theory.__all__)
    assert all(getattr(agmcore, name) for name in agmcore.__all__)


@pytest.mark.parametrize("name", ERRORS)
def test_errors_are_caught_as_they_were(name):
    error = getattr(import_module("agmcore.errors"), name)
    assert issubclass(error, agmcore.AgmError) and issubclass(error, ERRORS[name])
    assert getattr(agmcore, name) is error


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_the_flags_that_it_had(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert set(COMMANDS[command].split()) <= set(re.findall(r"-[\w-]+", capsys.readouterr().out))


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
    assert pickle.loads(pickle.dumps(params)) == params == pickle.loads(PICKLED)
    assert dataclasses.replace(pickle.loads(PICKLED), C=2) == agmcore.Params(7, C=2)
    assert agmcore.Params(**dataclasses.asdict(params)) in {params}
    assert (params.interaction, params.R_init) == ("adaptive", 15)
    with pytest.raises(dataclasses.FrozenInstanceError):
        params.N = 8
