"""From fitted curves to a Dataset: their errors, which kinds of force show, and what would have."""

import numpy as np
import xarray as xr
from scipy import stats

from agmcore.arrays import Array
from agmcore.recordings.force_curves.flight import Flight
from agmcore.recordings.force_curves.regression import BANDS, BLOCKS, EDGES, Curves, regress
from agmcore.recordings.force_curves.verdict import verdict
from agmcore.units import units

KINDS = np.array(["attraction", "repulsion", "alignment"], dtype=object)
SIGNIFICANCE = 0.01  # for each kind, so that some kind shows by chance in under 5% of recordings
CERTAIN = 5  # standard errors, which chance does not reach
# A force of so many standard errors shows in nine recordings of ten. It would be 5 if tracking did
# not blur the force at the end of its reach.
DETECTABLE = 7.5

# The errors that the regression's corrections leave in the attraction and in the alignment, as
# measured on simulated swarms. Without them, a long enough recording would show every kind.
BIAS = np.array([[0.05], [0.15]])  # the share of the value itself
FROM_THE_OTHER = np.array([[0.1], [0.01]])  # the share of the other curve that may pass for this
FROM_THE_TRAP = np.array([[0.3], [0.15]])  # the share of `Curves.trap` that may


def force_curves(flight: Flight) -> xr.Dataset:
    """What `fit_forces` returns for one recording."""
    edges = EDGES * flight.R_s
    forces = labelled(regress(flight, edges), edges, flight)
    return forces.assign_attrs(verdict=verdict(forces))


def leak(curves: Curves) -> Array:
    """The systematic error of each curve from the other one and from the trap, as (2, band)."""
    certain = np.fmax(abs(curves.value) - CERTAIN * curves.error, 0)
    distance = EDGES[1:] + EDGES[:-1]
    thinning = np.minimum(distance / distance[:, None], 1)  # It falls off beyond that force's band.
    attraction, alignment = (certain[:, None] * thinning).max(axis=2)
    other = FROM_THE_OTHER * [alignment * curves.speed, attraction]
    return np.asarray(np.hypot(other, FROM_THE_TRAP * curves.trap) / [[1], [curves.speed]])


def systematic_error(curves: Curves) -> Array:
    """The error that more frames or recordings would not shrink, as (2, band)."""
    return np.asarray(np.hypot(BIAS * curves.value, leak(curves)))


def labelled(
    curves: Curves, edges: Array, like: Flight, scatter: Array | float = 0, count: int = BLOCKS
) -> xr.Dataset:
    """The curves and their tests, in the units of `like`.

    `scatter` is the standard error of curves that are the mean of `count` recordings. The tests
    do without it, since recordings differ only by chance where there is no force.
    """
    without_a_force = np.hypot(curves.error, leak(curves))
    attraction, alignment = curves.value / without_a_force
    in_bands = BANDS * stats.t.sf([attraction, -attraction, alignment], BLOCKS - 1)
    p_value = np.nanmin(in_bands, axis=1, initial=1)
    error = np.hypot(np.maximum(curves.error, scatter), systematic_error(curves))

    attrs = {"length_unit": like.length_unit, "time_unit": like.time_unit}

    def described(
        dims: str | tuple, values: Array, name: str, length: int = 0, time: int = 0
    ) -> xr.Variable:
        return xr.Variable(dims, values, {"long_name": name, "units": units(length, time, attrs)})

    variables = {
        "p_value": described("kind", p_value, "chance of as much evidence without that force"),
        "shows": described("kind", p_value < SIGNIFICANCE, "whether that force shows"),
        "shows_at": described(("kind", "distance"), in_bands < SIGNIFICANCE, "where it shows"),
    }
    for k, (name, powers) in enumerate({"attraction": (1, -2), "alignment": (0, -1)}.items()):
        for suffix, values, long_name in (
            ("", curves.value, f"{name} for each neighbour"),
            ("_error", error, f"standard error of the {name}"),
            ("_limit", DETECTABLE * without_a_force, f"{name} that shows nine times in ten"),
        ):
            variables[name + suffix] = described("distance", values[k], long_name, *powers)
    coords = {
        "kind": KINDS,
        "distance": described("distance", (edges[1:] + edges[:-1]) / 2, "distance", 1, 0),
        "band_start": described("distance", edges[:-1], "start of the band", 1, 0),
        "band_stop": described("distance", edges[1:], "end of the band", 1, 0),
    }
    freedom = described((), np.array(count - 1), "degrees of freedom of the errors")
    return xr.Dataset(variables | {"degrees_of_freedom": freedom}, coords, attrs)
