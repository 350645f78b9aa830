"""The folder of an answer or a study: its verdict, its page and its datasets."""

from collections.abc import Mapping
from itertools import chain, count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from agmcore.recordings.figures.forces import curves_of_conditions
from agmcore.recordings.force_curves.verdict import p_text
from agmcore.recordings.inference import figures, words
from agmcore.recordings.inference.answer import INTERVAL, Answer
from agmcore.recordings.inference.checks import checks_of
from agmcore.recordings.inference.statistics import SIZE
from agmcore.recordings.inference.study import Study
from agmcore.recordings.inference.sweep_config import RIVALS, sweep_around
from agmcore.recordings.inference.verdict import findings_of, findings_of_study
from agmcore.recordings.tables import write_csv
from agmcore.report.pages import embedded, render
from agmcore.report.style import save, style
from agmcore.store.datasets import netcdf_bytes
from agmcore.store.manifest import Manifest
from agmcore.sweep.plan import Plan

VERDICT, PAGE, PRIORS = "verdict.txt", "report.html", "priors.txt"
ANSWER, SIMULATIONS, TABLE = "answer.nc", "simulations.nc", "recordings.csv"
FIGURE = "recordings"
FILES = {
    VERDICT: "the verdict",
    ANSWER: "all the numbers, for xarray",
    TABLE: "the values of each recording, for a spreadsheet",
    f"{FIGURE}.pdf": "the figure of all recordings",
    f"{FIGURE}.png": "the same as a picture",
    f"{FIGURE}.txt": "its caption",
    PRIORS: "the ranges that were simulated",
    SIMULATIONS: "the parameters and statistics of every simulation",
    RIVALS: "the forces that the sweep needs",
}


def write_answer(answer: Answer, plan: Plan, draft: Path) -> xr.Dataset:
    """Write an answer's files into the draft of its folder, and return it with its verdict."""
    findings, curves = findings_of(answer), answer.recorded.curves
    verdict = f"{words.as_text(findings)}\nThis is the answer for {answer.recorded.source}."
    texts = {PRIORS: words.priors_in_words(answer.measured) + "\n"}
    if answer.chosen and answer.best_fit:
        # Users edit this file, and then it is theirs.
        folder, manifest = plan.outputs.answer(answer.recorded.name), Manifest(plan.outputs.root)
        names = chain(["sweep.yaml"], (f"sweep-{number}.yaml" for number in count(2)))
        path = next(filter(manifest.is_free, map(folder.joinpath, names)))
        texts |= sweep_around(answer, [answer.best_fit, *answer.replicas], plan.config, path)
    for name, text in texts.items():
        (draft / name).write_text(text, "utf-8")
    (draft / SIMULATIONS).write_bytes(netcdf_bytes(_table(answer)))
    with style():
        drawn = {
            k.__name__: k(answer) for k in (figures.tracks, figures.deviations, figures.recovery)
        }
        if curves is not None:
            drawn["curves"] = figures.force_curves(
                {"the recording": curves}, answer.replicas_curves
            )
        if answer.is_sound:
            drawn["posteriors"] = figures.posteriors(answer)
        page = {"answer": answer, "findings": findings, "checks": checks_of(answer)}
        return _finish(draft, answer.dataset.assign_attrs(verdict=verdict), "answer", drawn, page)


def write_study(
    study: Study, unanswered: Mapping[str, Exception], plan: Plan, draft: Path
) -> xr.Dataset:
    """Write a study's files into the draft of its folder, and return it with its verdict."""
    findings = findings_of_study(study, unanswered)
    sound = [model for name, model in study.likeliest.items() if study.is_sound(name)]
    model = max(sound, key=sound.count, default="")
    write_csv(_recordings(study), draft / TABLE)
    page = {"study": study, "model": model, "findings": findings, "unanswered": unanswered}
    page["checks"] = {answer: checks_of(answer) for answer in study.answers}
    page["folders"] = {k: plan.outputs.answer(k.recorded.name).name for k in study.answers}
    with style():
        drawn = {}
        if model:
            drawn[FIGURE] = figures.recordings(study, model)
            save(drawn[FIGURE], draft, FIGURE)
        if isinstance(curves := study.curves, xr.Dataset):
            drawn["curves"] = figures.force_curves(curves_of_conditions(curves))
        found = study.dataset.assign_attrs(verdict=words.as_text(findings))
        return _finish(draft, found, "study", drawn, page)


def _finish(
    draft: Path, found: xr.Dataset, template: str, drawn: dict[str, Figure], values: dict[str, Any]
) -> xr.Dataset:
    """Write the verdict and the dataset, and last the page, which links all that is beside it."""
    (draft / VERDICT).write_text(found.verdict + "\n", "utf-8")
    (draft / ANSWER).write_bytes(netcdf_bytes(found))
    sweeps = {
        path.name: "a config that flies swarms like this one" for path in draft.glob("*.yaml")
    }
    files = {name: meaning for name, meaning in (FILES | sweeps).items() if (draft / name).exists()}
    pictures = {name: embedded(figure) for name, figure in drawn.items()}
    values |= {"found": found, "files": files, "pictures": pictures}
    (draft / PAGE).write_text(render(template, words=words, p_text=p_text, **values), "utf-8")
    return found


def _recordings(study: Study) -> pd.DataFrame:
    """A row for each recording, with values only where its likeliest model passed the checks."""
    rows = []
    for answer in study.answers:
        recorded, model, scales = answer.recorded, answer.likeliest, answer.design.scales
        row: dict[str, Any] = {"recording": recorded.name, "condition": recorded.condition}
        row |= recorded.units
        row |= {"insects": scales.head_count, "duration": scales.frames * scales.interval}
        row |= {"R_s": scales.size, "model": model, "probability": answer.probability.max()}
        row["recommended"] = bool(answer.chosen)
        for name in answer.parameters(model) if answer.is_sound else ():
            values = answer.dataset.posterior.loc[model, name, [0.5, *INTERVAL]].values
            row |= dict(zip((name, f"{name} low", f"{name} high"), values, strict=True))
        rows.append(row)
    return pd.DataFrame(rows)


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
    return whole.assign_attrs(answer.recorded.units, recording=answer.recorded.name)
