"""How far does a speaker draw a swarm from its well, with adaptation and without?"""

import numpy as np

import agmcore


@agmcore.sound_source(
    volume=agmcore.Parameter(0.0, "volume of the speaker"),
    distance=agmcore.Parameter(60.0, "distance of the speaker", length=1),
)
def speaker(t, volume, distance):
    return distance, 0.0, 0.0, volume


@agmcore.pair_law(gain=1.0)
def fixed_gain(r, gain, softening):
    """Newton's law with the strength gain × C. A loudness of 0 turns adaptation off."""
    return gain * r * (r**2 + softening**2) ** -1.5, 0.0


@agmcore.statistic(long_name="position of the centre along x", length=1)
def centre_x(run):
    return run.position.sel(space="x").mean()


@agmcore.statistic(long_name="mean gain under the sound of the midges alone", length=0)
def mean_gain(run, R_ad, softening):
    x = run.position.values
    squares = ((x[..., None] - x[..., None, :]) ** 2).sum(axis=1) + softening**2
    squares += np.diag(np.full(x.shape[-1], np.inf))  # no midge hears itself
    return (1 / (1 + R_ad**2 * (1 / squares).sum(axis=-1))).mean()


if __name__ == "__main__":
    import sys

    import matplotlib.pyplot as plt

    results = sys.argv[1] if len(sys.argv) > 1 else "results-speaker"
    ds = agmcore.open_dataset(f"{results}/summary.zarr").squeeze().load()
    count = ds.sizes["replicate"]

    def estimate(values):
        return values.mean("replicate"), values.std("replicate", ddof=1) / count**0.5

    def text(values, digits=3):
        return "{:.{d}f} ± {:.{d}f}".format(*estimate(values), d=digits)

    # A replicate has the same noise at every volume, so this difference cancels much of it.
    shift = ds.centre_x - ds.centre_x.sel(volume=0)
    silent = ds.sel(volume=0, interaction="adaptive")
    print(f"Means ± standard errors of {count} replicates.")
    print(f"The adaptive gain in silence is {text(silent.mean_gain, 5)}; the fixed is {ds.gain:g}.")
    for volume in ds.volume.values[1:]:
        adaptive, fixed = (shift.sel(volume=volume, interaction=i) for i in ds.interaction.values)
        print(
            f"volume {volume:<5g} shift: adaptive {text(adaptive)}, Newtonian {text(fixed, 4)},",
            f"ratio {text(adaptive / fixed)}",
        )

    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    s = np.linspace(0, ds.distance.item() / 3, 100)  # beyond this the balance is unstable
    balance = (ds.well / (ds.gain * ds.C)).item() * s * (ds.distance.item() - s) ** 2
    left.plot(balance, s, "k", lw=1, label="Newtonian point mass")
    for law, label in (("adaptive", "adaptive"), ("fixed_gain", "Newtonian")):
        left.errorbar(ds.volume, *estimate(shift.sel(interaction=law)), fmt="o", label=label)
        right.errorbar(ds.volume, *estimate(ds.R_s.sel(interaction=law)), fmt="o")
        quiet, loud = (text(ds.R_s.sel(interaction=law).isel(volume=i)) for i in (0, -1))
        print(f"{label} R_s: {quiet} in silence, and {loud} at the highest volume.")
    left.set(xlabel="volume, in midges", ylabel="shift of the centre")
    right.set(xlabel="volume, in midges", ylabel="size of the swarm $R_s$")
    left.legend(frameon=False)
    figure.savefig(f"{results}/speaker.png")
    print(f"The figure is {results}/speaker.png")
