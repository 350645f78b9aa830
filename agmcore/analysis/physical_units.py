"""Results in physical units, such as mm and s."""

import math
import warnings
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from agmcore.errors import InputError, listed
from agmcore.model.params import PARAMETERS
from agmcore.units import MODEL_UNITS, SIZES, UNKNOWN, factor_of, parse_size, relabelled, tidy

# Attributes, or variables of an ensemble, that are compared with the coordinate `time`
TIMES = ("t_start", "t_stop", "t_end", "dt", "save_every", "thin_after", "frame_interval")
# The attributes in which converted data keep the sizes of the model's units
MODEL_SIZES = {"length": "L_in_length_unit", "time": "T_in_time_unit"}


def in_units(data: xr.Dataset, length: str | None = None, time: str | None = None) -> xr.Dataset:
    """Convert a run, a summary or an ensemble to physical units.

    Variables, coordinates and attributes such as the parameters and `dt` are all converted, by the
    `units` that they state. An array of Dask stays on disk until you use it.

    Parameters
    ----------
    data : xarray.Dataset
        What `simulate`, `open_trajectory`, `read_tracks` or `summarize` returns, or the summary or
        ensemble of a sweep. It is left as it is.
    length, time : str, optional
        The size of the model's unit L or T, such as "20 mm" and "0.04 s", or that of a recording's
        pixel or frame. For data that have a physical unit already, give the new unit alone, such
        as "m". What you leave out is not converted.

    Returns
    -------
    xarray.Dataset
        The converted copy. Text, such as the attribute `config`, is as before.

    Warns
    -----
    UserWarning
        If some numbers do not state their units. They keep their values, and the units `unknown`.

    Examples
    --------
    >>> import agmcore
    >>> run = agmcore.simulate(agmcore.Params(N=10, R_ad=10), t_end=100)
    >>> run = agmcore.in_units(run, length="20 mm", time="0.04 s")
    >>> run.R_ad, run.velocity.units, agmcore.summarize(run).K.units
    (200.0, 'mm s-1', 's-2')
    >>> agmcore.in_units(run, length="m").R_ad
    0.2
    """
    if not isinstance(data, xr.Dataset) or not data.attrs.keys() >= MODEL_UNITS.keys():
        raise InputError(
            "in_units needs a whole dataset, with its attributes length_unit and time_unit. "
            "Convert the run, summary or ensemble first, and then select from it or compute."
        )
    if length is None and time is None:
        raise InputError('No unit is given. Give length="20 mm", time="0.04 s", or both.')
    attrs, factors, symbols = dict(data.attrs), {}, {}
    for kind, given in (("length", length), ("time", time)):
        key = f"{kind}_unit"
        old = attrs[key]
        factors[old], symbols[old] = _conversion(kind, old, given)
        attrs[key] = symbols[old]
        if old == MODEL_UNITS[key] or MODEL_SIZES[kind] in attrs:
            attrs[MODEL_SIZES[kind]] = _typed(attrs.get(MODEL_SIZES[kind], 1) * factors[old])

    unknown = []
    for name, unit in units_of_attributes(data.attrs).items():
        factor = factor_of(unit, factors)
        if factor is None:
            unknown.append(name)
        elif factor != 1:
            attrs[name] = _typed(float(attrs[name]) * factor)
    if "law_units" in attrs:
        attrs["law_units"] = relabelled(attrs["law_units"], symbols)

    coords: dict[str, Any] = {}
    variables: dict[str, Any] = {}
    for label, variable in data.variables.items():
        name = str(label)
        unit = str(variable.attrs.get("units", UNKNOWN))
        factor = factor_of(unit, factors)
        if factor is None and variable.dtype.kind == "f" and name != "track":
            unknown.append(name)
        if factor is not None and unit != "1":
            scaled = variable.data * factor
            if name in data.coords or name in TIMES:  # These are selected by value.
                scaled = np.vectorize(_typed, otypes=[float])(np.asarray(scaled))
            about = variable.attrs | {"units": relabelled(unit, symbols)}
            (coords if name in data.coords else variables)[name] = variable.dims, scaled, about
    if unknown:
        warnings.warn(
            f"Not converted, since their units are unknown: {listed(unknown)}. Declare those of "
            "your parameters and statistics, as in agmcore.Parameter(1.0, length=1, time=-2) and "
            "@agmcore.statistic(length=1), with length=0 for a pure number. Give a variable of "
            "your own the attribute `units`.",
            stacklevel=2,
        )
    return data.assign_coords(coords).assign(variables).assign_attrs(attrs)


def _conversion(kind: str, old: str, given: str | None) -> tuple[float, str]:
    """The factor from the data's unit of length or time to the given one, and its symbol."""
    if old == UNKNOWN:
        raise InputError(
            f"The data do not state their unit of {kind}, so nothing can be converted. Give "
            f"read_tracks the option {kind}_unit."
        )
    if given is None:
        return 1.0, old
    size, new = parse_size(kind, given)
    if old not in SIZES[kind]:
        if size is None:
            raise InputError(f'{kind} is {given!r}. Say how much one {old} is, as in "2 {new}".')
        return size, new
    if size is not None:
        raise InputError(
            f"{kind} is {given!r}, but the data are in {old} already. To change their unit, give "
            f'it alone, as {kind}="{new}". To give the model another size, convert the original.'
        )
    return SIZES[kind][old] / SIZES[kind][new], new


def units_of_attributes(attrs: Mapping[str, Any]) -> dict[str, str]:
    """The units of each attribute that is a parameter or a time, in the data's own symbols."""
    symbols = {symbol: attrs[key] for key, symbol in MODEL_UNITS.items()}
    built_in = {name: one.units for name, one in PARAMETERS.items()} | dict.fromkeys(TIMES, "T")
    found = {name: relabelled(unit, symbols) for name, unit in built_in.items()}
    own = attrs.get("law_parameters", "").split("+")
    found |= dict.fromkeys(own, UNKNOWN)
    if "law_units" in attrs:
        found |= zip(own, attrs["law_units"].split("+"), strict=True)
    return {name: unit for name, unit in found.items() if isinstance(attrs.get(name), Real)}


def _typed(value: float) -> float:
    """Without the rounding error of a conversion, so that `.sel(time=0.12)` finds its frame.

    A value that really has many digits, such as a clock's since 1970, keeps them.
    """
    value = float(value)
    return tidy(value) if math.isclose(tidy(value), value, rel_tol=2e-15) else value
