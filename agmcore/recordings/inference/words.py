"""Models, parameters and their values as a reader would say them."""

import math
import re
import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from agmcore.config.inference import KINDS, OF_A_PULL
from agmcore.config.sample import Range
from agmcore.recordings.inference.answer import INTERVAL, UNCONSTRAINED
from agmcore.recordings.inference.design import GAIN, Design
from agmcore.recordings.inference.measuring import Measured
from agmcore.recordings.inference.priors import CAMERA
from agmcore.units import UNKNOWN

WIDTH = 100  # of the terminal's lines
# A verdict leaves these to the report.
MINOR = {"N", GAIN, "interaction_share", "softening"}
MINOR |= {"vertical_gain", "vertical_well", "vertical_noise"}
_RAISED = str.maketrans("-.0123456789", "⁻·⁰¹²³⁴⁵⁶⁷⁸⁹")


class Finding(NamedTuple):
    """The answer to one of a verdict's questions. Its rows are a table below the text."""

    question: str
    text: str
    rows: Sequence[Sequence[str]] = ()


def as_text(findings: Sequence[Finding]) -> str:
    lines = []
    for question, text, rows in findings:
        lines.append(textwrap.fill(f"{question} {text}", WIDTH, break_on_hyphens=False))
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        is_too_wide = sum(widths) + 2 * len(widths) > WIDTH
        for row in rows:
            name, *cells = map(str.ljust, row, widths)
            heading = f"{name.rstrip()}\n    " if is_too_wide else f"{name}  "
            lines.append(f"  {heading}{'  '.join(cells)}".rstrip())
    return "\n".join(lines)


def model_in_words(design: Design, name: str) -> str:
    """It completes "In the model ..., the insects"."""
    like = design.models[name].like
    return KINDS[like].meaning + ("" if like == name else ", with your changes")


def label(design: Design, name: str) -> str:
    """Such as "range of repulsion, R_r"."""
    meaning = design.parameters[name].meaning
    return name if meaning in ("", name) else f"{meaning}, {name}"


def is_main(name: str) -> bool:
    return name not in MINOR and not name.startswith(CAMERA)


def number(value: float) -> str:
    """With three digits, or two before a power of ten."""
    if value and not 1e-3 <= abs(value) < 1e5:
        digits, power = f"{value:.1e}".split("e")
        return f"{digits} × 10{str(int(power)).translate(_RAISED)}".replace("-", "−")
    return f"{float(f'{value:.3g}'):,g}".replace("-", "−")


def unit(units: str) -> str:
    """What follows a number: " mm³/s²" for "mm3 s-2"."""
    factors = re.findall(r"([^\W\d]+)(-?)([\d.]*)", units.replace(UNKNOWN, ""))
    written = [(k + ("" if n == "1" else n.translate(_RAISED)), sign) for k, sign, n in factors]
    text = " ".join(one for one, sign in written if not sign)
    text += "".join(f"/{one}" for one, sign in written if sign)
    return text and f" {text}"


def estimate(one: xr.Dataset) -> str:
    """The median and the 90% interval of one parameter of one model."""
    if one.posterior.isnull().any():
        return "–"
    if one.contraction >= UNCONSTRAINED:
        return "unconstrained"
    values = one.posterior.sel(level=[0.5, *INTERVAL]).values
    median, low, high = map(number, values.round() if one.parameter == "N" else values)
    beyond = {-1: ", or less", 1: ", or more"}.get(one.at_edge.item(), "")
    return f"{median}{unit(one.unit.item())} ({low} to {high}{beyond})"


def percent(probability: float) -> str:
    """A few thousand simulations cannot show that anything is certain."""
    if 0.01 <= probability <= 0.99:
        return f"{probability:.0%}"
    return "over 99%" if probability > 0.5 else "under 1%"


def priors_in_words(measured: Measured) -> str:
    """What the recording shows, and what is drawn for it."""
    design, scales = measured.design, measured.design.scales
    length, time = unit(measured.unit("R_s")), unit(measured.unit("noise_time"))
    shown = (
        f"The recording has {scales.frames:,} frames, {scales.interval:.4g}{time} apart, with "
        f"{scales.head_count:.3g} insects in each. R_s is {number(scales.size)}{length}, a swing "
        f"through the swarm and back takes {number(2 * np.pi / scales.frequency)}{time}, and a "
        f"track lasts {number(scales.track_duration)}{time} on average. The priors are:"
    )
    lines = [textwrap.fill(shown, WIDTH)]
    for name in design.parameters:
        models_with: dict[str, list[str]] = {}
        for model, one in design.models.items():
            is_idle = one.priors["interaction_share"] == 0 and name in OF_A_PULL
            if one.priors.get(name, math.inf) != math.inf and not is_idle:
                text = _prior(one.priors[name], design.stretch(name), unit(measured.unit(name)))
                models_with.setdefault(text, []).append(model)
        texts = [
            text if len(models) == len(design.models) else f"{text} ({', '.join(models)})"
            for text, models in models_with.items()
        ]
        if texts and name != "interaction":
            lines.append(f"  {label(design, name)}: {'; '.join(texts)}")
    return "\n".join(lines)


def _prior(prior: Any, stretch: float, units: str) -> str:
    if isinstance(prior, Range):
        ends = f"{number(prior.start * stretch)} to {number(prior.stop * stretch)}{units}"
        return ends + (", log" if prior.scale == "log" else "")
    if isinstance(prior, tuple):
        return f"one of {', '.join(prior)}"
    return prior if isinstance(prior, str) else number(prior * stretch) + units
