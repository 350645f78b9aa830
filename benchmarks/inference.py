"""How often is inference wrong? python -m benchmarks.inference [--quick] [verdicts cameras studies]

Every stand-in is analysed from its tracks alone. They share one table of simulations, as the
recordings of one laboratory do. The tables are kept in the user's cache for the next call.
"""

import argparse
import multiprocessing
import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from platformdirs import user_cache_path
from threadpoolctl import threadpool_limits

import agmcore
from agmcore.config.inference import BUILT_IN_MODELS
from agmcore.config.objects import config_from_python
from agmcore.recordings.inference import answer as answering
from agmcore.recordings.inference.answer import INTERVAL
from agmcore.recordings.inference.design import designs_for
from agmcore.recordings.inference.learning import quantiles
from agmcore.recordings.inference.measuring import Measured, Recorded
from agmcore.recordings.inference.scales import Scales
from agmcore.recordings.inference.steps import Inference
from agmcore.recordings.inference.study import Study
from agmcore.sweep.plan import Plan
from benchmarks import stand_ins
from benchmarks.cameras import FLAWS
from benchmarks.timing import print_table

TABLES = user_cache_path("agmcore-benchmarks") / "inference"
INFER = {}  # what the command line changes of inference's defaults
VARIED = ("R_ad", "C", "greatest_pull", "R_r", "noise", "noise_time", "drag", "well", "N")
VARIED += tuple(stand_ins.OUR_NAMES.values())
LINEAR = ("R_r", "well", "N")  # The widths of the others are taken in the logarithm.
# The extremes of the stand-ins, which the priors of their table span
OF_SINGLES = Scales(6001, 0.01, 16, 90, 2, 3), Scales(6001, 0.01, 30, 90, 2.5, 15, 0, 0.1, 1.5)
OF_STUDIES = Scales(4001, 0.01, 8, 90, 1.6, 3), Scales(6001, 0.01, 24, 90, 3.3, 15)

WIDE = {"drag": 2, "J": 4, "reach": 1.6}
# Each case has the true model, the stand-in's kind, its camera, what is given, and its weight.
CASES = {model: (model, model, "plain", {}, 1) for model in BUILT_IN_MODELS} | {
    "aligning within 1.6 R_s": ("aligning", "aligning", "plain", WIDE, 0.3),
    "soft, wandering trap": ("independent", "cone", "wandering", {}, 1),
    "lopsided, wandering trap": ("independent", "lopsided", "wandering", {}, 1),
    "cruising Vicsek swarm": (None, "vicsek", "plain", {}, 0.3),
    "drag beyond the prior": ("independent", "independent", "plain", {"drag": 12}, 0.3),
}


class Analyst:
    """Inference with one table for all that it is given."""

    def __init__(self, extremes, **infer):
        plan = Plan(*config_from_python(None, {"results": TABLES, "infer": infer}))
        self.inference = Inference(plan)
        self.design = designs_for(extremes, plan.config.infer, plan.config.grid, 0)[0]
        self.example = self.answer(stand_ins.stand_in("adaptive", 0, N=20)[0])

    def answer(self, tracks):
        recorded = Recorded.of(tracks, "stand-in")
        design = replace(self.design, scales=recorded.scales)
        return self.inference.answer(Measured.of(recorded, design, self.inference.extensions))


@cache
def of_singles():
    return Analyst(OF_SINGLES, **INFER)


@cache
def of_studies():
    analyst = Analyst(OF_STUDIES, models=["adaptive"], **INFER)
    return analyst, analyst.inference.pooling(analyst.example, "adaptive", 12)


def in_parallel(function, *columns):
    """The rows that a function returns, as a table. Forked workers have what was learned."""
    with threadpool_limits(1), multiprocessing.get_context("fork").Pool() as pool:
        parts = pool.starmap(function, zip(*columns, strict=True), chunksize=1)
    return pd.DataFrame([row for part in parts for row in part])


def interval(name, low, high, true):
    width = high - low if name in LINEAR else np.log(high / low)
    return {"parameter": name, "held": low <= true <= high, "width": width}


def intervals(answer, model, truth):
    draws = answer.draws(model)
    ends = {
        k: answer.in_units(model, k, quantiles(draws[k], INTERVAL)) for k in VARIED if k in draws
    }
    return [interval(name, *ends[name], truth[name]) for name in ends]


def judged(case, seed):
    model, kind, camera, given, _ = CASES[case]
    tracks, truth = stand_ins.stand_in(kind, seed, flaws=FLAWS[camera], **given)
    answer = of_singles().answer(tracks)
    chosen = answer.chosen
    row = {"case": case, "right": bool(chosen) and chosen == model}
    row |= {"wrong": chosen not in (None, model), "undecided": not answer.is_decided}
    row |= {"misfit": not answer.fits(answer.likeliest), "likeliest": answer.likeliest == model}
    row["widen"] = bool(answer.narrow_ranges()) if chosen else np.nan
    # Adaptation matters if it at least halves the response.
    row["matters"] = model != "adaptive" or truth["gain"] < truth["C"] / 2
    if row["right"] and case == "adaptive":
        row |= best_fit_over_truth(answer, truth)
    held = intervals(answer, model, truth) if model == kind and not given else []
    return [row, *({"case": case} | one for one in held)]


def best_fit_over_truth(answer, truth):
    """The R_s and K of a run of the best fit, over those of a run of the truth."""
    rng, found = np.random.default_rng(0), []
    common = {"v_max": "inf", "R_marker": "inf", "start": "uniform", "R_init": 1.3 * truth["R_s"]}
    names = [k for k in answer.parameters("adaptive") if k in agmcore.Params().values()]
    for values in (answer.best_fit.values, truth):
        run = stand_ins.run_of({k: values[k] for k in names} | common, rng)[0]
        found.append(agmcore.summarize(run.isel(time=slice(None, None, 10)))[["R_s", "K"]])
    return {name: float(value) for name, value in (found[0] / found[1]).items()}


