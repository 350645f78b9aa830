"""The paper's claims, each with the quantity that tests it and the range in which it holds.

The ranges are ours, since the paper gives none: ±0.25 on an exponent, a factor 1.25 on a ratio
that should be 1, and a sign where it states a trend. Never move one to change a verdict.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf

import xarray as xr

from agmcore.analysis.intervals import Interval
from agmcore.analysis.precision import DRIFT_TOLERANCE
from agmcore.studies.paper import estimates as m
from agmcore.studies.paper.estimates import jackknife
from agmcore.studies.paper.evidence import Evidence, horizontal

NEGATIVE, POSITIVE, ABOUT_EQUAL = (-inf, 0), (0, inf), (0.8, 1.25)
HEAVY = (1, inf)  # The excess kurtosis is 0 for a Gaussian, and 3 for exponential tails.


def near(exponent: float) -> tuple[float, float]:
    return exponent - 0.25, exponent + 0.25


@dataclass(frozen=True)
class Claim:
    """A statement, the quantity that tests it, and the range of that in which it holds."""

    statement: str
    quantity: str
    paper: str
    accepted: tuple[float, float]
    measure: Callable[[Evidence], Interval]
    has_control: bool = True  # Only swarms that fly in our simulations have one.
    # The control's verdict is built in: by its linear well, its matched K or its lack of repulsion.
    by_construction: bool = False

    @property
    def rule(self) -> str:
        lowest, highest = self.accepted
        if lowest == -inf:
            return f"{self.quantity} is below {highest:g}"
        if highest == inf:
            return f"{self.quantity} is above {lowest:g}"
        return f"{self.quantity} is between {lowest:g} and {highest:g}"


def _spring(runs: xr.Dataset) -> Interval:
    return m.radius_exponent(runs, runs.K)


def _core_potential(runs: xr.Dataset) -> Interval:
    return m.radius_exponent(runs, -runs.potential_energy_within.sel(cutoff=0.5))


def _ball_potential(e: Evidence, interaction: str) -> Interval:
    balls = e.frozen_shape("ball", interaction)
    return m.radius_exponent(balls, -balls.potential_energy)


def _cylinder_spring(e: Evidence) -> Interval:
    cylinders = e.frozen_shape("cylinder")
    return m.radius_exponent(cylinders, cylinders.K_axis.sel(space="z"))


NOT_STATED = "not stated"
K_SLOPE = "the log-log slope of K on R_s"
W_SLOPE = "the log-log slope of -W on R_s"
EACH_PROFILED = "at each of N = 15, 25, 40 and 90"
EACH_VIRIAL = "at each N from 5"

CLAIMS = (
    Claim(
        "The mean force is linear near the centre",
        f"{EACH_PROFILED}, the slope of a_x on x from 0.4 to 0.8 R_s over that within 0.4 R_s",
        "1",
        ABOUT_EQUAL,
        lambda e: m.straightness(e.profiled),
        by_construction=True,
    ),
    Claim(
        "K falls with N",
        "the log-log slope of K on N from 15 to 90",
        "< 0",
        NEGATIVE,
        lambda e: m.size_exponent(e.profiled.K),
        by_construction=True,
    ),
    Claim(
        "K goes as 1/R_s in frozen adaptive balls of one density",
        K_SLOPE,
        "-1",
        near(-1),
        lambda e: _spring(e.frozen_shape("ball", "adaptive")),
        has_control=False,
    ),
    Claim(
        "K does not depend on R_s in frozen Newtonian balls of one density",
        K_SLOPE,
        "0",
        near(0),
        lambda e: _spring(e.frozen_shape("ball", "newtonian")),
        has_control=False,
    ),
    Claim(
        "K goes as 1/R_s in flying adaptive swarms, as the marker grows",
        K_SLOPE,
        "-1",
        near(-1),
        lambda e: _spring(e.flying),
    ),
    Claim(
        "K falls faster than 1/R_s in flying Newtonian swarms of one N, as the marker grows",
        K_SLOPE,
        "not -1",
        (-inf, near(-1)[0]),
        lambda e: _spring(e.newtonian),
    ),
    Claim(
        "K_z goes as 1/R_s^2 in long frozen adaptive cylinders",
        "the log-log slope of K_z on R_s",
        "-2",
        near(-2),
        _cylinder_spring,
        has_control=False,
    ),
    Claim(
        "W goes as R_s in frozen adaptive balls",
        W_SLOPE,
        "1",
        near(1),
        lambda e: _ball_potential(e, "adaptive"),
        has_control=False,
    ),
    Claim(
        "W goes as R_s^2 in frozen Newtonian balls",
        W_SLOPE,
        "2",
        near(2),
        lambda e: _ball_potential(e, "newtonian"),
        has_control=False,
    ),
    Claim(
        "W within R_s/2 goes as R_s in flying adaptive swarms",
        W_SLOPE,
        "1",
        near(1),
        lambda e: _core_potential(e.flying),
    ),
    Claim(
        "The virial relation balances, with repulsion counted in W",
        f"{EACH_VIRIAL}, -W/(2T)",
        "1",
        (0.9, 1.1),
        lambda e: m.virial_ratio(e.virial),
    ),
    Claim(
        "The off-diagonal energies vanish",
        f"{EACH_VIRIAL}, for T and for W, a run's rms off-diagonal over its mean diagonal",
        "0",
        (-inf, 0.1),
        lambda e: m.off_diagonal_share(e.virial),
    ),
    Claim(
        "The swarm is stationary in shape: M is two orders below the angular momentum",
        f"{EACH_VIRIAL}, a run's rms M over its angular momentum",
        "0.01",
        (-inf, 0.03),
        lambda e: m.unsteadiness(e.virial),
    ),
    Claim(
        "Accelerations have heavy tails",
        f"{EACH_PROFILED}, the excess kurtosis of a_x",
        "> 0",
        HEAVY,
        lambda e: jackknife(horizontal(e.profiled.kurtosis_acceleration)),
    ),
    Claim(
        "The tails of acceleration do not depend on N",
        "at each of N = 25, 40 and 90, m4/m2^2 of a_x over that at N = 15",
        "1",
        ABOUT_EQUAL,
        lambda e: m.flatness_ratio(e.profiled),
    ),
    Claim(
        "Velocity kurtosis rises with N",
        "the slope of the excess kurtosis of v_x on ln N",
        "> 0",
        POSITIVE,
        lambda e: m.kurtosis_trend(horizontal(e.size.kurtosis_velocity)),
    ),
    Claim(
        "Velocity kurtosis is negative in small swarms",
        "at N = 3, the excess kurtosis of v_x",
        "< 0",
        NEGATIVE,
        lambda e: jackknife(m.at(horizontal(e.size.kurtosis_velocity), N=3)),
    ),
    Claim(
        "Velocity kurtosis is positive in large swarms",
        "at N = 90, the excess kurtosis of v_x",
        "> 0",
        POSITIVE,
        lambda e: jackknife(m.at(horizontal(e.size.kurtosis_velocity), N=90)),
    ),
    Claim(
        "Closest approach falls with N under one marker",
        "the log-log slope of d_nn on N",
        "< 0",
        NEGATIVE,
        lambda e: m.size_exponent(e.virial.d_nn),
    ),
    Claim(
        "Closest approach falls with R_s at one density",
        "3a + b, from a fit of d_nn to N^a R_s^b,",
        "< 0",
        NEGATIVE,
        lambda e: m.exponent_at_one_density(e.repelled, e.repelled.d_nn),
    ),
    Claim(
        "Pairs form without repulsion",
        "at N = 50 without marker, the paired fraction without repulsion less that with it",
        "> 0",
        (0.01, inf),
        lambda e: m.pairing_without_repulsion(e.fragments),
        by_construction=True,
    ),
    Claim(
        "Table 1: K1 goes as 1/R_s",
        K_SLOPE,
        "-1",
        near(-1),
        lambda e: m.table_slope(1),
        has_control=False,
    ),
    Claim(
        "Table 1: K2 goes as 1/R_s",
        K_SLOPE,
        "-1",
        near(-1),
        lambda e: m.table_slope(2),
        has_control=False,
    ),
    Claim(
        "Table 1: K3 falls faster than 1/R_s",
        K_SLOPE,
        "< -1",
        (-inf, -1),
        lambda e: m.table_slope(3),
        has_control=False,
    ),
    *(
        Claim(
            f"Table 1: the ellipsoid model predicts {ratio}",
            f"in rows below R_s = {m.LARGEST_ELLIPSOID_MM} mm, predicted over measured",
            "1",
            ABOUT_EQUAL,
            lambda e, ratio=ratio: m.table_mismatch(ratio),  # type: ignore[misc]
            has_control=False,
        )
        for ratio in ("K1/K2", "K1/K3", "K2/K3")
    ),
)

# These show how far the paper's claims reach, and why some of them fail.
FURTHER_TESTS = (
    Claim(
        "K goes as 1/R_s in flying adaptive swarms without repulsion",
        K_SLOPE,
        NOT_STATED,
        near(-1),
        lambda e: _spring(e.flying_without_repulsion),
    ),
    Claim(
        "W within R_s/2 goes as R_s in flying adaptive swarms without repulsion",
        W_SLOPE,
        NOT_STATED,
        near(1),
        lambda e: _core_potential(e.flying_without_repulsion),
    ),
    Claim(
        "The swarm is stationary in energy",
        f"{EACH_VIRIAL}, the relative drift of kinetic energy between the window's halves",
        NOT_STATED,
        (-DRIFT_TOLERANCE, DRIFT_TOLERANCE),
        lambda e: jackknife(e.virial.drift),
    ),
    Claim(
        "Accelerations have heavy tails without the marker too",
        "at N = 50, the pooled excess kurtosis of a_x",
        NOT_STATED,
        HEAVY,
        lambda e: m.pooled_kurtosis(m.at(e.fragments, N=50, R_r=3, R_marker=inf), "acceleration"),
    ),
    Claim(
        "Pooled velocity kurtosis rises with N",
        "the slope of the pooled excess kurtosis of v_x on ln N",
        NOT_STATED,
        POSITIVE,
        lambda e: m.pooled_kurtosis(e.size, "velocity", m.slope_on_log_N),
    ),
    Claim(
        "Pooled velocity kurtosis is negative in small swarms",
        "at N = 3, the pooled excess kurtosis of v_x",
        NOT_STATED,
        NEGATIVE,
        lambda e: m.pooled_kurtosis(m.at(e.size, N=3), "velocity"),
    ),
    Claim(
        "Pooled velocity kurtosis is positive in large swarms",
        "at N = 90, the pooled excess kurtosis of v_x",
        NOT_STATED,
        POSITIVE,
        lambda e: m.pooled_kurtosis(m.at(e.size, N=90), "velocity"),
    ),
    Claim(
        "Velocity kurtosis stays positive in large swarms",
        "at N = 90 and C = 10, the pooled excess kurtosis of v_x in the later window",
        NOT_STATED,
        POSITIVE,
        lambda e: m.pooled_kurtosis(m.at(e.strength, N=90, C=10), "velocity"),
    ),
)
