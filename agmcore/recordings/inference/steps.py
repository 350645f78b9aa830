"""Inference from end to end: measure the recordings, simulate, learn, and write the answers."""

from __future__ import annotations

import os
import sys
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr
from threadpoolctl import threadpool_limits

from agmcore.config.objects import config_from_python
from agmcore.errors import InputError, StoreError
from agmcore.recordings.inference.answer import Answer
from agmcore.recordings.inference.design import Design, designs_for
from agmcore.recordings.inference.learning import TrainedModels
from agmcore.recordings.inference.measuring import Measured, Recorded, in_units_of
from agmcore.recordings.inference.outputs import FILES, PAGE, VERDICT, write_answer, write_study
from agmcore.recordings.inference.pooling import Pooling, studies_for
from agmcore.recordings.inference.requests import Request, is_study, request_for, requests_of_study
from agmcore.recordings.inference.scales import TooLittleData
from agmcore.recordings.inference.study import Study
from agmcore.recordings.inference.table import Table, fill, read_table, tables_of
from agmcore.recordings.inference.words import WIDTH
from agmcore.store.manifest import ANY_PLAN, Manifest
from agmcore.sweep.plan import Plan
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
    """Find which model, with which parameters, made a recording or the recordings of a study.

    It simulates and films thousands of swarms, which takes minutes. They are kept in the store, so
    an interrupted call resumes, and a like recording reuses them. It prints the verdict, and writes
    a page and datasets into `results`/inference/`name`, or `results`/study-`name` for a study.

    Parameters
    ----------
    tracks : xarray.Dataset or path, or a dict of lists of them
        What `read_tracks` or `observe` returned, or a file that needs no options to be read.
        A study, such as `{"light": [a, b, c], "dark": [d, e, f]}`, names the conditions.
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
        It has `probability`, `p_value`, `posterior`, `best_fit`, `coverage`, `contraction` and
        more, in the units of the recording. Its attribute `verdict` says what they mean. A study
        has a `posterior` for each `condition`, and `p_same`, the p-value of "they do not differ".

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
    Simulations: 100 runs to do...
    >>> found.posterior.sel(model="independent", parameter="drag").dims
    ('level',)
    """
    general = ("results", "store", "extensions", "seed", "dask")
    own = {key: keys.pop(key) for key in list(keys) if key not in general}
    inference = Inference(Plan(*config_from_python(config, keys | {"infer": own})), cores, client)
    try:
        if not is_study(tracks):
            return inference.run([request_for(tracks, name)])[-1]
        name, requests = requests_of_study(tracks, name)
        return inference.run(requests, name)[-1]
    except OSError as error:
        raise StoreError.from_os(error) from None


