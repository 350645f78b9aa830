"""What a worker records of its finished runs: their statistics, and their last states.

Statistics always come from float32 frames, so that a later analysis gives the same bits.
"""

import json
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from agmcore.analysis.bins import OCTAVE_ENDS
from agmcore.analysis.estimators import EXTRAS, OF_EARLY_WINDOW, OF_MINORITY, VARIABLES
from agmcore.analysis.precision import EARLY_WINDOW, SETTLING_SHARE
from agmcore.analysis.statistics import CENTRES, Statistic
from agmcore.analysis.summary import built_in_statistics, frames_between
from agmcore.analysis.sums import Runs, in_equal_stretches
from agmcore.arrays import Array, Arrays
from agmcore.config.extensions import unpacked
from agmcore.errors import ClusterError, DivergedError
from agmcore.extensions.watch import note_run
from agmcore.model.params import PARAMETERS
from agmcore.model.step_size import VERDICTS
from agmcore.store.analyses import analysis_id
from agmcore.store.records import FAILURE, Records
from agmcore.sweep.status import octaves_to_shift
from agmcore.sweep.tasks import Run, Task
from agmcore.trajectory import frame_times
from agmcore.units import tidy


@dataclass
class Finished:
    """A run that is ready for analysis."""

    run: Run
    attrs: dict[str, Any]
    state: Arrays | None = None  # its last, if it has just been simulated
    start: Arrays | None = None  # the state that it continued from, if the frames before are lost


