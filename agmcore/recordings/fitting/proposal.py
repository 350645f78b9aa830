"""A sweep around a fit. What the forces do not decide is taken from the swarm's size and speed."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from agmcore.errors import InputError, choice
from agmcore.model.laws import INTERACTIONS
from agmcore.model.params import RATIOS_TO_R_AD
from agmcore.recordings.fitting.result import Fit, FittedValue
from agmcore.units import MODEL_UNITS, UNKNOWN, tidy

SPREAD = 1.5  # an axis has the fitted value, this much less, and this much more
DEEP = 3.0  # an R_ad with only a lower bound is held at this multiple of it
SHALLOW = 30.0  # a length this many times below the swarm's edge hardly matters
QUANTILE = 0.99  # of distances and of speeds: the swarm's edge and its top speed
STRAY = 3.0  # the edge is at most this many median distances from the centre
SUITABLE_SPEEDS = (0.1, 1000.0)
FRAMES = 500  # about one for each time that the top speed takes from centre to edge


class Proposal(NamedTuple):
    """A sweep around a fit, with notes on how its values were chosen."""

    config: dict[str, Any]  # plain data, in the form of a config file
    notes: list[str]


def sweep_around(fit: Fit, run: xr.Dataset, interaction: str | None = None) -> Proposal:
    """A grid around one interaction's fit to `run`: by default, the best of the three."""
    interaction = _chosen(fit, interaction)
    edge, speed = _edge_and_speed(run)
    # A simulated run states its own marker and speed cap.
    stated = {name: float(run.attrs[name]) for name in ("R_marker", "v_max") if name in run.attrs}
    if {fit.length_unit, fit.time_unit} - {*MODEL_UNITS.values(), UNKNOWN}:
        stated = {}  # The marker has its strength in L and T, so other units need another radius.
    tick = 1.0 if stated else _unit_of_time(speed)
    speed *= tick

    forces, notes = _force_axes(interaction, fit.models[interaction].parameters, edge, tick)
    # The marker's potential is (r/R_marker)^12 in any units, so where it stops an insect depends
    # on the speed.
    R_marker = stated.get("R_marker", _rounded(edge / (speed**2 / 2) ** (1 / 12)))
    v_max = stated.get("v_max", speed)
    grid: dict[str, Any] = {"interaction": interaction, "N": fit.insects, **forces}
    grid |= {"v_max": _around(v_max), "R_marker": R_marker}

    # A swarm starts at rest within R_marker, and takes long to forget that.
    save_every = _nice_below(SPREAD * edge / speed)
    t_start, t_end = tidy(FRAMES * save_every / 2), tidy(FRAMES * save_every)
    if stated:  # A run may not have settled, so only its own window is comparable.
        save_every = min(save_every, _nice_below(fit.t_stop / FRAMES))
        t_start, t_end = fit.t_start, tidy(math.ceil(tidy(fit.t_stop / save_every)) * save_every)
    config: dict[str, Any] = {
        "grid": grid,
        "simulation": {"t_end": t_end, "save_every": save_every},
        "analysis": {"t_start": t_start},
    }
    if interaction == "newtonian" and not min(grid["R_r"]):
        config["allow_incomplete"] = True
        notes.append(
            "Without repulsion, close encounters may be too fast for any step, so that some runs "
            "come out too coarse. They are then listed, and left out of the summary."
        )

    context = [*filter(None, [_standing(fit, interaction), fit.warning, _units(fit, tick)])]
    if len(stated) < 2:
        context.append(
            f"Not fitted: N is the median number of insects in a frame, the middle v_max is the "
            f"speed that {QUANTILE:.0%} of samples stay below, and the marker turns that speed "
            f"back at the swarm's edge, {edge:.3g} from its centre."
        )
    return Proposal(config, context + notes)


def _chosen(fit: Fit, interaction: str | None) -> str:
    usable = [name for name, m in fit.models.items() if _fixes_strength(m.parameters)]
    if interaction is None and usable:
        return fit.best if fit.best in usable else usable[0]
    if not usable:
        raise InputError(
            "The data do not determine the strength of any interaction, so there is no fit to "
            "sweep around. Give a longer or more complete recording."
        )
    name = choice("interaction", interaction, INTERACTIONS)
    if name not in usable:
        raise InputError(
            f"The data do not determine the strength of the {name} interaction, so there is no "
            f"fit to sweep around. Choose from: {', '.join(usable)}."
        )
    return name


def _fixes_strength(parameters: dict[str, FittedValue]) -> bool:
    return any(parameters[name].identified for name in ("C", "C_over_R_ad2") if name in parameters)


