"""The folder of one recording's answer: its verdict, datasets and page, and a config to sweep."""

import math
import os
import shlex
from itertools import chain, count
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from agmcore.config.sweep import Config, validate_config
from agmcore.config.yaml_files import config_text
from agmcore.errors import InputError
from agmcore.model.params import PARAMETERS
from agmcore.recordings.inference import figures
from agmcore.recordings.inference.answer import Answer
from agmcore.recordings.inference.replicas import Replicas, replicas_of
from agmcore.recordings.inference.scales import LAG
from agmcore.recordings.inference.statistics import SIZE
from agmcore.recordings.inference.swarms import SETTLING
from agmcore.recordings.inference.verdict import priors_in_words, verdict, with_verdict
from agmcore.report.pages import embedded, render
from agmcore.report.style import style
from agmcore.store.datasets import netcdf_bytes
from agmcore.store.manifest import Manifest
from agmcore.sweep.plan import Plan
from agmcore.units import METRES, SECONDS, tidy

VERDICT, PAGE, PRIORS = "verdict.txt", "report.html", "priors.txt"
ANSWER, SIMULATIONS = "answer.nc", "simulations.nc"


def write_answer(answer: Answer, plan: Plan, draft: Path) -> None:
    """Write the files of an answer into the folder that will be published as that answer's."""
    replicas = replicas_of(answer, plan.loaded_extensions)
    texts = {
        VERDICT: verdict(answer) + "\n",
        PRIORS: priors_in_words(answer.measured) + "\n",
        PAGE: _page(answer, replicas),
    }
    if answer.chosen and len(replicas.swarms) > 1:
        # Users edit this file, and then it is theirs.
        folder, manifest = plan.outputs.answer(answer.measured.name), Manifest(plan.outputs.root)
        names = chain(["sweep.yaml"], (f"sweep-{number}.yaml" for number in count(2)))
        path = next(filter(manifest.is_free, map(folder.joinpath, names)))
        texts[path.name] = _sweep_around(answer, replicas, plan.config, path)
    for name, text in texts.items():
        (draft / name).write_text(text, "utf-8")
    (draft / ANSWER).write_bytes(netcdf_bytes(with_verdict(answer)))
    (draft / SIMULATIONS).write_bytes(netcdf_bytes(_table(answer)))


def _page(answer: Answer, replicas: Replicas) -> str:
    with style():
        drawn = {
            "tracks": figures.tracks(answer, replicas),
            "deviations": figures.deviations(answer, replicas),
            "recovery": figures.recovery(answer, answer.likeliest),
            "coverage": figures.coverage(answer, answer.likeliest),
        }
        if answer.chosen:
            drawn["posteriors"] = figures.posteriors(answer, answer.chosen)
        pictures = {name: embedded(figure) for name, figure in drawn.items()}
    texts = {"verdict": verdict(answer), "priors": priors_in_words(answer.measured)}
    return render("answer", answer=answer, found=answer.dataset, pictures=pictures, **texts)


def _table(answer: Answer) -> xr.Dataset:
    """The parameters and statistics of every simulation, and the statistics of the recording."""
    found, design, parts = answer.dataset, answer.design, []
    names = list(answer.measured.statistics)
    for model, learned in answer.trained.posteriors.items():
        table, parameters = learned.table, answer.parameters(model)
        statistics = table.statistics.copy()
        if design.scale_free:
            statistics[:, names.index(SIZE)] = answer.measured.statistics[SIZE]
        values = [table.values[name] * design.stretch(name) for name in parameters]
        variables = {
            "theta": (("simulation", "parameter"), np.transpose(values)),
            "x": (("simulation", "statistic"), statistics),
            "is_logarithmic": ("parameter", [float(table.is_logarithmic(k)) for k in parameters]),
        }
        coords = {"simulation": np.arange(len(statistics)), "parameter": parameters}
        parts.append(xr.Dataset(variables, coords).reindex(parameter=found.parameter.values))
    whole = xr.concat(parts, "model", data_vars="all", join="outer")
    whole["is_logarithmic"] = whole.is_logarithmic == 1
    whole["x_observed"] = "statistic", answer.statistics
    whole = whole.assign_coords(model=answer.models, statistic=names, unit=found.unit)
    return whole.assign_attrs(answer.measured.units, recording=answer.measured.name)


def _sweep_around(answer: Answer, replicas: Replicas, config: Config, path: Path) -> str:
    """A config whose points are the replicas. A grid would pair values that do not go together."""
    design, measured, swarms = answer.design, answer.measured, replicas.swarms
    model = swarms[0].model
    names = [name for name in swarms[0].values if name in config.grid.parameters]
    fixed = {k: swarms[0].values[k] for k in names if k not in replicas.table.values}
    points = {}
    for name, values in replicas.table.values.items():
        if name in config.grid.parameters:
            median = answer.dataset.posterior.sel(model=answer.chosen, parameter=name, level=0.5)
            column = median.item(), *values * design.stretch(name)
            points[name] = [_plain(name, value) for value in column]
    start = {"start": "uniform", "R_init": _plain("R_init", 1.3 * design.scales.size)}
    save_every = tidy(model.lag * model.interval)
    settling = math.ceil(SETTLING / LAG)
    sweep: dict[str, Any] = {
        "results": f"results-{path.parent.name}",
        "points": points,
        "grid": start | {k: str(v) if v == math.inf else v for k, v in fixed.items()},
        "keep_trajectories": 1,
        "simulation": {
            "t_end": tidy((settling + model.frames // model.lag) * save_every),
            "save_every": save_every,
        },
        "analysis": {"t_start": tidy(settling * save_every)},
    }
    length, time = measured.units.values()
    if length in METRES and time in SECONDS:
        sweep["units"] = {"length": f"1 {length}", "time": f"1 {time}"}
    if config.extensions:
        sweep["extensions"] = list(map(os.path.relpath, config.extensions))
    if measured.entry:
        sweep["recordings"] = [measured.entry]
    notes = [
        f"A sweep of the model {answer.chosen}, in the units of the recording. Point 0 has the "
        "posterior's medians, and the others are draws from it. No camera films these runs.",
        "In a project, run: snakemake --cores all --configfile "
        f"{shlex.quote(os.path.relpath(path))}",
    ]
    if config.declared and not config.extensions:
        notes.append("First put your laws into a file, and list that under `extensions`.")
    try:
        validate_config(sweep | {"declared": config.declared}, "this config as it is")
    except InputError as error:  # In very small or large units, a number is out of range.
        notes.append(str(error))
    return config_text(sweep, notes)


def _plain(name: str, value: float) -> float:
    is_count = name in PARAMETERS and isinstance(PARAMETERS[name].default, int)
    return round(value) if is_count else float(f"{value:.4g}")
