"""The built-in kernel beside that of release 0.1.0, and other laws beside the paper's.

All are whole `simulate` calls on one core, taken in turns.
"""

import math
import os
import runpy
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numba
import numpy as np

from agmcore import Params, external_force, pair_law, simulate, sound_source, swarm_force
from benchmarks.timing import fastest_seconds, print_table
from tests.release.source import unpack_release

T_END = {3: 8000, 15: 2000, 50: 300, 90: 100, 500: 4}
PRECISIONS = ("double", "single")
ROUNDS = 60
rk4 = partial(simulate, dt=0.1, integrator="rk4")
SERVE = """
import sys, agmcore
for line in sys.stdin:
    n, t_end, precision = line.split()
    agmcore.simulate(agmcore.Params(n), t_end, 0.1, integrator="rk4", precision=precision)
    print(flush=True)
"""


@pair_law()
def papers(r):
    return 1 / r**2, 1 / r**2


@pair_law(n=2.3)
def power_law(r, n):
    return r**-n, r**-n


@pair_law(reach=20.0)
def screened(r, reach):
    return np.exp(-r / reach) / r**2, 1 / r**2


@pair_law(reach=20.0)
def with_tanh(r, reach):
    return np.tanh(reach / r) / r**2, 1 / r**2


@pair_law(reach=20.0)
def with_if(r, reach):
    if r > reach:
        return 0.0, 0.0
    return math.pow(r, -2.3), 1 / r**2


@external_force(friction=0.01)
def shaken(x, y, z, vx, vy, vz, t, friction):
    return 0.01 * np.sin(t) - friction * vx, -friction * vy, -friction * vz


@sound_source()
def speaker(t):
    return 30.0, 0.0, 0.0, 5 * np.sin(t / 10) ** 2


def beside_the_release(python):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([*python, "-c", SERVE], **pipes) as server:

        def released(*arguments):
            print(*arguments, file=server.stdin, flush=True)
            assert server.stdout.readline()

        for precision in PRECISIONS:
            ratios = []
            for n, t_end in T_END.items():
                calls = {
                    "today": partial(rk4, Params(n), t_end, precision=precision),
                    "released": partial(released, n, t_end, precision),
                }
                seconds = fastest_seconds(calls, ROUNDS)
                ratios.append(seconds["today"] / seconds["released"])
            yield precision, *ratios


def beside_the_built_in_law():
    cases = {
        "built in": {},
        "the paper's law, `1 / r**2`": {"interaction": papers},
        "`r**-n` with n = 2.3": {"interaction": power_law},
        "`np.exp(-r / reach) / r**2`": {"interaction": screened},
        "`np.tanh(reach / r) / r**2`": {"interaction": with_tanh},
        "a power law with an `if`, lane by lane": {"interaction": with_if},
        "an external force of v and t": {"forces": [shaken]},
    }
    calls = {name: partial(rk4, Params(90, **laws), 200) for name, laws in cases.items()}
    seconds = fastest_seconds(calls, ROUNDS // 2)
    return [(name, seconds[name] / seconds["built in"]) for name in cases][1:]


def further_terms():
    cases = {
        "plain": {},
        "drag and noise": {"drag": 0.05, "noise": 0.04},
        "softening": {"softening": 0.5},
        "a sound source": {"forces": [speaker]},
    }
    calls = {name: partial(rk4, Params(50, **terms), 400) for name, terms in cases.items()}
    seconds = fastest_seconds(calls, ROUNDS)
    return [(name, seconds[name] / seconds["plain"]) for name in cases][1:]


@swarm_force(k=0.01, b=0.05)
def centroid(x, v, t, k, b):
    return -k * (x - x.sum(axis=0) / len(x)) - b * (v - v.sum(axis=0) / len(v))


def hand_written(force):
    """RK4 as one would write it for numba, with loops and without any check."""

    @numba.njit
    def integrate(x, v, dt, steps, parameters):
        trial_x, trial_v, sum_x, sum_v = x.copy(), v.copy(), x.copy(), v.copy()
        for step in range(steps):
            for weight, reach in ((1.0, 0.5), (2.0, 0.5), (2.0, 1.0), (1.0, 0.0)):
                a = force(trial_x, trial_v, step * dt, *parameters)
                for i in range(len(x)):
                    for k in range(3):
                        sum_x[i, k] += weight * dt / 6 * trial_v[i, k]
                        sum_v[i, k] += weight * dt / 6 * a[i, k]
                        if not reach:
                            x[i, k], v[i, k] = sum_x[i, k], sum_v[i, k]
                        trial_x[i, k] = x[i, k] + reach * dt * trial_v[i, k]
                        trial_v[i, k] = v[i, k] + reach * dt * a[i, k]
        return x

    return integrate


def swarm_forces():
    vicsek = runpy.run_path(str(Path(__file__).parents[1] / "examples/rivals.py"))["vicsek"]
    for force, values in ((centroid, {}), (vicsek, {"J": 0.5, "alpha": 0.5})):
        by_hand, ratios = hand_written(numba.njit(force.function)), []
        for n, t_end in ((20, 2000), (200, 100)):
            params = Params(n, C=0, R_marker="inf", v_max="inf", forces=[force], **values)
            x, v = np.random.default_rng(0).normal(size=(2, n, 3))
            parameters = tuple(getattr(params, name) for name in force.arguments)
            calls = {
                "ours": partial(rk4, params, t_end, initial=(x, v)),
                "by hand": lambda x=x, v=v, steps=10 * t_end, p=parameters, f=by_hand: f(
                    x.copy(), v.copy(), 0.1, steps, p
                ),
            }
            seconds = fastest_seconds(calls, ROUNDS // 4)
            ratios.append(seconds["ours"] / seconds["by hand"])
        yield force.name, *ratios


def main():
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})  # Two cores can differ by a quarter.
    print_table(["time over that of a hand-written RK4", "N = 20", "N = 200"], swarm_forces())
    with tempfile.TemporaryDirectory() as folder:
        if python := unpack_release(Path(folder)):
            header = ["time over that of 0.1.0", *(f"N = {n}" for n in T_END)]
            print_table(header, beside_the_release(python))
    print_table(["at N = 90", "time over that of the built-in law"], beside_the_built_in_law())
    print_table(["at N = 50", "time over that of the plain model"], further_terms())


if __name__ == "__main__":
    main()
