"""What grows with the number of runs, and with their length."""

import numpy as np

from benchmarks.commands import measure, released, scratch_project
from benchmarks.timing import print_table


def dry_run():
    ten = {"start": 1, "stop": 10, "num": 10}
    grid = {"N": ten | {"start": 10, "stop": 100}, "R_ad": ten, "R_r": ten, "v_max": ten}
    with scratch_project(grid=grid, replicates=10, keep_trajectories="none") as folder:
        fresh = measure("snakemake", "--dry-run", folder=folder)
        # With anything in the store, the id of every run must be worked out.
        measure(
            "agm", "simulate", "--config", "grid={N: 2, R_ad: 1}", "replicates=1", folder=folder
        )
        begun = measure("snakemake", "--dry-run", folder=folder)
    rows = [["empty store", fresh], ["store in use", begun]]
    header = ["dry run of 100,000 runs", "s", "MB"]
    print_table(header, [[name, usage.seconds, usage.peak_mb] for name, usage in rows])


def dry_run_of_points():
    """Each has one replicate of 100,000 points in four parameters."""
    span, rows = {"start": 10, "stop": 100}, []
    ten, names = span | {"num": 10}, ("N", "R_ad", "R_r", "v_max")
    table = np.random.default_rng(0).uniform(10, 100, (100_000, 4)).round(4)
    table[:, 0] = table[:, 0].round()
    designs = {
        "grid": dict.fromkeys(names, ten) | {"v_max": span | {"num": 100}},
        "points": "points.csv",
        "sample": {"num": 100_000, "ranges": dict.fromkeys(names, span)},
    }
    for key, design in designs.items():
        with scratch_project(replicates=1, keep_trajectories="none", **{key: design}) as folder:
            np.savetxt(folder / "points.csv", table, "%g", ",", header=",".join(names))
            fresh = min(measure("snakemake", "--dry-run", folder=folder) for _ in range(3))
            (folder / "one.yaml").write_text("{grid: {N: 2}, replicates: 1}")
            measure("agm", "simulate", "--configfile", "one.yaml", folder=folder)
            begun = min(measure("snakemake", "--dry-run", folder=folder) for _ in range(2))
        rows.append([key, fresh.seconds, fresh.peak_mb, begun.seconds, begun.peak_mb])
    print_table(["dry run of 100,000 points", "empty store, s", "MB", "in use, s", "MB"], rows)


def tiny_runs(counts, environment):
    """A row for each count, with the CPU time of each run that it adds to the count before."""
    rows, fewer, cheaper = [], 0, 0.0
    config = {"grid": {"N": [3, 4, 5, 6]}, "simulation": {"t_end": 40}, "keep_trajectories": "none"}
    for runs in (4, *counts):  # The first compiles.
        with scratch_project(environment, replicates=runs // 4, **config) as folder:
            usage = measure("snakemake", "--cores", 2, folder=folder, **environment)
            files = [path for path in folder.glob("results/**/*") if path.is_file()]
            size = sum(path.stat().st_size for path in files) / 1e6
            reduce = measure("agm", "reduce", folder=folder, **environment)
        added = 1000 * (usage.cpu_seconds - cheaper) / (runs - fewer) if fewer > 4 else ""
        rows.append([runs, usage.seconds, added, len(files), size, reduce.seconds, reduce.peak_mb])
        fewer, cheaper = runs, usage.cpu_seconds
    return rows[1:]


def overhead():
    header = ["s", "CPU ms for each run added", "files", "MB on disk", "reduce, s", "reduce, MB"]
    with released() as environment:
        print_table(["tiny runs, release 0.1", *header], tiny_runs((1000, 4000), environment))
    print_table(["tiny runs", *header], tiny_runs((2000, 10_000, 40_000, 100_000), {}))


def long_runs():
    rows = []
    for t_end in (2_800, 28_000):
        simulation = {"t_end": t_end, "save_every": 0.1}
        with scratch_project(grid={"N": 100}, simulation=simulation, replicates=1) as folder:
            first = measure("agm", "simulate", folder=folder)
            again = measure("agm", "simulate", "--config", "analysis={t_start: 0}", folder=folder)
            sizes = [p.stat().st_size for p in folder.glob("results/runs/**/*") if p.is_file()]
        rows.append([round(sum(sizes) / 1e6), len(sizes), first.peak_mb, again.peak_mb])
    header = ["MB of trajectory", "files", "MB to simulate and analyse", "MB to analyse again"]
    print_table(header, rows)


def main():
    dry_run()
    dry_run_of_points()
    overhead()
    long_runs()


if __name__ == "__main__":
    main()
