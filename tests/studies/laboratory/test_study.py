"""The laboratory study: its targets, its measures, and a search with a known answer."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from scipy.stats import linregress

from agmcore import InputError, read_tracks, summarize, theory
from agmcore.config.sweep import validate_config
from agmcore.config.yaml_files import merged
from agmcore.report.style import style
from agmcore.studies.laboratory.config import load_laboratory
from agmcore.studies.laboratory.figure import match
from agmcore.studies.laboratory.findings import model_findings
from agmcore.studies.laboratory.measures import MEASURES, measure, swarms_of
from agmcore.studies.laboratory.search import around
from tests.report.reading import flaws

SMALL = "config/laboratory-small.yaml"
ROOT = Path(__file__).parents[3]


def study_of(**config):
    return load_laboratory(validate_config(config)).study


def test_the_targets_are_the_papers():
    paper = theory.published()
    K, R_s, T = paper.K.values, paper.R_s.values, paper.kinetic_energy.item()

    def of_rows(values):
        return np.mean(values), np.std(values, ddof=1)

    def of_line(values):
        line = linregress(np.log(R_s), np.log(values))
        return line.slope, line.stderr

    def of_ratio(above, below):
        errors = (paper[f"{name}_error"] / paper[name] for name in (above, below))
        return paper[above] / paper[below], paper[above] / paper[below] * np.hypot(*errors)

    slopes = np.array([paper.potential_slope, paper.potential_slope_error]).T
    expected = {
        "horizontal_springs": of_rows(K[:, 0] / K[:, 1]),
        "vertical_spring": of_rows(K[:, 0] / K[:, 2]),
        "eta_1": of_rows(paper.eta_1),
        "eta_2": of_rows(paper.eta_2),
        "stiffness": of_rows(K.mean(axis=1) * (R_s / 10) ** 2 / (2 * T)),
        "horizontal_slope": of_line(K[:, 0] + K[:, 1]),
        "vertical_slope": of_line(K[:, 2]),
        "energy_ratio": of_ratio("kinetic_energy", "minus_half_potential"),
        "core_kinetic": of_ratio("kinetic_energy_core", "kinetic_energy"),
        "centre_slope": slopes[0],
        "core_slope": slopes[1],
    }
    targets = study_of().targets
    assert targets.keys() - expected.keys() == {"size_slope", "kinetic_slope", "trough"}
    for name, (value, spread) in expected.items():
        found = targets[name].value, targets[name].spread
        assert found == pytest.approx((float(value), float(spread)), abs=5e-4), name


def test_the_small_studys_targets_are_the_exact_results():
    N = np.array([4, 8, 16])
    well = 0.1 * (N / 8) ** -0.6
    across, up = (1 / (k * (1 + 0.3 + k)) for k in (well, 0.4 * well))
    radius = np.sqrt((2 * across + up) * (N - 1) / N)
    exact = 1 / 0.4, linregress(np.log(N), np.log(radius)).slope, np.mean(1 + up / across) / 2
    found = [target.value for target in study_of(laboratory=SMALL).targets.values()]
    assert found == pytest.approx(exact, rel=2e-3)


def made_up(K_axis):
    """Three sizes of two replicates, with a power law for everything."""
    R_s = xr.DataArray([[1.0] * 2, [2] * 2, [4] * 2], dims=("point", "replicate"))
    cutoff = xr.DataArray([1.2, 0.7], {"cutoff": [0.5, 1.0]})
    springs = xr.DataArray(K_axis, {"space": ["x", "y", "z"]}, ("replicate", "space")) / R_s
    variables = {
        "R_s": R_s,
        "K_axis": springs.transpose("point", ...),
        "K": 1 / R_s,
        "kinetic_energy": R_s,
        "kinetic_energy_within": R_s * cutoff,
        "potential_energy": -4 * R_s,
        "potential_energy_within": -(R_s**cutoff),
        "eta_1": 0 * R_s + 1.1,
        "eta_2": 0 * R_s + 1.9,
        "trough": 0 * R_s - 0.25,
    }
    return swarms_of(xr.Dataset(variables, {"N": ("point", [2, 16, 128])}), sizes=3)


def test_the_measures_follow_the_papers_definitions():
    found = dict(zip(MEASURES, measure(made_up([[6, 4, 2], [4, 6, 2]]), MEASURES)[0], strict=True))
    assert found.pop("trough") == -0.25
    springs = {"horizontal_springs": 1.5, "vertical_spring": 3, "eta_1": 1.1, "eta_2": 1.9}
    slopes = {"horizontal": -1, "vertical": -1, "size": 1 / 3, "kinetic": 1, "core": 0.7}
    energies = {"stiffness": 0.5, "energy_ratio": 0.5, "core_kinetic": 0.7, "centre_slope": 1.2}
    assert found == pytest.approx(springs | energies | {f"{k}_slope": v for k, v in slopes.items()})


def test_a_soft_horizontal_axis_does_not_pass_for_the_vertical():
    assert measure(made_up([[6, 2, 6]] * 2), ["vertical_spring"]) == 1
    assert np.isnan(measure(made_up([[6, 4, 2], [np.nan] * 3]), ["vertical_spring"]))


def test_a_round_stays_in_the_ranges_and_keeps_a_free_parameter_wide():
    best = np.random.default_rng(1).uniform([0, 0.9], [1, 1], (200, 2))
    free, tight = around(best, 256, seed=0).T
    assert 0 <= free.min() < 0.05 < 0.95 < free.max() <= 1 and 0.75 < tight.min() < tight.max() <= 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"targets": {"eta2": {"value": 1, "spread": 1}}}, "Did you mean 'eta_2'"),
        ({"targets": {"trough": {"value": 1, "spread": 1}}}, "held_out: true"),
        ({"judging": {"seed": 3}}, "seed that no round"),
        ({"sizes": [8, 4]}, "rising"),
        ({"models": {"a b": {"ranges": {"C": {"start": 1, "stop": 2}}}}}, "letters, digits"),
        ({"models": {"isotropic": {"fixed": {"C": 1}}}}, "given C twice"),
        ({"models": {"isotropic": {"fixed": {"well_growth": 1}}}}, "and no well"),
        ({"models": {"isotropic": {"ranges": {"Rr": {"start": 1, "stop": 2}}}}}, "mean 'R_r'"),
        ({"models": {"isotropic": {"ranges": {"R_r": {"start": -1, "stop": 2}}}}}, "R_r is -1"),
    ],
)
def test_a_bad_config_is_refused(tmp_path, change, message):
    file = tmp_path / "study.yaml"
    file.write_text(yaml.safe_dump(merged(yaml.safe_load((ROOT / SMALL).read_text()), change)))
    with pytest.raises(InputError, match=message):
        study_of(laboratory=str(file))


def test_a_known_model_is_recovered_and_another_is_rejected(project, agm):
    project.configure(results="Ann's results", laboratory=SMALL)
    output = project.run("snakemake", "laboratory", "--cores", 2)
    assert "independent: survives" in output and "isotropic: rejected" in output
    table = pd.read_csv(project.results / "laboratory/match.csv", index_col="name")
    found = table.filter(like="independent").rename(columns=lambda name: name.split()[-1])
    for name, truth in {"vertical_well": 0.4, "well_growth": -0.6}.items():
        assert found.low[name] < truth < found.high[name] and found.verdict[name] == "constrained"
    assert found.verdict["noise"] == "free" and "with 3 fitted parameters" in output
    assert table.loc["fitted", ["independent", "isotropic"]].tolist() == [3, 1]
    assert len(pd.read_csv(project.results / "laboratory/conventions.csv")) == 2 * 4 * 12
    assert table.part["eta_2"] == "prediction"
    # Two targets cannot tell the conventions apart, so chance picks the one that a model gets.
    assert table["independent verdict"]["eta_2"].startswith("meets")
    assert not table["isotropic verdict"]["eta_2"].startswith("meets")
    assert table.independent["elongation"] == pytest.approx(1.81, abs=0.1)

    laboratory = load_laboratory(project.plan.config)
    judged = xr.open_zarr(laboratory.files.sweep("independent", "judged").summary)
    assert judged.seed == 1000 and "eta_2" not in pd.read_csv(
        laboratory.files.candidates("isotropic")
    )
    with style():
        figure = match(
            laboratory.study, {k: model_findings(laboratory, k) for k in laboratory.study.models}
        )
        figure.draw_without_rendering()
        assert not flaws(figure)
    stored = {*project.results.glob("statistics/*/*")}
    agm("clean", "--delete")
    assert stored and {*project.results.glob("statistics/*/*")} == stored
    assert "Nothing to be done" in project.run("snakemake", "laboratory", "--dry-run")


def test_the_trough_is_that_of_the_measured_tracks(shared):
    tracks = read_tracks(shared / "data/sinhuber2019_Ob4_excerpt.txt")
    found = summarize(tracks, extra="velocity_autocorrelation")
    period = slice(0, 2 * np.pi / found.K.item() ** 0.5)
    trough = found.velocity_autocorrelation.sel(lag=period).mean("space").min().item()
    assert study_of().targets["trough"].value == pytest.approx(trough, abs=0.005)
