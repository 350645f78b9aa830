"""The force curves beside the package StochasticForceInference (SFI), on the same recordings.

SFI gets its linear estimator for underdamped motion with its defaults, the same bands of distance,
a spring and a drag. It is no dependency: `pip install StochasticForceInference` to run this.
"""

import contextlib
import io
import sys
import time
from itertools import pairwise

import numpy as np

from agmcore import fit_forces
from benchmarks.force_stand_ins import PUSH, repulsion_in_bands, stand_in

SEEDS = range(2000, 2010)
STRIDES = (1, 4, 8)  # SFI does not choose how far apart its frames should be, so we try several.


def by_sfi(tracks, edges, stride):
    """The attraction in each band and its standard error."""
    tracks = tracks.isel(time=slice(None, None, stride)).transpose("time", "individual", "space")
    track, unit = tracks.track.values, edges[-1]  # In mm, SFI warns of a badly scaled basis.
    mask = np.isfinite(track)
    mask[1:] &= track[1:] == track[:-1]  # No step leads from one track to the next in a slot.
    data = SFI.TrajectoryCollection.from_arrays(
        X=np.nan_to_num(tracks.position.values) / unit, dt=stride * tracks.frame_interval, mask=mask
    )
    bands = [
        (lambda r, start=start, stop=stop: 1.0 * (r >= start) * (r < stop), f"to {stop:.2f}")
        for start, stop in pairwise(np.divide(edges, unit))
    ]
    basis = radial_pair_basis(bands, dim=3).dispatch_pairs(return_as="basis") & X(3) & V(3)
    inference = SFI.UnderdampedLangevinInference(data)
    with contextlib.redirect_stdout(io.StringIO()):
        inference.compute_diffusion_constant()
        inference.infer_force_linear(basis)
        inference.compute_force_error()
    found = inference.force_coefficients, inference.force_coefficients_stderr
    return [unit * np.asarray(values)[: len(bands)] for values in found]


def main():
    fit_forces(stand_in("avoiding", 0, 30)[0])  # It compiles.
    rows = {}
    for seed in SEEDS:
        tracks, truth = stand_in("avoiding", seed, flaws={"missed": 0})
        start = time.process_time()
        forces = fit_forces(tracks)
        ours = forces.attraction.values, forces.attraction_error.values
        found = {"agmcore": (*ours, time.process_time() - start)}
        edges = [0, *forces.band_stop.values]
        for stride in STRIDES:
            start = time.process_time()
            theirs = by_sfi(tracks, edges, stride)
            found[f"SFI, frames {10 * stride} ms apart"] = *theirs, time.process_time() - start
        true = repulsion_in_bands(truth["run"], edges)
        is_strong = (true < -0.1 * PUSH) & np.isfinite(ours[0])
        for name, (value, error, seconds) in found.items():
            held = abs(value - true) <= 2 * error
            row = np.c_[value / true, held, np.full(len(true), seconds)]
            rows.setdefault(name, []).extend(row[is_strong])
    for name, row in rows.items():
        ratio, held, seconds = np.transpose(row)
        print(
            f"{name}: median {np.median(ratio):.2f} of the true repulsion, "
            f"{np.mean(abs(ratio - 1) <= 0.15):.0%} of {len(ratio)} bands within 15%, "
            f"{held.mean():.0%} within two errors, {np.median(seconds):.2f} s of CPU time"
        )


if __name__ == "__main__":
    try:
        import SFI
        from SFI.bases import V, X
        from SFI.bases.pairs import radial_pair_basis
    except ImportError:
        print("StochasticForceInference is not installed, so this comparison is left out.")
        sys.exit()
    main()
