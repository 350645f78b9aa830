"""How the reader treats sound tracks, false ones and lost rows, where the truth is known.

`python -m benchmarks.track_flaws [SWARMS [FIRST_SEED]]` prints figures for docs/measurements.md.
"""

import logging
import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd

import agmcore
from agmcore.analysis.summary import bootstrap
from benchmarks.stand_ins import draw_camera, flown
from tests.tracks import flaws

KINDS = ("adaptive", "newtonian", "independent", "vicsek", "cone", "bowl")
FLAWS = {
    "−999, in runs": flaws.marked,
    "−999, scattered": partial(flaws.marked, longest=1),
    "0, 0, 0 within the swarm": partial(flaws.marked, mark=0.0),
    "−999 in x alone": partial(flaws.marked, axes=["x"]),
    "the last position held": flaws.held,
    "2% blunders": flaws.blundering,
    "ranks along x as ids": flaws.ranked,
    "random ids": partial(flaws.ranked, by=None),
    "a motionless spot": flaws.with_spot,
    "a stray": flaws.with_stray,
    "three tracks twice": flaws.with_twins,
}
SHOWN = ["R_s", "K", "kinetic_energy", "d_nn"]


def swarms(count, first):
    """Runs of 20 s with their cameras: the stand-ins of each kind, and the paper's own model."""
    for seed in range(first, first + count):
        rng, kind = np.random.default_rng([seed, 32]), seed % (len(KINDS) + 1)
        if kind < len(KINDS):
            run = flown(KINDS[kind], rng, 20)[0]
        else:
            params = agmcore.Params(int(rng.choice([5, 15, 40])), R_r=rng.choice([0, 3]))
            with warnings.catch_warnings(action="ignore", category=agmcore.CoarseStepWarning):
                run = agmcore.simulate(params, 600, 0.1, 0.2, seed).sel(time=slice(200, None))
            run = agmcore.in_units(run, length="10 mm", time="0.05 s")
        camera = draw_camera(rng) | {"frame_rate": rng.choice([50, 100])}
        yield run, camera | {"smoothing": rng.choice([0, 0.028]), "resolution": rng.choice([0, 1])}


def read(table, rate, **options):
    try:
        return agmcore.read_tracks(table, frame_rate=rate, **options)
    except agmcore.InputError:
        return None


def false_rows(run, camera, axes, rng):
    """What is left out of the sound tracks, and each flaw's effect on the statistics."""
    table = flaws.table_of(agmcore.observe(run, agmcore.Camera(**camera)), axes)
    rate = camera["frame_rate"]
    for name, spoil in {"none": lambda table, _: table, **FLAWS}.items():
        spoilt = spoil(table, rng)
        spoilt = spoilt.round() if camera["resolution"] else spoilt
        tracks = read(spoilt, rate)
        row = {"flaw": name, "refused": tracks is None}
        if tracks is not None:
            # The truth is what the rows give that the flaw has left alone.
            true = table if "ids" in name else table[(spoilt[: len(table)] == table).all(axis=1)]
            found, truth = map(agmcore.summarize, (tracks, read(true, rate, keep="all")))
            row |= {key: abs(found[key] / truth[key] - 1).item() for key in SHOWN}
            row["kurtosis"] = abs(found - truth).kurtosis_acceleration.max().item()
            row["rows"] = abs((tracks.track.count() - tracks.bridged.sum()).item() / len(true) - 1)
        yield row


def lost_rows(run, camera):
    """Each statistic's change from losing 15% of the rows, as a share and over its own error."""
    whole = agmcore.summarize(agmcore.observe(run, agmcore.Camera(**camera)))
    for frames in (1, 3):
        tracks = agmcore.observe(run, agmcore.Camera(**camera, dropped=0.15, dropout_frames=frames))
        found, errors = agmcore.summarize(tracks), bootstrap(tracks, blocks=8).std("resample")
        for name in (name for name in errors if errors[name].size <= 3 and name != "samples"):
            parts = (np.ravel(one[name]) for one in (found, whole, errors))
            for value, true, error in zip(*parts, strict=True):
                if (change := abs(value - true)) > 0:
                    beyond = (change > max(0.05 * abs(true), k * error) for k in (1, 2))
                    yield frames, name, change, change / abs(true), *beyond


def main(count=70, first=4000):
    logging.disable(logging.WARNING)
    found, changes, rng = [], [], np.random.default_rng(first)
    for run, camera in swarms(count, first):
        found += [row for axes in ("xyz", "xy") for row in false_rows(run, camera, axes, rng)]
        changes += lost_rows(run, camera)
    table = pd.DataFrame(found).groupby("flaw", sort=False)
    print(f"Of {count} swarms, each in 3D and seen from above: the share that is refused,")
    print("and else the relative errors and that of the kurtosis of acceleration\n")
    for title, share in (("median", 0.5), ("95th percentile", 0.95), ("largest", 1)):
        errors = table[[*SHOWN, "kurtosis", "rows"]].quantile(share)
        print(title, errors.assign(refused=table.refused.mean()).round(4).to_string(), "\n")
    columns = ["run", "statistic", "change", "share", "1 error", "2 errors"]
    changes = pd.DataFrame(changes, columns=columns).groupby(["statistic", "run"])
    print("With 15% lost in runs of this mean length: the largest changes, and how often one is")
    print("beyond both 5% and so many standard errors\n")
    print(changes.max().assign(**changes[columns[-2:]].mean()).round(3).to_string())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
