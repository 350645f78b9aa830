"""The verdicts, as a table and as a page that stands alone."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from agmcore.analysis.intervals import LEVEL, UNDECIDED
from agmcore.files import write_text
from agmcore.report.pages import render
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

PARTS = ("measured", "low", "high")
SHOWN = ["claim", "paper", *PARTS, "verdict", "control"]
COLUMNS = [*SHOWN, *(f"control_{part}" for part in PARTS), "by_construction"]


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


def write_scorecard(evidence: Evidence, control: Evidence, folder: Path) -> str:
    """Write claims.csv and claims.html into a folder, and return their headline."""
    claims, further = score(CLAIMS, evidence, control), score(FURTHER_TESTS, evidence, control)
    table = pd.concat([claims, further.assign(statement="Beyond the paper: " + further.statement)])
    table["claim"] = table.statement + ". Rule: " + table.rule + "."
    text = table[COLUMNS].to_csv(index=False, float_format="%.4g", lineterminator="\n")
    files = evidence.files
    write_text(folder / files.claims.name, text)
    write_text(folder / files.scorecard.name, _page(claims, further, evidence, control))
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
    return render(
        "scorecard",
        headline=_headline(claims),
        against_control=against_control(claims),
        claims=claims.astype(object).where(claims.notna(), None).itertuples(),
        further=further.astype(object).where(further.notna(), None).itertuples(),
        sources=sources,
        credit=CREDIT,
        level=LEVEL,
        fewest_replicates=FEWEST_REPLICATES,
        most_failed=MOST_FAILED,
        drag=DRAG,
        noise_time=NOISE_TIME,
    )
