"""From tracks to an answer, on small recordings. benchmarks/inference.py measures error rates."""

import base64
import re
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest
import sklearn
import xarray as xr
import yaml
from distributed import Client

import agmcore
from agmcore.cli import main
from agmcore.recordings.inference import answer
from agmcore.tracks import write_tracks
from examples.rivals import vicsek
from tests.recordings.inference.recordings import (
    ADAPTIVE,
    ALIGNING,
    AVOIDING,
    INDEPENDENT,
    filmed,
    flown,
)

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("infer")]
SMALL = {"simulations": 150, "cores": 1}
ALONE = SMALL | {"models": "adaptive"}
WIDEST = [0.025, 0.975]
ENOUGH_SIMULATIONS = answer.ENOUGH_SIMULATIONS


@pytest.fixture(scope="module", autouse=True)
def few_simulations_suffice():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(answer, "ENOUGH_SIMULATIONS", 100)
        yield


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return tmp_path_factory.mktemp("infer") / "results"


@pytest.fixture(scope="module")
def found(results):
    return agmcore.infer(filmed(ADAPTIVE), results=results, name="<b>ump", **SMALL)


@pytest.fixture(scope="module")
def folder(found, results):
    return next(results.glob("inference/_b_ump-*"))


def holds(found, model, truth):
    ends = {k: found.posterior.sel(model=model, parameter=k, level=WIDEST).values for k in truth}
    return [name for name, (low, high) in ends.items() if low <= truth[name] <= high]


def words(text):
    return " ".join(text.split())


def test_the_model_and_its_parameters_are_found(found):
    assert found.best_model == "adaptive" and found.probability.sum() == pytest.approx(1)
    assert found.fits.sel(model="adaptive") and not found.fits.sel(model="independent")
    truth = ADAPTIVE | {"drag": 2, "noise": 800, "noise_time": 0.08}
    assert len(holds(found, "adaptive", truth)) >= len(truth) - 2
    assert found.contraction.sel(model="adaptive", parameter=["noise", "R_r"]).max() < 0.6
    assert found.unit.sel(parameter=["C", "R_r"]).values.tolist() == ["mm3 s-2", "mm"]
    assert found.posterior.sel(model="independent", parameter="R_ad").isnull().all()
    assert found.confusion.sum("chosen").values == pytest.approx(1)
    assert found.level.values.tolist() == [0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975]


def test_the_verdict_gives_the_datasets_numbers(found):
    best = found.sel(model="adaptive")
    printed = re.search(
        r"range of repulsion, R_r +(\S+) mm \((\S+) to (\S+)\)", found.verdict
    ).groups()
    expected = best.posterior.sel(parameter="R_r", level=[0.5, 0.05, 0.95]).values
    assert [*map(float, printed)] == pytest.approx(expected, rel=0.005)


def test_the_verdict_answers_five_questions_in_order(found):
    questions = re.findall(r"^[A-Z][\w ,]+\?", found.verdict, re.M)
    assert [question.split()[-1] for question in questions] == [
        "how?",
        "model?",
        "values?",
        "it?",
        "next?",
    ]
    assert "150 simulations of each of 5 models" in words(found.verdict)


def test_the_posterior_keeps_to_the_printed_prior(found, folder):
    printed = re.search(r"R_r: 0 to (\S+) mm", (folder / "priors.txt").read_text("utf-8"))
    table = xr.load_dataset(folder / "simulations.nc").theta.sel(parameter="R_r")
    assert 0.9 < table.max() / float(printed[1]) < 1.005


def test_the_greatest_pull_is_a_number_of_the_law_alone(folder):
    theta = xr.load_dataset(folder / "simulations.nc").theta.sel(model="adaptive")
    C, R_ad, pull = theta.sel(parameter=["C", "R_ad", "greatest_pull"]).values.T
    assert np.median(pull / (C / R_ad**2)) == pytest.approx(1)