def _force_axes(
    interaction: str, fitted: dict[str, FittedValue], edge: float, tick: float
) -> tuple[dict[str, list[float]], list[str]]:
    C, R_r, notes = fitted["C"].value, fitted["R_r"], []
    if interaction == "newtonian":  # Here R_ad is only the size of a start without a marker.
        R_ad = [_rounded(edge / RATIOS_TO_R_AD["R_marker"])]
    elif fitted["R_ad"].identified:
        R_ad = _around(fitted["R_ad"].value)
    elif (fitted["R_ad"].low, fitted["R_ad"].high) == (0, math.inf):
        # Whichever of C and C/R_ad² is known, it is all that matters at one extreme of R_ad.
        R_ad = [_rounded(edge * DEEP if math.isnan(C) else edge / SHALLOW)]
        notes.append("R_ad is not determined, and is held where the force hardly depends on it.")
    else:
        bound = fitted["R_ad"]
        R_ad = [_rounded(DEEP * bound.low or bound.high / DEEP)]
        notes.append(f"R_ad is only known to be {bound}, and is held at one value that fits.")
    if math.isnan(C):
        C = fitted["C_over_R_ad2"].value * R_ad[len(R_ad) // 2] ** 2
        notes.append("The middle C gives the fitted C/R_ad^2. It is not an estimate of C itself.")

    if R_r.identified:
        repulsion = _around(R_r.value)
    elif (R_r.low, R_r.high) == (0, math.inf):
        repulsion = [0.0, _rounded(edge / SHALLOW), _rounded(edge / DEEP)]
        notes.append(
            "R_r is not determined, so the sweep tries values from 0 to a third of the swarm's "
            "radius."
        )
    else:
        repulsion = [_rounded(end) for end in (R_r.low, R_r.high) if end < math.inf]
        notes.append(f"R_r is {R_r}, so the sweep tries the ends of that range.")
    return {"C": _around(C * tick**2), "R_ad": R_ad, "R_r": repulsion}, notes


def _edge_and_speed(run: xr.Dataset) -> tuple[float, float]:
    position, velocity = (
        run[name].transpose(..., "space").values.reshape(-1, 3) for name in ("position", "velocity")
    )
    position, velocity = (v[np.isfinite(v).all(axis=1)] for v in (position, velocity))
    if not velocity.any():
        raise InputError("No insect moves, so a sweep has no speed to match. Check the velocities.")
    distance = np.linalg.norm(position - np.median(position, axis=0), axis=1)
    edge = min(np.quantile(distance, QUANTILE), STRAY * np.median(distance))
    speed = np.linalg.norm(velocity, axis=1)
    return float(edge), float(np.quantile(speed[speed > 0], QUANTILE))


def _unit_of_time(speed: float) -> float:
    """In the recording's own unit. Far from a speed of 1, no marker suits both start and edge."""
    slowest, fastest = SUITABLE_SPEEDS
    return 1.0 if slowest <= speed <= fastest else 10.0 ** -math.floor(math.log10(speed))


def _standing(fit: Fit, interaction: str) -> str:
    words = f"A sweep around the {interaction} fit, which explains "
    words += (
        f"{fit.models[interaction].explained:.0%} of the acceleration in data that were left out "
        "of the fit."
    )
    if interaction == fit.best:
        return words
    words += (
        f" The {fit.best} model is preferred." if fit.best else " No model is clearly the best."
    )
    if fit.models[interaction].lost:
        words += (
            f" The {interaction} model lost the comparison, so the values below are only a place "
            "to start. They are no evidence of attraction, adaptation or repulsion."
        )
    return words


def _units(fit: Fit, tick: float) -> str:
    if tick == 1:
        return f"Lengths and times are the recording's (units: {fit.length_unit}, {fit.time_unit})."
    return (
        f"Lengths are in the recording's unit ({fit.length_unit}). One unit of time is {tick:g} "
        f"of the recording's ({fit.time_unit}), because the marker (the model's soft wall) only "
        "suits speeds of roughly 1 in the sweep's units."
    )


def _around(value: float) -> list[float]:
    return sorted({_rounded(value * factor) for factor in (1 / SPREAD, 1, SPREAD)})


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")


def _nice_below(value: float) -> float:
    """The largest of ..., 0.5, 1, 2, 5, 10, ... that is not above the value."""
    decade = 10.0 ** math.floor(math.log10(tidy(value)))
    nice = (tidy(digit * decade) for digit in (1, 2, 5))
    return max(number for number in nice if number <= tidy(value))
