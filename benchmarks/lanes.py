"""Replicates of a small swarm abreast, one in each lane, beside the same runs one at a time.

The figures are ratios of CPU time, alone over abreast, for setting up and integrating to t = 1000.
"""

import time
from functools import partial

import numpy as np

from agmcore import Params
from agmcore.model.abreast import SWARMS, finish_abreast
from agmcore.model.compiler import compile_laws
from agmcore.model.params import RunSpec, Stepping
from agmcore.model.simulation import Integration
from benchmarks.timing import print_table

SIZES = (2, 3, 4, 5, 6, 7, 8, 10)
CASES = {"rk4": ("rk4", 0), "verlet": ("verlet", 0), "rk4 with noise": ("rk4", 0.05)}
ROUNDS = 15


def finish_alone(members):
    for one in members:
        while not one.finished:
            one.advance()


def cpu_seconds(finish, specs, laws):
    start = time.process_time()
    finish([Integration(spec, laws=laws) for spec in specs])
    return time.process_time() - start


def gain(n, integrator, noise):
    params, stepping = Params(N=n, noise=noise).pinned(), Stepping(integrator=integrator)
    specs = [RunSpec(params, stepping, replicate=k) for k in range(SWARMS)]
    timed = partial(cpu_seconds, specs=specs, laws=compile_laws(params, np.float64))
    turns = [(timed(finish_alone), timed(finish_abreast)) for _ in range(ROUNDS)]
    alone, abreast = np.min(turns, axis=0)
    return alone / abreast


def main():
    rows = [[name, *(gain(n, *case) for n in SIZES)] for name, case in CASES.items()]
    print_table(["alone / abreast", *(f"N = {n}" for n in SIZES)], rows)


if __name__ == "__main__":
    main()
