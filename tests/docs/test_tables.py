"""What the docs copy from the code."""

from pathlib import Path

import pytest

from agmcore.analysis.estimators import EXTRAS, VARIABLES
from agmcore.model.params import MAX_STEP_ERROR, PARAMETERS, RATIO_SUFFIX, default_text
from agmcore.units import units

ROOT = Path(__file__).parents[2]


def assert_has_table(page, rows):
    header, *body = (
        "| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in rows
    )
    table = "\n".join([header, "|---" * len(rows[0]) + "|", *body])
    assert f"\n{table}\n\n" in (ROOT / page).read_text("utf-8"), f"Put this in {page}:\n{table}"


@pytest.mark.parametrize("statistics", [VARIABLES, EXTRAS], ids=["always", "extra"])
def test_the_tables_of_statistics(statistics):
    rows = [
        (f"`{v.name}`", ", ".join(v.dims), units(*v.powers), v.definition)
        for v in sorted(statistics.values(), key=lambda v: not v.is_of_window)
    ]
    assert_has_table("docs/model.md", [("variable", "dimensions", "units", "definition"), *rows])


def test_the_table_of_parameters():
    rows = [
        (
            f"`{name}`" + f" or `{name}{RATIO_SUFFIX}`" * bool(p.ratio_to_R_ad),
            default_text(p),
            p.units * (p.units != "1"),
            "The " + "; ".join(filter(None, [p.meaning, p.remark])),
        )
        for name, p in PARAMETERS.items()
    ]
    assert_has_table("config/README.md", [("key", "default", "units", "meaning"), *rows])


def test_the_limit_of_the_step_error_is_the_one_in_use():
    page = (ROOT / "docs/model.md").read_text("utf-8")
    assert f"Above {MAX_STEP_ERROR:g} the run is coarse" in page
