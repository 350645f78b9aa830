"""The verdicts, as a table and as a page that stands alone."""

from collections.abc import Sequence
from html import escape
from typing import Any

import pandas as pd

from agmcore.analysis.intervals import LEVEL, UNDECIDED
from agmcore.files import write_text
from agmcore.studies.paper.claims import CLAIMS, FURTHER_TESTS, Claim
from agmcore.studies.paper.config import AXES
from agmcore.studies.paper.control import DRAG, NOISE_TIME, match_caption
from agmcore.studies.paper.estimates import (
    FAILS,
    FEWEST_REPLICATES,
    HOLDS,
    MOST_FAILED,
    claim_verdict,
)
from agmcore.studies.paper.evidence import Evidence, count_failed, frozen_caption, sweep_caption
from agmcore.theory.measurements import CREDIT

METHOD = (
    f"Low and high bound a {LEVEL:.0%} confidence interval: a jackknife over replicates, or "
    "Student's t over the rows of Table 1. A claim holds if the whole interval meets its rule, and "
    "fails if none of it does. Otherwise it is undecided, as it is with fewer than "
    f"{FEWEST_REPLICATES} good replicates at a grid point, or with over {MOST_FAILED:.0%} of them "
    "failed. Where a rule covers several swarms, the least favourable is shown. Only the rows "
    "marked Table 1 concern real midges; the rest test the model. A kurtosis is the mean of each "
    "run's own, which is biased low, unless it is called pooled: then the moments are averaged "
    "over the runs first."
)
CONTROL = (
    "The control is a swarm of independent midges, each in a well with a drag of "
    f"{DRAG:g} and a random force whose memory is {NOISE_TIME:g}. At each grid point it has the "
    "model's N, replicates and length of window, and is tuned to its K and kinetic energy. It is "
    "judged by the same rules. A claim that also holds for it is no evidence for the model. A "
    "verdict is by construction if the linear well, the matched K or the lack of repulsion decides "
    "it. R_s is not matched, but follows from K and the energy, so the control inherits part of "
    "each exponent of R_s. The control also lacks the marker, the speed cap and the paper's start, "
    "so a claim that fails for it need not be due to the interaction. Frozen swarms and Table 1 "
    "have no control."
)
PARTS = ("measured", "low", "high")
SHOWN = ["claim", "paper", *PARTS, "verdict", "control"]
COLUMNS = [*SHOWN, *(f"control_{part}" for part in PARTS), "by_construction"]
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 70em; margin: 2em auto; padding: 0 1em }
table { border-collapse: collapse; width: 100% }
th, td { padding: .4em .6em; border-bottom: 1px solid #ccc; text-align: left; vertical-align: top }
td + td { white-space: nowrap } small { color: #555 }
.holds { color: #0072B2 } .fails { color: #B34700; font-weight: bold } .undecided { color: #555 }
"""


def score(claims: Sequence[Claim], evidence: Evidence, control: Evidence) -> pd.DataFrame:
    """A row for each claim, with its verdict for the model and for the control."""
    rows = []
    for claim in claims:
        verdict, shown = claim_verdict(claim.measure(evidence), *claim.accepted)
        row = {"statement": claim.statement, "rule": claim.rule, "paper": claim.paper}
        row |= dict(zip(PARTS, shown, strict=True), verdict=verdict)
        if claim.has_control:
            row["control"], shown = claim_verdict(claim.measure(control), *claim.accepted)
            row |= {f"control_{part}": value for part, value in zip(PARTS, shown, strict=True)}
        rows.append({**row, "by_construction": claim.by_construction})
    return pd.DataFrame(rows)


def write_scorecard(evidence: Evidence, control: Evidence) -> str:
    """Write claims.csv and claims.html, and return their headline."""
    claims, further = score(CLAIMS, evidence, control), score(FURTHER_TESTS, evidence, control)
    table = pd.concat([claims, further.assign(statement="Beyond the paper: " + further.statement)])
    table["claim"] = table.statement + ". Rule: " + table.rule + "."
    text = table[COLUMNS].to_csv(index=False, float_format="%.4g", lineterminator="\n")
    files = evidence.files
    write_text(files.claims, text)
    write_text(files.scorecard, _page(claims, further, evidence, control))
    failed = sum(count_failed(getattr(evidence, name)) for name in AXES)
    warning = f" {failed} runs were too coarse or diverged, and are left out." if failed else ""
    return f"{_headline(claims)} {against_control(claims)}{warning} See {files.scorecard}."


def _headline(claims: pd.DataFrame) -> str:
    holds, fails, undecided = (sum(claims.verdict == v) for v in (HOLDS, FAILS, UNDECIDED))
    return (
        f"Of {len(claims)} claims of the paper, {holds} hold, {fails} fail and {undecided} are "
        "undecided."
    )


def against_control(claims: pd.DataFrame) -> str:
    """How the claims that hold fare for the control."""
    held = claims[claims.verdict == HOLDS]
    also, fails, undecided = (held[held.control == v] for v in (HOLDS, FAILS, UNDECIDED))
    return (
        f"Of those that hold, {len(also)} also hold for a control of independent midges "
        f"({also.by_construction.sum()} by construction), and so are no evidence for the model. "
        f"The control fails on {len(fails)}, is undecided on {len(undecided)}, and does not apply "
        f"to {held.control.isna().sum()}."
    )


def _page(
    claims: pd.DataFrame, further: pd.DataFrame, evidence: Evidence, control: Evidence
) -> str:
    sources = {}
    for name in AXES:
        runs = getattr(evidence, name)
        sources[name] = f"{sweep_caption(runs)} {match_caption(runs, getattr(control, name))}"
    sources["frozen"] = frozen_caption(evidence.frozen)
    items = "\n".join(f"<li><b>{name}</b>: {escape(text)}</li>" for name, text in sources.items())
    return (
        '<!DOCTYPE html>\n<html lang="en"><meta charset="utf-8"><title>Scorecard</title>\n'
        f"<style>{_STYLE}</style>\n<h1>{_headline(claims)}</h1>\n"
        f"<p><b>{against_control(claims)}</b></p>\n<p>The paper is {CREDIT}.</p>\n"
        f"<p>{escape(METHOD)}</p>\n<p>{escape(CONTROL)}</p>\n"
        f"{_table(claims)}<h2>Beyond the paper</h2>\n{_table(further)}"
        f"<h2>The sweeps</h2>\n<ul>\n{items}\n</ul>\n</html>\n"
    )


def _table(scored: pd.DataFrame) -> str:
    header = "".join(f"<th>{column}</th>" for column in SHOWN)
    rows = "\n".join(
        f"<tr><td>{escape(row.statement)}<br><small>Rule: {escape(row.rule)}.</small></td>"
        f"<td>{escape(row.paper)}</td>"
        + "".join(f"<td>{_number(value)}</td>" for value in (row.measured, row.low, row.high))
        + f'<td class="{row.verdict}">{row.verdict}</td><td>{_control_cell(row)}</td></tr>'
        for row in scored.itertuples()
    )
    return f"<table>\n<tr>{header}</tr>\n{rows}\n</table>\n"


def _control_cell(row: Any) -> str:
    if pd.isna(row.control):
        return ""
    verdict = f'<span class="{row.control}">{row.control}</span>'
    if row.by_construction and row.control != UNDECIDED:
        verdict += " by construction"
    value = _number(row.control_measured)
    if pd.notna(row.control_low):
        value += f" ± {row.control_high - row.control_measured:.2g}"
    return f"{verdict}<br><small>{value}</small>"


def _number(value: float) -> str:
    return "none" if pd.isna(value) else f"{value:.4g}"
