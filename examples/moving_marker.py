"""How does the centre of mass follow a marker that swings from side to side?"""

import numpy as np

import agmcore


@agmcore.external_force(
    amplitude=agmcore.Parameter(1.0, "amplitude of the marker", length=1),
    omega=agmcore.Parameter(0.1, "angular frequency", time=-1),
)
def swing(x, y, z, vx, vy, vz, t, amplitude, omega, well):
    """Added to the built-in well, this moves its centre to x = amplitude cos(omega t)."""
    return well * amplitude * np.cos(omega * t), 0.0, 0.0


def response(run, amplitude, omega):
    """The complex χ for which the centre of mass best follows amplitude Re(χ exp(i omega t))."""
    centre, angle = run.position.sel(space="x").mean("individual"), omega * run.time.values
    waves = np.column_stack([np.cos(angle), -np.sin(angle)])
    return complex(*np.linalg.lstsq(waves, centre.values)[0]) / amplitude


@agmcore.statistic(long_name="real part of the response", length=0)
def response_real(run, amplitude, omega):
    return response(run, amplitude, omega).real


@agmcore.statistic(long_name="imaginary part of the response", length=0)
def response_imag(run, amplitude, omega):
    return response(run, amplitude, omega).imag


if __name__ == "__main__":
    import sys

    import matplotlib.pyplot as plt

    results = sys.argv[1] if len(sys.argv) > 1 else "results-moving-marker"
    ds = agmcore.open_dataset(f"{results}/summary.zarr").squeeze().load()
    count, k, drag = ds.sizes["replicate"], ds.well.item(), ds.drag.item()

    def closed_form(omega):
        return k / (k - omega**2 + 1j * drag * omega)

    def polar(chi):
        """The amplitude of the mean and its lag in degrees, each with its standard error."""
        mean = chi.mean("replicate")
        scatter = chi / mean
        along, across = (
            part.std("replicate", ddof=1) / count**0.5 for part in (scatter.real, scatter.imag)
        )
        return (abs(mean), abs(mean) * along), (-np.angle(mean, deg=True), np.degrees(across))

    figure, axes = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    omega = np.linspace(0, 1.05 * ds.omega.max().item(), 200)
    axes[0].plot(omega, abs(closed_form(omega)), "k", lw=1, label="closed form")
    axes[1].plot(omega, -np.angle(closed_form(omega), deg=True), "k", lw=1)
    print(f"The response over its closed form, averaged over frequencies ({count} replicates):")
    for C, style in zip(ds.C.values, ("s", "."), strict=True):
        chi = (ds.response_real + 1j * ds.response_imag).sel(C=C)
        for ax, (mean, error) in zip(axes, polar(chi), strict=True):
            ax.errorbar(ds.omega, mean, error, fmt=style, mfc="none", ms=8, label=f"C = {C:g}")
        size, lag = polar((chi / closed_form(ds.omega)).mean("omega"))
        print(
            f"C = {C:<3g} amplitude {size[0]:.3f} ± {size[1]:.3f},",
            f"extra lag {lag[0]:+.2f} ± {lag[1]:.2f} degrees",
        )
    axes[0].set(xlabel="angular frequency ω", ylabel="amplitude of the centre / the marker's")
    axes[1].set(xlabel="angular frequency ω", ylabel="lag behind the marker, degrees")
    axes[0].legend(frameon=False)
    figure.savefig(f"{results}/moving_marker.png")
    print(f"The figure is {results}/moving_marker.png")
