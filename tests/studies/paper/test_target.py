"""The small `paper` target, through Snakemake, in a new project; in CI, the wheel's."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from PIL import Image

from agmcore.report.style import style
from agmcore.studies.paper.claims import CLAIMS, FURTHER_TESTS
from agmcore.studies.paper.config import AXES, PaperFiles
from agmcore.studies.paper.control import run_controls
from agmcore.studies.paper.evidence import load_evidence
from agmcore.studies.paper.figures import DRAW
from agmcore.studies.paper.scorecard import score, write_scorecard
from agmcore.sweep.lookup import last_sweep
from agmcore.sweep.status import StoreStatus
from tests.project import Project

pytestmark = pytest.mark.xdist_group("wheel")
SMALL = ("snakemake", "paper", "--cores", 1, "--config", "paper=config/paper-small.yaml")


@pytest.fixture(scope="module")
def finished(tmp_path_factory, from_wheel):
    project = Project(tmp_path_factory.mktemp("paper"), results="Ann's results")
    output = project.run(*from_wheel(*SMALL, "--report", "report.html", "--report-after-run"))
    assert output.count(f"Of {len(CLAIMS)} claims") == 2  # also among the closing words
    return project


@pytest.fixture(scope="module")
def evidence(finished):
    return load_evidence(PaperFiles(finished.results / "paper"))


def test_the_scorecard(evidence):
    table = pd.read_csv(evidence.files.claims)
    assert list(table)[:7] == ["claim", "paper", "measured", "low", "high", "verdict", "control"]
    assert table.control.isna().equals(table.claim.str.contains("frozen|Table 1"))
    assert len(table) == len(CLAIMS) + len(FURTHER_TESTS)
    assert table.claim.str.contains("Rule: ").all()

    def row(start):
        (found,) = table[table.claim.str.startswith(start)].itertuples()
        return found

    # Two replicates decide nothing, while Table 1 needs no run.
    assert set(table.verdict[~table.claim.str.startswith("Table 1")]) == {"undecided"}
    assert row("Table 1: K1 goes").verdict == "holds"
    assert row("Table 1: the ellipsoid model predicts K1/K2").verdict == "fails"

    size = xr.open_zarr(evidence.files.sweep("size").summary).squeeze().mean("replicate")
    K = size.K.sel(N=[15, 25, 40, 90])
    slope = np.polyfit(np.log(K.N), np.log(K), 1)[0]
    assert row("K falls with N").measured == pytest.approx(slope, rel=1e-3)
    kurtosis = size.kurtosis_velocity.sel(N=3, space=["x", "y"]).values.mean()
    assert row("Velocity kurtosis is negative").measured == pytest.approx(kurtosis, rel=1e-3)
    means = xr.open_zarr(evidence.files.sweep("size").ensemble).squeeze()
    pooled = means.kurtosis_velocity_pooled.sel(N=3, space=["x", "y"]).values.mean()
    shown = row("Beyond the paper: Pooled velocity kurtosis is negative").measured
    assert shown == pytest.approx(pooled, rel=1e-3)
    control = pd.read_csv(evidence.files.sweep("size-control").table).query("N == 3")
    kurtosis = control[["kurtosis_velocity_x", "kurtosis_velocity_y"]].values.mean()
    shown = row("Velocity kurtosis is negative").control_measured
    assert shown == pytest.approx(kurtosis, rel=1e-3)


def test_clean_keeps_the_runs_of_the_control(finished, from_wheel):
    assert "sweeps/size-control" in finished.run(*from_wheel("agm", "clean", "--delete"))
    plan = last_sweep(finished.results / "paper/sweeps/size-control")
    assert not StoreStatus(plan).missing_runs


def test_every_figure_is_drawn_and_stays_inside_its_page(evidence):
    for name in DRAW:
        assert (evidence.files.figures / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        with Image.open(evidence.files.figures / f"{name}.png") as image:
            inked = np.asarray(image.convert("L")) < 255
        assert inked.mean() > 0.01, name
        assert not (inked[[0, -1]].any() or inked[:, [0, -1]].any()), name


def test_the_report_holds_everything_and_fetches_nothing(finished):
    page = (finished.folder / "report.html").read_text("utf-8")
    for name in ["claims.csv", "claims.html", *(f"{name}.png" for name in DRAW)]:
        assert name in page
    assert page.count("data:image/png") >= len(DRAW)
    assert not re.findall(r"<(?:script|link|img)[^>]+(?:src|href)=[\"']https?:", page)


def test_a_second_call_does_nothing(finished, from_wheel):
    assert "Nothing to be done" in finished.run(*from_wheel(*SMALL))


@pytest.mark.slow
def test_failed_runs_are_counted_and_support_no_claim(evidence, tmp_path):
    def failed(runs):
        lost = runs.drop_vars("status").where(False)
        return lost.assign(status=xr.full_like(runs.status, "coarse"))

    sweeps = {name: failed(getattr(evidence, name)) for name in AXES}
    broken = replace(evidence, files=PaperFiles(tmp_path), **sweeps)
    runs = sum(sweep.status.size for sweep in sweeps.values())
    control = run_controls(broken, threads=1)
    assert f"{runs} runs were too coarse or diverged" in write_scorecard(broken, control, tmp_path)
    scored = score(FURTHER_TESTS, broken, control)
    assert scored.measured.isna().all() and set(scored.control) == {"undecided"}
    with style():
        for name in DRAW.keys() - {"force_profiles", "two_body", "prolate_ratio", "spring_ratios"}:
            figure = DRAW[name](broken)
            figure.draw_without_rendering()
            assert "runs failed" in " ".join(figure.get_supxlabel().split()), name
