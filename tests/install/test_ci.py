"""CI runs every test."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.install.wheel import ROOT

SKIPS = {
    "test_in_the_body": "def test():\n    pytest.skip('needs SLURM')",
    "test_by_a_mark": "@pytest.mark.skipif(True, reason='no wheel')\ndef test(): pass",
    "test_expected_to_fail": "@pytest.mark.xfail\ndef test(): assert False",
    "test_whole_file": "pytest.importorskip('no_such_library')",
    "test_shared": "def test():\n    pytest.skip('needs ../shared')",
}


@pytest.mark.parametrize(
    ("forbidden", "has_shared", "outcome"),
    [
        ("", False, "4 skipped, 1 xfailed in"),
        ("1", False, "2 failed, 1 skipped, 2 errors in"),
        ("1", True, "3 failed, 2 errors in"),
    ],
)
def test_only_the_lack_of_shared_excuses_a_skip(tmp_path, forbidden, has_shared, outcome):
    (tests := tmp_path / "clone/tests").mkdir(parents=True)
    shutil.copyfile(ROOT / "tests/skipping.py", tests / "conftest.py")
    for name, code in SKIPS.items():
        (tests / f"{name}.py").write_text(f"import pytest\n{code}\n")
    if has_shared:
        (tmp_path / "shared").mkdir()
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "--continue-on-collection-errors"],
        cwd=tests,
        env=os.environ | {"AGM_FORBID_SKIPS": forbidden, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        text=True,
    )
    assert outcome in done.stdout and done.returncode == (1 if forbidden else 0), done.stdout


def test_that_rule_holds_for_these_tests(pytestconfig):
    assert pytestconfig.pluginmanager.has_plugin("tests.skipping")
