"""What the docs take from the code."""

import pytest
import yaml

import agmcore
from agmcore.model.params import MAX_STEP_ERROR
from agmcore.model.step_size import BIAS_LIMIT
from docs.tools.tables import ROOT, TABLES, up_to_date


@pytest.mark.parametrize("page", TABLES)
def test_the_tables_are_up_to_date(page):
    assert (ROOT / page).read_text("utf-8") == up_to_date(page), "Run `make tables`."


def test_the_citation_names_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    assert citation["version"] == agmcore.__version__


def test_the_limit_of_the_step_error_is_the_one_in_use():
    page = (ROOT / "docs/time-step.md").read_text("utf-8")
    assert f"Above {MAX_STEP_ERROR:g} the run is coarse" in page
    assert f"Above {BIAS_LIMIT:.1%} the step is flagged" in page
