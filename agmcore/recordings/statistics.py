"""The statistics of each recording with their uncertainty, and one dataset of them all."""

import json
import logging
import math
from collections.abc import Hashable, Iterable, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from agmcore.analysis.dimensionless import MEASURES, dimensionless, ordered_springs
from agmcore.analysis.ensemble import mean_and_error
from agmcore.analysis.intervals import LEVEL, Interval
from agmcore.analysis.labels import labelled, shape_of
from agmcore.analysis.precision import DRIFT_TOLERANCE
from agmcore.analysis.statistics import SERIES_WINDOWS, Statistic
from agmcore.analysis.summary import bootstrap, summarize
from agmcore.analysis.sums import Runs, in_equal_stretches
from agmcore.config.extensions import Extensions
from agmcore.errors import InputError, StoreError, listed
from agmcore.files import digest, write_text
from agmcore.recordings.jobs import RecordingJob
from agmcore.recordings.kurtosis_bias import BIASES, kurtosis_bias
from agmcore.tracks import read_tracks
from agmcore.trajectory import QUANTITIES, SPACE
from agmcore.units import METRES, SECONDS

BOUNDS = np.array(["low", "high"], dtype=object)
FEWEST_BLOCKS, MOST_BLOCKS = 5, 20
# A block should outlast the swarm's memory, which is a few times the crossing time R_s/√(2T).
CROSSINGS_PER_BLOCK = 6
FEWEST_CROSSINGS = FEWEST_BLOCKS * CROSSINGS_PER_BLOCK
# Of the resamples. A statistic that fewer define rests on a block or two, and gets no error.
DEFINED_SHARE = 0.9
LONGEST_MEMORY = 0.4  # as a correlation of blocks. Beyond it, widening no longer mends an interval.
FEW_INDIVIDUALS = 5  # the paper's limit for a meaningful average


