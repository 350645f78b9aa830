"""The default priors, which follow from the scales of a group of like recordings and span them all.

The scales are rounded, so that later recordings of the same kind find their simulations stored.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from agmcore.config.inference import (
    ALIGNING,
    AVOIDING,
    INDEPENDENT,
)
from agmcore.config.sample import Range
from agmcore.model.laws import INTERACTIONS
from agmcore.model.params import MAX_N
from agmcore.recordings.inference.scales import FINEST_RESOLUTION, Scales
from agmcore.tracks.camera import KERNELS

FEWEST_DROPPED = 0.005  # of the rows. Fewer bridged ones change no statistic.
CAMERA = "camera."  # before the names of its flaws, which a user's parameter may have too
BEYOND_THE_VIEW = 1.6  # how much larger than it looks a swarm may be, if the view is limited

USUAL_PACE = 0.02  # radians in a frame, for midges at 100 frames/s. Paces round to its doublings.
# The factors by which recordings that share simulations may differ. Over wider priors, too few of
# the simulations would resemble each recording.
WIDEST_SPANS = {"interval": 1.001, "frequency": 2.5, "head_count": 3.5, "frames": 5, "size": 2}


def alike_groups(recordings: Sequence[Scales], scale_free: bool) -> list[Sequence[Scales]]:
    """The groups that can share simulations. One that spans too much is halved, on a log scale."""
    if not recordings:
        return []
    for name, widest in WIDEST_SPANS.items():
        least, most = _extremes(recordings, lambda scales, k=name: getattr(scales, k))
        if most > widest * least and not (name == "size" and scale_free):
            lower = [one for one in recordings if getattr(one, name) ** 2 < least * most]
            upper = [one for one in recordings if one not in lower]
            return alike_groups(lower, scale_free) + alike_groups(upper, scale_free)
    return [recordings]


def _extremes(group: Sequence[Scales], of_one: Callable[..., float]) -> tuple[Any, Any]:
    return min(map(of_one, group)), max(map(of_one, group))


class Span(NamedTuple):
    """The rounded scales of a group of recordings."""

    interval: float
    frames: tuple[int, int]
    size: float
    pace: float  # in radians for each unit of time. The priors about it cover a factor of √2.
    slow: float  # the paces about which they reach the slowest and the fastest recording
    fast: float


def span_of(group: Sequence[Scales], scale_free: bool) -> Span:
    interval = float(f"{group[0].interval:.4g}")
    usual = USUAL_PACE / interval
    least, most = _extremes(group, lambda scales: 2 * math.log2(scales.frequency / usual))
    middle = 2 * round((least + most) / 4)
    steps = middle, min(middle, math.floor(least) + 1), max(middle, math.ceil(most) - 1)
    size = math.sqrt(math.prod(_extremes(group, lambda scales: scales.size)))
    size = 1.0 if scale_free else _rounded(size, math.sqrt(2))
    return Span(
        interval, _extremes(group, whole_frames), size, *(usual * 2 ** (k / 2) for k in steps)
    )


def whole_frames(scales: Scales) -> int:
    return int(2 ** (math.floor(4 * math.log2(scales.frames)) / 4))  # never more than there are


def default_priors(
    like: str, group: Sequence[Scales], span: Span, given: Mapping[str, Any], scale_free: bool
) -> dict[str, Any]:
    """The default priors of a model. Some follow from those that are `given`."""
    priors = _camera_priors(group, span) | _swarm_priors(like, span, given)
    beyond = 1 if given.get(CAMERA + "view", math.inf) == math.inf else BEYOND_THE_VIEW
    small, large = _extremes(group, lambda scales: _rounded(scales.size, math.sqrt(2)))
    priors["R_s"] = 1.0 if scale_free else _log(0.6 * small, 1.6 * beyond * large)
    few, many = _extremes(group, lambda scales: _rounded(scales.head_count, math.sqrt(2)))
    least_missed, most_missed = ends_of({**priors, **given}[CAMERA + "missed"])
    fewest = math.floor(few / 1.25 / (1 - least_missed))
    most = math.ceil(many * 1.25 * beyond**2 / (1 - most_missed))
    scale = "linear" if few == many else "log"
    return priors | {"N": Range(start=min(fewest, MAX_N - 1), stop=min(most, MAX_N), scale=scale)}


def ends_of(prior: Range | float) -> tuple[float, float]:
    return (prior.start, prior.stop) if isinstance(prior, Range) else (prior, prior)


def _rounded(value: float, factor: float) -> float:
    """To the nearest power of the factor."""
    return float(factor ** round(math.log(value, factor)))


def _linear(start: float, stop: float) -> Range:
    return Range(start=float(f"{start:.3g}"), stop=float(f"{stop:.3g}"))


def _log(start: float, stop: float) -> Range:
    return _linear(start, stop).model_copy(update={"scale": "log"})


def _swarm_priors(like: str, span: Span, given: Mapping[str, Any]) -> dict[str, Any]:
    size, slow, fast = span.size, span.slow, span.fast
    priors: dict[str, Any] = {
        "K": _log(0.35 * slow**2, 6 * fast**2),
        "drag": _log(0.2 * slow, 4 * fast),
        "noise_time": _log(0.03 / fast, 0.3 / slow),
        "vertical_well": _linear(0.25, 1.25),
        "vertical_noise": _log(0.25, 2),
        "v_max": math.inf,
        "R_marker": math.inf,
    }
    alone = priors | {"interaction": "newtonian", "interaction_share": 0.0, "R_r": 0.0}
    if like == INDEPENDENT:
        return alone
    if like == AVOIDING:
        strength = _log(1.5 * slow**2 * size, 40 * fast**2 * size)
        return alone | {"avoidance": strength, "avoidance_range": _log(0.12 * size, 0.7 * size)}
    if like == ALIGNING:
        rate = _log(0.25 * slow, 5 * fast)
        return alone | {"alignment_rate": rate, "alignment_range": _log(0.3 * size, 2 * size)}
    priors |= {
        "interaction": like,
        "interaction_share": _linear(0.25, 1),
        "R_r": _linear(0, 0.7 * size),
        "vertical_gain": _linear(0.25, 1.25),
    }
    interaction = given.get("interaction", like)
    if interaction != "newtonian":
        priors["R_ad"] = _log(0.05 * size, 3 * size)
    if interaction in INTERACTIONS:  # Others may know no softening.
        priors["softening"] = _log(0.05 * size, 0.2 * size)
    return priors


def _camera_priors(group: Sequence[Scales], span: Span) -> dict[str, Any]:
    size, frame = span.size, span.interval
    short, long = _extremes(group, lambda one: _rounded(one.track_duration / frame, 4) * frame)
    priors: dict[str, Any] = {
        "position_noise": _log(1e-4 * size, 0.015 * size),
        "noise_memory": _linear(0, 2 * frame),
        "vertical_error": _log(0.4, 2),
        "smoothing": _linear(0, 4 * frame),
        "kernel": KERNELS,
        "track_duration": _log(max(short / 3, 2 * frame), 3 * long),
        "missed": _linear(0, 0.3),
        "swap_distance": _linear(0, 0.05 * size),
        "wander": _linear(0, 0.3 * size),
        "wander_time": _log(1.5 / span.fast, 15 / span.slow),
    }
    if lossy := [one for one in group if lost_share(one)]:
        runs = _extremes(lossy, lambda one: round(_rounded(one.dropout_frames, 10**0.1), 2))
        for name, (least, most) in (
            ("dropped", _extremes(group, lost_share)),
            ("dropout_frames", runs),
        ):
            priors[name] = _linear(least, most) if least < most else least
    if any(one.resolution for one in group):
        fine, coarse = _extremes(
            group, lambda one: _rounded(one.resolution / one.size or FINEST_RESOLUTION, 2) * size
        )
        priors["resolution"] = _log(fine / 1.8, coarse * 1.8)
    return {CAMERA + name: prior for name, prior in priors.items()}


def lost_share(scales: Scales) -> float:
    """The share of a recording's rows that were bridged, rounded as for its simulations."""
    return round(_rounded(scales.dropped, 2**0.25), 3) if scales.dropped > FEWEST_DROPPED else 0.0
