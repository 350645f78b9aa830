"""The runs in a summary.csv, simulated and summarised by two processes and nothing else."""

import sys
from multiprocessing import Pool

import pandas as pd

import agmcore


def one_run(row):
    params = agmcore.Params(*(row[name] for name in ("N", "R_ad", "R_r", "v_max")))
    run = agmcore.simulate(params, dt=float(sys.argv[2]), replicate=row["replicate"])
    return agmcore.summarize(run, t_start=row["t_start"]).K.item()


if __name__ == "__main__":
    with Pool(2) as pool:
        pool.map(one_run, pd.read_csv(sys.argv[1]).to_dict("records")[::-1], 4)
