"""How often the force curves are wrong, on recordings whose forces are known.

`python -m benchmarks.force_curves [PART ...]` prints figures for docs/measurements.md. The seeds
start at 2000, and the method was developed with lower ones.
"""

import sys
import time
import tracemalloc

import numpy as np
from scipy import stats

from agmcore import fit_forces
from agmcore.recordings.force_curves.verdict import detection_limit
from benchmarks.force_stand_ins import PUSH, TRAPS, repulsion_in_bands, stand_in

SEEDS = range(2000, 2100)
KINDS = ("attraction", "repulsion", "alignment")


def shown(kind, seeds=SEEDS, **options):
    """Whether each kind shows in each stand-in, as (seed, kind)."""
    return np.array([fit_forces(stand_in(kind, s, **options)[0]).shows.values for s in seeds])


def report(name, shows, absent=KINDS):
    each = ", ".join(
        f"{kind} {share:.0%}" for kind, share in zip(KINDS, shows.mean(axis=0), strict=True)
    )
    false = shows[:, np.isin(KINDS, absent)].any(axis=1)
    wrong = f"; an absent kind in {false.sum()} of {len(false)}" if absent else ""
    print(f"{name}: {each}{wrong}", flush=True)


def independent():
    """No kind should show: at most 5% over all, and 10% in any one trap."""
    every = []
    for trap in TRAPS:
        for wandering in (False, True):
            every.append(shown(trap, wandering=wandering))
            report(f"{trap}, {'wandering' if wandering else 'still'}", every[-1])
    report("all", np.concatenate(every))


def interacting():
    """The right kind should show in 95%, and an absent one in at most 10%."""
    report("avoidance", shown("avoiding"), ["attraction", "alignment"])
    report("adaptive gravity", shown("adaptive"), ["alignment"])
    report("alignment within 0.4 to 0.7 R_s", shown("aligning"), ["attraction", "repulsion"])


def covers(forces, name, true):
    half = stats.t.ppf(0.975, forces.degrees_of_freedom) * forces[f"{name}_error"]
    return (abs(forces[name] - true) <= half).values[forces[name].notnull()]


def curves():
    """With no insect unseen, a repulsion should be within 15%, and 90% of its intervals hold."""
    ratios, held, held_where_strong = [], [], []
    for seed in SEEDS:
        tracks, truth = stand_in("avoiding", seed, flaws={"missed": 0})
        forces = fit_forces(tracks)
        true = repulsion_in_bands(truth["run"], [0, *forces.band_stop.values])
        is_strong = (true < -0.1 * PUSH) & forces.attraction.notnull().values
        ratios.append(forces.attraction.values[is_strong] / true[is_strong])
        held.extend(covers(forces, "attraction", true))
        held_where_strong.extend(
            covers(forces.isel(distance=is_strong), "attraction", true[is_strong])
        )
    whole = np.mean([(abs(one - 1) <= 0.15).all() for one in ratios])
    ratios = np.concatenate(ratios)
    print(
        f"repulsion, in the {len(ratios)} bands where it is over a tenth of its peak: median "
        f"{np.median(ratios):.2f} of the truth, {np.mean(abs(ratios - 1) <= 0.15):.0%} within 15% "
        f"(all of them in {whole:.0%} of recordings), {np.mean(held_where_strong):.0%} of 95% "
        f"intervals hold. In all bands {np.mean(held):.0%} hold."
    )
    ratios, held = [], []
    for seed in SEEDS:
        tracks, truth = stand_in("following", seed, flaws={"missed": 0})
        forces = fit_forces(tracks)
        inside = forces.isel(distance=forces.band_stop.values < truth["within"])
        ratios.extend(inside.alignment.values / truth["follow"])
        held.extend(covers(inside, "alignment", truth["follow"]))
    print(
        f"alignment of 0.3 to 2 /s, in the bands within its reach: median "
        f"{np.nanmedian(ratios):.2f} of the truth, {np.mean(held):.0%} of 95% intervals hold"
    )


def limits():
    """A force as strong as the verdict's limit should show nine times in ten."""
    found = []
    for seed in SEEDS:
        band = fit_forces(stand_in("avoiding", seed, push=0)[0]).isel(distance=2)
        pull, follow = band.attraction_limit.item(), band.alignment_limit.item()
        laws = {"pull": pull}, {"pull": -pull}, {"follow": follow}
        options = {"push": 0, "within": band.band_stop.item()}
        found.append(
            [shown("avoiding", [seed], **options, **law)[0, k] for k, law in enumerate(laws)]
        )
    report("a force at its limit", np.array(found), absent=[])


