"""The force curves in the folders measured/ and comparison/."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from agmcore.errors import AgmError, InputError
from agmcore.files import write_text
from agmcore.model.simulation import simulate
from agmcore.recordings.figures import MOST_DRAWN, draw_conditions, draw_forces
from agmcore.recordings.force_curves.evidence import force_curves, labelled
from agmcore.recordings.force_curves.flight import Flight, flight_of
from agmcore.recordings.force_curves.regression import EDGES, regress
from agmcore.recordings.force_curves.stored import load_flight
from agmcore.recordings.force_curves.study import pooled_curves
from agmcore.recordings.ranking import nearest, settings_of, swept_axes
from agmcore.recordings.tables import force_table, write_csv
from agmcore.sweep.lookup import find_run, select_run
from agmcore.sweep.plan import Plan

MODEL_LAGS = 1500  # for which a grid point is flown: as many as in a minute of midges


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
    recording: xr.Dataset, job: str, points: xr.Dataset, plan: Plan, folder: Path
) -> None:
    """Draw a recording's curves with those of the first grid point of its ranking."""
    try:
        flight, _ = load_flight(plan.outputs.recording_flight(job))
    except InputError:
        return  # measured/forces.txt says why.
    point = points.isel(nearest(points, 1)).isel(rank=0)
    curves = {"recording": force_curves(flight)}
    where = settings_of(point, swept_axes(points))
    note = f"The nearest grid point, {where}, is {'not ' if point.near else ''}ruled out."
    length, time = point.length_scale.item(), point.time_scale.item()
    try:
        axes = {str(axis): point[axis].item() for axis in points.distance.dims}
        model = _flown_on(plan, axes, flight.lag / time)
    except AgmError as error:
        note += f" It has no curves: {error}"
    else:
        scaled = model._replace(R_s=model.R_s * length, lag=model.lag * time)
        edges = EDGES * flight.R_s
        curves["nearest grid point"] = labelled(regress(scaled, edges), edges, flight)
        note += " Its first run was flown on, and scaled to the recording's size and speed."
    draw_forces(recording, curves, [curves["recording"].verdict, note], folder)


def _flown_on(plan: Plan, axes: dict[str, Any], lag: float) -> Flight:
    """A grid point's first run, continued. The stored frames of a long run are too far apart."""
    end = find_run(plan, 0, axes).dataset().isel(time=-1)
    params = plan.loaded_extensions.put_into(select_run(plan, 0, axes).params)
    run = simulate(params, MODEL_LAGS * lag, save_every=lag, initial=(end.position, end.velocity))
    return flight_of(run)
