"""What docs/model.md copies from the code."""

from pathlib import Path

from agmcore.analysis.estimators import VARIABLES
from agmcore.model.params import MAX_STEP_ERROR

PAGE = (Path(__file__).parents[2] / "docs" / "model.md").read_text("utf-8")


def test_the_table_of_estimators_is_the_registry():
    table = VARIABLES.markdown_table()
    assert f"-->\n{table}\n\n" in PAGE, f"Put this table in docs/model.md:\n{table}"


def test_the_limit_of_the_step_error_is_the_one_in_use():
    assert f"Above {MAX_STEP_ERROR:g} the run is coarse" in PAGE