class Inference:
    """It answers recordings, which share their simulations and what is learned from those."""

    def __init__(self, plan: Plan, cores: int | None = None, client: Client | None = None) -> None:
        self.plan, self._client, self.extensions = plan, client, plan.loaded_extensions
        self._cores, self._manifest = checked_cores("cores", cores), Manifest(plan.outputs.root)
        self._trained: dict[tuple[str, ...], TrainedModels] = {}
        self._poolings: dict[tuple[str, int], Pooling] = {}
        self.unanswered: dict[str, InputError] = {}

    def designs(self, recordings: Sequence[Recorded]) -> list[Design]:
        config = self.plan.config
        return designs_for([k.scales for k in recordings], config.infer, config.grid, config.seed)

    def measure(self, requests: Sequence[Request], go_on: bool) -> list[Measured]:
        """With `go_on`, a recording that is refused is noted in `unanswered`, and left out."""
        recordings: list[Recorded] = []
        for name, read, source, condition in requests:
            with self._noting(name, go_on, bool(condition)):
                first = next((one for one in recordings if one.condition and condition), None)
                tracks = in_units_of(first, read()) if first else read()
                recordings.append(Recorded.of(tracks, name, source, condition))
        measured = []
        for one, design in zip(recordings, self.designs(recordings), strict=True):
            with self._noting(one.name, go_on, bool(one.condition)):
                measured.append(Measured.of(one, design, self.extensions))
        return measured

    @contextmanager
    def _noting(self, name: str, go_on: bool, is_among_others: bool = False) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if not go_on:
                raise (InputError(f"{name}: {error}") if is_among_others else error) from None
            self.unanswered[name] = error
            if isinstance(error, TooLittleData):
                print(f"\n{name}:\n{textwrap.fill(str(error), WIDTH)}", flush=True)
            else:
                print(f"Error: {name} has no answer. {error}", file=sys.stderr)

    def answer(self, measured: Measured) -> Answer:
        """It simulates and learns whatever has not been yet."""
        design, names = measured.design, list(measured.statistics)
        if design.id not in self._trained:
            self._fill(wanted := tables_of(design))
            tables = {one.name: read_table(design, one, self.plan.store, names) for one in wanted}
            self._trained[design.id] = TrainedModels(tables, names, self._cores)
        return Answer(measured, self._trained[design.id], self.extensions)

    def pooling(self, like: Answer, model: str, recordings: int) -> Pooling:
        """For so many recordings with the design of an answer. It too simulates what it needs."""
        table = studies_for(like.design, model, recordings)
        if (key := (table.model.id, table.takes)) not in self._poolings:
            self._fill([table])
            studies = read_table(like.design, table, self.plan.store, [*like.measured.statistics])
            self._poolings[key] = Pooling(like.trained.posteriors[model], studies, table.takes)
        return self._poolings[key]

    def _fill(self, tables: Sequence[Table]) -> None:
        fill(tables, self.plan, self._cores, self._client)

    def run(
        self, requests: Sequence[Request], study: str = "", job: str = ANY_PLAN, go_on: bool = False
    ) -> list[xr.Dataset]:
        """Write and print each answer, and last that of the study if there are conditions."""
        outputs, drafts, found, answers = self.plan.outputs, {}, [], []
        members = [one for one in requests if one.condition]
        files = [file for one in members for file in one.files]
        draft_of_study = self._claim(outputs.study(study), files, job) if members else None
        for one in requests:
            with self._noting(one.name, go_on):
                drafts[one.name] = self._claim(outputs.answer(one.name), one.files, job)
        measured = self.measure([one for one in requests if one.name in drafts], go_on)
        for name, error in self.unanswered.items():
            if isinstance(error, TooLittleData):
                with drafts[name]() as draft:
                    (draft / VERDICT).write_text(f"{error}\n", "utf-8")
        with threadpool_limits(1):  # for the same bits on any number of cores
            for recording in measured:
                with self._noting(name := recording.recorded.name, go_on):
                    answer = self.answer(recording)
                    with drafts[name]() as draft:
                        found.append(write_answer(answer, self.plan, draft))
                    answers.append(answer)
                    _announce(name, found[-1], outputs.answer(name), not answer.recorded.condition)
            if draft_of_study:
                with draft_of_study() as draft:
                    if not any(answer.recorded.condition for answer in answers):
                        (draft / VERDICT).write_text("No recording has an answer.\n", "utf-8")
                        return found
                    found.append(
                        write_study(Study(answers, self.pooling), self.unanswered, self.plan, draft)
                    )
                _announce("The study", found[-1], outputs.study(study), in_full=True)
        return found

    def _claim(
        self, folder: Path, files: Sequence[Path], job: str
    ) -> Callable[[], AbstractContextManager[Path]]:
        """Refuse a folder that holds the answer for other files. Return what opens its draft."""
        manifest = self._manifest
        manifest.remove_outdated(folder)
        now = manifest.checksums_of(files)
        for before in (entry.sources for entry in manifest.entries_of(folder) if folder.exists()):
            is_same = before.keys() & now.keys() or {*before.values()} == {*now.values()}
            if before and now and not is_same:
                raise InputError(
                    f"{folder} holds the answer for another file, "
                    f"{os.path.relpath(manifest.root.resolve() / min(before))}. Choose another "
                    "folder, as with `--results other`, or delete that answer. A single recording "
                    "can also get a name of its own, as with `--options name=second`."
                )
            if not (before and now) or {*before.values()} - {*now.values()}:
                print(f"This will replace the earlier answer in {folder}.", file=sys.stderr)
        manifest.require_free(*map(folder.joinpath, (PAGE, *FILES)))
        return partial(self._writing, folder, files, now, job)

    @contextmanager
    def _writing(
        self, folder: Path, files: Sequence[Path], checksums: dict[str, int], job: str
    ) -> Iterator[Path]:
        """Yield the draft of an answer, if its files still have the checksums that were claimed."""
        with self._manifest.writing(folder, job, files) as draft:
            if self._manifest.checksums_of(files) != checksums:
                raise InputError(f"The tracks for {folder} changed meanwhile. Run this again.")
            draft.mkdir()
            yield draft


def _announce(name: str, found: xr.Dataset, folder: Path, in_full: bool) -> None:
    brief = f"{found.attrs.get('best_model') or 'no model'} is recommended."
    verdict = f"\n{name}:\n{found.verdict}\n" if in_full else f"{name}: {brief} "
    print(f"{verdict}See {folder / PAGE}.", flush=True)
