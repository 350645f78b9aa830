"""The verdicts, as a table and as a page that stands alone."""

from html import escape

import pandas as pd

from agmcore.paper.claims import CLAIMS
from agmcore.paper.config import AXES, PaperFiles
from agmcore.paper.evidence import Evidence, count_failed, describe
from agmcore.paper.intervals import (
    CONFIDENCE,
    FAILS,
    FEWEST_REPLICATES,
    HOLDS,
    MOST_FAILED,
    UNDECIDED,
    judge,
)
from agmcore.store.files import write_text
from agmcore.theory.measurements import CREDIT

METHOD = (
    f"Low and high bound a {CONFIDENCE:.0%} confidence interval: a jackknife over replicates, or "
    "Student's t over the rows of Table 1. A claim holds if the whole interval meets its rule, and "
    "fails if none of it does. Otherwise it is undecided, as it is with fewer than "
    f"{FEWEST_REPLICATES} good replicates at a grid point, or with over {MOST_FAILED:.0%} of them "
    "failed. Where a rule covers several swarms, the least favourable is shown. Only the rows "
    "marked Table 1 concern real midges; the rest test the model."
)
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 70em; margin: 2em auto; padding: 0 1em }
table { border-collapse: collapse; width: 100% }
th, td { padding: .4em .6em; border-bottom: 1px solid #ccc; text-align: left; vertical-align: top }
td + td { white-space: nowrap } small { color: #555 }
.holds { color: #0072B2 } .fails { color: #B34700; font-weight: bold } .undecided { color: #555 }
"""


def scorecard(evidence: Evidence) -> pd.DataFrame:
    rows = []
    for claim in CLAIMS:
        verdict, shown = judge(claim.measure(evidence), *claim.accepted)
        text = f"{claim.statement}. Rule: {claim.rule}."
        rows.append({"claim": text, "paper": claim.paper, **shown._asdict(), "verdict": verdict})
    return pd.DataFrame(rows)


def write_scorecard(evidence: Evidence, files: PaperFiles) -> str:
    """Write claims.csv and claims.html, and return their headline."""
    table = scorecard(evidence)
    counts = [int((table.verdict == verdict).sum()) for verdict in (HOLDS, FAILS, UNDECIDED)]
    headline = "Of {} claims, {} hold, {} fail and {} are undecided.".format(len(table), *counts)
    write_text(files.claims, table.to_csv(index=False, float_format="%.4g", lineterminator="\n"))
    write_text(files.scorecard, _page(headline, table, evidence))
    failed = sum(count_failed(getattr(evidence, name)) for name in AXES)
    warning = f" {failed} runs were too coarse or diverged, and are left out." if failed else ""
    return f"{headline}{warning} See {files.scorecard}."


def _page(headline: str, table: pd.DataFrame, evidence: Evidence) -> str:
    rows = "\n".join(
        f"<tr><td>{escape(claim.statement)}<br><small>Rule: {escape(claim.rule)}.</small></td>"
        f"<td>{escape(claim.paper)}</td>"
        + "".join(f"<td>{_number(row[name])}</td>" for name in ("measured", "low", "high"))
        + f'<td class="{row.verdict}">{row.verdict}</td></tr>'
        for claim, (_, row) in zip(CLAIMS, table.iterrows(), strict=True)
    )
    header = "".join(f"<th>{column}</th>" for column in table)
    sweeps = "\n".join(
        f"<li><b>{name}</b>: {escape(describe(getattr(evidence, name)))}</li>" for name in AXES
    )
    return (
        '<!DOCTYPE html>\n<html lang="en"><meta charset="utf-8"><title>Scorecard</title>\n'
        f"<style>{_STYLE}</style>\n<h1>{headline}</h1>\n<p>The claims are those of {CREDIT}.</p>\n"
        f"<p>{escape(METHOD)}</p>\n<table>\n<tr>{header}</tr>\n{rows}\n</table>\n"
        f"<h2>The sweeps</h2>\n<ul>\n{sweeps}\n</ul>\n</html>\n"
    )


def _number(value: float) -> str:
    return "none" if pd.isna(value) else f"{value:.3g}"