def limit_beside():
    """So should the attraction that a verdict names beside a repulsion."""
    found = []
    for seed in range(SEEDS.stop, SEEDS.stop + len(SEEDS)):
        pull, reach = detection_limit(fit_forces(stand_in("avoiding", seed)[0]), "attraction")
        found.append(shown("avoiding", [seed], pull=pull, within=reach)[0])
    report("an attraction at its limit", np.array(found), absent=[])


def rivals():
    """Swarms and flaws that the method was not made for."""
    seeds, none = SEEDS[:50], KINDS
    aligning, avoiding = ["attraction", "repulsion"], ["attraction", "alignment"]
    for name, kind, options, absent in (
        ("independent, in a steep trap that moves", "dragged", {}, none),
        ("independent, each in a well of its own", "unequal", {}, none),
        ("independent, at a cruising speed", "cruising", {}, none),
        ("independent, 6 insects", "steep", {"N": 6}, none),
        ("independent, 15 s", "steep", {"seconds": 15}, none),
        ("independent, 10 frames/s", "steep", {"flaws": {"frame_rate": 10}}, none),
        ("independent, swapped within 10 mm", "harmonic", {"flaws": {"swap_distance": 10}}, none),
        ("Newtonian gravity", "newtonian", {}, ["alignment"]),
        ("the Vicsek model", "vicsek", {}, aligning),
        ("alignment within 160 mm", "aligning", {"reach": 160}, aligning),
        ("avoidance in a plane", "avoiding", {"planar": True}, avoiding),
        ("avoidance in a plane, overdamped", "sluggish", {"planar": True}, avoiding),
    ):
        report(name, shown(kind, seeds, **options), absent)
    report("independent, 5 minutes", shown("steep", seeds[:25], seconds=300, wandering=True))
    pools = ([stand_in("steep", 10 * seed + k)[0] for k in range(10)] for seed in seeds[:25])
    shows = [fit_forces({"all": pool}).shows.values[0] for pool in pools]
    report("independent, ten recordings pooled", np.array(shows))


def studies():
    """Two conditions of three recordings, each of 30 s with its own size, noise and camera."""
    same, fewer, weaker = [], [], []
    for seed in SEEDS:
        pushes = PUSH * np.random.default_rng(seed).lognormal(0, 0.1, (4, 3))
        control, *others = (
            [
                stand_in("avoiding", 12 * seed + 3 * c + k, 30, N=n, push=share * pushes[c, k])[0]
                for k in range(3)
            ]
            for c, (n, share) in enumerate([(25, 1), (25, 1), (12, 1), (25, 1 / 3)])
        )
        for found, other in zip((same, fewer, weaker), others, strict=True):
            found.append(fit_forces({"control": control, "other": other}).p_same.item() < 0.05)
    print(
        f"p_same < 0.05 in {np.mean(same):.0%} of {len(same)} studies without a difference, "
        f"{np.mean(fewer):.0%} with 12 insects against 25, and {np.mean(weaker):.0%} with a third "
        "of the repulsion"
    )


def symmetries():
    """Other slots, track numbers, units and a turn about the vertical should change nothing."""
    worst, changed = 0.0, 0
    for seed in SEEDS:
        tracks = stand_in(("harmonic", "adaptive")[seed % 2], seed)[0]
        rng = np.random.default_rng(seed)
        c, s = np.cos(angle := rng.uniform(0, 2 * np.pi)), np.sin(angle)
        turned = np.array([[c, -s, 0], [s, c, 0], [0, 0, 1]]) @ tracks.position.values
        other = tracks.assign(
            position=tracks.position.copy(data=turned / 1000), track=1e4 - tracks.track
        )
        other = other.isel(individual=rng.permutation(tracks.sizes["individual"]))
        before, after = fit_forces(tracks), fit_forces(other.assign_coords(time=other.time * 1000))
        changed += not before.shows.equals(after.shows)
        worst = max(worst, abs(before.p_value - after.p_value).max().item())
    print(f"{changed} of {len(SEEDS)} verdicts changed, and a p-value by at most {worst:.1g}")


def cost():
    """A minute should take under a second, and ten minutes ten times the time and memory."""
    fit_forces(stand_in("avoiding", 0, 30)[0])  # It compiles.
    for seconds in (60, 600):
        tracks, times = stand_in("avoiding", SEEDS[0], seconds)[0], []
        for _ in range(5):
            start = time.process_time()
            fit_forces(tracks)
            times.append(time.process_time() - start)
        tracemalloc.start()
        fit_forces(tracks)
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(
            f"{seconds} s of 25 insects: {np.median(times):.2f} s of CPU time, {megabytes:.0f} MB"
        )


PARTS = (independent, interacting, curves, limits, limit_beside, studies, symmetries, cost, rivals)

if __name__ == "__main__":
    for part in PARTS:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            print(f"\n{part.__name__}: {part.__doc__}", flush=True)
            part()
