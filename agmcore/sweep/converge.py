"""Repeating some grid points at dt and dt/2, through the same store as the sweep."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from agmcore.analysis.convergence import FALSE_ALARMS, FALSE_PASSES, compare_steps
from agmcore.config.grid import POINT
from agmcore.config.sweep import validate_config
from agmcore.config.yaml_files import merged
from agmcore.errors import counted
from agmcore.extensions.laws import Law
from agmcore.model.step_size import AUTO
from agmcore.sweep.budget import remaining_cost
from agmcore.sweep.plan import Plan
from agmcore.sweep.status import StoreStatus
from agmcore.sweep.steps import compute_missing
from agmcore.sweep.summary import reduce
from agmcore.units import format_seconds

MAX_REPLICATES = 100_000
ROW = "  {}{:>12}{:>12}{:>10}{:>11}{:>9}{:>9}  {}"


class _AtHalfTheStep(StoreStatus):
    """The runs of a plan, at half the step that it gives each grid point."""

    def stage(self, run: int) -> Plan:
        stage = super().stage(run)
        t_end, dt = stage.stepping.t_end, stage.stepping.dt
        return stage if stage.awaits_pilots else self.plan.stage(t_end, dt / 2)


def convergence(
    plan: Plan, chosen: Mapping[str, list[str]], replicates: int, threads: int
) -> xr.Dataset:
    """An axis for which no values are chosen takes its two ends."""
    # Only what the config states, so that a default length follows a chosen R_ad.
    grid, chosen = plan.config.grid, dict(chosen)
    stated, rows = grid.stated, []
    if grid.columns:
        numbers = chosen.pop(POINT, None) or (0, grid.entries[POINT][-1])
        rows = sorted({grid.checked(POINT, number) for number in numbers})
    until, declarations = plan.config.until, plan.extensions.declarations
    needed = tuple(d for d in declarations if isinstance(d, Law) or d.name in until.statistics)
    ends = {name: [axis[0], axis[-1]] for name, axis in plan.axes.items() if name in stated}
    common = plan.config.model_dump(
        exclude_unset=True, exclude={"recordings", "until", "sample"}
    ) | {
        "points": {key: [values[k] for k in rows] for key, values in grid.columns.items()} or None,
        "grid": merged(stated | ends, chosen),
        "declared": replace(plan.extensions, declarations=needed).as_json(),
        "replicates": replicates,
        "keep_trajectories": "none",
        "allow_incomplete": True,
        "fill_missing": bool(until.error),  # An older run may lack a target.
        "analysis": plan.config.analysis.model_dump()
        | dict(zip(("t_start", "t_stop"), plan.config.window, strict=True), extra=()),
    }
    tested, kinds = (
        Plan(validate_config(common, "the chosen grid points")),
        (StoreStatus, _AtHalfTheStep),
    )
    seconds = sum(remaining_cost(kind(tested)).seconds for kind in kinds)
    print(
        f"Comparing {tested.size:,} runs at dt with as many at dt/2. There is about "
        f"{format_seconds(seconds)} of CPU time to go."
    )
    if plan.config.until.steady:
        print(
            f"These runs end at the starting t_end = {plan.stepping.t_end:g}. To test the length "
            "that `until` chose, give that t_end with --config."
        )
    for kind in kinds:
        compute_missing(kind(tested, retry=True), threads)
    coarse, fine = (reduce(tested, kind(tested)) for kind in kinds)
    comparison = compare_steps(coarse, fine, until.error).assign_coords(
        {POINT: rows} if rows else {}
    )
    is_noisy = any(tested.config.grid.values_of("noise"))
    about = {"dt": coarse.attrs["dt"], "noisy": is_noisy, "replicates": replicates}
    return comparison.assign(step=coarse.dt).assign_attrs(about)


def report(comparison: xr.Dataset) -> Iterator[str]:
    """A table for each grid point, and the conclusion."""
    axes = comparison.failed_runs.dims
    width = max(map(len, comparison.statistic.values))
    for index in np.ndindex(comparison.failed_runs.shape):
        point = comparison.isel(dict(zip(axes, index, strict=True)))
        steps = (f"dt = {share * point.step.item():.4g}" for share in (1, 0.5))
        headings = (*steps, "change", "std error", "margin", "target")
        yield "\n" + " ".join(f"{axis}={point[axis].item()}" for axis in axes)
        yield ROW.format(" " * width, *headings, "").rstrip()
        for statistic in point.statistic.values:
            row = point.sel(statistic=statistic)
            values = [f"{row[name].item():.4g}" for name in ("coarse", "fine")]
            changes = [f"{row[name].item():.2g}" for name in ("change", "error", "margin")]
            target = f"{row.target.item():.2g}" if row.target >= 0 else ""
            yield ROW.format(statistic.ljust(width), *values, *changes, target, _verdict(row))
        if failed := point.failed_runs.item():
            yield f"  {failed} runs diverged or were too coarse, and are left out."
    yield "\n" + _conclusion(comparison)
    if comparison.attrs["noisy"]:
        yield (
            "The noise has the same strength and memory at both time steps, but other random "
            "numbers. So this compares averages over runs, and says nothing about a single track."
        )


def _verdict(row: xr.Dataset) -> str:
    if row.moved:
        return "MOVED"
    if not row.margin >= 0:
        return "undefined"
    if row.target >= 0:
        return "within target" if row.within_target else "UNDECIDED"
    return "within error"


def _conclusion(comparison: xr.Dataset) -> str:
    step = comparison.attrs["dt"]
    dt = AUTO if step == AUTO else f"{step:g}"
    moved, failed = int(comparison.moved.sum()), int(comparison.failed_runs.sum())
    compared = int(comparison.margin.count())
    if moved or failed:
        return (
            f"dt = {dt} is too coarse: {moved} of {compared} values moved by more than "
            f"their sampling error, and {failed} runs failed. Lower simulation.dt."
        )
    if not compared:
        return "These grid points define none of the statistics. Choose larger swarms."
    has_target = comparison.target.notnull()
    is_open = has_target & ~comparison.within_target
    undecided = int(is_open.sum())
    if undecided:
        growth = max(2, comparison.growth.where(is_open, 0).fillna(0).max().item())
        needed = math.ceil(min(MAX_REPLICATES, comparison.attrs["replicates"] * growth))
        return (
            f"Undecided: for {counted(undecided, 'value')}, these runs cannot rule out that "
            f"dt = {dt} is off by more than the target of until.error. Try --replicates {needed}."
        )
    if has_target.any():
        return (
            f"Halving dt = {dt} changed each statistic of until.error by less than its target "
            f"({1 - FALSE_PASSES:.0%} confidence), and no other by more than its sampling error."
        )
    return (
        f"Halving dt = {dt} moved none of the {compared} values by more than its "
        f"sampling error ({1 - FALSE_ALARMS:.0%} confidence for all together).\n"
        "A change below the margin would go unseen; more --replicates narrow it."
    )
