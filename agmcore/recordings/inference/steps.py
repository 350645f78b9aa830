"""Inference from end to end: measure a recording, simulate, learn, and write the answer."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from agmcore.config.objects import config_from_python
from agmcore.config.recordings import Recording
from agmcore.errors import InputError, StoreError, listed
from agmcore.files import write_text
from agmcore.recordings.inference.answer import Answer, Interaction, Measured
from agmcore.recordings.inference.design import Design, design_for
from agmcore.recordings.inference.learning import TrainedModels
from agmcore.recordings.inference.motion import without_jumps
from agmcore.recordings.inference.outputs import (
    ANSWER,
    PAGE,
    PRIORS,
    SIMULATIONS,
    VERDICT,
    write_answer,
)
from agmcore.recordings.inference.scales import (
    Scales,
    TooLittleData,
    as_read,
    footage_of,
    losses_of,
    scales_of,
)
from agmcore.recordings.inference.statistics import SIZE, statistics_of
from agmcore.recordings.inference.swarms import own_statistics
from agmcore.recordings.inference.table import (
    fill_table,
    missing_simulations,
    read_table,
    seconds_for,
)
from agmcore.recordings.inference.verdict import priors_in_words, verdict, with_verdict
from agmcore.store.checksums import checksum
from agmcore.store.manifest import ANY_PLAN, Manifest
from agmcore.sweep.plan import Plan
from agmcore.tracks.filming import Footage
from agmcore.tracks.reader import read_tracks
from agmcore.units import UNKNOWN
from agmcore.workers.backlog import Batch
from agmcore.workers.runner import checked_cores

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
        At once, if the recording is too short or too sparse, or if the answer of that name is for
        another file.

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
    source = None
    if isinstance(tracks, str | os.PathLike):
        path = Path(tracks).expanduser()
        source = Recording(name := str(name or path.stem), path, {})
    else:
        if not (isinstance(tracks, xr.Dataset) and "position" in tracks):
            tracks = read_tracks(tracks)
        name = str(name or f"recording-{checksum(tracks.position.values.tobytes()):08x}")
    try:
        with inference.writing(name, source) as folder:
            measured = inference.measure(read_tracks(tracks) if source else tracks, name, source)
            answer = inference.report(measured, folder)
        return with_verdict(answer)
    except OSError as error:
        raise StoreError.from_os(error) from None


class Inference:
    """It answers one recording after another, and keeps what it has learned for the next."""

    def __init__(self, plan: Plan, cores: int | None = None, client: Client | None = None) -> None:
        self._plan, self._client, self._extensions = plan, client, plan.loaded_extensions
        self._cores = checked_cores("cores", cores)
        self._learned: tuple[list[str], TrainedModels] | None = None

    def design(self, scales: Scales) -> Design:
        config = self._plan.config
        return design_for(scales, config.infer, config.grid, config.seed)

    def measure(
        self, tracks: xr.Dataset, name: str = "recording", source: Recording | None = None
    ) -> Measured:
        """The design and the statistics of some tracks, which were read from any `source`."""
        tracks = as_read(tracks)
        footage, interval = footage_of(tracks)
        units = {key: tracks.attrs.get(key, UNKNOWN) for key in ("length_unit", "time_unit")}
        scales = scales_of(footage, interval, units["time_unit"])
        design = self.design(scales._replace(**losses_of(tracks)))
        footage = Footage(*(values[: design.frames] for values in footage))  # as the simulations
        statistics = statistics_of(footage, design.lag)
        missing = [name for name, value in statistics.items() if not math.isfinite(value)]
        if missing:
            longest = np.bincount(without_jumps(footage).track.ravel() + 1)[1:].max()
            raise TooLittleData(
                f"many tracks must last over {24 * design.lag} frames without a long gap, and the "
                f"longest lasts {longest:,}. Give longer tracks. (The first statistic without a "
                f"value is the {missing[0]}.)"
            )
        design = self.design(design.scales._replace(size=math.exp(statistics[SIZE])))
        own = own_statistics(footage, interval, self._extensions)
        if not all(map(math.isfinite, own.values())):
            missing = [name for name, value in own.items() if not math.isfinite(value)]
            raise InputError(
                f"The recording gives no value for {listed(missing, 3)}. Let it allow for gaps and "
                "empty bins, or leave it out of `extensions`."
            )
        interaction, entry = Interaction.of(tracks), source and source.entry
        return Measured(name, footage, units, design, statistics | own, interaction, entry)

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

    def _measure_file(self, source: Recording) -> Measured:
        return self.measure(read_tracks(source.path, **source.options), source.name, source)

    def plan_file(self, source: Recording, job: str | None) -> dict[Any, Batch]:
        """Print a recording's priors, and return the batches that the store lacks for it.

        For a `job` of Snakemake, the CPU time of all its simulations is noted in a file.
        """
        cost = partial(write_text, self._plan.outputs.inference_cost(job or ""))
        if job:
            cost("0")  # if there is too little data
        measured = self._measure_file(source)
        print(priors_in_words(measured))
        design = measured.design
        if job:
            cost(str(design.simulations * sum(map(seconds_for, design.models.values()))))
        return missing_simulations(design, self._plan)

    def answer_file(self, source: Recording, job: str | None) -> None:
        """Write a recording's answer. If it has too little data, write that verdict and raise."""
        with self.writing(source.name, source, job or ANY_PLAN) as draft:
            try:
                self.report(self._measure_file(source), draft)
                return
            except TooLittleData as error:
                (draft / VERDICT).write_text(f"{(refusal := error)}\n", "utf-8")
        raise refusal

    @contextmanager
    def writing(self, name: str, source: Recording | None, job: str = ANY_PLAN) -> Iterator[Path]:
        """Yield the folder in which to write an answer, before its `source` is read.

        The answer of that name is replaced afterwards, unless it is for another file.
        """
        folder, manifest = self._plan.outputs.answer(name), Manifest(self._plan.outputs.root)
        manifest.remove_outdated(folder)
        files = source.files if source else []
        now = manifest.checksums_of(files)
        for before in (entry.sources for entry in manifest.entries_of(folder) if folder.exists()):
            is_same = before.keys() & now.keys() or {*before.values()} == {*now.values()}
            if before and now and not is_same:
                raise InputError(
                    f"{folder} holds the answer for another file, "
                    f"{os.path.relpath(manifest.root.resolve() / min(before))}. Give this one a "
                    "name of its own, as with `--options name=second`, or as `name` in the config "
                    "or in Python. Or delete that folder."
                )
            if not (before and now):
                print(f"This will replace the earlier answer in {folder}.", file=sys.stderr)
        manifest.require_free(*map(folder.joinpath, (ANSWER, PAGE, PRIORS, SIMULATIONS, VERDICT)))
        with manifest.writing(folder, job, files) as draft:
            draft.mkdir()
            yield draft

    def report(self, measured: Measured, draft: Path) -> Answer:
        """Answer, with a word on each step, and write the answer into the folder of `writing`."""
        print(priors_in_words(measured), flush=True)
        answer = self.answer(measured)
        write_answer(answer, self._plan, draft)
        page = self._plan.outputs.answer(measured.name) / PAGE
        print(f"\n{verdict(answer)}\nSee {page}.", flush=True)
        return answer