def test_the_folder_has_the_answer_and_a_table_for_sbi(found, folder, results):
    xr.testing.assert_equal(xr.load_dataset(folder / "answer.nc"), found)
    table = xr.load_dataset(folder / "simulations.nc").sel(model="adaptive")
    assert table.theta.sizes["simulation"] == 150 and table.x.shape[1] == table.x_observed.size
    middle = table.theta.sel(parameter="R_ad").median()
    assert middle.item() == pytest.approx(found.prior.loc["adaptive", "R_ad", 0.5].item(), rel=0.3)
    assert not (results / "runs").exists()


def test_the_page_is_offline_and_keeps_a_name_as_text(folder):
    page = (folder / "report.html").read_text("utf-8")
    pictures = re.findall(r'src="data:image/png;base64,([^"]+)"', page)
    assert len(pictures) == 5 == page.count("src=")
    assert all(base64.b64decode(one).startswith(b"\x89PNG") for one in pictures)
    assert "<b>ump" not in page and "&lt;b&gt;ump" in page


def test_the_page_links_every_file_beside_it(folder):
    links = re.findall('<a href="(.*?)"', (folder / "report.html").read_text("utf-8"))
    assert {*links, "report.html"} == {path.name for path in folder.iterdir()}


def test_a_parameter_that_the_recording_leaves_open_gets_no_number(found, folder):
    assert found.contraction.sel(model="adaptive", parameter="softening") > 0.7
    row = re.search("softening length, .*?</tr>", (folder / "report.html").read_text("utf-8"), re.S)
    assert "unconstrained" in row[0]


def flown_by(config, tracks, folder):
    """The R_s, kinetic energy and K of a sweep's points, over those of some tracks."""
    names = ["R_s", "kinetic_energy", "K"]
    means = agmcore.run_sweep(config, results=folder, replicates=8, cores=1)[names]
    return (means / agmcore.summarize(tracks)[names]).to_dataarray().squeeze()


def test_the_best_fit_flies_like_the_truth_and_the_draws_lie_around_it(found, folder, tmp_path):
    config = yaml.safe_load((folder / "sweep.yaml").read_text())
    assert config["points"]["C"][0] == pytest.approx(
        found.best_fit.loc["adaptive", "C"].item(), 1e-3
    )
    # The K of one short recording scatters by a quarter, so the swarm flies for ten times as long.
    ratios = flown_by(config, flown(300, **ADAPTIVE), tmp_path)
    assert ratios.sel(point=0).values == pytest.approx(1, abs=0.15)
    draws = ratios.drop_sel(point=0)
    assert (draws.min("point") < 1).all() and (draws.max("point") > 1).all()


@pytest.mark.parametrize(("model", "swarm"), [("avoiding", AVOIDING), ("aligning", ALIGNING)])
def test_a_rival_is_found_and_its_sweep_flies(model, swarm, found, results, tmp_path):
    one = agmcore.infer(filmed(swarm), results=results, name=model, **SMALL)
    assert one.best_model == model and holds(one, model, {"drag": 2})
    config = yaml.safe_load((results / f"inference/{model}/sweep.yaml").read_text())
    config["points"] = {name: values[:2] for name, values in config["points"].items()}
    size = flown_by(config, filmed(swarm), tmp_path).sel(point=0, variable="R_s")
    assert size == pytest.approx(1, abs=0.15)


def test_other_units_reuse_the_simulations_and_scale_the_answer(found, results, capsys):
    in_metres = filmed(ADAPTIVE).assign(position=lambda tracks: tracks.position / 1000)
    other = agmcore.infer(in_metres.assign_attrs(length_unit="m"), results=results, **ALONE)
    assert "to do" not in capsys.readouterr().out
    for name, power in (("C", 3), ("R_r", 1), ("drag", 0)):
        new, old = (one.posterior.sel(model="adaptive", parameter=name) for one in (other, found))
        assert new.values == pytest.approx(old.values / 1000**power, rel=0.02)


