"""The page of an answer. It holds its own figures, and so works offline."""

import base64
import io
from html import escape

import numpy as np
from matplotlib.figure import Figure

from agmcore.recordings.inference import figures
from agmcore.recordings.inference.answer import SIGNIFICANT, Answer
from agmcore.recordings.inference.replicas import Replicas
from agmcore.recordings.inference.shifts import SHIFTS
from agmcore.recordings.inference.verdict import priors_in_words, verdict
from agmcore.report.style import style
from agmcore.store.ownership import PAGE_MARK

STYLE = """
body { max-width: 62rem; margin: auto; padding: 1rem; font: 15px/1.45 system-ui, sans-serif; }
h1 { font-size: 1.4rem; overflow-wrap: anywhere; }
h2 { font-size: 1.2rem; border-top: 1px solid #ccc; padding-top: 1rem; }
pre { background: #f3f3f3; padding: 0.6rem; overflow-x: auto; }
img { width: 100%; }
div { overflow-x: auto; }
th, td { padding: 0.2rem 0.8rem; text-align: right; }
"""


def page(answer: Answer, replicas: Replicas) -> str:
    title = escape(f"Which model made {answer.measured.name}?")
    with style():
        sections = [
            f"<h1>{title}</h1><pre>{escape(verdict(answer))}</pre>",
            _posteriors(answer),
            _replicas(answer, replicas),
            _models(answer),
            _tests(answer),
            f"<h2>The priors</h2><pre>{escape(priors_in_words(answer.measured))}</pre>",
        ]
    head = f'<meta charset="utf-8">{PAGE_MARK}<meta name="viewport" content="width=device-width">'
    head += f"<title>{title}</title><style>{STYLE}</style>"
    return "\n".join(['<!doctype html><html lang="en">', head, *sections, "</html>\n"])


def _figure(figure: Figure, description: str) -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=130)
    source = f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
    return f'<p>{escape(description)}</p><img src="{source}" alt="{escape(description)}">'


def _posteriors(answer: Answer) -> str:
    if not answer.chosen:
        return ""
    return f"<h2>The parameters of {answer.chosen}</h2>" + _figure(
        figures.posteriors(answer, answer.chosen),
        "The prior is what was simulated, and the posterior is what the recording leaves of it. "
        "Where the two are alike, the recording says nothing.",
    )


def _replicas(answer: Answer, replicas: Replicas) -> str:
    return (
        f"<h2>The recording beside replicas of the model {answer.likeliest}</h2>"
        + _figure(
            figures.tracks(answer, replicas),
            "A replica is a new simulation with parameters from the posterior, filmed with a "
            "camera from the posterior. These are the tracks of one swing, seen from the side.",
        )
        + _figure(
            figures.deviations(answer, replicas),
            "Each statistic, against what the model expects at the estimated parameters. Outside "
            "the grey band and away from the replicas, the model fails to explain the recording.",
        )
    )


def _models(answer: Answer) -> str:
    found = answer.dataset
    headings = ["model", "probability", "p-value", *(f"taken for {m}" for m in answer.models)]
    rows = ["".join(f"<th>{heading}</th>" for heading in headings)]
    for model in answer.models:
        one = found.sel(model=model)
        cells = [f"{one.probability:.2f}", f"{one.p_value:.2g}"]
        cells += [f"{share:.0%}" for share in np.ravel(one.confusion)]
        rows.append(f"<th>{model}</th>" + "".join(f"<td>{cell}</td>" for cell in cells))
    return (
        "<h2>The models</h2><p>The probability compares the models with each other, even if all "
        "are wrong. The p-value is the share of a model's own simulations that look as unusual as "
        "the recording. The other columns show the confusion: how often each model's test "
        "simulations were taken for each model.</p>"
        f"<div><table><tr>{'</tr><tr>'.join(rows)}</tr></table></div>"
        f"<p>As a control, each insect was shifted in time against the others, in {SHIFTS} copies "
        "of the recording. An interaction shows only if forces between pairs explain more of the "
        f"recording than of every copy, which gives p = {SIGNIFICANT}. Here p is "
        f"{found.interaction_p_value:.2g}.</p>"
    )


def _tests(answer: Answer) -> str:
    model = answer.likeliest
    return (
        f"<h2>Tests on simulations of {model} that were not learned from</h2>"
        + _figure(
            figures.recovery(answer, model),
            "Recovery: the estimate against the truth. The dots of a parameter that such a "
            "recording constrains lie along the line.",
        )
        + _figure(
            figures.coverage(answer, model),
            "Coverage: how often the intervals held the truth. The grey band is twice the sampling "
            "error of this test.",
        )
    )
