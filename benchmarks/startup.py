"""How soon agmcore answers, and the speed without AVX2 or FMA."""

import os
import subprocess
import sys

from benchmarks.commands import measure
from benchmarks.timing import print_table

TIMED_RUN = """
import timeit, agmcore as a
print(min(timeit.repeat(lambda: a.simulate(a.Params(N=90), t_end=200), number=1, repeat=15)))
"""


def main():
    commands = {
        "agm --help": ("agm", "--help"),
        "agm --version": ("agm", "--version"),
        "import agmcore": ("python", "-c", "import agmcore"),
    }
    rows = [[name, min(measure(*c).seconds for _ in range(5))] for name, c in commands.items()]
    print_table(["command", "s"], rows)

    native, generic = (
        float(subprocess.check_output([sys.executable, "-c", TIMED_RUN], env=os.environ | cpu))
        for cpu in ({}, {"NUMBA_CPU_NAME": "generic"})
    )
    print(f"With NUMBA_CPU_NAME=generic, N = 90 takes {generic / native:.2f} times as long.\n")


if __name__ == "__main__":
    main()
