"""A pytest plugin for CI, where a test that skips would never run at all.

With AGM_FORBID_SKIPS set, a skip is a failure, unless ../shared is absent and is its reason.
"""

import os
from pathlib import Path

import pytest

SHARED = Path(__file__).parents[2] / "shared"


def _failed_if_skipped(report):
    if report.skipped and os.environ.get("AGM_FORBID_SKIPS"):
        reason = report.longrepr[2] if isinstance(report.longrepr, tuple) else "xfail"
        if "../shared" not in reason or SHARED.exists():
            report.outcome = "failed"
            report.longrepr = f"In CI, a test may skip only for the lack of ../shared. {reason}"
            vars(report).pop("wasxfail", None)  # With it, pytest would not count the failure.
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return _failed_if_skipped((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return _failed_if_skipped((yield))
