"""Every built-in statistic, as a function of the sums. Any leading axes of the sums carry through.

r and u are position and velocity less those of the centre. What the data cannot define is NaN.
"""

import re
from collections import ChainMap
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from agmcore.analysis.bins import DISTANCE, POSITION, RADIUS, SCORE, SPEED, Bins
from agmcore.analysis.precision import EARLY_WINDOW, POOLED
from agmcore.analysis.statistics import DIMENSIONS, Curve, Statistic, Sums
from agmcore.arrays import Array
from agmcore.errors import InputError, choice
from agmcore.extensions.declarations import Declaration
from agmcore.model.params import refuse_taken_name, require_known_arguments

COUNT = "_count"  # after a statistic's name: how many runs have a value
Estimator = Callable[[Sums], Array]

VARIABLES: dict[str, Statistic] = {}  # those that every run gets
EXTRAS: dict[str, Statistic] = {}  # those that cost more, and are asked for by name
OF_MINORITY: dict[str, Statistic] = {}  # those that a run gets if it has one
OF_EARLY_WINDOW: dict[str, Statistic] = {}  # those that it gets if its frames thin out
BUILT_IN = ChainMap(OF_EARLY_WINDOW, OF_MINORITY, EXTRAS, VARIABLES)
COLLECTIVE_ORDER = {
    "susceptibility",
    "susceptibility_shuffled",
    "connected_correlation",
    "correlation_length",
}
# To ask for one of these is to ask for all beside it. A correlation needs its baseline.
TOGETHER = ({"pair_correlation", "pair_correlation_shuffled"}, COLLECTIVE_ORDER)

LENGTH, AREA, SPRING, ACCELERATION = (1, 0), (2, 0), (0, -2), (1, -2)
ENERGY, ACTION, SQUARED_ACCELERATION = (2, -2), (2, -1), (2, -4)
AXIS, TENSOR = ("space",), ("space", "space_2")
REGRESSION = ("r", "a", "rr", "ra")
UNIT_BALL = {2: np.pi, 3: 4 / 3 * np.pi}  # its area or volume
ROUNDING = 1e-12  # a spread this small beside its scale is rounding error, not data


def variable(
    long_name: str,
    powers: tuple[int, int] = (0, 0),
    dims: tuple[str, ...] = (),
    *,
    symbol: str = "",
    series: bool = False,
    halves: bool = False,
    octaves: bool = False,
    extra: bool = False,
    minority: bool = False,
) -> Callable[[Estimator], Estimator]:
    """Declare a built-in statistic under its function's name, with the docstring as its definition.

    With `series` it is also declared as NAME_series, and likewise with the other options.
    """

    def declare(estimate: Estimator) -> Estimator:
        one = replace(Statistic.declare(estimate, long_name, powers, dims), symbol=symbol)
        (EXTRAS if extra else VARIABLES)[one.name] = one
        for wanted, suffix, dim, where in (
            (series, "series", "time", "in consecutive windows over the whole run"),
            (halves, "halves", "half", "in each half of the analysis window"),
            (octaves, "octaves", "run_share", "in each octave of the whole run"),
        ):
            if wanted:
                name, text = f"{one.name}_{suffix}", f"The {long_name} {where}."
                VARIABLES[name] = replace(one, name=name, definition=text, dims=(dim, *dims))
        if minority:
            name, text = f"{one.name}_minority", f"The {long_name} of the minority alone."
            label = f"{long_name} of the minority"
            OF_MINORITY[name] = replace(one, name=name, long_name=label, definition=text)
        return np.errstate(divide="ignore", invalid="ignore")(estimate)

    return declare


