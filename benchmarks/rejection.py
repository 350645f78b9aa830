"""How often the laboratory study rejects a model whose own swarms made the targets.

The true swarms are the points of a fresh sample that are most like the laboratory's. Each is
measured under one of the conventions, and each target gets a Gaussian error of its spread.
"""

import sys
import tempfile
from contextlib import redirect_stdout

import numpy as np

from agmcore.config.sweep import validate_config, validated
from agmcore.config.yaml_files import merged
from agmcore.studies.laboratory.config import Study, load_laboratory
from agmcore.studies.laboratory.conventions import CONVENTIONS
from agmcore.studies.laboratory.findings import REJECTED, has_come_near, model_findings
from agmcore.studies.laboratory.measures import measure, swarms_of
from agmcore.studies.laboratory.search import rounds, run_finalists, search
from benchmarks.timing import print_table

TRIALS = 12  # for each model


def changed(laboratory, **changes):
    study = merged(laboratory.study.model_dump(exclude_none=True), changes)
    return laboratory.model_copy(update={"study": validated(Study, study, "the benchmark")})


def made_up_targets(laboratory, model):
    """Those of each trial. A true swarm whose runs fail gives none."""
    longest = 25600 if model == "paper" else 6400  # The paper's model settles slowly.
    other = changed(
        laboratory,
        search={"seed": 5000, "first": 128},
        judging={"seed": 6000, "replicates": 4, "until": {"steady": "1%", "max_t_end": longest}},
    )
    observed = run_finalists(other, model, next(rounds(other, model, 1))[:TRIALS], 1)
    study, rng = laboratory.study, np.random.default_rng(0)
    for trial in range(TRIALS):
        swarms = swarms_of(observed.isel(convention=trial % len(CONVENTIONS)), len(study.sizes))
        true = dict(zip(study.searched, measure(swarms, study.searched)[trial], strict=True))
        if np.isfinite([*true.values()]).all():
            yield {k: {"value": rng.normal(v, study.targets[k].spread)} for k, v in true.items()}


def outcome(laboratory, model):
    """A search can stop at the first near candidate, since the model is then never rejected."""
    if any(has_come_near(laboratory.study, found) for found in rounds(laboratory, model, 1)):
        return "near"
    search(laboratory, model, 1)
    return model_findings(laboratory, model).distance.verdict


def false_rejections(folder, models=()):
    laboratory, rows = load_laboratory(validate_config({"results": folder})), []
    for model in models or laboratory.study.models:
        with redirect_stdout(sys.stderr):
            trials = [changed(laboratory, targets=t) for t in made_up_targets(laboratory, model)]
            found = [outcome(trial, model) for trial in trials]
        rows.append([model, len(found), found.count("near"), found.count(REJECTED)])
    print_table(["true model", "trials", "a candidate came near", "rejected"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as results:
        false_rejections(results)
