"""Writing what is known of the recordings alone: recordings.zarr, and the folder measured/."""

from collections.abc import Sequence

import xarray as xr

from agmcore.errors import DamageError, InputError, StoreError
from agmcore.figures.recordings.folders import draw_measured
from agmcore.phrases import counted, listed
from agmcore.recordings.cache import load_reading
from agmcore.recordings.collection import collect
from agmcore.recordings.sizes import in_common_units, slopes
from agmcore.recordings.tables import raw_table, table_1, write_csv
from agmcore.store.datasets import open_summary, write_zarr
from agmcore.store.files import remove, write_text
from agmcore.store.layout import Outputs
from agmcore.store.ownership import own_folder, require_own_zarr


def write_recordings(outputs: Outputs, ids: Sequence[str]) -> None:
    """Gather the readings with these ids, and forget all others."""
    if not ids:
        raise InputError("The config lists no recordings. Add some, as `recordings: [data/*.csv]`.")
    require_own_zarr(outputs.recordings)
    wanted = [outputs.reading(reading) for reading in ids]
    recordings = collect([load_reading(path) for path in wanted])
    for path in set(outputs.readings.iterdir()).difference(wanted):
        remove(path)
    write_zarr(recordings, outputs.recordings)

    group = in_common_units(recordings)
    with own_folder(outputs.measured) as folder:
        write_text(folder / "notes.txt", _notes(recordings, group))
        write_csv(raw_table(recordings), folder / "recordings.csv")
        if group.sizes["recording"]:
            write_csv(table_1(group), folder / "table_1.csv")
            write_csv(slopes(group).reset_index(), folder / "slopes.csv")
        draw_measured(recordings, group, folder)
    write_text(outputs.readings_marker(list(ids)), "")


def open_recordings(outputs: Outputs) -> xr.Dataset:
    remedy = "List them under `recordings` in the config, and run `agm recordings`."
    if not outputs.recordings.is_dir():
        raise StoreError(f"There are no recordings at {outputs.recordings}. {remedy}")
    try:
        return open_summary(outputs.recordings).load()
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
        lines += [f"   {note}" for note in one.notes.item().splitlines()]
    pooled = set(group.recording.values)
    if others := [name for name in recordings.recording.values if name not in pooled]:
        lines.append(
            "The analysis against R_s needs sizes in the same stated units (length_unit, "
            f"time_unit), and so leaves out: {listed(others)}."
        )
    return "\n".join(lines) + "\n"
