"""From tracks to what inference needs of them: footage, scales, a design and statistics."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import xarray as xr

from agmcore.config.extensions import Extensions
from agmcore.config.recordings import Recording
from agmcore.errors import InputError, listed
from agmcore.recordings.force_curves.evidence import force_curves
from agmcore.recordings.force_curves.flight import Flight, flight_of
from agmcore.recordings.inference.design import Design
from agmcore.recordings.inference.motion import without_jumps
from agmcore.recordings.inference.priors import lost_share
from agmcore.recordings.inference.scales import (
    Scales,
    TooLittleData,
    as_read,
    footage_of,
    losses_of,
    scales_of,
)
from agmcore.recordings.inference.statistics import SIZE, statistics_of
from agmcore.recordings.inference.swarms import own_statistics
from agmcore.tracks.filming import Footage
from agmcore.units import METRES, SECONDS, UNKNOWN

LAGS_OF_A_TRACK = 24  # which the slowest of the statistics needs


@dataclass(frozen=True, eq=False)
class Recorded:
    """What a recording shows by itself."""

    name: str
    footage: Footage
    scales: Scales
    units: dict[str, str]  # its length_unit and time_unit
    flight: Flight | InputError  # for the force curves, or why it has none
    entry: dict[str, Any] | None = None  # by which a config would name it
    condition: str = ""

    @classmethod
    def of(
        cls, tracks: xr.Dataset, name: str, source: Recording | None = None, condition: str = ""
    ) -> Self:
        """Refuse tracks that cannot give an answer. They were read from any `source`."""
        tracks = as_read(tracks)
        footage, interval = footage_of(tracks)
        units = {key: tracks.attrs.get(key, UNKNOWN) for key in ("length_unit", "time_unit")}
        scales = scales_of(footage, interval, units["time_unit"])._replace(**losses_of(tracks))
        try:
            flight: Flight | InputError = flight_of(tracks)
        except InputError as error:
            flight = error
        return cls(name, footage, scales, units, flight, source and source.entry, condition)

    @property
    def source(self) -> str:
        """The file or files that the tracks were read from."""
        path = (self.entry or {}).get("path", "tracks that were given in Python")
        return path if isinstance(path, str) else listed(path, most=3)

    @cached_property
    def curves(self) -> xr.Dataset | None:
        """What `fit_forces` gives, if the tracks suffice for it."""
        return force_curves(self.flight) if isinstance(self.flight, Flight) else None


def in_units_of(first: Recorded, tracks: xr.Dataset) -> xr.Dataset:
    """Tracks in the units of the recording that they are to be pooled with."""
    tracks, factors = as_read(tracks), []
    for (key, wanted), sizes in zip(first.units.items(), (METRES, SECONDS), strict=True):
        own = tracks.attrs.get(key, UNKNOWN)
        if own != wanted and not {own, wanted} <= sizes.keys():
            raise InputError(
                f"Its {key} is {own}, and that of {first.name} is {wanted}, so they cannot be "
                f"compared. Give both a {key} that converts."
            )
        factors.append(1 if own == wanted else sizes[own] / sizes[wanted])
    length, time = factors
    tracks = tracks.assign(position=tracks.position * length).assign_coords(time=tracks.time * time)
    return tracks.assign_attrs(first.units, frame_interval=tracks.frame_interval * time)


@dataclass(frozen=True)
class Measured:
    """A recording with its design, and its statistics as those simulations will have them."""

    recorded: Recorded
    design: Design
    statistics: dict[str, float]

    @classmethod
    def of(cls, recorded: Recorded, design: Design, extensions: Extensions) -> Self:
        footage = Footage(*(values[: design.frames] for values in recorded.footage))
        statistics = statistics_of(footage, design.lag, lost_share(recorded.scales))
        if missing := _without_value(statistics):
            longest = np.bincount(without_jumps(footage).track.ravel() + 1)[1:].max()
            raise TooLittleData(
                f"many tracks must last over {LAGS_OF_A_TRACK * design.lag} frames without a long "
                f"gap, and the longest lasts {longest:,}. Give longer tracks. (The first statistic "
                f"without a value is the {missing[0]}.)"
            )
        own = own_statistics(footage, recorded.scales.interval, extensions)
        if missing := _without_value(own):
            raise InputError(
                f"The recording gives no value for {listed(missing, 3)}. Let it allow for gaps and "
                "empty bins, or leave it out of `extensions`."
            )
        scales = recorded.scales._replace(size=math.exp(statistics[SIZE]))
        return cls(recorded, replace(design, scales=scales), statistics | own)

    def unit(self, parameter: str) -> str:
        """Such as "mm3 s-2"."""
        return self.design.units_of(parameter, self.recorded.units)


def _without_value(statistics: dict[str, float]) -> list[str]:
    return [name for name, value in statistics.items() if not math.isfinite(value)]
