"""Which exponents still give a linear restoring force?"""

import numpy as np

import agmcore


@agmcore.pair_law(n=agmcore.Parameter(2.0, "exponent"))
def power_law(r, n, R_ad):
    """Every exponent gives the paper's value at r = R_ad, and n = 2 gives it everywhere."""
    sound = (r / R_ad) ** -n / R_ad**2
    return sound, sound


def core_over_shell(position, acceleration):
    """It is 1 if the mean force is proportional to the distance from the centre, out to R_s."""
    r = (position - position.mean("individual")).values
    distance = np.linalg.norm(r, axis=1)
    inward = -(r * acceleration.values).sum(axis=1)
    scaled = distance / distance.mean()
    core, shell = (
        inward[inside].sum() / (distance[inside] ** 2).sum()
        for inside in (scaled < 0.5, (scaled >= 0.5) & (scaled < 1))
    )
    return core / shell


@agmcore.statistic(long_name="straightness of the midges' pull", length=0)
def straightness(run, R_marker):
    x = run.position / R_marker
    wall = -12 / R_marker * x * (x**2).sum("space") ** 5
    return core_over_shell(run.position, run.acceleration - wall)


@agmcore.statistic(long_name="straightness with the wall's push", length=0)
def straightness_with_wall(run):
    return core_over_shell(run.position, run.acceleration)


if __name__ == "__main__":
    import sys

    import matplotlib.pyplot as plt
    from scipy import stats

    TOLERANCE = 0.1
    results = sys.argv[1] if len(sys.argv) > 1 else "results-power-laws"
    ds = agmcore.open_dataset(f"{results}/summary.zarr").squeeze().load()
    count = ds.sizes["replicate"]
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    right.axhspan(1 - TOLERANCE, 1 + TOLERANCE, color="0.9", label=f"linear to {TOLERANCE:.0%}")
    print(f"Means ± standard errors of {count} replicates. A force is linear if the 95% interval")
    print(f"of its straightness lies within 1 ± {TOLERANCE}, and curved if it lies wholly outside.")
    for values in (ds.straightness, ds.straightness_with_wall):
        mean, error = values.mean("replicate"), values.std("replicate", ddof=1) / count**0.5
        margin = stats.t.ppf(0.975, count - 1) * error
        right.errorbar(ds.n, mean, margin, fmt="o", ms=4, label=values.long_name)
        print(f"The {values.long_name}:")
        for n, m, e, half in zip(ds.n.values, mean, error, margin, strict=True):
            near, far = abs(m - 1) - half, abs(m - 1) + half
            verdict = "linear" if far < TOLERANCE else "curved" if near > TOLERANCE else "undecided"
            print(f"  n = {n:<4g} {m:.3f} ± {e:.3f}  {verdict}")
    right.set(xlabel="exponent n", ylabel="straightness, with its 95% interval")
    right.legend(frameon=False, loc="lower left")

    profiles = -ds.radial_acceleration.weighted(ds.radial_density.fillna(0)).mean("replicate")
    colours = plt.cm.viridis(np.linspace(0, 0.9, ds.sizes["n"]))
    for n, colour in zip(ds.n.values, colours, strict=True):
        profile = profiles.sel(n=n, scaled_radius=slice(0, 1))
        left.plot(profile.scaled_radius, profile, ".-", color=colour, label=f"n = {n:g}")
    left.set(xlabel="distance from the centre / $R_s$", ylabel="inward acceleration, with the wall")
    left.set_xlim(0, 1)
    left.legend(ncols=2, frameon=False)
    figure.savefig(f"{results}/power_laws.png")
    print(f"The figure is {results}/power_laws.png")
