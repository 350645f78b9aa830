"""Inference from end to end: measure a recording, simulate, learn, and write the answer."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr
from threadpoolctl import threadpool_limits

from agmcore.config.objects import config_from_python
from agmcore.errors import InputError, StoreError, listed, whole_number
from agmcore.files import digest
from agmcore.recordings.inference.answer import Answer, Measured
from agmcore.recordings.inference.design import Design, design_for
from agmcore.recordings.inference.learning import TrainedModels
from agmcore.recordings.inference.outputs import PAGE, VERDICT, write_answer
from agmcore.recordings.inference.scales import Scales, TooLittleData, footage_of, scales_of
from agmcore.recordings.inference.statistics import SIZE, statistics_of
from agmcore.recordings.inference.swarms import own_statistics
from agmcore.recordings.inference.table import Backlog, fill_table, read_table
from agmcore.recordings.inference.verdict import priors_in_words, verdict, with_verdict
from agmcore.store.ownership import own_folder, require_own_folder
from agmcore.sweep.plan import Plan
from agmcore.sweep.steps import MAX_CORES, available_cores
from agmcore.tracks.filming import Footage
from agmcore.tracks.reader import read_tracks
from agmcore.units import UNKNOWN

if TYPE_CHECKING:
    from distributed import Client


def infer(
    tracks: Any,
    config: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    *,
    name: str | None = None,
    cores: int | None = None,
    client: Client | None = None,
    **keys: Any,
) -> xr.Dataset:
    """Find which model, with which parameters, made a recording.

    It simulates and films thousands of swarms, which takes minutes. They are kept in the store, so
    an interrupted call resumes, and a like recording reuses them. It prints the priors and the
    verdict, and writes a page and datasets into `results`/inference/`name`.

    Parameters
    ----------
    tracks : xarray.Dataset or path
        What `read_tracks` or `observe` returned, or a file that needs no options to be read.
    config : path or mapping, optional
        A config file, or what one would hold. No file is read unless you name it.
    name : str, optional
        That of the answer's folder. The default is the file's, or is made from the tracks.
    cores : int, optional
        The most cores of this machine to use. The default is all.
    client : distributed.Client, optional
        Your own Dask cluster, as for `run_sweep`.
    **keys
        The keys of the config's section `infer`: `simulations`, `models`, `camera`, `ranges` and
        `grid`. A `Camera` as `camera` says that all its flaws are known. Or the config's keys
        `results`, `store`, `extensions`, `seed` and `dask`.

    Returns
    -------
    xarray.Dataset
        It has `probability`, `p_value`, `posterior`, `coverage`, `contraction`, `confusion` and
        more, in the units of the recording. Its attribute `verdict` says what they mean.

    Raises
    ------
    InputError
        At once, if the recording is too short or too sparse.

    Examples
    --------
    >>> import agmcore
    >>> midges = agmcore.Params(N=8, C=0, well=0.01, drag=0.1, noise=0.1, noise_time=1, v_max="inf")
    >>> run = agmcore.simulate(midges, t_end=400, save_every=0.5)
    >>> tracks = agmcore.observe(run, agmcore.Camera(position_noise=0.01, track_duration=100))
    >>> found = agmcore.infer(tracks, models=["independent"], simulations=100)  # doctest: +ELLIPSIS
    The recording has 801 frames...
    >>> found.posterior.sel(model="independent", parameter="drag").dims
    ('level',)
    """
    general = ("results", "store", "extensions", "seed", "dask")
    own = {key: keys.pop(key) for key in list(keys) if key not in general}
    inference = Inference(Plan(*config_from_python(config, keys | {"infer": own})), cores, client)
    if isinstance(tracks, str | os.PathLike):
        name = name or Path(tracks).stem
    if not (isinstance(tracks, xr.Dataset) and "position" in tracks):
        tracks = read_tracks(tracks)
    try:
        return with_verdict(inference.report(inference.measure(tracks, name)))
    except OSError as error:
        raise StoreError.from_os(error) from None


class Inference:
    """It answers one recording after another, and keeps what it has learned for the next."""

    def __init__(self, plan: Plan, cores: int | None = None, client: Client | None = None) -> None:
        self._plan, self._client, self._extensions = plan, client, plan.loaded_extensions
        cores = available_cores() if cores is None else cores
        self._cores = whole_number("cores", cores, 1, MAX_CORES)
        self._learned: tuple[list[str], TrainedModels] | None = None

    def design(self, scales: Scales) -> Design:
        config = self._plan.config
        return design_for(scales, config.infer, config.grid, config.seed)

    def measure(
        self, tracks: xr.Dataset, name: str | None = None, entry: dict[str, Any] | None = None
    ) -> Measured:
        footage, interval = footage_of(tracks)
        units = {key: tracks.attrs.get(key, UNKNOWN) for key in ("length_unit", "time_unit")}
        design = self.design(scales_of(footage, interval, units["time_unit"]))
        footage = Footage(*(values[: design.frames] for values in footage))  # as the simulations
        statistics = statistics_of(footage, design.lag)
        missing = [name for name, value in statistics.items() if not math.isfinite(value)]
        if missing:
            raise TooLittleData(
                f"the tracks give no value for {listed(missing, 3)}. They must move in three "
                f"dimensions, and some must last over {24 * design.lag} frames without a lost "
                "position. Fill short gaps, or give longer tracks."
            )
        design = self.design(design.scales._replace(size=math.exp(statistics[SIZE])))
        own = own_statistics(footage, interval, self._extensions)
        if not all(map(math.isfinite, own.values())):
            missing = [name for name, value in own.items() if not math.isfinite(value)]
            raise InputError(
                f"The recording gives no value for {listed(missing, 3)}. Let it allow for gaps and "
                "empty bins, or leave it out of `extensions`."
            )
        name = name or f"recording-{digest([f'{value:.4g}' for value in design.scales])[:8]}"
        return Measured(str(name), footage, units, design, statistics | own, entry)

    def answer(self, measured: Measured) -> Answer:
        design, names = measured.design, list(measured.statistics)
        ids = [model.id for model in design.models.values()]
        if not self._learned or self._learned[0] != ids:
            self._learned = None  # to free its memory
            fill_table(design, self._plan, self._cores, self._client)
            tables = {k: read_table(design, k, self._plan.store, names) for k in design.models}
            self._learned = ids, TrainedModels(tables, names, self._cores)
        with threadpool_limits(1):  # for the same bits on any number of cores
            return Answer(measured, self._learned[1])

    def costs(self, measured: Measured) -> dict[Any, tuple[int, float]]:
        """The simulations that the store lacks and their CPU time, by batch."""
        batches = Backlog(measured.design, self._plan.store, self._extensions).waiting
        return {(b.model.id, b.numbers[0]): (len(b.numbers), b.seconds) for b in batches}

    def refuse(self, name: str, reason: TooLittleData) -> None:
        """Write that verdict, in place of any earlier answer."""
        with own_folder(self._plan.outputs.answer(name)) as folder:
            (folder / VERDICT).write_text(f"{reason}\n", "utf-8")

    def report(self, measured: Measured) -> Answer:
        """Answer, with a word on each step, and write the folder."""
        folder = self._plan.outputs.answer(measured.name)
        require_own_folder(folder)
        print(priors_in_words(measured), flush=True)
        answer = self.answer(measured)
        write_answer(answer, self._plan.config, self._extensions, folder)
        print(f"\n{verdict(answer)}\nSee {folder / PAGE}.", flush=True)
        return answer
