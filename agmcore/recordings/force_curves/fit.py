"""The public entry to the force curves."""

import xarray as xr

from agmcore.errors import InputError
from agmcore.recordings.force_curves.evidence import force_curves
from agmcore.recordings.force_curves.flight import Flight, flight_of
from agmcore.recordings.force_curves.study import pooled_curves


def fit_forces(
    tracks: xr.Dataset | dict[str, list[xr.Dataset]],
    t_start: float | None = None,
    t_stop: float | None = None,
) -> xr.Dataset:
    """Measure how insects attract, avoid and follow each other, against their distance.

    No law of interaction is assumed. Each insect's acceleration is regressed on its neighbours in
    six bands of distance, beside a trap of any smooth shape that may wander. Only the positions
    are used.

    Parameters
    ----------
    tracks : xarray.Dataset, or a dict of lists of them
        What `read_tracks`, `simulate` or `open_trajectory` returned, in 3D or in a plane. A study,
        such as `{"light": [a, b, c], "dark": [d, e, f]}`, has two or more in each condition.
    t_start, t_stop : float, optional
        The first and last time to use, in the tracks' unit of time. The default is all frames.

    Returns
    -------
    xarray.Dataset
        In the units of the tracks, with the answer in words as the attribute `verdict`.
        `attraction(distance)` is the acceleration towards one neighbour, and is negative for
        repulsion. `alignment(distance)` is the rate at which an insect takes on one neighbour's
        velocity. Each has an `_error`, and a `_limit` above which it would have shown.
        `p_value(kind)` and `shows(kind)` test for `attraction`, `repulsion` and `alignment`.
        A study adds the dimension `condition`, and `p_same`, the p-value of "the conditions do not
        differ".

    Raises
    ------
    InputError
        If the tracks are too short, have too few insects, or have their frames too far apart.

    Examples
    --------
    >>> import agmcore
    >>> run = agmcore.simulate(agmcore.Params(N=25), t_end=1500)
    >>> forces = agmcore.fit_forces(run, t_start=200)
    >>> bool(forces.shows.sel(kind="repulsion")), forces.attraction.units
    (True, 'L T-2')
    """
    window = slice(t_start, t_stop)
    if isinstance(tracks, dict) and tracks:
        return pooled_curves({str(k): _flights(k, some, window) for k, some in tracks.items()})
    return force_curves(flight_of(tracks, window))


def _flights(condition: str, recordings: object, window: slice) -> list[Flight]:
    flights: list[Flight] = []
    for tracks in recordings if isinstance(recordings, list | tuple) else [recordings]:
        try:
            flights.append(flight_of(tracks, window))
        except InputError as error:
            raise InputError(f"Recording {len(flights) + 1} of '{condition}': {error}") from None
    return flights
