"""The study's tables, and its conclusion in words."""

from collections.abc import Iterator
from dataclasses import asdict, astuple
from typing import Any

import pandas as pd

from agmcore.analysis.dimensionless import MEASURES as OF_ONE_SWARM
from agmcore.errors import counted
from agmcore.files import write_text
from agmcore.report.style import save, style
from agmcore.store.manifest import Manifest
from agmcore.studies.laboratory.config import Laboratory, LaboratoryFiles, Study
from agmcore.studies.laboratory.conventions import CONVENTIONS
from agmcore.studies.laboratory.figure import match
from agmcore.studies.laboratory.findings import (
    CONSTRAINED,
    DEPENDS,
    MISSES,
    SURVIVES,
    Finding,
    ModelFindings,
    model_findings,
    of_one_swarm,
    rivals,
    separations,
)
from agmcore.studies.laboratory.measures import MEASURES


def write_report(laboratory: Laboratory) -> str:
    """Write the study's tables and its figure, and return its conclusion."""
    study, files = laboratory.study, laboratory.files
    sources = map(files.observed, study.models)
    with Manifest(files.root).writing(files.table, sources=sources) as path, style():
        draft = LaboratoryFiles(path.parent)
        models = {name: model_findings(laboratory, name) for name in study.models}
        tables = {
            draft.table: _rows(study, models),
            draft.conventions: _rows_of_conventions(models),
        }
        for file, rows in tables.items():
            write_text(file, pd.DataFrame(rows).to_csv(index=False, float_format="%.4g"))
        save(match(study, models), draft.root, draft.figure.stem)
    where = f"See {files.figure}, {files.table} and {files.conventions}."
    return "\n".join([*_conclusion(study, models), where])


def _rows_of_conventions(models: dict[str, ModelFindings]) -> Iterator[dict[str, Any]]:
    for model, judged in models.items():
        for name, results in judged.by_convention.items():
            for convention, result in zip(CONVENTIONS, results, strict=True):
                yield {"model": model, "name": name, "convention": convention, **asdict(result)}


def _rows(study: Study, models: dict[str, ModelFindings]) -> Iterator[dict[str, Any]]:
    """The rows of the study's table, with a column for each model."""

    def row(
        part: str, name: str, about: str, results: dict[str, Any], *lab: float
    ) -> dict[str, Any]:
        cells: dict[str, Any] = {"part": part, "name": name, "meaning": about}
        cells |= dict(zip(("laboratory", "spread"), lab or (None, None), strict=True))
        for model, result in results.items():
            headings = (model, f"{model} low", f"{model} high", f"{model} verdict")
            cells |= dict(zip(headings, astuple(result) if result else [None] * 4, strict=True))
        return cells

    for name, target in study.targets.items():
        part = "prediction" if target.held_out else "target"
        results = {k: model.targets[name] for k, model in models.items()}
        yield row(
            part,
            name,
            f"{MEASURES[name][0]}, with its 95% interval",
            results,
            target.value,
            target.spread,
        )
    about = "rms deviation from the searched targets, in spreads, with its 95% interval"
    yield row("distance", "distance", about, {k: model.distance for k, model in models.items()})
    about = "how many parameters the search fitted, and the convention that suits the model best"
    fitted = {k: Finding(len(m.parameters), None, None, m.convention) for k, m in models.items()}
    yield row("distance", "fitted", about, fitted)
    for name in dict.fromkeys(name for model in models.values() for name in model.parameters):
        about = "the best finalist, and the span of the good candidates"
        yield row("parameter", name, about, {k: m.parameters.get(name) for k, m in models.items()})
    apart = separations(models)
    for name in apart.min(axis=1).sort_values(ascending=False).index:
        found = {k: of_one_swarm(model, name) for k, model in models.items()}
        results = {k: Finding.around(mean, sd) for k, (mean, sd) in found.items()}
        about = f"{', '.join(OF_ONE_SWARM[name])}: the mean ± the deviation of one swarm"
        yield row("experiment", name, about, results) | {
            f"separation of {pair}": value for pair, value in apart.loc[name].items()
        }


def _conclusion(study: Study, models: dict[str, ModelFindings]) -> Iterator[str]:
    """The study's findings in words."""
    yield (
        f"A model survives if its rms distance from {len(study.searched)} targets is within "
        f"{study.distance.rms:g} spreads, and no target is over {study.distance.worst:g} away. "
        f"Each model gets the best of {len(CONVENTIONS)} conventions that the paper leaves open."
    )
    for name, model in sorted(models.items(), key=lambda item: item[1].distance):
        (value, _, high), verdict = model.distance, model.distance.verdict
        misses = [k for k, result in model.targets.items() if result.verdict == MISSES]
        lists = {
            "Targets missed": [k for k in misses if k in study.searched],
            "Predictions missed": [k for k in misses if k not in study.searched],
            "Met under another convention": [
                k for k, one in model.targets.items() if one.verdict == DEPENDS
            ],
            "Constrained": [k for k, one in model.parameters.items() if one.verdict == CONSTRAINED],
        }
        sentences = [
            f"  {name}: {verdict}, at distance {value:.2f} ± {high - value:.2f}",
            f"with {counted(len(model.parameters), 'fitted parameter')} ({model.convention}).",
            f"Steady finalists: {model.steady_finalists} of {study.judging.finalists}.",
            *(f"{label}: {', '.join(names) or 'none'}." for label, names in lists.items()),
        ]
        if model.failed_candidates >= 0.005:
            sentences.append(
                f"{model.failed_candidates:.0%} of its candidates failed or were undefined."
            )
        yield " ".join(sentences)
    if any(models[name].distance.verdict != SURVIVES for name in rivals(models)):
        yield "Fewer than two models survive, so the advice is for the two nearest."
    for pair, apart in separations(models).items():
        yield (
            f"To tell {pair} apart, measure the {OF_ONE_SWARM[apart.idxmax()][0]}: they differ by "
            f"{apart.max():.1f} standard deviations of one swarm."
        )
