"""The verdicts, as a table and as a page that stands alone."""

from collections.abc import Sequence
from html import escape

import pandas as pd

from agmcore.files import write_text
from agmcore.studies.paper.claims import CLAIMS, FURTHER_TESTS, Claim
from agmcore.studies.paper.config import AXES
from agmcore.studies.paper.estimates import (
    CONFIDENCE,
    FAILS,
    FEWEST_REPLICATES,
    HOLDS,
    MOST_FAILED,
    UNDECIDED,
    judge,
)
from agmcore.studies.paper.evidence import Evidence, count_failed, describe, describe_frozen
from agmcore.theory.measurements import CREDIT

METHOD = (
    f"Low and high bound a {CONFIDENCE:.0%} confidence interval: a jackknife over replicates, or "
    "Student's t over the rows of Table 1. A claim holds if the whole interval meets its rule, and "
    "fails if none of it does. Otherwise it is undecided, as it is with fewer than "
    f"{FEWEST_REPLICATES} good replicates at a grid point, or with over {MOST_FAILED:.0%} of them "
    "failed. Where a rule covers several swarms, the least favourable is shown. Only the rows "
    "marked Table 1 concern real midges; the rest test the model."
)
COLUMNS = ["claim", "paper", "measured", "low", "high", "verdict"]
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 70em; margin: 2em auto; padding: 0 1em }
table { border-collapse: collapse; width: 100% }
th, td { padding: .4em .6em; border-bottom: 1px solid #ccc; text-align: left; vertical-align: top }
td + td { white-space: nowrap } small { color: #555 }
.holds { color: #0072B2 } .fails { color: #B34700; font-weight: bold } .undecided { color: #555 }
"""


def score(claims: Sequence[Claim], evidence: Evidence) -> pd.DataFrame:
    rows = []
    for claim in claims:
        verdict, shown = judge(claim.measure(evidence), *claim.accepted)
        texts = {"statement": claim.statement, "rule": claim.rule, "paper": claim.paper}
        rows.append({**texts, **shown._asdict(), "verdict": verdict})
    return pd.DataFrame(rows)


def write_scorecard(evidence: Evidence) -> str:
    """Write claims.csv and claims.html, and return their headline."""
    claims, further, files = score(CLAIMS, evidence), score(FURTHER_TESTS, evidence), evidence.files
    table = pd.concat([claims, further.assign(statement="Beyond the paper: " + further.statement)])
    table["claim"] = table.statement + ". Rule: " + table.rule + "."
    text = table[COLUMNS].to_csv(index=False, float_format="%.4g", lineterminator="\n")
    write_text(files.claims, text)
    write_text(files.scorecard, _page(claims, further, evidence))
    failed = sum(count_failed(getattr(evidence, name)) for name in AXES)
    warning = f" {failed} runs were too coarse or diverged, and are left out." if failed else ""
    return f"{_headline(claims)}{warning} See {files.scorecard}."


def _headline(claims: pd.DataFrame) -> str:
    holds, fails, undecided = (sum(claims.verdict == v) for v in (HOLDS, FAILS, UNDECIDED))
    return (
        f"Of {len(claims)} claims of the paper, {holds} hold, {fails} fail and {undecided} are "
        "undecided."
    )


def _page(claims: pd.DataFrame, further: pd.DataFrame, evidence: Evidence) -> str:
    sources = {name: describe(getattr(evidence, name)) for name in AXES}
    sources["frozen"] = describe_frozen(evidence.frozen)
    items = "\n".join(f"<li><b>{name}</b>: {escape(text)}</li>" for name, text in sources.items())
    return (
        '<!DOCTYPE html>\n<html lang="en"><meta charset="utf-8"><title>Scorecard</title>\n'
        f"<style>{_STYLE}</style>\n<h1>{_headline(claims)}</h1>\n<p>The paper is {CREDIT}.</p>\n"
        f"<p>{escape(METHOD)}</p>\n{_table(claims)}<h2>Beyond the paper</h2>\n{_table(further)}"
        f"<h2>The sweeps</h2>\n<ul>\n{items}\n</ul>\n</html>\n"
    )


def _table(scored: pd.DataFrame) -> str:
    header = "".join(f"<th>{column}</th>" for column in COLUMNS)
    rows = "\n".join(
        f"<tr><td>{escape(row.statement)}<br><small>Rule: {escape(row.rule)}.</small></td>"
        f"<td>{escape(row.paper)}</td>"
        + "".join(f"<td>{_number(value)}</td>" for value in (row.measured, row.low, row.high))
        + f'<td class="{row.verdict}">{row.verdict}</td></tr>'
        for row in scored.itertuples()
    )
    return f"<table>\n<tr>{header}</tr>\n{rows}\n</table>\n"


def _number(value: float) -> str:
    return "none" if pd.isna(value) else f"{value:.4g}"
