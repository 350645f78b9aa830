"""How fast does a ball of midges collapse from rest, with adaptation and without?"""

import numpy as np

import agmcore


@agmcore.statistic(long_name="time at which the radius has halved", time=1)
def halving_time(run):
    """When the mean distance from the centre of mass first falls to half; NaN if it never does."""
    r = (run.position - run.position.mean("individual")).values
    radius = np.linalg.norm(r, axis=1).mean(axis=1)
    below = np.flatnonzero(radius < radius[0] / 2)
    if not below.size:
        return np.nan
    frames = [below[0], below[0] - 1]
    return np.interp(radius[0] / 2, radius[frames], run.time.values[frames])


if __name__ == "__main__":
    import sys

    import matplotlib.pyplot as plt

    results = sys.argv[1] if len(sys.argv) > 1 else "results-collapse"
    ds = agmcore.open_dataset(f"{results}/summary.zarr").squeeze().load()
    count, R = ds.sizes["replicate"], 1.5 * ds.R_ad.item()
    t_free = np.pi / 2 * np.sqrt(R**3 / (2 * ds.C * ds.N))
    closed_form = (1 / 2 + 1 / np.pi) * t_free

    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    angle = np.linspace(0, np.pi / 2, 100)
    fall = t_free[-1].item() * (2 * angle + np.sin(2 * angle)) / np.pi
    left.plot(fall, 0.75 * R * np.cos(angle) ** 2, "k", lw=1, label="free fall")
    right.plot(ds.N, closed_form, "k", lw=1)
    print(f"Means ± standard errors of {count} replicates.")
    for law in ds.interaction.values:
        time = ds.halving_time.sel(interaction=law)
        mean = time.mean("replicate", skipna=False)
        error = time.std("replicate", ddof=1, skipna=False) / count**0.5
        for N, m, e, t in zip(ds.N.values, mean, error, closed_form, strict=True):
            print(
                f"{law:<9} N = {N:<4} halves at t = {m:.3f} ± {e:.3f},",
                f"which is {m / t:.3f} ± {e / t:.3f} times the closed form",
            )
        # Each N has starts of its own, so the errors of the means are independent.
        weights = np.linalg.pinv(np.vander(np.log(ds.N.values), 2))[0]
        slope, slope_error = weights @ np.log(mean.values), np.linalg.norm(weights * error / mean)
        print(f"{law:<9} halving time goes as N to the power {slope:+.3f} ± {slope_error:.3f}")

        radius = ds.R_s_series.sel(interaction=law).isel(N=-1).mean("replicate")
        # A window holds the frame at its start, but not the one at its end.
        left.plot(radius.time - ds.save_every / 2, radius, ".", ms=4, label=law)
        right.errorbar(ds.N, mean, error, fmt="o")
    left.set(xlabel="time", ylabel=f"$R_s$ at N = {ds.N[-1]:d}", xscale="log")
    left.set(xlim=(ds.save_every, None), ylim=(0, R))
    left.legend(frameon=False, loc="lower left")
    right.set(xlabel="number of midges N", ylabel="halving time", xscale="log", yscale="log")
    right.set_xticks(ds.N.values, ds.N.values)
    right.set_xticks([], minor=True)
    figure.savefig(f"{results}/collapse.png")
    print(f"The figure is {results}/collapse.png")
