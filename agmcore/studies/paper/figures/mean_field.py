"""Forces and spring constants: theory, the laboratory's Table 1, and the force kernel."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from agmcore import theory
from agmcore.report.style import COLOURS, panels
from agmcore.studies.paper.estimates import LARGEST_ELLIPSOID_MM, table_ratios
from agmcore.studies.paper.evidence import Evidence, frozen_caption
from agmcore.studies.paper.figures import drawing as d

LINE_STYLES = ("-", "--", ":")


def force_profiles(_: Evidence) -> Figure:
    """The force and the sound within a swarm, by theory alone."""
    figure, ((force, sound),) = panels(1, 2)
    r, sigma = np.linspace(0, 2, 401), 0.5
    for line, name, R_ad in zip(LINE_STYLES, ("adaptive", "Newtonian"), (1, 0), strict=False):
        law: dict[str, Any] = {"density": 1, "C": 1, "R_ad": R_ad, "fully_adapted": bool(R_ad)}
        pull = -theory.ball_force(r, 1, **law) / theory.ball_spring(1, **law)
        force.plot(r, pull, line, label=f"uniform, {name}")
    law = {"N": 1, "C": 1, "R_ad": 1, "fully_adapted": True}
    pull = -theory.gaussian_force(r, sigma, **law) / theory.gaussian_spring(sigma, **law)
    force.plot(r, pull, ":", linewidth=1.6, label="Gaussian, adaptive")
    force.set(title="Force", ylabel="inward force, $-F/(KR)$", ylim=(0, 3.6))

    uniform, gaussian = theory.ball_sound(r, 1, density=1), theory.gaussian_sound(r, sigma, N=1)
    sound.plot(r, uniform / uniform[0], label="uniform")
    sound.plot(r, gaussian / gaussian[0], ":", linewidth=1.6, color=COLOURS[2], label="Gaussian")
    sound.set(title="Total sound", ylabel="$S(r)/S(0)$", ylim=(0, 1.05))
    for axes in (force, sound):
        axes.set(xlabel="distance from the centre, $r/R$", xlim=(0, 2))
        axes.legend()
    note = (
        "Mean-field theory, in the fully adapted limit. R is the radius of the uniform ball, the "
        "Gaussian has σ = R/2, and K is each curve's own slope at the centre."
    )
    return d.finish(figure, [force, sound], note)


def two_body(_: Evidence) -> Figure:
    figure, ((force, potential),) = panels(1, 2)
    r = np.linspace(1e-3, 4, 400)
    laws = {
        "adaptive": {"R_ad": 1},
        "Newtonian": {"R_ad": 0},
        r"adaptive, screened ($\gamma = 2$)": {"R_ad": 1, "background": 3},
    }
    for line, (name, law) in zip(LINE_STYLES, laws.items(), strict=True):
        force.plot(r, -theory.pair_force(r, C=1, **law), line, label=name)
        potential.plot(r, theory.pair_potential(r, C=1, **law), line)
    force.set(title="Force", ylabel=r"attraction, $-F\,R_\mathrm{ad}^2/C$", ylim=(0, 2))
    potential.set(title="Potential", ylabel=r"$U\,R_\mathrm{ad}/C$", ylim=(-2.5, 0))
    force.legend()
    for axes in (force, potential):
        axes.set(xlabel=r"separation, $r/R_\mathrm{ad}$", xlim=(0, 4))
    note = "Two midges, without repulsion. A background sound S screens by γ² = 1 + R_ad² S."
    return d.finish(figure, [force, potential], note)


def spring_scaling(e: Evidence) -> Figure:
    """How K depends on size: in the laboratory, in flight, and in frozen balls and cylinders."""
    figure, grid = panels(2, 2)
    (laboratory, flying), (balls, cylinders) = grid

    K = theory.published().K
    for k, spring in enumerate(K.T):
        label = f"$K_{k + 1}$" + (" (vertical)" if k == 2 else "")
        laboratory.plot(K.R_s, spring, linestyle="", label=label, **d.look(k))
    d.power_law(laboratory, K.R_s, K[0, :2].mean(), -1)
    d.power_law(laboratory, K.R_s, K[0, 2], -2)
    laboratory.set(xlabel=d.LABORATORY_RADIUS, ylabel="spring constant $K$ (s⁻²)")
    laboratory.set_title("Laboratory swarms")

    swarms = {
        "adaptive": e.flying,
        "Newtonian": e.newtonian,
        "adaptive, no repulsion": e.flying_without_repulsion,
    }
    for k, (name, runs) in enumerate(swarms.items()):
        d.means(flying, runs.R_s, runs.K, k, label=name)
    d.power_law(flying, e.flying.R_s.mean("replicate"), 0.7 * e.flying.K[0].mean(), -1)
    flying.set(title="Flying swarms, as the marker grows", xlabel=d.RADIUS, ylabel=d.SPRING)

    for k, (interaction, power) in enumerate({"adaptive": -1, "newtonian": 0}.items()):
        ball, cylinder = (e.frozen_shape(shape, interaction) for shape in ("ball", "cylinder"))
        d.frozen(balls, ball, ball.K, k)
        d.power_law(balls, ball.R_s.mean("replicate"), 1, power)
        d.frozen(cylinders, cylinder, cylinder.K_axis.sel(space="z"), k)
    d.power_law(cylinders, cylinder.R_s.mean("replicate"), 1, -2)
    balls.set(title="Frozen balls of one density", ylabel="$K$ over that of the smallest")
    cylinders.set(title="Frozen cylinders of one width", ylabel="$K_z$ over that of the shortest")

    for axes in grid.flat:
        d.logarithmic(axes)
        axes.legend(loc="lower left")
    laboratory.set_xticks([40, 60, 80, 120])
    notes = f"(a) {d.TABLE_1}", f"(b–d) {d.STANDARD_ERROR}", e.marker.isel(N=-1), e.newtonian
    return d.finish(figure, grid, *notes, frozen_caption(e.frozen))


def prolate_ratio(_: Evidence) -> Figure:
    figure, ((shape, ratio),) = panels(1, 2)
    table = theory.published()
    for k, (name, eta) in enumerate({"$I_1/I_3$": table.eta_2, "$I_1/I_2$": table.eta_1}.items()):
        shape.plot(table.R_s, eta, linestyle="", label=name, **d.look(k))
    shape.set(title="Laboratory swarms", xlabel=d.LABORATORY_RADIUS, ylabel="inertia ratio")
    shape.set_ylim(1, 2.3)
    shape.legend(loc="upper left", ncols=2)

    p = np.linspace(1, 4, 100)
    ratio.plot(p, theory.prolate_ratio(p), label="exact")
    ratio.plot(p, 1 + 6 / 5 * (p - 1), label="$1 + 6(p - 1)/5$", **d.GUIDE_LINE)
    ratio.set(title="A uniform prolate swarm", xlabel="aspect ratio $p = a/c$", ylabel="$K_1/K_3$")
    ratio.legend()
    return d.finish(figure, [shape, ratio], f"(a) {d.TABLE_1} A sphere has ratios of 1.")


def spring_ratios(_: Evidence) -> Figure:
    figure, (row,) = panels(1, 3, sharey=True)
    figure.set_figwidth(6.8)
    for axes, (name, pair) in zip(row, table_ratios().items(), strict=True):
        for k, (label, ratio) in enumerate(zip(("measured", "ellipsoid model"), pair, strict=True)):
            axes.plot(ratio.R_s, ratio, linewidth=0.6, label=label, **d.look(k))
        axes.axvspan(LARGEST_ELLIPSOID_MM, 130, color="#ececec", linewidth=0, zorder=0)
        d.level(axes, 1)
        axes.set(title=f"${name.replace('K', 'K_')}$", xlabel=d.LABORATORY_RADIUS, xlim=(35, 130))
    row[0].set_ylabel("ratio of spring constants")
    figure.legend(*row[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    note = "The model's ratios follow from the measured inertia ratios. Shaded: the largest swarms."
    return d.finish(figure, row, d.TABLE_1, note)