def test_a_swarm_of_another_kind_gets_no_parameters(found, results):
    flock = {"forces": (vicsek,), "J": 6, "alpha": 6, "v0": 200, "reach": 60, "drag": 0}
    tracks = filmed(INDEPENDENT | flock)
    odd = agmcore.infer(tracks, results=results, name="odd", models="independent", **SMALL)
    assert "No model fits" in odd.verdict and not odd.best_model
    assert re.search("kurtosis of velocity|velocities within", words(odd.verdict))
    assert odd.posterior.isnull().all() and not (results / "inference/odd/sweep.yaml").exists()


@pytest.mark.parametrize(
    ("limit", "value", "said"),
    [
        (
            "ENOUGH_SIMULATIONS",
            ENOUGH_SIMULATIONS,
            'so few simulations.*fails "enough simulations"',
        ),
        ("SIGNIFICANT", 0, 'fails "the force curves agree". The recording shows no interaction'),
        ("MOST_DEVIATION", 1, "No model fits"),
    ],
)
def test_one_failed_check_withholds_the_model(limit, value, said, found, results, monkeypatch):
    monkeypatch.setattr(answer, limit, value)
    one = agmcore.infer(filmed(ADAPTIVE), results=results, name=limit, **ALONE)
    assert not one.best_model and re.search(said, words(one.verdict))
    assert "R_r" not in one.verdict and not (results / f"inference/{limit}/sweep.yaml").exists()


def test_force_curves_that_are_unlike_the_models_withhold_it(found, results, monkeypatch):
    monkeypatch.setattr(answer.Answer, "fits", lambda *_: True)
    one = agmcore.infer(filmed(AVOIDING), results=results, models="independent", **SMALL)
    assert one.curves_p_value < 0.01 < found.curves_p_value and not one.best_model


def test_models_that_are_not_told_apart_are_named_and_neither_is_recommended(found, results):
    twins = {"adaptive": {}, "twin": {"like": "adaptive"}}
    one = agmcore.infer(filmed(ADAPTIVE), results=results, models=twins, **SMALL)
    assert re.search(r"does not decide between \w+ \(\d\d%\) and \w+ \(\d\d%\)", words(one.verdict))
    assert not one.best_model and "Which values? If the model is" in one.verdict


def test_a_flat_swarm_that_was_smoothed_and_rounded_fits(found, results):
    camera = {"smoothing": 0.06, "kernel": "moving_average", "resolution": 0.01}
    flat = filmed(INDEPENDENT | {"vertical_noise": 0.5}, **camera)
    one = agmcore.infer(flat, results=results, models="independent", **SMALL)
    assert one.best_model == "independent"
    assert one.posterior.sel(parameter="vertical_noise", level=0.95) < 0.8


def test_a_truth_beyond_its_range_is_flagged(results):
    beyond = {"drag": {"start": 0.4, "stop": 1.4, "scale": "log"}}
    one = agmcore.infer(filmed(), results=results, models="independent", ranges=beyond, **SMALL)
    assert one.at_edge.sel(parameter="drag") == 1
    assert not one.best_model or re.search("drag .*or more.*range of drag", words(one.verdict))


def test_the_table_grows_and_any_workers_give_the_same_answer(found, results, tmp_path, capsys):
    keys = {"models": ["independent"], "simulations": 170}
    grown = agmcore.infer(filmed(ADAPTIVE), results=results, cores=1, **keys)
    assert re.search("20 runs to do.*; 150 done before", capsys.readouterr().out)
    with Client(n_workers=1, threads_per_worker=2, dashboard_address="127.0.0.1:0") as client:
        at_once = agmcore.infer(filmed(ADAPTIVE), results=tmp_path, client=client, **keys)
    xr.testing.assert_identical(at_once, grown)


