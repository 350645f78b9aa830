"""Where does one female fly among males, and how near do they come, if she is louder or quieter?

The minority is built in, so this file only draws the results.
"""

import sys

import matplotlib.pyplot as plt

import agmcore

results = sys.argv[1] if len(sys.argv) > 1 else "results-female"
runs = agmcore.open_dataset(f"{results}/summary.zarr").squeeze().load()
count, loudness = runs.sizes["replicate"], runs.minority_loudness
LABELS = {"R_s": "distance from the centre", "d_nn": "distance from the nearest male"}


def estimate(values):
    return values.mean("replicate"), values.std("replicate", ddof=1) / count**0.5


figure, panels = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
for axes, (name, label) in zip(panels, LABELS.items(), strict=True):
    hers, swarms = runs[f"{name}_minority"], runs[name]
    axes.errorbar(loudness, *estimate(hers), fmt="o-", label="the female")
    axes.errorbar(loudness, *estimate(swarms), fmt="s:", label="the whole swarm")
    axes.set(xscale="log", xlabel="her loudness, in males", ylabel=label)
    print(f"Her {label}, and that over the swarm's {name} ({count} replicates):")
    for row in zip(loudness, *estimate(hers), *estimate(hers / swarms), strict=True):
        print("  loudness {:<5g} {:.2f} ± {:.2f}   {:.3f} ± {:.3f}".format(*row))
panels[0].legend(frameon=False)
figure.savefig(f"{results}/female.png")
print(f"The figure is {results}/female.png")