def print_shares(table, columns, by="case"):
    groups = table.groupby(by, sort=False)
    rows = [
        (k, len(one), *(f"{one[c].astype(float).mean():.0%}" for c in columns)) for k, one in groups
    ]
    print_table((by, "cases", *columns), rows)


def print_coverage(table, by):
    held = table.astype({"held": float}).pivot_table("held", by, "parameter", sort=False)
    rows = [(k, *(f"{v:.0%}" if v == v else "" for v in one)) for k, one in held.iterrows()]
    print_table((f"90% intervals that hold, by {by}", *held), rows)


def verdicts(count, seed):
    of_singles()
    cases = [case for case, (*_, weight) in CASES.items() for _ in range(round(weight * count))]
    table = in_parallel(judged, cases, range(seed, seed + len(cases)))
    found = table[table.parameter.isna()]
    matters = found[(found.case == "adaptive") & found.matters].assign(case="adaptation matters")
    columns = "right", "wrong", "likeliest", "undecided", "misfit", "widen"
    print_shares(pd.concat([found, matters]), columns)
    print_coverage(table.dropna(subset="parameter"), "case")
    ratios = found[["R_s", "K"]].quantile([0.05, 0.5, 0.95]).T
    print_table(("best fit over truth", "5%", "median", "95%"), [*ratios.itertuples()])


def through_each_camera(seed):
    rng = np.random.default_rng(seed)
    (run, truth), usual = stand_ins.flown("adaptive", rng), stand_ins.draw_camera(rng)
    rows = []
    for camera, flaws in FLAWS.items():
        answer = of_singles().answer(stand_ins.filmed(run, usual | flaws(truth["R_s"]), rng))
        rows += [{"camera": camera} | one for one in intervals(answer, "adaptive", truth)]
    return rows


def cameras(count, seed):
    of_singles()
    table = in_parallel(through_each_camera, range(seed, seed + round(1.5 * count)))
    print_coverage(table, "camera")
    widths = table[table.camera == "plain"].groupby("parameter", sort=False).width.median()
    print_table(("parameter", "median width with the plain camera"), [*widths.items()])


def laboratory(rng):
    """One law and camera: six small and six large swarms, and six more with R_r = 30 mm."""
    counts = [*rng.integers(10, 14, 6), *rng.integers(20, 25, 6), *rng.integers(10, 25, 6)]
    while True:
        law, runs = stand_ins.draw_swarm("adaptive", rng, N=17, R_r=20), {}
        for k in (6, 0, *range(1, 6), *range(7, 18)):  # A large swarm is the first to collapse.
            swarm = law | {"N": int(counts[k]), "R_r": 30 if k >= 12 else 20}
            runs[k] = stand_ins.run_of(swarm, rng, int(rng.integers(40, 61)))
            if not stand_ins.SMALLEST / 1.25 < runs[k][1]["R_s"] < stand_ins.LARGEST * 1.25:
                break
        else:
            return [runs[k] for k in range(18)]


def studied(seed):
    (analyst, pooling), rng = of_studies(), np.random.default_rng(seed)
    camera, runs = stand_ins.draw_camera(rng), laboratory(rng)
    truth, kinds = runs[0][1], [kind for kind in FLAWS if kind != "lost rows"]
    camera |= FLAWS[kinds[seed % len(kinds)]](truth["R_s"])
    answers = [analyst.answer(stand_ins.filmed(run, camera, rng)) for run, _ in runs]

    def study(*conditions):
        for name, some in enumerate(conditions, 1):
            for answer in some:
                answer.recorded = replace(answer.recorded, condition=str(name))
        return Study([answer for some in conditions for answer in some], lambda *_: pooling)

    whole, rows = study(answers[:12]), []
    singles = pd.DataFrame([row for k in answers[:12] for row in intervals(k, "adaptive", truth)])
    for name, own in singles[singles.parameter != "N"].groupby("parameter", sort=False):
        if pooled := whole.pooled("1", "adaptive", name):
            row = interval(name, *np.quantile(pooled.values, INTERVAL), truth[name])
            rows.append(row | {"width": row["width"] / own.width.median()})
    for change, one in (
        ("head count", study(answers[:6], answers[6:12])),
        ("R_r", study(answers[:12:2], answers[12:])),
    ):
        differing = {name for name in one.of_the_law("adaptive") if one.differs("adaptive", name)}
        found = {"in R_r": "R_r" in differing, "in another": bool(differing - {"R_r"})}
        rows.append({"conditions differ in": change, "in any": bool(differing)} | found)
    return rows


def studies(count, seed):
    of_studies()
    table = in_parallel(studied, range(seed, seed + count))
    groups = table.groupby("parameter", sort=False)
    rows = [(k, len(g), f"{g.held.astype(float).mean():.0%}", g.width.median()) for k, g in groups]
    print_table(("pooled over 12", "studies", "90% holds", "width over one recording's"), rows)
    print_shares(table, ("in any", "in R_r", "in another"), by="conditions differ in")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (verdicts, cameras, studies)}
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=[*parts])
    parser.add_argument("--count", type=int, default=100, help="the stand-ins of a case")
    parser.add_argument("--quick", dest="count", action="store_const", const=10)
    parser.add_argument("--seed", type=int, default=800_000)
    parser.add_argument("--simulations", type=int, help="recommend from so many, however few")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", agmcore.CoarseStepWarning)
    if arguments.simulations:
        INFER["simulations"] = answering.ENOUGH_SIMULATIONS = arguments.simulations
    for name in arguments.parts:
        parts[name](arguments.count, arguments.seed)