def test_a_users_law_force_and_statistic_take_part(tmp_path):
    @agmcore.pair_law(n=agmcore.Parameter(2.0, length=0))
    def power_law(r, n):
        return r**-n, r**-n

    @agmcore.swarm_force(b=agmcore.Parameter(0.0, "herding", time=-1))
    def herding(x, v, t, b):
        return -b * (v - v.sum(axis=0) / len(v))

    @agmcore.statistic(length=1, time=-1, per_axis=True)
    def pace(run):
        return abs(run.velocity).mean(["time", "individual"])

    ranges = {"n": {"start": 1, "stop": 3}, "b": {"start": 0, "stop": 1}}
    mine = {"like": "adaptive", "grid": {"interaction": power_law}, "ranges": ranges}
    found = agmcore.infer(
        filmed(ADAPTIVE | {"interaction": power_law, "softening": 0}),
        results=tmp_path,
        extensions=[herding, pace],
        models={"mine": mine},
        **SMALL,
    )
    assert found.fits and holds(found, "mine", {"n": 2, "noise": 800})
    assert found.unit.sel(parameter="b") == "s-1"
    table = xr.load_dataset(next(tmp_path.glob("inference/*/simulations.nc")))
    recorded = agmcore.read_tracks(filmed(ADAPTIVE | {"interaction": power_law, "softening": 0}))
    observed = table.x_observed.sel(statistic="your pace[2]").item()
    assert observed == pytest.approx(pace(recorded)[2].item(), rel=0.01)
    assert np.ptp(table.x.sel(statistic="your pace[2]").values) > 0


def test_the_command_needs_only_files_and_answers_each(found, results, monkeypatch, capsys):
    monkeypatch.chdir(results.parent)
    write_tracks(filmed(ADAPTIVE), "whole.csv")
    write_tracks(filmed().isel(time=slice(50)), "short.csv")
    assert main(["infer", "whole.csv", "--plan", "--simulations", "160"]) == 0
    assert re.search(r"R_ad: .* mm, log(.|\n)*\n[45]0 simulations to do", capsys.readouterr().out)
    keys = "--simulations", "150", "--config", "infer={models: adaptive}"
    assert main(["infer", "short.csv", "whole.csv", *keys]) == 1
    printed = "".join(capsys.readouterr())
    assert (results / "inference/whole/verdict.txt").read_text("utf-8") in printed
    assert not re.search("to do|Warning|priors are", printed)
    assert (results / "inference/short/verdict.txt").read_text().startswith("Too little data")


@pytest.fixture
def days(found, results, tmp_path, monkeypatch):
    """Two files of one name, and a command that answers one with simulations that are stored."""
    monkeypatch.chdir(tmp_path)
    for day, seed in (("monday", 0), ("tuesday", 1)):
        Path(day).mkdir()
        write_tracks(filmed(ADAPTIVE).assign_attrs(seed=seed), f"{day}/swarm.csv")
    keys = f"store={results}", "infer={models: [adaptive], simulations: 150}"
    return lambda *words: main(["infer", *map(str, words), "--cores", "1", "--config", *keys])


def test_an_answer_names_its_source_and_another_file_does_not_replace_it(days, capsys):
    assert days(Path("monday/swarm.csv").absolute()) == 0
    folder = Path("results/inference/swarm")
    assert not [path for path in folder.iterdir() if bytes(Path.cwd()) in path.read_bytes()]
    assert days("tuesday/swarm.csv") == 1
    assert "holds the answer for another file, monday/swarm.csv" in capsys.readouterr().err
    assert xr.load_dataset(folder / "answer.nc").source == "monday/swarm.csv"
    assert "monday/swarm.csv" in (folder / "verdict.txt").read_text()

    Path("monday/swarm.csv").write_text("It was lost.")
    assert days("monday/swarm.csv") == 1 and not folder.exists()


def test_answering_again_spares_the_users_edits_and_files(days):
    days("monday/swarm.csv")
    mine = [Path("results/inference/swarm", name) for name in ("sweep.yaml", ".notes", "a.txt")]
    for path in mine:
        path.write_text("mine")
    assert days("monday/swarm.csv") == 0 and {path.read_text() for path in mine} == {"mine"}
    assert "points" in yaml.safe_load(mine[0].with_name("sweep-2.yaml").read_text())