def summarize_with_errors(
    run: xr.Dataset,
    centre: str = "frame",
    windows: int = SERIES_WINDOWS,
    own: Iterable[Statistic] = (),
    extra: Sequence[str] = (),
) -> xr.Dataset:
    """What `summarize` gives, the dimensionless measures, and NAME_error and NAME_interval.

    The error is the standard error from a block bootstrap in time, and the interval is Student's
    95% one. Time series have neither, and both are NaN where they would be too narrow. That and
    other doubts about the result are added to `attrs["notes"]`.
    """
    summary = _with_derived(summarize(run, centre=centre, windows=windows, extra=extra))
    frames = run.sizes["time"]
    crossings = _crossings(summary, frames * run.attrs.get("frame_interval", np.nan))
    wanted = np.clip(crossings // CROSSINGS_PER_BLOCK, FEWEST_BLOCKS, MOST_BLOCKS)
    blocks = int(min(wanted, max(frames, 2)))
    # On a clock that counts frames, a pause in the recording leaves no block empty.
    gapless = run.assign_coords(
        time=np.arange(frames, dtype=float), clock=("time", run.time.values)
    )
    resamples = _with_derived(bootstrap(gapless, centre=centre, blocks=blocks, extra=extra))

    memory = _memory(run, blocks) if frames >= blocks else 0.0
    kept = min(memory, LONGEST_MEMORY)
    widening = math.sqrt((1 + kept) / (1 - kept))  # as for the mean of an autoregressive series
    uncertainties: dict[str, tuple] = {}
    for name, drawn in resamples.drop_vars("samples").data_vars.items():
        uncertainties |= _uncertainty(summary[name], widening * drawn.values, blocks)
    failures = []
    for one in own:
        found, error, failure = _own_statistic(one, run, blocks, windows)
        summary = summary.drop_vars(one.name, errors="ignore").merge(
            found, combine_attrs="override"
        )
        uncertainties |= _with_interval(summary[one.name], widening * error, blocks)
        if failure:
            failures.append(failure)
    crowd = run.position.isel(space=0).count("individual").values
    facts = {
        "individuals": (crowd.mean(), "mean number of individuals in a frame"),
        "frames": (frames, "number of frames"),
        "crossings": (crossings, "duration over the crossing time R_s/√(2T)"),
        "blocks": (blocks, "blocks of the bootstrap"),
    }
    for name, quantity in BIASES.items():
        facts[name] = (kurtosis_bias(run, quantity), f"bias of the kurtosis of {quantity}")
    coords = {
        k: ((), value, {"long_name": text, "units": "1"}) for k, (value, text) in facts.items()
    }
    measured = summary.assign(uncertainties).assign_coords({**coords, "bound": BOUNDS})
    notes = [*run.attrs.get("notes", "").splitlines(), *failures, *_doubts(measured, crowd)]
    if reason := _against_errors(crossings, crowd.mean(), memory):
        notes.append(f"No errors or intervals are given, since {reason}.")
        # The ranking takes a measure's error only as the least that it can be.
        blank = uncertainties.keys() - {f"{name}_error" for name in MEASURES}
        measured = measured.assign({name: xr.full_like(measured[name], np.nan) for name in blank})
    return measured.assign_attrs(notes="\n".join(notes))


def _against_errors(crossings: float, individuals: float, memory: float) -> str:
    """Why a recording cannot show how far it is from its swarm's long-term means, if it cannot."""
    if crossings < FEWEST_CROSSINGS:
        return (
            f"the recording lasts {math.floor(10 * crossings) / 10} crossing times, and they need "
            f"{FEWEST_CROSSINGS}. In a crossing time, R_s/√(2T), an individual flies the radius"
        )
    if individuals < FEW_INDIVIDUALS:
        return f"fewer than {FEW_INDIVIDUALS} individuals can keep one orbit for a whole recording"
    if memory > LONGEST_MEMORY:
        return (
            "the swarm keeps its state for too long: neighbouring blocks of time have a "
            f"correlation of {memory:.2f}. Record for longer, or compare several recordings"
        )
    return ""


def _with_derived(statistics: xr.Dataset) -> xr.Dataset:
    return statistics.assign({**dimensionless(statistics), **ordered_springs(statistics)})


def _crossings(summary: xr.Dataset, duration: float) -> float:
    """How often an individual crosses the swarm's radius in that time; 0 if that is undefined."""
    R_s, speed = summary.R_s.item(), (2 * summary.kinetic_energy.item()) ** 0.5
    return float(np.nan_to_num(duration * speed / R_s)) if R_s > 0 else 0.0


def _memory(run: xr.Dataset, blocks: int) -> float:
    """The correlation between neighbouring blocks of time, or 0 if there is none.

    It is the greatest of those of the swarm's size, of its energy, and of how far out each
    individual flies. The last rests on many more values, and so shows memory that the others hide.
    """
    radii, energies = [], []
    for frames in np.array_split(np.arange(run.sizes["time"]), blocks):
        block = run[["position", "velocity"]].isel(time=frames)
        squares = ((block - block.mean("individual")) ** 2).sum("space", skipna=False)
        radii.append((squares.position**0.5).mean("time"))
        energies.append(squares.velocity.mean())
    radius, energy = xr.concat(radii, "block"), xr.concat(energies, "block")
    size = radius.mean("individual")
    # By von Neumann's successive differences
    correlations = [
        1 - ((values.diff("block") ** 2).mean() / (2 * values.var())).item()
        for values in (size, energy, radius - size)
        if values.count() > 1 and values.var() > 0
    ]
    return float(np.nanmax([0, *correlations]))


def _uncertainty(value: xr.DataArray, drawn: np.ndarray, blocks: int) -> dict[str, tuple]:
    defined = np.ma.masked_invalid(drawn)
    enough = (defined.count(axis=0) > DEFINED_SHARE * len(drawn)) & value.notnull().values
    # Resampling n blocks gives (n − 1)/n of the true variance.
    error = np.where(enough, defined.std(axis=0), np.nan) * np.sqrt(blocks / (blocks - 1))
    return _with_interval(value, error, blocks)


def _own_statistic(
    one: Statistic, run: xr.Dataset, blocks: int, windows: int
) -> tuple[xr.Dataset, np.ndarray, str]:
    """Its value, its standard error, and why either is NaN if it raised an error.

    A bootstrap would hand the user's function tracks that jump about in time. So the error is
    that of the mean of its values in each block.
    """
    time, curve, failure = run.time.values, None, ""
    shapes = (shape_of(variable, windows, run.sizes["space"]) for variable in one.variables(None))
    values = [np.full(shape, np.nan) for shape in shapes]
    error = values[0]
    try:
        of_frames = in_equal_stretches(Runs.of(run), slice(None), windows).of_frames
        values, curve = one.measure(run, slice(None), (of_frames, windows))
        error, parts = values[0] * np.nan, np.array_split(np.arange(time.size), blocks)
        if parts[-1].size:
            in_blocks = np.empty((blocks, *error.shape))
            for k, part in enumerate(parts):
                value, other = one.of(run.isel(time=slice(part[0], part[-1] + 1)))
                one.require_alike(curve, other, value, "one block of time to another")
                in_blocks[k] = value
            scatter = xr.DataArray(in_blocks, attrs=one.attrs(run.attrs)).rename(dim_0="replicate")
            error = np.where(np.isnan(in_blocks).any(axis=0), np.nan, mean_and_error(scatter)[1])
    except Exception as problem:
        lacks = "value" if np.isnan(values[0]).all() else "error"
        failure = f"{one.failure(problem)} It has no {lacks} for this recording."
    variables = one.variables(curve)
    named = {variable.name: value for variable, value in zip(variables, values, strict=True)}
    return labelled(named, run.attrs, time, own=variables), error, failure


def _with_interval(value: xr.DataArray, error: np.ndarray, blocks: int) -> dict[str, tuple]:
    _, *ends = Interval.student(value.values, error, blocks - 1)
    interval = np.stack(ends, axis=-1)

    def attrs(kind: str) -> dict[str, str]:
        return {"long_name": f"{kind} of {value.long_name}", "units": value.units}

    return {
        f"{value.name}_error": (value.dims, error, attrs("standard error")),
        f"{value.name}_interval": (
            (*value.dims, "bound"),
            interval,
            attrs(f"{LEVEL:.0%} interval"),
        ),
    }


def _doubts(measured: xr.Dataset, crowd: np.ndarray) -> list[str]:
    """Reasons to distrust a recording's statistics, in words."""
    doubts = []
    lone = np.count_nonzero(crowd == 1)
    if measured.centre == "frame" and lone:
        doubts.append(
            f"In {lone:,} of {len(crowd):,} frames one individual is alone. They are left out of "
            "R_s, K, the energies and all else that is measured from the centre."
        )
    drift = Interval(measured.drift, *measured.drift_interval.values)
    if drift.is_outside(-DRIFT_TOLERANCE, DRIFT_TOLERANCE):
        doubts.append(
            f"The swarm is not steady: its kinetic energy changes by {measured.drift.item():+.0%} "
            "from the first half to the second. The statistics depend on time_window."
        )
    return doubts


PAPER_UNITS = ("mm", "s")
MIXED = "mixed"  # the units of a variable where those of the recordings differ

# The attributes of one recording, which become coordinates among many.
_LABELS = {
    "recording": "name of the recording",
    "path": "file",
    "options": "options of read_tracks",
    "length_unit": "unit of length",
    "time_unit": "unit of time",
    "t_start": "first time",
    "t_stop": "last time",
    "notes": "what was assumed, left out or doubted",
}


def tracks_of(job: RecordingJob) -> xr.Dataset:
    """The tracks of one recording, in mm and s where their units allow."""
    return _in_paper_units(read_tracks(job.path, **job.options))


def measure(job: RecordingJob, run: xr.Dataset) -> xr.Dataset:
    """The statistics of one recording, from what `tracks_of` gives."""
    own = Extensions.from_json(job.declared).loaded(job.extensions).statistics.values()
    measured = summarize_with_errors(run, job.centre, job.windows, own, job.extra)
    for doubt in measured.notes.removeprefix(run.notes).strip().splitlines():
        logging.getLogger("agmcore").warning("%s: %s", job.name, doubt)
    path = job.path if isinstance(job.path, str) else listed(job.path, most=3)
    return measured.assign_attrs(
        recording=job.name, path=path, options=json.dumps(job.options), extensions=job.declared
    )


def _in_paper_units(run: xr.Dataset) -> xr.Dataset:
    """Scales the arrays in place, since a copy would double the memory."""
    given = run.length_unit, run.time_unit
    length = METRES[given[0]] / METRES["mm"] if given[0] in METRES else 1.0
    time = SECONDS.get(given[1], 1.0)
    if length == time == 1:
        return run
    for name, power in QUANTITIES.items():
        run[name].values *= length * time**power
    length_unit = "mm" if given[0] in METRES else given[0]
    time_unit = "s" if given[1] in SECONDS else given[1]
    note = f"Converted from {' and '.join(given)} to {length_unit} and {time_unit}."
    return run.assign_coords(time=run.time * time).assign_attrs(
        length_unit=length_unit,
        time_unit=time_unit,
        frame_interval=run.frame_interval * time,
        notes=f"{run.notes}\n{note}".strip(),
    )


def collect(measured: Sequence[xr.Dataset]) -> xr.Dataset:
    """Each recording has its own clock, so times lie along `window` and `lag_number`."""
    parts = [part.drop_indexes("time").rename_dims(time="window") for part in measured]
    parts = [part.reindex(space=SPACE, space_2=SPACE) for part in parts]  # NaN for a plane's z
    parts = _with_the_same_variables(parts)
    _note_shared_clocks(parts)
    own = ["time", "individuals", "frames", "crossings", "blocks", *BIASES]
    if "lag" in parts[0].dims:
        own.append("lag")
        parts = [
            part.assign_coords(lag_number=("lag", range(part.lag.size))).swap_dims(lag="lag_number")
            for part in parts
        ]
    collection = xr.concat(
        parts, "recording", data_vars="all", coords=own, compat="override", join="outer"
    )
    for name, variable in collection.variables.items():
        if len({part[name].attrs.get("units") for part in parts}) > 1:
            variable.attrs["units"] = MIXED
    labels = {
        name: ("recording", [part.attrs[name] for part in parts], {"long_name": long_name})
        for name, long_name in _LABELS.items()
    }
    number = ("recording", np.arange(1, len(parts) + 1), {"long_name": "place in the config"})
    collection = collection.assign_coords(labels).assign_coords(number=number)
    collection.attrs = {"centre": parts[0].centre, "confidence_level": LEVEL}
    if parts[0].attrs.get("extensions"):
        collection.attrs["extensions"] = parts[0].extensions
    # zarr 3 has a standard for text of any length, but none for NumPy's fixed widths.
    texts = {k: v.variable.astype(object) for k, v in collection.coords.items() if _is_text(v)}
    return collection.assign_coords(texts)


def _with_the_same_variables(parts: list[xr.Dataset]) -> list[xr.Dataset]:
    """A recording may lack a minority, or have a bare NaN in place of a curve of the user's."""
    fullest: dict[Hashable, xr.DataArray] = {}
    for part in parts:
        for name, values in part.data_vars.items():
            if name not in fullest or values.ndim > fullest[name].ndim:
                fullest[name] = values
    filled = []
    for part in parts:
        for dim in (dim for dim in part.indexes if dim != "lag"):
            other = next(other for other in parts if dim in other.indexes)
            if not part.indexes[dim].equals(other.indexes[dim]):
                raise InputError(
                    f"The recordings {other.recording} and {part.recording} have curves with other "
                    f"coordinates along '{dim}'. Give your statistic fixed ones."
                )
        blanks = {
            name: xr.full_like(values.reset_coords(drop=True), np.nan)
            for name, values in fullest.items()
            if name not in part or part[name].ndim < values.ndim
        }
        filled.append(part.assign(blanks))
    return filled


def _note_shared_clocks(parts: list[xr.Dataset]) -> None:
    """Files with one animal each that overlap in time are probably one swarm."""
    lone = [part for part in parts if part.individuals == 1]
    start, stop = (np.array([part.attrs[end] for part in lone]) for end in ("t_start", "t_stop"))
    overlaps = ((start[:, None] < stop) & (stop[:, None] > start)).sum(axis=1)
    sharing = [part for part, count in zip(lone, overlaps, strict=True) if count > 1]
    if sharing:
        note = (
            f"The recordings {listed([part.recording for part in sharing], most=5)} have one "
            "animal each and share a clock, but each was taken for a swarm of its own. To read "
            "them as one swarm, give their folder or a list of them as the path."
        )
        logging.getLogger("agmcore").warning(note)
        for part in sharing:
            part.attrs = part.attrs | {"notes": f"{part.notes}\n{note}"}


def _is_text(values: xr.DataArray) -> bool:
    return np.issubdtype(values.dtype, np.str_)


def save_statistics(statistics: xr.Dataset, path: Path) -> None:
    plain = statistics.to_dict()
    write_text(path, json.dumps([digest(plain), plain]))


def load_statistics(path: Path) -> xr.Dataset:
    try:
        checksum, plain = json.loads(path.read_bytes())
        if checksum == digest(plain):
            return xr.Dataset.from_dict(plain)
    except (ValueError, TypeError):
        pass
    raise StoreError(f"{path} is damaged. Delete it, and its recording will be read again.")
