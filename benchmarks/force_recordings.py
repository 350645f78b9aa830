"""The force curves of the public recordings, and of copies with each insect shifted in time.

`python -m benchmarks.force_recordings FOLDER` needs the files that docs/findings.md names.
"""

import sys
from pathlib import Path

import numpy as np
import xarray as xr

from agmcore import fit_forces, read_tracks
from benchmarks.force_curves import report

COPIES = 100


def beetles(folder):
    position = [np.loadtxt(folder / f"whirligigs_50-{axis}.csv", delimiter=",") for axis in "XY"]
    return read_tracks(np.stack(position, axis=-1), frame_rate=30, length_unit="px")


def mosquitoes(folder):
    options = {"length_unit": "m", "time_unit": "s", "time_window": [0, 50]}
    return read_tracks(folder / "anopheles_tracks.csv", **options)


def shifted(tracks, rng):
    """Each slot starts at a random frame, and goes on from the first after the last."""
    frames, slots = tracks.sizes["time"], tracks.sizes["individual"]
    frame = np.arange(frames)[:, None] + rng.integers(frames, size=slots)
    copy = tracks.drop_vars("time").isel(time=xr.Variable(("time", "individual"), frame % frames))
    track = 2 * copy.get("track", 0) + xr.DataArray(frame // frames, dims=("time", "individual"))
    return copy.assign(track=track).assign_coords(time=tracks.time.values)


if __name__ == "__main__":
    for read in (beetles, mosquitoes):
        tracks, rng = read(Path(sys.argv[1])), np.random.default_rng(0)
        forces = fit_forces(tracks)
        names = ["attraction", "attraction_error", "alignment", "alignment_error"]
        print(forces[names].to_dataframe().round(3).to_string(), forces.verdict, sep="\n")
        shows = [fit_forces(shifted(tracks, rng)).shows.values for _ in range(COPIES)]
        report(f"{read.__name__}, shifted in time", np.array(shows))
