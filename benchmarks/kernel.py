"""Whole `simulate` calls on one core, beside REBOUND, a plain numba loop and the floor.

Times are in ns for each unordered pair and force evaluation.
"""

import math
from functools import partial

import numba
import numpy as np
import rebound

from agmcore import Params, accelerations, simulate
from benchmarks import floor
from benchmarks.timing import fastest_seconds, print_table

SIZES = (15, 50, 90, 500)
PAIRS_PER_CALL = 20_000_000
RIVALS_SHARE = 8  # the slower codes get less to do, so that all calls are about as long
PRECISIONS = ("double", "single")
STEPPING = {"integrator": "rk4", "dt": 0.1}


@numba.njit(error_model="numpy")
def plain_accelerations(x, C, R_ad, R_r, R_marker):
    """The obvious loop, which like ours visits each pair once."""
    n = len(x)
    a, sound = np.zeros((n, 3)), np.zeros(n)
    for i in range(n):
        for j in range(i + 1, n):
            r2 = (x[j, 0] - x[i, 0]) ** 2 + (x[j, 1] - x[i, 1]) ** 2 + (x[j, 2] - x[i, 2]) ** 2
            pull = (1 - 2 * math.exp(-r2 / R_r**2)) / (r2 * math.sqrt(r2))
            sound[i] += 1 / r2
            sound[j] += 1 / r2
            for k in range(3):
                a[i, k] += pull * (x[j, k] - x[i, k])
                a[j, k] -= pull * (x[j, k] - x[i, k])
    for i in range(n):
        wall = 12 / R_marker**2 * ((x[i, 0] ** 2 + x[i, 1] ** 2 + x[i, 2] ** 2) / R_marker**2) ** 5
        for k in range(3):
            a[i, k] = C * a[i, k] / (1 + R_ad**2 * sound[i]) - wall * x[i, k]
    return a


@numba.njit
def repeat_plain(x, C, R_ad, R_r, R_marker, evaluations):
    total = 0.0
    for _ in range(evaluations):
        total += plain_accelerations(x, C, R_ad, R_r, R_marker)[0, 0]
    return total


def rebound_simulation(x):
    """Newtonian gravity by direct sum. Leapfrog evaluates the forces once a step."""
    simulation = rebound.Simulation()
    simulation.integrator, simulation.gravity, simulation.dt = "leapfrog", "basic", 1e-6
    for position in x:
        simulation.add(m=1, **dict(zip("xyz", position, strict=True)))
    return simulation


def nanoseconds_per_pair(n):
    params, pairs = Params(N=n), n * (n - 1) // 2
    steps = max(1, round(PAIRS_PER_CALL / pairs / 80)) * 20
    ours, theirs = 4 * steps + 1, 4 * steps // RIVALS_SHARE
    x = simulate(params, 20, **STEPPING).position[-1].values.T.copy()
    law = params.C, params.R_ad, params.R_r, params.R_marker
    np.testing.assert_allclose(plain_accelerations(x, *law), accelerations(x, params), atol=1e-11)

    calls = {
        "REBOUND": partial(rebound_simulation(x).steps, theirs),
        "plain": partial(repeat_plain, x, *law, theirs),
    }
    evaluations = dict.fromkeys(calls, theirs)
    for precision in PRECISIONS:
        calls[precision] = partial(simulate, params, steps / 10, precision=precision, **STEPPING)
        for k, call in enumerate(floor.arrangements(ours * pairs, precision)):
            calls[f"{precision} floor {k}"] = call
    times = {
        name: 1e9 * seconds / pairs / evaluations.get(name, ours)
        for name, seconds in fastest_seconds(calls, rounds=40).items()
    }
    for precision in PRECISIONS:
        times[f"{precision} floor"] = min(
            times[f"{precision} floor {k}"] for k in range(len(floor.LOOPS))
        )
    return times


def main():
    times = [nanoseconds_per_pair(n) for n in SIZES]
    header = [f"N = {n}" for n in SIZES]
    names = ("plain", "REBOUND", "double", "double floor", "single", "single floor")
    print_table(["ns a pair", *header], [[name, *(t[name] for t in times)] for name in names])
    ratios = [
        ("REBOUND", "double"),
        ("plain", "double"),
        ("REBOUND", "single"),
        ("double", "double floor"),
        ("single", "single floor"),
    ]
    rows = [[f"{a} / {b}", *(t[a] / t[b] for t in times)] for a, b in ratios]
    print_table(["ratio of times", *header], rows)


if __name__ == "__main__":
    main()
