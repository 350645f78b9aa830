"""The folder of one recording's answer: its verdict, datasets and page, and a config to sweep."""

import math
import shlex
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from agmcore.config.extensions import Extensions
from agmcore.config.sweep import Config, validate_config
from agmcore.config.yaml_files import config_text
from agmcore.errors import InputError
from agmcore.model.params import PARAMETERS
from agmcore.recordings.inference.answer import Answer
from agmcore.recordings.inference.page import page
from agmcore.recordings.inference.replicas import Replicas, replicas_of
from agmcore.recordings.inference.scales import LAG
from agmcore.recordings.inference.statistics import SIZE
from agmcore.recordings.inference.swarms import SETTLING
from agmcore.recordings.inference.verdict import priors_in_words, verdict, with_verdict
from agmcore.store.datasets import stamped
from agmcore.store.ownership import own_folder
from agmcore.units import METRES, SECONDS, tidy

VERDICT, PAGE, SWEEP = "verdict.txt", "report.html", "sweep.yaml"


def write_answer(answer: Answer, config: Config, extensions: Extensions, path: Path) -> None:
    replicas = replicas_of(answer, extensions)
    texts = {
        VERDICT: verdict(answer) + "\n",
        "priors.txt": priors_in_words(answer.measured) + "\n",
        PAGE: page(answer, replicas),
    }
    if answer.chosen and len(replicas.swarms) > 1:
        texts[SWEEP] = _sweep_around(answer, replicas, config, path)
    datasets = {"answer.nc": with_verdict(answer), "simulations.nc": _table(answer)}
    with own_folder(path) as folder:
        for name, text in texts.items():
            (folder / name).write_text(text, "utf-8")
        for name, dataset in datasets.items():
            (folder / name).write_bytes(stamped(dataset).to_netcdf(engine="h5netcdf"))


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
        "results": f"results-{path.name}",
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
        sweep["extensions"] = list(config.extensions)
    if measured.entry:
        sweep["recordings"] = [measured.entry]
    notes = [
        f"A sweep of the model {answer.chosen}, in the units of the recording. Point 0 has the "
        "posterior's medians, and the others are draws from it. No camera films these runs.",
        f"In a project, run: snakemake --cores all --configfile {shlex.quote(str(path / SWEEP))}",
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
