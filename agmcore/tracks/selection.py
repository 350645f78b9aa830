"""The rows and axes that count: those that hold a measurement, and that the options select."""

import numpy as np

from agmcore.delimited import names_a_total
from agmcore.errors import counted
from agmcore.tracks.options import Interval, Sphere
from agmcore.tracks.samples import AXES, VECTORS, Samples, Source

LARGEST = 1e30  # beyond this a value is a code for "missing", and its powers would overflow


def blank_lost(samples: Samples, source: Source) -> None:
    """Make NaN of the numbers in missing_value, unless a real coordinate equals one by chance."""
    marks = [mark for mark in source.options.missing_value if isinstance(mark, float)]
    # Files may hold a mark in single precision, and infinity with either sign.
    marks += [float(np.float32(mark)) for mark in marks if abs(mark) < LARGEST]
    marks += [-mark for mark in marks if np.isinf(mark)]
    for name, values in samples.vectors.items() if marks else ():
        # A velocity of 0 is an animal at rest.
        marked = np.isin(values, [mark for mark in marks if mark or name == "position"])
        others = np.where(marked, np.nan, values)
        in_range = (np.fmin.reduce(others) <= values) & (values <= np.fmax.reduce(others))
        values[marked & (np.isnan(others).all(axis=1, keepdims=True) | ~in_range)] = np.nan


def select_plane(samples: Samples, source: Source) -> None:
    """Leave out an axis that `dimensions` excludes, or that is empty or constant."""
    wanted, position = source.options.dimensions, samples.vectors["position"]
    position = position[~np.isnan(samples.track) & ~np.isnan(samples.time)]
    varies = np.fmax.reduce(position, initial=np.nan) > np.fmin.reduce(position, initial=np.nan)
    if wanted == 3 > len(varies):
        raise source.error("there are only x and y. Leave dimensions out, or export z too.")
    is_flat = varies.sum() == 2
    if len(varies) == 2 or (wanted or 3 - is_flat) == 3:
        return
    lost = int(varies.argmin()) if is_flat else AXES.index(source.options.vertical or "z")
    for name, roles in VECTORS.items():
        if name in samples.vectors:
            samples.vectors[name] = np.delete(samples.vectors[name], lost, axis=1)
        units = [samples.units.pop(role, "") for role in roles]
        del units[lost]
        samples.units |= {role: unit for role, unit in zip(roles, units, strict=False) if unit}
    source.note(f"The file's {AXES[lost]} was left out, and its other two axes are x and y.")


def drop_incomplete(samples: Samples, source: Source) -> None:
    """Leave out rows without a track, time or position, and blank partial derivatives."""
    lacking = np.isnan(samples.vectors["position"])
    incomplete = np.isnan(samples.track) | np.isnan(samples.time) | lacking.any(axis=1)
    if incomplete.all():
        raise source.error("no row has a track, a time and a position. Check the export.")
    if incomplete.any():
        what = "with a missing track, time or position"
        source.note(f"Left out {source.rows(samples.place[incomplete], what)}.")
        samples.keep(~incomplete)
    for name, values in {"time": samples.time[:, None], **samples.vectors}.items():
        if (wild := np.abs(values) > LARGEST).any():
            lost = source.options.lost_advice(values[wild][0].item())
            advice = "Correct it." if name == "time" else lost
            problem = f"the {name} is infinite or beyond {LARGEST:g}. {advice}"
            raise source.error(problem, samples.place[wild.any(axis=1).argmax()])

    for name in [name for name in samples.vectors if name != "position"]:
        missing = np.isnan(samples.vectors[name]).any(axis=1)
        if missing.all():
            source.note(f"No row has all components of the {name}, so it was not used.")
            del samples.vectors[name]
            for role in VECTORS[name]:
                samples.units.pop(role, None)
        elif missing.any():
            samples.vectors[name][missing] = np.nan
            source.note(f"Kept {source.rows(samples.place[missing], f'with a missing {name}')}.")


def refuse_totals(samples: Samples, source: Source) -> None:
    """A spreadsheet's row of totals would pass for an individual."""
    for track, name in enumerate(samples.track_names):
        if names_a_total(name) and len(places := samples.place[samples.track == track]) == 1:
            raise source.error(f"the row '{name}' is no track. Delete it.", places[0])


def select_window(samples: Samples, source: Source) -> None:
    if ends := source.options.time_window:
        extent = f"times run from {samples.time.min():.12g} to {samples.time.max():.12g}"
        _keep(samples, _within(samples.time, ends), "time_window", extent, source)


def select_region(samples: Samples, source: Source) -> None:
    region, position = source.options.region, samples.vectors["position"]
    if not region:
        return
    axes, has_z = len(samples.axes), "z" in region.model_fields_set
    if len(region.centre) != axes if isinstance(region, Sphere) else axes == 2 and has_z:
        raise source.error(f"region must be in {', '.join(samples.axes)}, as the tracks are.")
    if isinstance(region, Sphere):
        inside = np.linalg.norm(position - region.centre, axis=1) <= region.radius
    else:
        inside = np.all([*map(_within, position.T, (region.x, region.y, region.z))], axis=0)
    middle = ", ".join(f"{value:.6g}" for value in np.median(position, axis=0))
    _keep(samples, inside, "region", f"the median position is [{middle}]", source)


def _keep(samples: Samples, rows: np.ndarray, option: str, extent: str, source: Source) -> None:
    if not rows.any():
        raise source.error(f"no row lies within {option}; {extent}. Correct the option.")
    if outside := np.count_nonzero(~rows):
        source.note(f"Left out {outside:,} of {counted(len(samples), 'row')}, outside {option}.")
        samples.keep(rows)


def _within(values: np.ndarray, ends: Interval) -> np.ndarray:
    low, high = -np.inf if ends[0] is None else ends[0], np.inf if ends[1] is None else ends[1]
    return (low <= values) & (values <= high)
