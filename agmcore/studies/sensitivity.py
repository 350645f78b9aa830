"""Which parameters govern each statistic of a sweep: the table and figure of `agm sensitivity`."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from agmcore.analysis.estimators import ROUNDING
from agmcore.analysis.intervals import Interval
from agmcore.analysis.sensitivity import FEWEST_BLOCKS, FEWEST_REPLICATES, indices
from agmcore.config.grid import POINT
from agmcore.config.sample import SALTELLI, Sample
from agmcore.errors import InputError, counted, suggest
from agmcore.model.step_size import OF_THE_STEP
from agmcore.report.panels import GAP, PAIRED, by_letter, each_of, letter
from agmcore.report.scales import label_of, setting
from agmcore.report.style import COLOURS, GUIDE, Sheet, fitted, save, style
from agmcore.report.view import ALL, Quantity, View
from agmcore.store.datasets import open_dataset
from agmcore.store.layout import Outputs
from agmcore.store.manifest import Manifest
from agmcore.sweep.status import ERROR, OK, UNNEEDED

NOISE = "(noise)"
KINDS = {"first_order": "alone (first order)", "total": "with the others (total)"}
NO_STATISTICS = ("samples", *OF_THE_STEP)


def write_sensitivity(outputs: Outputs, names: Sequence[str], hold: Mapping[str, Any]) -> str:
    """Returns what to tell the user. Without `names`, all are tabulated and the main ones drawn."""
    with Manifest(outputs.root).writing(outputs.sensitivity, sources=[outputs.summary]) as folder:
        folder.mkdir()
        return _write(outputs, names, hold, folder)


def _write(outputs: Outputs, names: Sequence[str], hold: Mapping[str, Any], folder: Path) -> str:
    summary = open_dataset(outputs.summary)
    sample = _design(summary)
    view = View(open_dataset(outputs.ensemble), hold)
    runs = _complete_runs(summary.isel({k: v for k, v in view.held.items() if k != POINT}))
    known = [
        str(name)
        for name, one in runs.data_vars.items()
        if one.dims[2:] in ((), ("space",))
        and one.dtype == float
        and name not in NO_STATISTICS
        and "period" not in one.attrs  # The variance of an angle depends on where 0 is.
    ]
    unknown = [name for name in names if name not in known]
    if unknown:
        raise InputError(
            f"'{unknown[0]}' is not a statistic with one number for each run or axis. "
            f"{suggest(unknown[0], known)}"
        )
    rows, undefined = list[dict[str, Any]](), []
    for name in dict.fromkeys(names or known):
        values = runs[name].values.reshape(sample.num, -1, *runs[name].shape[1:])
        values = values.mean(axis=-1) if "space" in runs[name].dims else values
        if np.isfinite(values).all() and np.ptp(values) > ROUNDING * abs(values).max():
            rows += _rows(name, sample.parameters, values.transpose(2, 0, 1))
        else:
            undefined.append(name)
    lacking = f"Left out, as constant or undefined at some points: {', '.join(undefined)}."
    if not rows:
        raise InputError(f"{lacking} Choose other statistics or ranges.")

    table = pd.DataFrame(rows)
    shown = names or [quantity.variable for quantity in (*ALL, *view.own)]
    panels = {name: table[table.statistic == name] for name in shown if name not in undefined}
    cautions = view.cautions(view.cut(point=slice(None)))
    basis = f"{counted(runs.sizes[POINT], 'point')} of {runs.sizes['replicate']:,} replicates."
    notes = [basis, *cautions]
    if undefined:
        notes.append(lacking)
    with style():
        held = {k: runs[k].item() for k in view.swept if k != POINT}
        table.assign(**held).to_csv(folder / "indices.csv", index=False)
        if panels:
            save(_figure(panels, view, [basis, *cautions]), folder, "indices")
    settings = ", ".join(setting(str(v.name), v.item(), v.units) for v in view.held_values(POINT))
    lines = [
        f"With {settings}:".replace("\N{NO-BREAK SPACE}", " "),
        "the total share of each parameter in the variance, where it is clearly above zero",
        *(f"  {name}: {_in_words(part)}" for name, part in panels.items()),
        *notes,
        f"The table and the figure are in {outputs.sensitivity}.",
    ]
    return "\n".join(filter(None, lines))


def _design(summary: xr.Dataset) -> Sample:
    given = json.loads(summary.config).get("sample")
    if not given or given["method"] != SALTELLI:
        raise InputError(
            "Sobol indices need points that differ in one parameter at a time, and this sweep has "
            f"none. Give the config a `sample` with `method: {SALTELLI}`, and run the sweep."
        )
    sample = Sample(**given)
    if sample.num < FEWEST_BLOCKS or len(sample.ranges) < 2:
        raise InputError(
            f"Sobol indices need a sample with at least 2 ranges and num: {FEWEST_BLOCKS}. "
            "Raise it, and run the sweep again."
        )
    return sample


def _complete_runs(runs: xr.Dataset) -> xr.Dataset:
    """The replicates that every point has. `until` may have given some points more."""
    runs = runs.isel(replicate=slice(int((runs.status != UNNEEDED).sum("replicate").min())))
    if runs.sizes["replicate"] < FEWEST_REPLICATES:
        raise InputError(
            f"It takes {FEWEST_REPLICATES} replicates to tell noise from the effect of a "
            f"parameter, and the sweep has {runs.sizes['replicate']}. Raise `replicates`."
        )
    failed = int((~runs.status.isin([OK, ERROR])).sum())
    if failed:
        raise InputError(
            f"{counted(failed, 'run')} failed, and indices without them would be biased. "
            "`agm status` lists them. Use `dt: auto` or narrow the ranges, and run the sweep."
        )
    return runs


def _rows(name: str, parameters: list[str], values: np.ndarray) -> Iterator[dict[str, Any]]:
    def cells(kind: str, share: Interval) -> dict[str, float]:
        return {kind: share.value, f"{kind}_low": share.low, f"{kind}_high": share.high}

    found = indices(values)
    for k, parameter in enumerate(parameters):
        yield (
            {"statistic": name, "parameter": parameter}
            | cells("first_order", found.first.at(k))
            | cells("total", found.total.at(k))
        )
    yield {"statistic": name, "parameter": NOISE} | cells("total", found.noise)


def _in_words(part: pd.DataFrame) -> str:
    def share(row: Any) -> str:
        return f"{row.total:.0%} ± {row.total_high - row.total:.0%}"

    *of_parameters, noise = part.itertuples()
    clear = sorted((row for row in of_parameters if row.total_low > 0), key=lambda row: -row.total)
    shares = ", ".join(f"{row.parameter} {share(row)}" for row in clear if row.total >= 0.005)
    shares = shares or "no parameter's share is clearly above zero, so raise num or replicates"
    return f"{shares}; noise is {share(noise)} of the variance of single runs"


def _figure(panels: Mapping[str, pd.DataFrame], view: View, notes: list[str]) -> Figure:
    about = (
        "A parameter's bars are shares of the variance of the mean over replicates, free of noise. "
        "The grey bar is the share of noise in the variance of single runs. Lines: 95% intervals."
    )
    height = 0.3 + 0.24 * max(map(len, panels.values()))
    shape = math.ceil(len(panels) / 2), min(2, len(panels))
    sheet = Sheet(shape, panel=(PAIRED[0], height), gap=(GAP[0], 0.8), head=0.45)
    own = {quantity.variable: quantity for quantity in view.own}
    titles = [replace(own.get(name, Quantity(name)).label({}), units="1") for name in panels]
    varied = next(iter(panels.values())).parameter[:-1]
    subject = f"Sobol indices of {each_of(view.means, varied)}, for: {by_letter(titles)}"
    ticks = [fitted(replace(label_of(view.means[name]), units="1"), 0.7) for name in varied]
    for k, part in enumerate(panels.values()):
        axes, y = sheet.axes(*divmod(k, 2)), np.arange(len(part), dtype=float)
        is_noise = (part.parameter == NOISE).to_numpy()
        for kind, colour, shift in zip(KINDS, COLOURS, (-0.19, 0.19), strict=False):
            axes.barh(
                y + shift * ~is_noise,
                part[kind].fillna(0),
                0.36,
                xerr=(part[f"{kind}_high"] - part[kind]).fillna(0),
                color=np.where(is_noise, GUIDE, colour),
                error_kw={"elinewidth": 0.7, "capsize": 0},
            )
        if part.first_order.isna().all():
            place: dict[str, Any] = {"ha": "center", "transform": axes.transAxes}
            axes.text(0.5, 0.6, "too noisy to tell:\nadd replicates", color=GUIDE, **place)
        axes.axvline(0, color=GUIDE, linewidth=0.6)
        axes.set_yticks(y, [*ticks, NOISE])
        axes.set(xlim=(-0.1, 1.1), ylim=(y[-1] + 0.6, -0.6), xlabel="share of the variance")
        axes.set_title(f"{letter(k)} {fitted(titles[k], PAIRED[0] + 0.1)}", y=1)
    sheet.legend([Patch(color=c, label=t) for t, c in zip(KINDS.values(), COLOURS, strict=False)])
    return view.captioned(sheet.figure, subject, [about, *notes], "", POINT)
