"""What grows with the number of runs, and with their length."""

from benchmarks.commands import measure, scratch_project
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


def overhead():
    rows, fewer, cheaper = [], 0, 0.0
    for runs in (200, 1000, 5000):
        with scratch_project(grid={"N": 3}, simulation={"t_end": 20}, replicates=runs) as folder:
            usage = measure("snakemake", "reduce", "--cores", 2, folder=folder)
        ms = 1000 * usage.cpu_seconds
        rows.append(
            [runs, ms / runs, (ms - cheaper) / (runs - fewer) if fewer else "", usage.peak_mb]
        )
        fewer, cheaper = runs, ms
    print_table(["tiny runs", "CPU ms a run, with start-up", "for each run added", "MB"], rows)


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
    overhead()
    long_runs()


if __name__ == "__main__":
    main()
