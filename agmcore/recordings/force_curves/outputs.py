"""The force curves in the folders measured/ and comparison/."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import xarray as xr

from agmcore.errors import AgmError, InputError
from agmcore.files import write_text
from agmcore.recordings.figures import MOST_DRAWN, draw_conditions, draw_forces
from agmcore.recordings.force_curves.evidence import force_curves
from agmcore.recordings.force_curves.flight import Flight, flight_of
from agmcore.recordings.force_curves.stored import load_flight
from agmcore.recordings.force_curves.study import pooled_curves
from agmcore.recordings.ranking import nearest, settings_of, swept_axes
from agmcore.recordings.tables import force_table, write_csv
from agmcore.sweep.lookup import find_run, last_sweep


def write_forces(recordings: xr.Dataset, paths: Sequence[Path], folder: Path) -> None:
    """Write the curves of each recording, whose flights are at these paths, and of the study."""
    lines, tables = [], []
    study: dict[str, list[Flight]] = {}
    for index, path in enumerate(paths):
        one = recordings.isel(recording=index)
        name = one.recording.item()
        try:
            flight, condition = load_flight(path)
        except InputError as error:
            lines.append(f"{name}: No curves. {error}")
            continue
        forces = force_curves(flight)
        lines.append(f"{name}: {forces.verdict}")
        tables.append(force_table(forces.expand_dims(recording=[name])))
        if index < MOST_DRAWN:
            draw_forces(one, {"recording": forces}, [forces.verdict], folder)
        if condition:
            study.setdefault(condition, []).append(flight)
    if tables:
        write_csv(pd.concat(tables), folder / "forces.csv")
    if study:
        lines += ["", _write_conditions(study, folder)]
    write_text(folder / "forces.txt", "\n".join(lines) + "\n")


def _write_conditions(study: dict[str, list[Flight]], folder: Path) -> str:
    try:
        forces = pooled_curves(study)
    except InputError as error:
        return f"The conditions are not pooled. {error}"
    write_csv(force_table(forces), folder / "forces_of_conditions.csv")
    draw_conditions(forces, folder)
    return str(forces.verdict)


def draw_beside_nearest(
    recording: xr.Dataset,
    path: Path,
    points: xr.Dataset,
    summary: xr.Dataset,
    results: Path,
    folder: Path,
) -> None:
    """Draw a recording's curves with those of a run at the first grid point of its ranking."""
    try:
        flight, _ = load_flight(path)
    except InputError:
        return  # measured/forces.txt says why.
    point = points.isel(nearest(points, 1)).isel(rank=0)
    curves = {"recording": force_curves(flight)}
    where = f"The nearest grid point, {settings_of(point, swept_axes(points))},"
    where += " is not ruled out" if point.near else " is ruled out"
    try:
        axes = {str(axis): point[axis].item() for axis in points.distance.dims}
        runs, run = summary.sel(axes), find_run(last_sweep(results), 0, axes).dataset()
        model = flight_of(run.sel(time=slice(float(runs.t_start), float(runs.t_stop))))
    except AgmError as error:
        note = f"{where}. It has no curves: {error}"
    else:
        scaled = model._replace(
            length_unit=flight.length_unit,
            time_unit=flight.time_unit,
            R_s=model.R_s * point.length_scale.item(),
            lag=model.lag * point.time_scale.item(),
        )
        curves["nearest grid point"] = force_curves(scaled)
        note = f"{where}. Its first run is scaled to the recording's size and speed."
    draw_forces(recording, curves, [curves["recording"].verdict, note], folder)