def extra_names(label: str, given: Any) -> tuple[str, ...]:
    """The extra statistics that a user's list asks for."""
    names = [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    chosen = {choice(label, name, [*EXTRAS, "all"]) for name in names if name is not None}
    chosen = chosen.union(*(group for group in TOGETHER if group & chosen))
    return tuple(name for name in EXTRAS if chosen & {name, "all"})


def check_statistics(statistics: Iterable[Any], parameters: Collection[str]) -> None:
    """Refuse a user's statistics unless they fit beside ours, and beside these parameters."""
    names = set(parameters)
    for one in statistics:
        if not isinstance(one, Statistic):
            raise InputError(
                f"statistics holds {one!r}. Give functions that have `@agmcore.statistic()`."
            )
        refuse_name_of_result(one, one.name)
        columns = {one.name, one.name + COUNT, *(f"{one.name}_{k}" for k in "xyz" if one.dims)}
        if columns & names:
            taken = min(columns & names)
            raise one.error(f"the name '{taken}' is already taken. Rename {one.name}.")
        names |= columns
        require_known_arguments(one, parameters, "Remove it.")


def refuse_name_of_result(owner: Declaration, name: str) -> None:
    """The summary and its table have a use for these names."""
    stem = re.sub(r"_([xyz]{1,2}|[123])$", "", name)
    is_derived = name.endswith(
        ("_error", "_interval", "_series", "_axis_mean", f"_axis_mean{COUNT}")
    ) or (stem in VARIABLES and VARIABLES[stem].dims)
    dims = (dim for one in BUILT_IN.values() for dim in one.dims)
    counts = (stem + COUNT for stem in (*BUILT_IN, *POOLED))
    taken = [name] if is_derived else [*BUILT_IN, *dims, *POOLED, *counts, "status", "run_id"]
    refuse_taken_name(owner, name, taken)


def require_free_dimensions(own: Iterable[Statistic], taken: Collection[Any]) -> None:
    """Refuse a curve whose dimension has a name that is `taken`, or that of an unlike curve."""
    curves: dict[str, Curve] = {}
    for one in (one for one in own if one.curve):
        assert one.curve
        dim = one.curve.dim
        if dim in {*taken, "time", "replicate"} or curves.setdefault(dim, one.curve) != one.curve:
            remedy = (
                " For a time series, give its decorator `series=True`." if dim == "time" else ""
            )
            raise one.error(
                f"{one.name} returns a curve along '{dim}', and the summary has another use for "
                f"that name. Rename the dimension.{remedy}"
            )


def mean(total: Array, count: Array) -> Array:
    """total / count, where `total` may have further trailing axes. That of nothing is 0/0, NaN."""
    return (total.T / count.T).T


def _mean_of(s: Sums, name: str) -> Array:
    return mean(s[name], s[f"n_{name}"])


def _symmetric(tensor: Array) -> Array:
    return (tensor + tensor.swapaxes(-1, -2)) / 2


def _moments(s: Sums, name: str) -> Array:
    """m1 to m4 about the mean of NAME, as (power, axis, ...), with any leading axes reversed."""
    return s[f"{name}_powers"].T / s[f"n_{name}"].T


def _variance(s: Sums, name: str) -> Array:
    m1, m2 = _moments(s, name)[:2]
    return (m2 - m1 * m1).T


def _excess_kurtosis(s: Sums, name: str) -> Array:
    # m1 is zero but for a bootstrap sample, whose mean is not that of the whole window.
    m1, m2, m3, m4 = _moments(s, name)
    variance = m2 - m1 * m1
    fourth = m4 + m1 * (3 * m1 * (m2 + variance) - 4 * m3)
    varies = variance > (ROUNDING * _mean_of(s, name).T) ** 2
    return np.where(varies, fourth / variance**2 - 3, np.nan).T


def _spring(r: Array, a: Array, rr: Array, ra: Array) -> Array:
    """The spring constants, from the means of r, a, r² and r a. Space is the first axis."""
    variance = rr - r * r
    return np.where(variance > ROUNDING * (rr[0] + rr[1] + rr[2]), (r * a - ra) / variance, np.nan)


def _density(counts: Array, samples: Array, bins: Bins) -> Array:
    # No count at all means that the scale of the bins was undefined.
    defined = counts.sum(axis=-1, keepdims=True) > 0
    return np.where(defined, mean(counts, samples) / bins.width, np.nan)


@variable(
    "swarm radius", LENGTH, symbol="R_s", series=True, halves=True, octaves=True, minority=True
)
def R_s(s: Sums) -> Array:
    """Mean distance of an individual from the centre of the swarm."""
    return _mean_of(s, "radius")


@variable("spring constant along an axis", SPRING, AXIS)
def K_axis(s: Sums) -> Array:
    """Minus the least-squares slope, with intercept, of acceleration on position along an axis,
    among samples within one swarm radius of the centre.
    """
    core = s["core"].T  # the count, and then the sums of REGRESSION
    return _spring(*core[1:] / core[0]).T


@variable(
    "spring constant", SPRING, symbol="K", series=True, halves=True, octaves=True, minority=True
)
def K(s: Sums) -> Array:
    """How fast the pull towards the centre grows with distance: minus the slope of acceleration on
    position, within one swarm radius of the centre, averaged over the axes.
    """
    return K_axis(s)[..., : s[DIMENSIONS]].mean(axis=-1)


@variable(
    "excess kurtosis of velocity", dims=AXIS, symbol="κ_v", series=True, halves=True, octaves=True
)
def kurtosis_velocity(s: Sums) -> Array:
    """How heavy the tails of the velocity are, in the laboratory frame: the fourth central moment
    over the squared variance, less 3. A Gaussian has 0.
    """
    return _excess_kurtosis(s, "v")


@variable("excess kurtosis of acceleration", dims=AXIS, symbol="κ_a", series=True)
def kurtosis_acceleration(s: Sums) -> Array:
    """The fourth central moment of the acceleration over its squared variance, less 3."""
    return _excess_kurtosis(s, "a")


@variable("variance of velocity", ENERGY, AXIS)
def m2_velocity(s: Sums) -> Array:
    """Variance of the velocity along an axis, with which the kurtoses of runs are pooled."""
    return _variance(s, "v")


@variable("variance of acceleration", SQUARED_ACCELERATION, AXIS)
def m2_acceleration(s: Sums) -> Array:
    """Variance of the acceleration along an axis."""
    return _variance(s, "a")


@variable("kinetic energy tensor", ENERGY, TENSOR)
def kinetic_tensor(s: Sums) -> Array:
    """Mean of u_i u_j / 2."""
    return mean(s["uu"], s["n_kinetic"]) / 2


@variable(
    "kinetic energy", ENERGY, symbol="E_kin", series=True, halves=True, octaves=True, minority=True
)
def kinetic_energy(s: Sums) -> Array:
    """Half the mean squared velocity relative to the centre, for unit mass."""
    return _mean_of(s, "kinetic")


@variable("kinetic energy of the centre", ENERGY, symbol="E_centre", octaves=True)
def centre_kinetic_energy(s: Sums) -> Array:
    """Half the squared velocity of the swarm's centre, averaged over frames."""
    return _mean_of(s, "centre_kinetic")


@variable("virial potential tensor", ENERGY, TENSOR)
def potential_tensor(s: Sums) -> Array:
    """Mean of (r_i a_j + a_i r_j)/2."""
    return _symmetric(mean(s["ra"], s["n_potential"]))


@variable("virial potential energy", ENERGY, symbol="W", series=True, octaves=True)
def potential_energy(s: Sums) -> Array:
    """Mean of the scalar product of the position from the centre and the acceleration."""
    return _mean_of(s, "potential")


@variable("pressure", ENERGY)
def pressure(s: Sums) -> Array:
    """Minus the sum of twice the kinetic energy and the virial potential energy, over the number
    of dimensions. It is 0 in virial balance.
    """
    return -(2 * kinetic_energy(s) + potential_energy(s)) / s[DIMENSIONS]


@variable("kinetic energy within a cutoff", ENERGY, ("cutoff",))
def kinetic_energy_within(s: Sums) -> Array:
    """The kinetic energy of the samples within so many swarm radii of the centre."""
    return _mean_of(s, "kinetic_within")


@variable("virial potential energy within a cutoff", ENERGY, ("cutoff",))
def potential_energy_within(s: Sums) -> Array:
    """The virial potential energy of the samples within so many swarm radii of the centre."""
    return _mean_of(s, "potential_within")


@variable("stationarity tensor", ACTION, TENSOR)
def stationarity_tensor(s: Sums) -> Array:
    """Mean of (r_i u_j + u_i r_j)/2, the paper's M."""
    return _symmetric(mean(s["ru"], s["n_kinetic"]))


@variable("angular momentum", ACTION)
def angular_momentum(s: Sums) -> Array:
    """Mean size of the vector product of position and velocity, both relative to the centre."""
    return mean(s["spin"], s["n_kinetic"])


@variable("principal moments of inertia", AREA, ("principal",))
def inertia(s: Sums) -> Array:
    """Eigenvalues I1 ≥ I2 ≥ I3 of the mean of |r|² δ − r r. A plane has no I3."""
    if "principal_rr" not in s:  # The two ratios need them again.
        s["principal_rr"] = np.linalg.eigvalsh(s["rr"])
    second_moments = s["principal_rr"]
    if s[DIMENSIONS] == 2:  # The least is that of z.
        return mean(second_moments[..., ::-1] * [1, 1, np.nan], s["n_radius"])
    return mean(second_moments.sum(axis=-1, keepdims=True) - second_moments, s["n_radius"])


def _inertia_ratio(s: Sums, index: int) -> Array:
    moments = inertia(s)
    largest, other = moments[..., 0], moments[..., index]
    return np.where(other > ROUNDING * largest, largest / other, np.nan)


@variable("inertia ratio I1/I2")
def eta_1(s: Sums) -> Array:
    """The largest principal moment of inertia over the second largest."""
    return _inertia_ratio(s, 1)


@variable("inertia ratio I1/I3")
def eta_2(s: Sums) -> Array:
    """The largest principal moment of inertia over the smallest. A round swarm has 1."""
    return _inertia_ratio(s, 2)


@variable("nearest-neighbour distance", LENGTH, symbol="d_nn", minority=True)
def d_nn(s: Sums) -> Array:
    """Mean distance to the nearest neighbour."""
    return _mean_of(s, "nearest")


@variable("closest approach", LENGTH)
def d_min(s: Sums) -> Array:
    """Mean over frames of the smallest separation."""
    return _mean_of(s, "closest")


@variable("paired fraction")
def paired_fraction(s: Sums) -> Array:
    """Share of samples whose nearest neighbour gives over 90% of the sound that they hear."""
    return _mean_of(s, "paired")


@variable("polarisation")
def polarisation(s: Sums) -> Array:
    """Length of the mean heading of those that move, averaged over frames. It is 1 if all align."""
    return _mean_of(s, "polarisation")


@variable("drift of kinetic energy")
def drift(s: Sums) -> Array:
    """Kinetic energy of the window's second half less that of its first, over that of the whole."""
    early = mean(s["kinetic"] - s["kinetic_late"], s["n_kinetic"] - s["n_kinetic_late"])
    return mean(_mean_of(s, "kinetic_late") - early, kinetic_energy(s))


@variable("fraction at the speed cap")
def capped_fraction(s: Sums) -> Array:
    """Share of samples that fly at the speed cap. Simulations only."""
    return _mean_of(s, "capped")


@variable("fraction at the marker's wall")
def wall_fraction(s: Sums) -> Array:
    """Share of samples beyond 0.8 of the marker's radius. Simulations only."""
    return _mean_of(s, "at_wall")


@variable("number of samples")
def samples(s: Sums) -> Array:
    """Individuals present, summed over the frames of the window."""
    return s["n_x"]


@variable("mean acceleration", ACCELERATION, (*AXIS, POSITION.dim))
def acceleration_profile(s: Sums) -> Array:
    """Mean of a_k in bins of r_k/R_s. To pool runs, weight it by the density of position."""
    return _mean_of(s, "a_by_position")


@variable("probability density of position", dims=(*AXIS, POSITION.dim))
def position_pdf(s: Sums) -> Array:
    """Density of r_k/R_s, over samples with an acceleration."""
    return _density(s["n_a_by_position"], s["n_potential"], POSITION)


@variable("mean radial acceleration", ACCELERATION, (RADIUS.dim,))
def radial_acceleration(s: Sums) -> Array:
    """Mean of the outward part of a, in bins of |r|/R_s."""
    return _mean_of(s, "a_by_radius")


@variable("radial density", dims=(RADIUS.dim,))
def radial_density(s: Sums) -> Array:
    """Share of samples per volume R_s³ (per area R_s² in a plane), in bins of |r|/R_s."""
    shells = UNIT_BALL[int(s[DIMENSIONS])] * np.diff(RADIUS.edges ** s[DIMENSIONS]) / RADIUS.width
    return _density(s["n_by_radius"], s["n_radius"], RADIUS) / shells


@variable("probability density of velocity", dims=(*AXIS, SCORE.dim))
def velocity_pdf(s: Sums) -> Array:
    """Density of v_k less its mean, over its standard deviation."""
    return _density(s["n_v_by_score"], s["n_v"], SCORE)


@variable("probability density of speed", dims=(SPEED.dim,))
def speed_pdf(s: Sums) -> Array:
    """Density of |v| over its mean."""
    return _density(s["n_by_speed"], s["n_v"], SPEED)


@variable("probability density of acceleration", dims=(*AXIS, SCORE.dim))
def acceleration_pdf(s: Sums) -> Array:
    """Density of a_k less its mean, over its standard deviation."""
    return _density(s["n_a_by_score"], s["n_a"], SCORE)


@variable("velocity autocorrelation", dims=("lag", *AXIS), extra=True)
def velocity_autocorrelation(s: Sums) -> Array:
    """Mean of v_k(t) v_k(t + lag), over its value at lag 0."""
    product = mean(s["lagged_vv"], s["n_lagged_v"])
    return product / product[..., :1, :]


@variable("mean squared displacement", AREA, ("lag",), extra=True)
def mean_squared_displacement(s: Sums) -> Array:
    """Mean of |x(t + lag) − x(t)|²."""
    return mean(s["displacement2"], s["n_lagged_x"])


@variable("correlation of two velocities", dims=(DISTANCE.dim,), extra=True)
def pair_correlation(s: Sums) -> Array:
    """Mean of u_i·u_j over pairs in bins of their distance over R_s, over the mean of |u|²."""
    return mean(mean(s["pair_uu"], s["pairs"]), 2 * kinetic_energy(s))


@variable("correlation of shuffled velocities", dims=(DISTANCE.dim,), extra=True)
def pair_correlation_shuffled(s: Sums) -> Array:
    """The correlation of two velocities, averaged over all their permutations in each frame."""
    return mean(mean(s["shuffled_uu"], s["pairs"]), 2 * kinetic_energy(s))


@variable("spring constant at a speed", SPRING, (SPEED.dim,), extra=True)
def K_by_speed(s: Sums) -> Array:
    """The spring constant among the samples in each bin of |v| over its mean. A bin needs 10."""
    means = (np.moveaxis(_mean_of(s, f"{name}_by_speed"), -2, 0) for name in REGRESSION)
    springs = _spring(*means)[: s[DIMENSIONS]].mean(axis=0)
    return np.where(s["n_r_by_speed"][..., 0, :] >= 10, springs, np.nan)


@variable("connected correlation", dims=(DISTANCE.dim,), extra=True)
def connected_correlation(s: Sums) -> Array:
    """Mean of φ_i·φ_j over pairs in bins of their distance over R_s."""
    return mean(s["order_products"], s["order_pairs"])


@variable("correlation length", LENGTH, symbol="ξ", extra=True)
def correlation_length(s: Sums) -> Array:
    """The distance at which the fluctuations of two velocities first cease to correlate, if those
    of the closest pairs do.
    """

    def first_zero(values: Array) -> float:
        distance, values = DISTANCE.centres[~np.isnan(values)], values[~np.isnan(values)]
        k = int(np.argmax(values <= 0)) if values.size else 0
        return float(np.interp(0, values[[k, k - 1]], distance[[k, k - 1]])) if k else np.nan

    return np.apply_along_axis(first_zero, -1, connected_correlation(s)) * _mean_of(
        s, "order_scale"
    )


def _largest_sum(s: Sums, name: str) -> Array:
    within = mean(s[f"{name}_each"].cumsum(axis=-1), s[f"{name}_frames"])
    return np.maximum(within.max(axis=-1), 0)  # No pair is closer than 0.


@variable("susceptibility", symbol="χ", extra=True)
def susceptibility(s: Sums) -> Array:
    """The summed correlation of an individual's velocity fluctuation with those of all others
    within a distance, at the distance where its mean is largest.
    """
    return _largest_sum(s, "order")


@variable("susceptibility of shuffled velocities", symbol="χ_shuffled", extra=True)
def susceptibility_shuffled(s: Sums) -> Array:
    """The susceptibility after the velocities are permuted within each frame, as a baseline."""
    return _largest_sum(s, "shuffled_order")


for _one in (K, R_s, kinetic_energy, potential_energy, kurtosis_velocity, m2_velocity):
    _name, _late = _one.__name__ + EARLY_WINDOW, VARIABLES[_one.__name__]
    OF_EARLY_WINDOW[_name] = replace(
        _late,
        name=_name,
        symbol="",
        long_name=f"{_late.long_name} in the early window",
        definition=f"The {_late.long_name} in the last four fifths of the run's first length.",
    )
