"""What a finished sweep tells its user: where the results are, and how far to trust them."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import xarray as xr

from agmcore.analysis.estimators import COUNT
from agmcore.analysis.intervals import UNDECIDED
from agmcore.analysis.precision import AXIS_MEAN, DRIFTING, POOLED, STEADY
from agmcore.errors import counted
from agmcore.model.params import PARAMETERS
from agmcore.model.step_size import BIAS_LIMIT, share_in_words
from agmcore.sweep.summary import Reduction
from agmcore.sweep.until import LIMITS

LISTED = 3  # grid points, or statistics
EARLY_WINDOW_ENDS = 2000  # The paper's model takes several times as long to settle.


class Tally:
    """Counts of runs and verdicts, gathered from the ensemble as its blocks are written."""

    def __init__(self, reduction: Reduction, tolerance: float) -> None:
        self._reduction, self._plan, self._tolerance = reduction, reduction.plan, tolerance
        self._runs: Counter[str] = Counter()
        self._verdicts: Counter[str] = Counter()
        self._without_value: Counter[str] = Counter()  # runs, for each statistic
        self._biases: list[float] = []  # at each grid point, and 0 where it is too small to matter
        self._unjudged = 0  # grid points at which the bias of some run is unknown

    def add(self, means: xr.Dataset) -> None:
        self._biases += np.where(means.step_bias > BIAS_LIMIT, means.step_bias, 0).ravel().tolist()
        self._unjudged += int((means.biased_by_step & ~(means.step_bias > BIAS_LIMIT)).sum())
        replicates = means.replicates.values
        for name in ("replicates", "failed", "failed_statistics"):
            self._runs[name] += int(means[name].values.sum())
        self._verdicts.update(means.steadiness.values[replicates > 0])
        for name in (*self._plan.extensions.statistics, *self._plan.statistics, *POOLED):
            for count in (name + AXIS_MEAN + COUNT, name + COUNT):
                if count in means and means[count].dtype.kind == "i":
                    self._without_value[name] += int((replicates - means[count].values).sum())
                    break

    def closing_message(self) -> str:
        where = (
            f"The results of {self._runs['replicates'] + self._runs['failed']:,} runs are in "
            f"{self._plan.outputs.root}: ensemble.zarr, summary.zarr, summary.nc and summary.csv."
        )
        remarks = *self._steadiness(), *self._goals(), *self._steps(), *self._gaps()
        return "\n".join([where, *remarks]) + "\n"

    def _steadiness(self) -> Iterator[str]:
        verdicts, frame = self._verdicts, self._reduction.frame
        if not verdicts:
            return
        if self._plan.config.until.steady and verdicts[STEADY] == self._plan.points:
            yield (
                f"The swarm is steady at every grid point, to {100 * self._tolerance:g}%. The "
                f"statistics are averages over the last half of each run, which ends at t = "
                f"{_span(frame.t_stop, ',.12g')}."
            )
            return
        window = "the last half of each run"
        if not self._plan.config.until.steady:
            window = f"t = {frame.t_start:g} to {frame.t_stop:g}"
        yield (
            f"The statistics are averages over a window of time ({window}). The swarm is steady "
            f"at {verdicts[STEADY]:,} of {counted(verdicts.total(), 'grid point')} (it has changed "
            f"by under {100 * self._tolerance:g}% since an eighth of the run), drifting at "
            f"{verdicts[DRIFTING]:,} (it has changed by more) and undecided at "
            f"{verdicts[UNDECIDED]:,} (the runs are too few or too scattered to tell)."
        )
        if verdicts[STEADY] < verdicts.total() and self._is_the_papers_early_window():
            yield (
                "This is the paper's early window, long before its model settles: for the steady "
                "state, remove t_end and the window from the config."
            )
        elif verdicts[DRIFTING]:
            yield (
                "A drifting swarm may still be changing, so a longer run may give other "
                "statistics. NAME_octaves, and the figure against_log_time, show how they change."
            )

    def _is_the_papers_early_window(self) -> bool:
        plan = self._plan
        if plan.config.until.steady or plan.analysis["t_stop"] > EARLY_WINDOW_ENDS:
            return False
        swept = self._reduction.frame.coords
        terms = (name for name, p in PARAMETERS.items() if p.off is not None and name in swept)
        return (
            not plan.extensions.forces
            and bool((swept["interaction"] == "adaptive").all())
            and all((swept[name] == PARAMETERS[name].off).all() for name in terms)
        )

    def _goals(self) -> Iterator[str]:
        plan, of_points = self._plan, self._reduction.of_points
        if plan.config.until.error:
            precise = counted(int(of_points.precise.sum()), "grid point")
            yield f"The targets of until.error are met at {precise}."
        limits = of_points.limit.values.ravel()
        for limit, text in LIMITS.items():
            points = [point for point, found in enumerate(limits) if limit in found]
            if points:
                yield f"{self._named(points)} {text}."

    def _steps(self) -> Iterator[str]:
        steps, is_auto = self._reduction.of_points["dt"], self._plan.awaits_pilots
        if is_auto and steps.count():
            yield f"The time step dt was chosen for each grid point, and is {_span(steps, '.3g')}."
        points = [point for point, bias in enumerate(self._biases) if bias]
        if points:
            remedy = "Set simulation.dt to `auto`, or remove it."
            if is_auto:
                remedy = "`dt: auto` found no step that is short enough. Soften the forces."
            yield (
                f"Warning: At {self._named(points)}, the time step may bias K, R_s or the "
                f"energies, at worst by {share_in_words(max(self._biases))}. The error bars do "
                f"not include that. `biased_by_step` in ensemble.zarr marks these points. {remedy}"
            )
        if self._unjudged:
            yield (
                f"At {counted(self._unjudged, 'grid point')}, an older agmcore made or began runs, "
                "so the bias by the time step is unknown. `biased_by_step` marks them, and "
                "`agm converge` tests the step."
            )

    def _named(self, points: list[int]) -> str:
        shown = _first([self._plan.point_text(point) for point in points[: LISTED + 1]])
        return f"{counted(len(points), 'grid point')} ({shown})"

    def _gaps(self) -> Iterator[str]:
        runs = self._runs
        gaps = [f"{name} in {n:,}" for name, n in self._without_value.items() if n]
        if gaps:
            yield (
                f"Some of the {runs['replicates']:,} runs have no value of a statistic "
                f"({_first(gaps)}). Its means rest on the other runs, which NAME_count in "
                "ensemble.zarr counts."
            )
        if runs["failed_statistics"]:
            yield (
                f"A statistic raised an error for {runs['failed_statistics']:,} runs, and is NaN "
                "there. `agm status` says why."
            )
        if runs["failed"]:
            yield (
                f"{runs['failed']:,} runs failed, so their statistics are NaN (not a number). "
                "`agm status` lists them."
            )
        empty = self._plan.points - self._verdicts.total()
        if empty:
            yield f"At {empty:,} further grid points every run failed."
        if "missing" in self._reduction.frame.attrs:
            yield self._reduction.frame.attrs["missing"]


def _span(values: xr.DataArray, form: str) -> str:
    return " to ".join(dict.fromkeys(f"{float(v):{form}}" for v in (values.min(), values.max())))


def _first(items: list[str]) -> str:
    return "; ".join(items if len(items) <= LISTED else [*items[:LISTED], "..."])
