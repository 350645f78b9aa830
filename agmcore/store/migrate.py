"""All that earlier formats stored in another way, read as if it were of today's format.

Nothing here writes, so old results open from a disk that is read-only.

    until format  what was different                                  read by
    1             a record had no variance of the velocity            implied_statistics
    2             records lay in packs/, in .npz or .diverged.json    record_files, load_record
    2             some attributes of a run were `later_attrs`         run_attributes
    2             there was no manifest                               outputs_in
    2             sweeps of the studies left no word in the store     unlisted_users
    2             a switch had no formula                             description
    2             recorded source had a decorator, or whole files     source_text
"""

import json
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from agmcore.arrays import Arrays
from agmcore.errors import DamageError, StoreError
from agmcore.store.archives import load_arrays
from agmcore.store.checksums import CHECKSUMS, file_checksum, read_checksums
from agmcore.store.layout import Outputs, Store, list_spread

_RECORD = re.compile(r"[0-9a-f]{24}\.(npz|diverged\.json)")
_ZERO = json.dumps([[["constant", 0]], [0.0], [0]])  # as a formula
_MARK = ".made-by-agmcore"
_TABLES = {"recordings.csv", "table_1.csv", "slopes.csv", "ranking.csv", "indices.csv"}
_TABLES |= {"notes.txt", "verdict.txt"}

Checksums = dict[Path, int]


def record_files(folder: Path) -> list[Path]:
    """The old files of a folder of records. A later one replaces an earlier one's runs."""
    store = Store(folder.parent)
    spread = store.runs if folder == store.diverged else folder
    names = sorted(filter(_RECORD.fullmatch, list_spread(spread)))
    return [*sorted(folder.glob("packs/[!.]*.pack")), *(spread / name[:2] / name for name in names)]


def load_record(path: Path, failure: str) -> Arrays:
    """The record in a file of one run. The cause of a divergence goes in the field `failure`."""
    if path.suffix == ".npz":
        return load_arrays(path)
    try:
        return {failure: np.array(str(json.loads(path.read_bytes())["cause"]))}
    except (ValueError, KeyError, TypeError):
        raise DamageError(path, "cannot be read") from None


def implied_statistics(record: Arrays, lacks: Collection[str], centre: str) -> Arrays:
    """The statistics that a record lacks, but that follow from those that it has."""
    if "m2_velocity" in lacks and centre == "mean":
        return {"m2_velocity": 2 * record["kinetic_tensor"].diagonal()}
    return {}


def run_attributes(listed: dict[str, Any]) -> dict[str, Any]:
    """All attributes of a trajectory, from its list of checksums."""
    return dict(listed["attrs"] | listed.get("later_attrs", {}))


def unlisted_users(store: Store) -> list[Path]:
    """The results folders that use a store without saying so."""
    return list(store.root.glob("*/sweeps/*/"))


def description(text: str) -> str:
    """The description of a sweep's extensions, with a formula for each switch."""
    parts = json.loads(text or "[[]]")
    for _, data in parts[0]:
        if "switches" in data:
            data.setdefault("formulas", [_ZERO] * len(data["switches"]))
    return text and json.dumps(parts)


def source_text(text: str, name: str) -> str:
    """The recorded text of a user's function, without its decorator or the user's whole files."""
    starts = [found.start() for found in re.finditer(rf"(?m)^def {name}\(", text)]
    if not starts:
        return "" if text.startswith("# All of ") else text
    before = "" if text.startswith("# All of ") else text[: starts[-1]]
    return re.sub(r"(?ms)^@(?:(?!^def ).)*\Z", "", before) + text[starts[-1] :]


def outputs_in(root: Path) -> Iterator[tuple[Path, Checksums, list[Path]]]:
    """Each output in a results folder without a manifest, its files, and what it came from."""
    outputs = Outputs(root)
    summary, recordings = outputs.summary, outputs.recordings
    if files := _dataset(summary):
        yield summary, files | _dataset(outputs.ensemble) | _copies(outputs), []
    for path in (recordings, root / "frozen.zarr"):
        yield path, _dataset(path), []
    for path in filter(_dataset, root.glob("observed/*.zarr")):
        yield path, _dataset(path) | _as_they_are([root / f"candidates/{path.stem}.csv"]), []
    folders = {outputs.figures: [summary], outputs.sensitivity: [summary]}
    folders |= {f: [summary, recordings] for f in (outputs.comparison, outputs.chosen_comparison)}
    folders |= {outputs.measured: [recordings]} | {f: [] for f in root.glob("inference/*/")}
    for folder, sources in folders.items():
        yield folder, _as_they_are(_files_of(folder, bool(files))), sources
    with suppress(OSError):
        if b'name="generator" content="agmcore"' in outputs.explorer.read_bytes()[:1000]:
            yield outputs.explorer, _as_they_are([outputs.explorer]), [summary, recordings]
    if (root / "sweeps").is_dir() and (root.name in ("paper", "laboratory")):
        yield root / "claims.csv", _as_they_are([root / "claims.csv", root / "claims.html"]), []
        # A user may have added to these, so they are only ever replaced by files of their names.
        patterns = "figures/*.p[dn][fg]", "match.*", "conventions.csv", "candidates/*.csv"
        yield root / "sweeps", _as_they_are(p for one in patterns for p in root.glob(one)), []


def _as_they_are(paths: Iterable[Path]) -> Checksums:
    return {path: file_checksum(path) for path in paths if path.is_file()}


def _dataset(group: Path) -> Checksums:
    """The files of a dataset of ours, with the checksums that they should have."""
    try:
        listed = read_checksums(group)["files"]
    except DamageError:
        return {}
    return {group / name: value for name, value in listed.items()} | _as_they_are(
        [group / CHECKSUMS]
    )


def _copies(outputs: Outputs) -> Checksums:
    """The summary's netCDF file and table. Format 1 kept no checksums of them."""
    with suppress(KeyError, StoreError):
        listed = read_checksums(outputs.summary)["copies"]
        return {outputs.root / name: value for name, value in listed.items()}
    signs = {outputs.netcdf: b"agmcore_version", outputs.table: b",run_id\n"}
    found = (path for path in signs if path.is_file())
    return _as_they_are(path for path in found if signs[path] in path.read_bytes())


def _files_of(folder: Path, is_beside_summary: bool) -> list[Path]:
    """Our files in a folder that was written whole. Its sweep.yaml may have been edited."""
    mark, inventory = folder / _MARK, folder.with_name(f".{folder.name}.files")
    with suppress(OSError, ValueError):
        names = set(json.loads(inventory.read_bytes())) - {"sweep.yaml"}
        return [mark, inventory, *(folder / name for name in names)]
    twins = ((png, png.with_suffix(".pdf")) for png in folder.glob("*.png"))
    figures = [path for pair in twins if pair[1].exists() for path in pair]
    ours = [mark, *figures, *(folder / name for name in _TABLES)]
    # A copy may have left out the hidden files. The folder must then hold only what we write.
    signs = ("against_time.png", "recordings.csv", "ranking.csv", "indices.csv")
    looks_ours = any((folder / name).exists() for name in signs) and is_beside_summary
    return ours if mark.exists() or (looks_ours and {*folder.glob("[!.]*")} <= {*ours}) else []
