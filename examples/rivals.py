"""Which observable tells adaptive gravity from the confined Vicsek model, and both from neither?"""

import numpy as np

import agmcore


@agmcore.swarm_force(
    J=agmcore.Parameter(0.0, "rate of alignment", time=-1),
    reach=agmcore.Parameter(1.5, "range of alignment", length=1),
    alpha=agmcore.Parameter(0.0, "rate of return to the cruising speed", time=-1),
    v0=agmcore.Parameter(0.5, "cruising speed", length=1, time=-1),
)
def vicsek(x, v, t, J, reach, alpha, v0):
    """Each midge steers towards its neighbours' mean velocity. The built-in well confines them."""
    a = np.zeros_like(v)
    if not (J or alpha):
        return a
    for i in range(len(x)):
        count = 0
        for j in range(len(x)):
            square = (x[j, 0] - x[i, 0]) ** 2 + (x[j, 1] - x[i, 1]) ** 2 + (x[j, 2] - x[i, 2]) ** 2
            if j != i and square < reach**2:
                count += 1
                for k in range(3):
                    a[i, k] += v[j, k] - v[i, k]
        speed = np.sqrt(v[i, 0] ** 2 + v[i, 1] ** 2 + v[i, 2] ** 2)
        thrust = alpha * (v0 - speed) / speed if speed else 0.0
        for k in range(3):
            a[i, k] = J * a[i, k] / max(count, 1) + thrust * v[i, k]
    return a


MODELS = ("adaptive gravity", "confined Vicsek", "independent")  # the config's points
# Reported for wild swarms by Attanasi et al. (2014), and known to us at second hand
WILD_SUSCEPTIBILITY, WILD_POLARISATION = (0.12, 5.6), 0.2

if __name__ == "__main__":
    import sys

    import matplotlib.pyplot as plt

    results = sys.argv[1] if len(sys.argv) > 1 else "results-rivals"
    means = agmcore.open_dataset(f"{results}/ensemble.zarr").squeeze().load()
    means["speed"] = np.sqrt(2 * (means.kinetic_energy + means.centre_kinetic_energy))

    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    print("model                N   R_s  rms speed  susceptibility   shuffled         polarisation")
    for point, model in enumerate(MODELS):
        one, colour = means.sel(point=point), f"C{point}"
        look = {"fmt": "so^"[point] + "-", "ms": 10 - 2 * point, "mfc": "none"}
        left.errorbar(one.N, one.susceptibility, one.susceptibility_error, label=model, **look)
        left.plot(one.N, one.susceptibility_shuffled, ":", color=colour)
        right.errorbar(one.N, one.polarisation, one.polarisation_error, **look)
        for row in (one.sel(N=N) for N in one.N):
            names = ("susceptibility", "susceptibility_shuffled", "polarisation")
            values = "    ".join(f"{row[k]:.3f} ± {row[f'{k}_error']:.3f}" for k in names)
            print(f"{model:<18} {row.N:>3}  {row.R_s:4.1f}  {row.speed:9.2f}  {values}")
    left.axhspan(*WILD_SUSCEPTIBILITY, color="0.9", zorder=0, label="wild swarms")
    right.axhline(WILD_POLARISATION, color="0.8", lw=6, zorder=0)
    left.set_yscale("symlog", linthresh=0.01)
    left.set(ylabel="susceptibility (dotted: shuffled)", ylim=(-0.002, 10))
    right.set(ylabel="polarisation", ylim=(0, None))
    for axes in (left, right):
        axes.set(xscale="log", xlabel="number of midges N")
        axes.set_xticks(means.N, means.N.values)
        axes.set_xticks([], minor=True)
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(f"{results}/rivals.png")
    print(f"The figure is {results}/rivals.png")