class Results:
    """Analyses a task's runs, and holds their records until they are saved."""

    def __init__(self, task: Task) -> None:
        self.task, self.store = task, task.store
        self.extensions, self.stepping = unpacked(*task.extensions), task.runs[0].spec.stepping
        stepping = self.stepping
        self.time = frame_times(stepping.frames, stepping.save_every, stepping.thin_after)
        self.window = frames_between(self.time, task.analysis["t_start"], task.analysis["t_stop"])
        self.analysis_id = analysis_id(task.settings_id, task.statistics)
        self.of_series = self.window if "series_start" in task.analysis else slice(None)
        self.unsaved: dict[Path, dict[str, Arrays]] = defaultdict(dict)

    def analyse(
        self, finished: Sequence[Finished], runs: Runs, dataset: Callable[[int], xr.Dataset]
    ) -> list[int]:
        """Note the records that are due. Returns the runs whose trajectories are to be kept."""
        if any(self.analysis_id not in one.run.analysed for one in finished):
            self._note_built_in(finished, runs)
        wanted = []
        for k, one in enumerate(finished):
            # After a failure too, so that the corrected statistic needs no simulation.
            keep = one.run.keep_trajectory
            for name, analysis in self.task.statistic_ids.items():
                if analysis not in one.run.analysed:
                    record = self._own(self.extensions.statistics[name], dataset(k), one.run, runs)
                    self.unsaved[self.store.analyses / analysis][one.run.name] = record
                    keep |= FAILURE in record
            if keep and one.state is not None and one.start is None:
                wanted.append(k)
        return wanted

    def _note_built_in(self, finished: Sequence[Finished], runs: Runs) -> None:
        """The built-in statistics, and what a longer run will need of them."""
        centre, windows = self.task.analysis["centre"], self.task.analysis["windows"]
        extra = [name for name in self.task.statistics if name in EXTRAS]
        is_whole = "series_start" not in self.task.analysis
        early, window = self._in_early_window(finished, runs), self.window
        if not is_whole and all(one.start for one in finished):  # The lost frames are NaN.
            lost = min(one.run.shorter.t_end for one in finished if one.run.shorter)
            first = int(np.searchsorted(self.time, lost))
            runs, window = _part(runs, first), slice(window.start - first, window.stop - first)
        series = [in_equal_stretches(runs, slice(None) if is_whole else window, windows)]
        # The first half of the time series of a run twice as long, whose frames will then be gone.
        if is_whole and not windows % 2 and not all(one.run.keep_trajectory for one in finished):
            series.append(in_equal_stretches(runs, slice(-1), windows, 2 * self.stepping.t_end))
        values, of_series, *ahead = built_in_statistics(runs, window, centre, extra, series)
        values |= of_series | early
        of_octaves = [name for name, one in VARIABLES.items() if one.is_of_octaves]
        settings = np.array([CENTRES.index(centre), windows])

        for k, one in enumerate(finished):
            absent = () if one.run.spec.params.minority else OF_MINORITY
            record = {name: v[k] for name, v in values.items() if name not in absent}
            incomplete: set[str] = set()
            if one.start and one.run.shorter:
                share = one.run.shorter.t_end / self.stepping.t_end
                shift = octaves_to_shift(one.start, share, centre)
                if not _restore_octaves(
                    {n: record[n] for n in of_octaves}, one.start, share, shift
                ):
                    incomplete |= set(of_octaves)
                series_of_run = {name: record[name] for name in of_series}
                if is_whole and not _restore_series(series_of_run, one.start, share, settings):
                    incomplete |= of_series.keys()
            analysis = self.analysis_id
            if incomplete:
                analysis = analysis_id(self.task.settings_id, {*self.task.statistics} - incomplete)
            record |= {k: np.array(one.attrs.get(k, np.nan)) for k in VERDICTS}
            self.unsaved[self.store.analyses / analysis][one.run.name] = record

            for_longer: Arrays = {}
            if incomplete.isdisjoint(of_octaves):
                for_longer = {name: record[name] for name in (*of_octaves, *early)}
                for_longer["centre"] = settings[0]
            if ahead and not one.start:
                for_longer |= {name: v[k, : windows // 2] for name, v in ahead[0].items()}
                for_longer["settings"] = settings
            self.note_state(one, **for_longer)

    def _in_early_window(self, finished: Sequence[Finished], runs: Runs) -> Arrays:
        """Some statistics as a sweep would give them that stopped before the frames thin out."""
        first_length, found = self.stepping.thin_after, {}
        if not first_length:
            return {}
        if not all(one.start for one in finished):
            window = frames_between(self.time, tidy(SETTLING_SHARE * first_length), first_length)
            part, centre = _part(runs, 0, window.stop), self.task.analysis["centre"]
            (found,) = built_in_statistics(part, window, centre)
        return {
            name: np.array(
                [
                    one.start[name] if one.start else found[name.removesuffix(EARLY_WINDOW)][k]
                    for k, one in enumerate(finished)
                ]
            )
            for name in OF_EARLY_WINDOW
        }

    def note_state(self, finished: Finished, **more: Array) -> None:
        if finished.state:
            folder = self.store.states(self.stepping.t_end)
            self.unsaved[folder][finished.run.name] = finished.state | more

    def note_divergence(self, run: Run, error: DivergedError) -> None:
        self.unsaved[self.store.diverged][run.name] = {FAILURE: np.array(str(error))}

    def _own(self, statistic: Statistic, dataset: xr.Dataset, run: Run, runs: Runs) -> Arrays:
        """The value of a user's statistic, or else why it failed."""
        # The run may serve several grid points. All that they surely share is what switched it off.
        off = dict.fromkeys(self.extensions.switches, 0.0) | {"R_init": run.spec.params.R_init}
        for name, p in PARAMETERS.items():
            if p.off is not None and (not p.acts or p.acts(run.spec.params)):
                off[name] = p.off
        note_run(run.spec)
        series = in_equal_stretches(runs, self.of_series, self.task.analysis["windows"])
        # Damage to the frames is no failure of the statistic, so they are read here.
        frames = self.of_series if statistic.has_series else self.window
        needed = dataset.isel(time=frames).compute().assign_attrs(off | dataset.attrs)
        if self.stepping.thin_after:
            needed.attrs["save_every"] = tidy(self.time[-1] - self.time[-2])
        window = self.window if frames == slice(None) else slice(None)
        try:
            values, curve = statistic.measure(
                needed, window, (series.of_frames[frames], series.count)
            )
            record = dict(zip(("value", "series"), values, strict=False))
            return record | ({"curve": np.array(json.dumps(curve).encode())} if curve else {})
        except MemoryError:  # Another try, with more memory, may succeed.
            raise ClusterError(
                f"The statistic {statistic.name} ran out of memory for the run {run.spec}. Give "
                "the workers more, or shorten the analysis window."
            ) from None
        except (Exception, SystemExit) as error:
            return {FAILURE: np.array(statistic.failure(error))}

    def save(self) -> None:
        """The states first, since a run counts as finished once it has its statistics."""
        for folder in sorted(self.unsaved, key=lambda f: f.parent == self.store.analyses):
            Records(folder).save(self.unsaved.pop(folder))


def _part(runs: Runs, first: int, stop: int | None = None) -> Runs:
    """Some consecutive frames of runs that began at the time 0."""

    def read(name: str, frames: slice) -> Array:
        return runs.read(name, slice(first + frames.start, first + frames.stop))

    time = runs.time[first:stop]
    return replace(runs, time=time, clock=time, read=read, origin=0.0)


def _restore_series(of_series: Arrays, start: Arrays, share: float, settings: Array) -> bool:
    """Fill the windows of the first `share` of a continued run. Says whether `start` had them."""
    fits = share == 0.5 and np.array_equal(start.get("settings", ()), settings)
    for name, values in of_series.items():
        values[: int(np.ceil(share * len(values) - 1e-9))] = start[name] if fits else np.nan
    return fits


def _restore_octaves(of_octaves: Arrays, start: Arrays, share: float, shift: int) -> bool:
    """Fill the octaves of the first `share` of a continued run. Says whether `start` had them."""
    for name, values in of_octaves.items():
        values[share > OCTAVE_ENDS / 2] = start[name][shift:] if shift else np.nan
    return shift > 0
