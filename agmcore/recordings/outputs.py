"""Writing recordings.zarr, and the folders measured/ and comparison/."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import xarray as xr

from agmcore.analysis.dimensionless import MEASURES, is_planar
from agmcore.errors import DamageError, InputError, StoreError, choice, counted, listed, suggest
from agmcore.files import digest, remove, write_text
from agmcore.recordings.figures import MOST_DRAWN, draw_match, draw_measured, draw_measures
from agmcore.recordings.force_curves.outputs import draw_beside_nearest, write_forces
from agmcore.recordings.kurtosis_bias import bias_note
from agmcore.recordings.ranking import (
    RULE,
    cautions,
    distances,
    grid_means,
    not_ruled_out,
)
from agmcore.recordings.scaling import in_common_units, slopes
from agmcore.recordings.statistics import collect, load_statistics
from agmcore.recordings.tables import ranking_table, raw_table, table_1, write_csv
from agmcore.store.datasets import open_dataset, write_zarr
from agmcore.store.layout import RUN_ID, Outputs
from agmcore.store.manifest import Manifest
from agmcore.sweep.plan import Plan


def write_recordings(outputs: Outputs, ids: Sequence[str]) -> None:
    """Gather the jobs with these ids, and forget all others."""
    if not ids:
        raise InputError("The config lists no recordings. Add some, as `recordings: [data/*.csv]`.")
    manifest = Manifest(outputs.root)
    recordings = collect([load_statistics(outputs.recording_statistics(job)) for job in ids])
    wanted = [path for job in ids for path in outputs.readings(job)]
    for path in set(outputs.recording_cache.iterdir()).difference(wanted):
        if RUN_ID.fullmatch(path.stem):  # Our names there are digests, like a run's id.
            remove(path)
    with manifest.writing(outputs.recordings, digest(list(ids))) as dataset:
        write_zarr(recordings.assign_attrs(jobs=" ".join(ids)), dataset)

    group = in_common_units(recordings)
    with manifest.writing(outputs.measured, sources=[outputs.recordings]) as folder:
        write_text(folder / "notes.txt", _notes(recordings, group))
        write_csv(raw_table(recordings), folder / "recordings.csv")
        if group.sizes["recording"]:
            write_csv(table_1(group), folder / "table_1.csv")
            write_csv(slopes(group).reset_index(), folder / "slopes.csv")
        draw_measured(recordings, group, folder)
        write_forces(recordings, [*map(outputs.recording_flight, ids)], folder)


def open_recordings(outputs: Outputs) -> xr.Dataset:
    remedy = "List them under `recordings` in the config, and run `agm recordings`."
    if not outputs.recordings.is_dir():
        raise StoreError(f"There are no recordings at {outputs.recordings}. {remedy}")
    try:
        return open_dataset(outputs.recordings).load()
    except DamageError as error:
        raise StoreError(f"{error.finding} Run `agm recordings` to write it again.") from None


def _notes(recordings: xr.Dataset, group: xr.Dataset) -> str:
    lines = []
    for number in range(recordings.sizes["recording"]):
        one = recordings.isel(recording=number)
        lines.append(
            f"{number + 1}. {one.recording.item()} ({one.path.item()}): "
            f"{counted(one.frames.item(), 'frame')}, {one.individuals.item():.1f} individuals each"
        )
        lines += [f"   {note}" for note in (*one.notes.item().splitlines(), *bias_note(one))]
    pooled = set(group.recording.values)
    others = [name for name in recordings.recording.values if name not in pooled]
    if others:
        lines.append(
            "The analysis against R_s needs the same axes and stated units (length_unit, "
            f"time_unit), and so leaves out: {listed(others)}."
        )
    return "\n".join(lines) + "\n"


def write_comparison(plan: Plan, measures: Sequence[str], names: Sequence[str]) -> str:
    """Rank the grid points for these recordings by these measures (or all). Return the verdict."""
    outputs = plan.outputs
    target = outputs.chosen_comparison if measures or names else outputs.comparison
    sources = outputs.summary, outputs.recordings
    with Manifest(outputs.root).writing(target, sources=sources) as folder:
        return _compare(plan, measures, names, folder, target)


def _compare(
    plan: Plan, measures: Sequence[str], names: Sequence[str], folder: Path, target: Path
) -> str:
    """Write the comparison into the `folder` that will be published as `target`."""
    outputs = plan.outputs
    chosen = {choice("--measures", name, MEASURES) for name in measures}
    measures = [name for name in MEASURES if name in chosen or not chosen]
    summary, recordings = open_dataset(outputs.summary), open_recordings(outputs)
    if summary.centre != recordings.centre:
        raise InputError(
            f"The sweep was analysed with centre: {summary.centre}, and the recordings with "
            f"{recordings.centre}. Run `snakemake --cores all` to bring both up to date."
        )
    ids = recordings.attrs.get("jobs", "").split()  # Older releases kept no flights.
    recordings = _selected(recordings, names)
    grid = grid_means(summary)

    tables, lines = [], []
    folder.mkdir()
    draw_measures(recordings.isel(recording=~is_planar(recordings)), summary, grid, folder)
    for count in range(recordings.sizes["recording"]):
        one = recordings.isel(recording=count)
        points = distances(one, grid, measures)
        tables.append(ranking_table(one, points))
        sentences = [not_ruled_out(points), *cautions(one, points)]
        lines.append(f"{one.recording.item()}: {' '.join(sentences)}")
        if count < MOST_DRAWN and points.distance.count():
            draw_match(one, summary, points, folder)
            if ids:
                draw_beside_nearest(one, ids[one.number.item() - 1], points, plan, folder)
    lines.append(RULE + (f" Measures used: {', '.join(measures)}." if chosen else ""))
    if len(tables) > MOST_DRAWN:
        lines.append(f"The first {MOST_DRAWN} are drawn; for others, `agm compare NAME`.")
    lines.append(
        f"The ranking and its figures are in {target}. Read the doubts about each "
        f"recording in {outputs.measured / 'notes.txt'}."
    )
    write_csv(pd.concat(tables), folder / "ranking.csv")
    verdict = "\n".join(lines) + "\n"
    write_text(folder / outputs.verdict.name, verdict)
    return verdict


def _selected(recordings: xr.Dataset, names: Sequence[str]) -> xr.Dataset:
    known = recordings.recording.values.tolist()
    for name in names:
        if name not in known:
            raise InputError(f"There is no recording '{name}'. {suggest(name, known)}")
    return recordings.sel(recording=list(dict.fromkeys(names or known)))
