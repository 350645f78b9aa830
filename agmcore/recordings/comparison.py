"""Writing the folder comparison/: the recordings beside the sweep."""

from collections.abc import Sequence

import pandas as pd
import xarray as xr

from agmcore.checks import choice
from agmcore.errors import InputError, suggest
from agmcore.figures.recordings.folders import MOST_DRAWN, draw_match, draw_measures
from agmcore.recordings.measures import MEASURES
from agmcore.recordings.ranking import distances, grid_means
from agmcore.recordings.results import open_recordings
from agmcore.recordings.tables import ranking_table, write_csv
from agmcore.recordings.verdict import RULE, cautions, headline
from agmcore.store.datasets import open_summary
from agmcore.store.files import write_text
from agmcore.store.layout import Outputs
from agmcore.store.ownership import own_folder


def write_comparison(outputs: Outputs, measures: Sequence[str], names: Sequence[str]) -> str:
    """By these measures, for the recordings of these names; by all if none. Returns the verdict."""
    chosen = {choice("--measures", name, MEASURES) for name in measures}
    measures = [name for name in MEASURES if name in chosen or not chosen]
    summary, recordings = open_summary(outputs.summary), open_recordings(outputs)
    if summary.centre != recordings.centre:
        raise InputError(
            f"The sweep was analysed with centre: {summary.centre}, and the recordings with "
            f"{recordings.centre}. Run `snakemake --cores all` to bring both up to date."
        )
    recordings = _selected(recordings, names)
    grid = grid_means(summary)

    tables, lines = [], []
    target = outputs.chosen_comparison if chosen or names else outputs.comparison
    with own_folder(target) as folder:
        draw_measures(recordings, summary, grid, folder)
        for count in range(recordings.sizes["recording"]):
            one = recordings.isel(recording=count)
            points = distances(one, grid, measures)
            tables.append(ranking_table(one, points))
            sentences = [headline(points), *cautions(one, points)]
            lines.append(f"{one.recording.item()}: {' '.join(sentences)}")
            if count < MOST_DRAWN and points.distance.count():
                draw_match(one, summary, points, folder)
        lines.append(RULE + (f" Measures used: {', '.join(measures)}." if chosen else ""))
        if len(tables) > MOST_DRAWN:
            lines.append(f"The first {MOST_DRAWN} are drawn; for others, `agm compare NAME`.")
        lines.append(
            f"The ranking and its figures are in {target}. Read the doubts about each "
            f"recording in {outputs.measured / 'notes.txt'}."
        )
        write_csv(pd.concat(tables), folder / "ranking.csv")
        write_text(folder / outputs.verdict.name, verdict := "\n".join(lines) + "\n")
    return verdict


def _selected(recordings: xr.Dataset, names: Sequence[str]) -> xr.Dataset:
    known = recordings.recording.values.tolist()
    for name in names:
        if name not in known:
            raise InputError(f"There is no recording '{name}'. {suggest(name, known)}")
    return recordings.sel(recording=list(dict.fromkeys(names or known)))
