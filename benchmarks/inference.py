"""How often is inference wrong? python -m benchmarks.inference [FOLDER]

Every stand-in is analysed with the defaults, from its tracks alone. The simulations go into the
folder, if one is named, and a second call then takes half an hour, and not a whole one.
"""

import io
import math
import sys
import tempfile
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stdout
from itertools import count

import numpy as np
import pandas as pd
from scipy import ndimage, signal
from threadpoolctl import threadpool_limits

from agmcore.config.objects import config_from_python
from agmcore.recordings.inference.answer import UNCONSTRAINED, Measured
from agmcore.recordings.inference.learning import quantiles
from agmcore.recordings.inference.scales import TooLittleData
from agmcore.recordings.inference.steps import Inference
from agmcore.recordings.inference.verdict import limiting_ranges
from agmcore.sweep.plan import Plan
from benchmarks.stand_ins import MODELS, stand_in
from benchmarks.timing import print_table

FEWEST_ALIKE = 200  # Rarer kinds would each need a table of their own, and are left out.
WIDTHS = {"R_ad": 0.40, "C": 0.45, "gain": 0.22, "R_r": 0.30, "noise": 0.10}
LOGARITHMIC = ("R_ad", "C", "gain", "noise", "noise_time", "drag")
VARIED = (*WIDTHS, "noise_time", "drag", "well", "N")
IDLE = "minority_loudness"  # It has no effect, since there is no minority.


def lasting_errors(x, errors):
    """Like those of the laboratory midges, they persist, and are smaller along the vertical."""
    return x + signal.lfilter([0.9], [1, -0.45], errors * [[1.15], [1.15], [0.65]], axis=0)