def test_the_callers_settings_of_scikit_learn_change_nothing(found, results):
    with sklearn.config_context(transform_output="pandas"):
        again = agmcore.infer(filmed(ADAPTIVE), results=results, **ALONE)
    xr.testing.assert_equal(
        again.posterior.dropna("parameter"), found.posterior[:1].dropna("parameter")
    )


@pytest.fixture(scope="module")
def study(found, results):
    """Three recordings in each of two conditions, of which the last is in metres."""
    tracks = {
        name: [filmed(ADAPTIVE | {"R_r": R_r}, seed=seed) for seed in range(3)]
        for name, R_r in (("=light", 12), ("<dark>", 45))
    }
    last = tracks["<dark>"][-1]
    tracks["<dark>"][-1] = last.assign(position=last.position / 1000).assign_attrs(length_unit="m")
    return agmcore.infer(tracks, results=results, name="lamp", **ALONE)


def test_a_study_finds_the_parameter_in_which_its_conditions_differ(study):
    found = study.sel(model="adaptive")
    assert (
        found.p_same.sel(parameter="R_r") < 0.01 and "differ in the range of rep" in study.verdict
    )
    assert not found.differs.sel(parameter=["drag", "noise", "noise_time", "well"]).any()
    assert holds(study.sel(condition="<dark>"), "adaptive", {"R_r": 45})


def test_a_study_has_a_table_and_a_dataset_of_all_its_recordings(study, results):
    xr.testing.assert_equal(xr.load_dataset(results / "study-lamp/answer.nc"), study)
    table = pd.read_csv(results / "study-lamp/recordings.csv")
    assert table.condition.tolist() == ["'=light"] * 3 + ["<dark>"] * 3
    medians = study.recording_posterior.sel(model="adaptive", parameter="R_r", level=0.5)
    assert table.R_r.dropna().values == pytest.approx(medians.values[table.R_r.notna()])


@pytest.mark.parametrize("report", ["inference/_b_ump-*", "study-lamp"])
def test_a_phone_shows_the_whole_verdict_and_every_link_leads_to_a_file(
    report, study, results, browser
):
    page = browser.new_page(viewport={"width": 390, "height": 844})
    page.goto(next(results.glob(f"{report}/report.html")).as_uri())
    box, table = (page.locator(k).bounding_box() for k in ("#verdict", "#verdict table"))
    assert box["y"] + box["height"] <= 844 and table["x"] + table["width"] <= 390
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    links = page.eval_on_selector_all("a", "all => all.map(one => one.pathname)")
    assert links and all(Path(unquote(link)).is_file() for link in links)


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (lambda t: t, "in the study twice"),
        (lambda t: t.isel(time=slice(50)), "a-2: Too little data"),
        (lambda t: t.assign(position=2 * t.position).assign_attrs(length_unit="px"), "be compared"),
    ],
)
def test_a_bad_study_is_refused_before_any_simulation(second, message, tmp_path):
    with pytest.raises(agmcore.InputError, match=message):
        agmcore.infer({"a": [filmed(), second(filmed())]}, results=tmp_path)
    assert not (tmp_path / "filmed").exists()


def test_verify_finds_damage_and_clean_keeps_the_simulations(project, agm, sweep):
    sweep()
    agmcore.infer(filmed(), models="independent", simulations=100, cores=1)
    packs = sorted(project.results.glob("filmed/*/*.pack"))
    agm("clean", "--delete")
    assert packs and all(pack.exists() for pack in packs)
    packs[0].write_bytes(packs[0].read_bytes()[:-8] + b"damaged!")
    with pytest.raises(agmcore.DamageError):
        agmcore.infer(filmed(), models="independent", simulations=100, cores=1)
    assert packs[0].name in agm("verify", status=1)


def test_the_measured_excerpt_of_midges_is_too_short(shared, tmp_path):
    with pytest.raises(agmcore.InputError, match="Too little data"):
        agmcore.infer(shared / "data/sinhuber2019_Ob4_excerpt.txt", results=tmp_path)