def filled_gaps(x, errors):
    """Every insect is lost for 1 to 5 frames now and then, and a straight line fills the gap."""
    seen, frames, rng = x + errors, np.arange(len(x)), np.random.default_rng(0)
    for path in seen.T:
        starts = rng.integers(len(x), size=len(x) // 40)
        lost = [start + k for start in starts for k in range(rng.integers(1, 6))]
        kept = np.setdiff1d(frames, lost)
        path[:] = [np.interp(frames, kept, along[kept]) for along in path]
    return seen


def smoothing_by(function):
    return lambda size: {"tracker": lambda x, errors: function(x + errors).round(2)}


FLAWS = {
    "plain": lambda size: {},
    "wandering": lambda size: {"wander": 0.3 * size * math.sqrt(math.pi / 8), "wander_time": 2.5},
    "unsmoothed": lambda size: {"smoothing": 0},
    "heavy tails": lambda size: {"noise_tails": 3},
    "heavy tails, unsmoothed": lambda size: {"noise_tails": 3, "smoothing": 0},
    "narrow view": lambda size: {"view": 1.5 * size},
    "rounded": lambda size: {"resolution": 0.01},
    "lasting, unequal errors": lambda size: {"tracker": lasting_errors},
    "moving average": smoothing_by(lambda x: ndimage.uniform_filter1d(x, 9, axis=0)),
    "Savitzky-Golay": smoothing_by(lambda x: signal.savgol_filter(x, 15, 3, axis=0)),
    "cut Gaussian": smoothing_by(lambda x: ndimage.gaussian_filter1d(x, 2, axis=0, radius=4)),
    "running median": smoothing_by(lambda x: ndimage.median_filter(x, (5, 1, 1))),
    "one-sided filter": smoothing_by(
        lambda x: signal.lfilter([0.5], [1, -0.5], x - x[0], 0) + x[0]
    ),
    "filled gaps": lambda size: {"tracker": filled_gaps},
}
CASES = {
    ("adaptive", "plain"): 400,
    ("newtonian", "plain"): 220,
    ("independent", "plain"): 220,
    ("independent", "wandering"): 110,
    ("vicsek", "plain"): 110,
    ("cone", "plain"): 110,
    ("cone", "wandering"): 110,
    ("bowl", "wandering"): 110,
} | {("adaptive", camera): 110 for camera in FLAWS if camera not in ("plain", "wandering")}
KNOWN_CAMERA = {"smoothing": 0.028, "kernel": "gaussian", "noise_memory": 0}
KNOWN_CAMERA |= {"swap_distance": 0, "wander": 0}


def inference(results="unused", **infer):
    return Inference(Plan(*config_from_python(None, {"results": results, "infer": infer})))


def measured(seed, model, camera):
    with threadpool_limits(1):
        tracks, truth = stand_in(model, seed, flaws=FLAWS[camera])
        try:
            one = inference().measure(tracks)
        except TooLittleData:  # The swarm has left a narrow view.
            return None
        return one.design.scales, one.statistics, one.interaction, truth


def answer_of(analyst, scales, statistics, interaction):
    recording = Measured("", None, {}, analyst.design(scales), statistics, interaction)
    with redirect_stdout(io.StringIO()):
        return analyst.answer(recording)


def answered(analyst, recordings):
    """One row for each recording, and one for each of its parameters."""
    verdicts, intervals = [], []
    for (model, camera), (*seen, truth) in recordings:
        answer = answer_of(analyst, *seen)
        case = {"model": model, "camera": camera}
        verdicts.append(
            case
            | {"likeliest": answer.likeliest, "probability": answer.probability.max()}
            | {"refused": not answer.chosen, "none": not answer.fitting}
            | {"unfounded": answer.likeliest in answer.fitting and not answer.chosen}
            | {"limited": bool(answer.chosen and limiting_ranges(answer, answer.chosen))}
        )
        for name in {*VARIED} & {*answer.draws.get(model, ())}:
            ends = answer.in_units(model, name, quantiles(answer.draws[model][name], [0.05, 0.95]))
            values = np.r_[ends, truth[name]] / (truth["R_s"] if name == "R_ad" else 1)
            low, high, true = np.log(values) if name in LOGARITHMIC else values
            held = {"held": low <= true <= high, "width": high - low, "true": true}
            intervals.append(case | {"parameter": name} | held)
    return verdicts, intervals


def quality(intervals):
    """Coverage, its worst third, and the mean width over the 90% width of the true values."""
    held = intervals.sort_values("true").held.to_numpy()
    width = intervals.width.mean() / np.ptp(intervals.true.quantile([0.05, 0.95]))
    return f"{held.mean():.0%}", f"{min(map(np.mean, np.array_split(held, 3))):.0%}", f"{width:.3f}"


def print_intervals(groups):
    rows = [
        (
            name,
            title,
            len(part),
            *quality(part),
            WIDTHS.get(name, "") if "adaptive" in title else "",
        )
        for title, group in groups
        for name in VARIED
        if len(part := group[group.parameter == name])
    ]
    print_table(("parameter", "of", "cases", "90% holds", "worst third", "width", "target"), rows)


def print_flags(results, recordings):
    """With a prior of the drag that ends at 2/s, amid the true values, and an idle parameter."""
    ranges = {"drag": {"start": 0.4, "stop": 2, "scale": "log"}, IDLE: {"start": 0, "stop": 2}}
    analyst, flags = inference(results, models=["independent"], ranges=ranges), defaultdict(list)
    contractions = []
    for *seen, truth in recordings:
        answer = answer_of(analyst, *seen)
        if answer.chosen:
            contractions.append(answer.dataset.contraction.sel(parameter=[IDLE, "noise"])[0])
        is_flagged = not answer.chosen or answer.dataset.at_edge.sel(parameter="drag").item() != 0
        flags[int(np.digitize(truth["drag"], [1.6, 2]))].append(is_flagged)
    names = enumerate(("below 1.6", "1.6 to 2", "above 2"))
    rows = [(name, len(flags[k]), f"{np.mean(flags[k]):.0%}") for k, name in names]
    print_table(("true drag", "cases", "flagged at the edge, or refused"), rows)
    idle, noise = (np.array(contractions) >= UNCONSTRAINED).sum(axis=0)
    print(f"Of {len(contractions)} answers, {idle} call {IDLE} unconstrained, and {noise} noise.")


def main(results):
    cases = [case for case, number in CASES.items() for _ in range(number)]
    with ProcessPoolExecutor() as pool:
        recordings = pool.map(measured, count(20_000), *zip(*cases, strict=True), chunksize=5)
        alike, design = defaultdict(list), inference().design
        for case, one in zip(cases, recordings, strict=True):
            if one:
                alike[design(one[0]).models["adaptive"].id].append((case, one))
    kinds = sorted((kind for kind in alike.values() if len(kind) >= FEWEST_ALIKE), key=len)
    print(f"{len(kinds)} tables serve {sum(map(len, kinds))} of {len(cases)} stand-ins.\n")
    parts = [answered(inference(results), kind) for kind in kinds]
    verdicts, intervals = (pd.DataFrame([row for p in parts for row in p[k]]) for k in range(2))

    shares = []
    for case, group in verdicts.groupby(["model", "camera"], sort=False):
        columns = [group.likeliest == model for model in MODELS]
        columns += [group.none, group.unfounded, group.refused, group.limited]
        shares.append((*case, len(group), *(f"{column.mean():.0%}" for column in columns)))
    verdict = "no model fits", "no interaction", "no parameters", "widen a range"
    print_table(("model", "camera", "cases", *MODELS, *verdict), shares)
    plain = verdicts[(verdicts.camera == "plain") & verdicts.model.isin(MODELS)]
    right = (plain.likeliest == plain.model).groupby(plain.model).mean().mean()
    decisive = plain[(plain.probability >= 0.9) & ~plain.refused]
    wrong = (decisive.likeliest != decisive.model).sum()
    print(
        f"The right model: {right:.1%}. Of {len(decisive)} decisive verdicts, {wrong} are wrong.\n"
    )
    groups = intervals.groupby(["model", "camera"], sort=False)
    print_intervals((", ".join(case), group) for case, group in groups)

    analyst = inference(results, models=["adaptive"], camera=KNOWN_CAMERA)
    again = [(case, one) for case, one in kinds[-1] if case == ("adaptive", "plain")]
    print_intervals([("adaptive, camera known", pd.DataFrame(answered(analyst, again)[1]))])
    print_flags(results, [one for case, one in kinds[-1] if case[0] == "independent"])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(sys.argv[1] if sys.argv[1:] else folder)
