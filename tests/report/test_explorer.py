"""The explorer in a real browser, which can resolve no name.

A page takes seconds to load, so tests of the same sweep follow each other and share it.
"""

import contextlib
import io
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from playwright.sync_api import expect
from scipy.spatial.distance import pdist

import agmcore
from agmcore.cli import main
from agmcore.config.sweep import Units
from agmcore.model.params import PARAMETERS
from agmcore.report.explorer import write_explorer
from agmcore.report.style import COLOURS
from agmcore.store.datasets import open_dataset, write_zarr
from agmcore.store.layout import Outputs, Store
from agmcore.tracks import write_tracks
from tests.project import Project
from tests.report.browsing import (
    PLOT,
    basis,
    boxes,
    broken_words,
    caption,
    centres,
    choose,
    choose_point,
    drawn,
    layout_flaws,
    printed,
    saved,
    table,
    texts,
)

pytestmark = pytest.mark.xdist_group("figures")
AWKWARD = "=1+1 <b>x</b> </script><img src=x> & $5 %{meta}"
LONG = f"{AWKWARD} and a name that goes on for much longer than any axis of a plot is long"
MINE = f"""\
import numpy as np
import xarray as xr

import agmcore


@agmcore.statistic(length=1, long_name={LONG!r})
def height(run):
    z = float(run.position.sel(space="z")[-1, 0])
    if z < 0 or run.sizes["individual"] == 9:
        raise ValueError({AWKWARD!r})
    return z


@agmcore.statistic(length=1)
def spread(run):
    sides = ["<b>x", "y", "z"]
    return xr.DataArray(run.position.std(["time", "individual"]).values, {{"side": sides}})


@agmcore.statistic(period=360, series=True)
def heading(run):
    return np.degrees(np.arctan2(*run.velocity.values[-1, :2, 0]))


@agmcore.statistic(length=1)
def eastward(run):
    x = float(run.position.sel(space="x")[-1, 0])
    return x if x > 0 else np.nan


@agmcore.statistic(length=1)
def northward(run):
    y = run.position.sel(space="y")[-1, :2].values
    if y[0] < 0:
        raise KeyError("south")
    return xr.DataArray(y, {{"midge": ["first", "second"]}})
"""
RAISED = "runs in which this statistic raised an error"
GRID = {
    "N": [4, 9, 20],
    "R_ad": {"start": 5, "stop": 12, "num": 3, "scale": "log"},
    "R_r": [0, 1, 3],
    "v_max": [0.5, 1],
    "minority": 1,
    "minority_loudness": 2,
}


@pytest.fixture(scope="module")
def rich(tmp_path_factory):
    """A sweep with a minority, a recording, and statistics of the user's, some of which fail."""
    project = Project(tmp_path_factory.mktemp("rich"))
    (mine := tmp_path_factory.mktemp("elsewhere") / "mine.py").write_text(MINE)
    run = agmcore.simulate(agmcore.Params(5), 100).assign_attrs(length_unit="mm", time_unit="s")
    write_tracks(run, project.folder / "a.csv")
    project.configure(grid=GRID, replicates=3, analysis={"windows": 4}, allow_incomplete=True)
    project.configure(extensions=[str(mine)], recordings=[{"path": "a.csv", "name": AWKWARD}])
    with contextlib.chdir(project.folder):
        agmcore.run_sweep("config/config.yaml", cores=1)
        assert main(["recordings"]) == main(["explore"]) == 0
    return Outputs(project.results)


@pytest.fixture(scope="module")
def runs(rich):
    """The values of single runs, from which the tests take their own means."""
    return open_dataset(rich.summary)


def watched_page(browser, faults, **options):
    """It must make no error, and ask for nothing but itself."""
    page = browser.new_page(**options)
    page.set_default_timeout(120_000)
    page.on("pageerror", lambda error: faults.append(error.message))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    own = ("file:", "blob:")
    page.on("request", lambda sent: sent.url.startswith(own) or faults.append(sent.url))
    return page


@pytest.fixture(scope="module")
def desktop(browser):
    faults, permissions = [], ["clipboard-read", "clipboard-write"]
    size = {"width": 1100, "height": 1500}
    return watched_page(browser, faults, viewport=size, permissions=permissions), faults


@pytest.fixture
def opened(desktop):
    """Opens the page of some results at an address."""
    page, faults = desktop

    def open_page(outputs, address=""):
        assert outputs.explorer.stat().st_size < 10e6
        page.goto(f"{outputs.explorer.absolute().as_uri()}#{address}")
        page.wait_for_function("() => drawn?.hash === location.hash")
        return page

    faults.clear()
    yield open_page
    assert faults == []


@pytest.fixture
def explored(opened, plan_of):
    """The page and the ensemble of one of the shared sweeps."""

    def explore(name):
        plan = plan_of(name)
        write_explorer(plan.outputs, plan.store, False, plan.config.units)
        return opened(plan.outputs), open_dataset(plan.outputs.ensemble).squeeze()

    return explore


@pytest.fixture
def moved(rich, tmp_path):
    """A copy of the rich sweep's results, under another name."""
    return Outputs(shutil.copytree(rich.root, tmp_path / "renamed"))


def mean(values):
    return values.mean("replicate")


def error(values):
    return values.std("replicate", ddof=1) / values.count("replicate") ** 0.5


def test_the_plotted_numbers_are_those_of_the_runs(opened, rich, runs):
    page, K = opened(rich), runs.K.sel(R_r=3, v_max=1).T
    assert drawn(page, "x") == [[4, 9, 20]] * 3 and page.inner_text("#problems") == ""
    assert_allclose(drawn(page, "y"), mean(K))
    assert_allclose(drawn(page, "error_y.array"), error(K))

    choose(page, statistic="kurtosis_velocity_z", x="R_ad", second="(none)", hold_N=9)
    expected = runs.kurtosis_velocity.sel(N=9, R_r=3, v_max=1, space="z")
    assert_allclose(drawn(page, "y"), [mean(expected)])
    rows = table(page).query("recording.isna()")
    assert rows.R_ad.tolist() == runs.R_ad.values.tolist() and set(rows.N) == {9}
    assert_allclose(rows.kurtosis_velocity_z_error, error(expected))


def test_back_reload_and_a_copied_link_restore_the_view(opened, rich, runs, tmp_path):
    page, expected = opened(rich), mean(runs.R_s.sel(R_ad=5, v_max=0.5))
    choose(page, statistic="R_s", second="R_r", xscale="log", hold_R_ad=5, hold_v_max=0.5)
    choose_point(page, "N = 9, R_ad = 5, R_r = 1, v_max = 0.5")

    def assert_restored():
        assert texts(page, "#hold-v_max :checked") == ["0.5"] and not page.inner_text("#problems")
        assert_allclose(drawn(page, "y"), expected.T)
        assert_allclose(table(page).R_s, expected.values.ravel())
        assert page.evaluate(f"{PLOT}.layout.xaxis.type") == page.input_value("#xscale") == "log"
        assert printed(page)[0] == pytest.approx(expected.sel(N=9, R_r=1))

    page.click("#copy")
    expect(page.locator("#copied")).to_contain_text("is copied")
    link = page.evaluate("navigator.clipboard.readText()")
    (elsewhere := tmp_path / "elsewhere.html").write_text("<p>elsewhere")
    page.goto(elsewhere.as_uri())
    page.go_back()
    assert_restored()
    page.reload()
    assert_restored()
    choose(page, hold_v_max=1)
    page.go_back()
    expect(page.locator("#hold-v_max :checked")).to_have_text("0.5")
    assert_restored()
    page.goto(elsewhere.as_uri())
    page.goto(link)
    assert_restored()


@pytest.mark.parametrize(
    ("address", "said"),
    [
        ("at.R_r=3&at.v_max=0.7", "address: at.v_max=0.7. The plot is held at v_max = 1,"),
        ("at.R_r=3", "The plot is held at v_max = 1,"),
        ("at.R_r=3&at.v_max=1&at.N=5&at.R_ad=5&chosen=yes", "address: at.N=5, chosen=yes."),
        ("at.R_r=3&at.v_max=1&statistic=<img src=x>&x=C", "statistic=<img src=x>, x=C."),
        ("at.R_r=3&at.v_max=1&second=N&at.drag=1", "address: second=N, at.drag=1."),
        ("%E0%&&=&constructor", "cannot follow"),
    ],
)
def test_a_bad_address_gives_the_usual_view_and_says_so(opened, rich, runs, address, said):
    page = opened(rich, address)
    assert said in texts(page, "#problems")[0] and page.is_hidden("#details")
    assert_allclose(drawn(page, "y"), mean(runs.K.sel(R_r=3, v_max=1)).T)
    choose(page, statistic="R_s")
    assert page.inner_text("#problems") == ""


def test_the_plot_and_its_picture_name_what_is_held_and_ring_the_chosen_point(opened, rich):
    page = opened(rich)
    choose(page, hold_v_max=0.5)
    place = centres(page, "#overview .trace:nth-child(3) .point")[1]
    page.mouse.click(*place)
    expect(page.locator("#details")).to_be_visible()
    assert basis(page)["parameters"] == "N = 9, R_ad = 12, R_r = 3, v_max = 0.5"
    marker, ring = (
        centres(page, f"#overview .trace:{k} .point") for k in ("nth-child(3)", "last-child")
    )
    assert_allclose(ring, [marker[1]], atol=1)
    assert caption(page).startswith(
        "Held at range of repulsion R_r = 3, speed cap v_max = 0.5, str"
    )
    assert all(sign in caption(page) for sign in ("● steady", "⊙ undecided", "○ drifting"))

    # The picture has ink wherever the page has the title and the key.
    ((left, top, right, bottom),) = boxes(page, "#overview")
    words = boxes(page, "#overview .annotation-text") - np.array([left, top, left, top])
    with Image.open(saved(page, "#picture")) as picture:
        assert_allclose(picture.size, [2 * (right - left), 2 * (bottom - top)], atol=2)
        inks = [
            np.mean(np.asarray(picture.convert("L").crop(tuple(2 * box))) < 128) for box in words
        ]
    assert len(inks) == 2 and min(inks) > 0.01


def test_only_the_statistic_that_failed_gets_crosses_and_fewer_replicates(opened, rich, runs):
    page, cut = opened(rich), runs.sel(R_r=3, v_max=1)
    counts = cut.height.count("replicate")
    assert (cut.status == "error").any() and set(counts.values.flat) - {0, 3}
    choose_point(page, "N = 9, R_ad = 5, R_r = 3, v_max = 1")
    assert "x-thin" not in np.ravel(drawn(page, "marker.symbol")) and "✕" not in caption(page)
    assert set(table(page).replicates) == {3} and basis(page)["replicates with a value"] == "3 of 3"
    assert "raised" not in page.inner_text("#basis")

    choose(page, statistic="height")
    assert_array_equal(np.array(drawn(page, "marker.symbol")) == "x-thin", counts.T < 3)
    assert_array_equal(table(page).replicates, counts.values.ravel())
    assert basis(page)["replicates with a value"] == "0 of 3"
    cause = basis(page)[RAISED]
    assert cause == f"3. The first: mine.py, line 11: height raised ValueError: {AWKWARD}."


def test_a_statistic_is_not_blamed_for_the_errors_of_another(opened, rich, runs):
    cut = runs.sel(N=20, v_max=1).stack(place=["R_ad", "R_r"]).transpose("place", ...)
    lacking = {name: cut[name].isnull().sum("replicate") for name in ("height", "eastward")}
    errors = (cut.status == "error").sum("replicate")

    def open_where(statistic, is_telling):
        R_ad, R_r = (place := cut.place[is_telling][0]).item()
        address = f"statistic={statistic}&at.N=20&at.R_ad={R_ad:.12g}&at.R_r={R_r:g}&at.v_max=1"
        return opened(rich, f"{address}&chosen=yes"), lacking[statistic].sel(place=place).item()

    page, count = open_where("height", (lacking["height"] > 0) & (errors > lacking["height"]))
    assert basis(page)[RAISED].startswith(f"{count}. The first: mine.py, line 11: height raised")
    assert "northward" not in basis(page)[RAISED] and "runs without a value" not in basis(page)
    page, count = open_where("eastward", (lacking["eastward"] > 0) & (errors > 0))
    assert basis(page)["runs without a value"].startswith(f"{count}. They finished")
    assert RAISED not in basis(page)

    lost = cut.northward.isnull().all("midge").sum("replicate")
    page, _ = open_where("height", lost == 1)
    remarks = [text for text in texts(page, "#own-curves figure") if "raised" in text]
    assert len(remarks) == 1 and "an error in 1 of 3 runs. The first: mine.py" in remarks[0]
    assert "northward raised KeyError" in remarks[0]


def test_crosses_without_a_value_lie_apart_in_their_curves_colours(opened, rich, runs):
    page = opened(rich, "statistic=height")
    lost = runs.height.sel(R_r=3, v_max=1).isnull().all("replicate")
    assert drawn(page, "x", "no value") == [runs.N[row].values.tolist() for row in lost.T.values]
    assert [set(inks) for inks in drawn(page, "marker.line.color", "no value")] == [
        {colour} for colour in COLOURS[:3]
    ]
    crosses = np.array(centres(page, "#overview .xy2 .point"))
    assert len(crosses) == lost.sum() and "no value" in texts(page, "#overview .y2tick text")
    assert crosses[:, 1].min() > boxes(page, "#overview .draglayer .xy .nsewdrag")[0][3] + 10
    assert pdist(crosses).min() > 11
    page.mouse.click(*crosses[-1])
    expect(page.locator("#details")).to_be_visible()
    expect(page.locator("#basis")).to_contain_text("raised ValueError")
    assert "R_ad = 12" in basis(page)["parameters"]


def assert_lines_join_markers(page):
    paths = "all => all.map(line => line.getAttribute('d')).join('')"
    markers = "all => all.map(marker => marker.getAttribute('transform')).join('')"
    corners, places = (
        set(re.findall(r"-?[\d.]+,-?[\d.]+", page.eval_on_selector_all(selector, script)))
        for selector, script in (
            ("#overview .overplot > .xy .js-line", paths),
            ("#overview .point", markers),
        )
    )
    assert corners and corners <= places


def test_no_line_runs_to_a_point_that_a_log_scale_leaves_out(opened, rich, runs):
    page = opened(rich, "x=R_r&second=N&xscale=log&at.R_ad=12&at.v_max=1")
    assert "leaves out 3 points" in caption(page) and texts(page, "#overview .xtick text") == [
        "1",
        "3",
    ]
    assert page.locator("#overview .scatterlayer .point").count() == 6
    assert_lines_join_markers(page)

    choose(page, statistic="kurtosis_velocity_x", xscale="linear", yscale="log")
    kurtosis = mean(runs.kurtosis_velocity.sel(R_ad=12, v_max=1, space="x"))
    assert 0 < (hidden := int((kurtosis <= 0).sum())) < 9
    assert f"leaves out {hidden} point" in caption(page)
    assert_lines_join_markers(page)


def test_the_key_tells_only_of_points_that_are_drawn(opened, rich):
    page = opened(
        rich, "x=R_r&second=N&xscale=log&at.N=4&at.R_ad=12&at.R_r=0&at.v_max=1&chosen=yes"
    )
    counts = re.findall(r"\((\d+) points?\)", caption(page))
    assert sum(map(int, counts)) == page.locator("#overview .scatterlayer .point").count() == 6
    assert "ring marks" not in caption(page) and "leaves out the chosen point" in caption(page)
    choose(page, xscale="linear")
    assert "ring marks" in caption(page)


def test_axes_and_controls_have_the_swept_values_in_few_digits(opened, rich):
    page = opened(rich, "xscale=log")
    assert texts(page, "#overview .xtick text") == ["4", "9", "20"]
    ticks, points = (
        centres(page, f"#overview {k}") for k in (".xtick text", ".trace:first-child .point")
    )
    assert_allclose(np.array(ticks)[:, 0], np.array(points)[:, 0], atol=1)
    assert texts(page, "#hold-R_ad option") == ["5", "7.746", "12"]
    assert texts(page, "#overview .legendtext") == ["R_ad = 5", "R_ad = 7.746", "R_ad = 12"]


def test_every_parameter_is_explained(opened, rich):
    page = opened(rich)
    meanings = dict(zip(texts(page, "#glossary dt"), texts(page, "#glossary dd"), strict=True))
    for name in (*GRID, "C"):
        assert meanings[name].startswith(f"The {PARAMETERS[name].meaning}.")
    assert texts(page, "#overview .xtitle") == ["number of midges N"]
    assert texts(page, "#overview .legendtitletext") == ["range of adaptation"]


def test_no_definition_leans_on_a_code_name(opened, rich):
    page = opened(rich)
    assert page.inner_text("#description").startswith("How fast the pull towards the centre grows")
    definitions = {one["source"]: one["description"] for one in page.evaluate("sweep.statistics")}
    ours = [text for name, text in definitions.items() if name not in MINE]
    assert len(ours) > 20 and not [text for text in ours if not text or re.search("[_`]", text)]


@pytest.mark.parametrize("ratio", [1.001, 1.3, 2.2, 6, 9.9, 10, 30, 300, 1e4, 1e12])
def test_a_log_scale_of_any_width_has_three_to_seven_labels(opened, rich, ratio):
    script = f"lows => lows.map(low => logTicks(low, low * {ratio}).length)"
    counts = opened(rich).evaluate(script, np.geomspace(0.01, 0.1, 50).tolist())
    assert 3 <= min(counts) <= max(counts) <= 7


def test_a_narrow_log_axis_keeps_its_labels_when_zoomed(opened, rich):
    page = opened(rich, "statistic=R_s&yscale=log")
    whole = texts(page, "#overview .ytick text")
    ((x, y),) = centres(page, "#overview .nsewdrag")
    page.mouse.move(x - 200, y - 30)
    page.mouse.down()
    page.mouse.move(x + 200, y + 30, steps=3)
    page.mouse.up()
    expect(page.locator("#overview .ytick text")).not_to_have_text(whole)
    assert min(len(whole), len(texts(page, "#overview .ytick text"))) >= 3


def test_a_map_has_a_log_colour_scale(opened, rich, runs):
    page = opened(rich, "kind=map&statistic=R_s")
    choose(page, colourscale="log")
    assert_allclose(drawn(page, "z"), [np.log10(mean(runs.R_s.sel(R_r=3, v_max=1))).T])
    labels = np.array(texts(page, "#overview .cbaxis text"), float)
    assert labels.size >= 3
    assert_allclose(np.log10(labels), page.evaluate(f"{PLOT}.layout.coloraxis.colorbar.tickvals"))


def test_a_log_colour_scale_says_what_it_leaves_out(opened, rich, runs):
    page = opened(rich, "kind=map&statistic=kurtosis_velocity_x&colourscale=log")
    hidden = (mean(runs.kurtosis_velocity.sel(R_r=3, v_max=1, space="x")) <= 0).T
    assert_array_equal(np.isnan(np.array(drawn(page, "z")[0], float)), hidden)
    assert f"The log scale leaves out {hidden.sum().item()} point" in caption(page)


@pytest.mark.parametrize("preferred", ["light", "dark"])  # Only with "dark" can a page refuse.
def test_a_forced_dark_theme_leaves_the_plots_as_they_are(opened, rich, preferred):
    page = opened(rich, CHOSEN)
    page.mouse.move(0, 0)
    screen = page.context.new_cdp_session(page)

    def pictures():
        plots = (page.locator(k).first for k in ("#overview", "#series .main-svg", "#swarm"))
        pictures = (Image.open(io.BytesIO(plot.screenshot())).convert("L") for plot in plots)
        return np.concatenate([np.asarray(one, float)[2:-2, 2:-2].ravel() for one in pictures])

    light = pictures()
    page.emulate_media(color_scheme=preferred)
    screen.send("Emulation.setAutoDarkModeOverride", {"enabled": True})
    dark = pictures()
    screen.send("Emulation.setAutoDarkModeOverride")
    page.emulate_media(color_scheme="light")
    assert abs(dark - light).mean() < 1


def test_a_whole_cell_of_a_map_responds_and_its_axes_have_no_log_scale(opened, rich, runs):
    page = opened(rich, "xscale=log")
    page.press("#kind", "ArrowDown")
    assert page.is_hidden("#xscale") and page.is_hidden("#yscale")
    assert_allclose(drawn(page, "z"), [mean(runs.K.sel(R_r=3, v_max=1)).T])
    assert texts(page, "#overview .ytick text") == ["5", "7.746", "12"]
    for statistic, across, N in (("K", 0.97, 20), ("height", 0.37, 9)):  # The second is blank.
        choose(page, statistic=statistic, point="")
        ((left, _, right, bottom),) = boxes(page, "#overview .nsewdrag")
        page.mouse.click(left + across * (right - left), bottom - 5)
        expect(page.locator("#details")).to_be_visible()
        assert basis(page)["parameters"].startswith(f"N = {N}, R_ad = 5,")


def test_a_double_click_zooms_out_of_a_map_and_chooses_nothing(browser, rich):
    faults = []
    page = watched_page(browser, faults, viewport={"width": 1100, "height": 750})
    page.clock.install(time=0)
    page.goto(address := f"{rich.explorer.as_uri()}#kind=map&at.R_r=3&at.v_max=1")
    ((x, y),), reach = centres(page, "#overview .nsewdrag"), f"{PLOT}.layout.xaxis.range"
    whole = page.evaluate(reach)
    page.mouse.move(x - 100, y - 50)
    page.mouse.down()
    page.mouse.move(x + 100, y + 50, steps=3)
    page.mouse.up()
    page.wait_for_function(f"() => {reach}[0] > {whole[0]}")
    page.mouse.move(x, y)
    expect(page.locator("#overview .hovertext")).to_be_visible()
    page.clock.pause_at(10**6)  # So the two clicks are one gesture on a busy machine too.
    page.mouse.dblclick(x, y)
    page.clock.run_for(2000)
    assert page.evaluate(reach) == whole and page.url == address and page.evaluate("scrollY") == 0

    page.mouse.click(x, y)
    choose(page, statistic="R_s")  # A click that still waits belongs to the earlier view.
    page.clock.run_for(2000)
    assert "chosen" not in page.url
    page.close()
    assert faults == []


def test_recordings_are_converted_to_the_units_of_the_plot(opened, moved):
    factors = {"R_s": 0.1, "K": 1e-6, "kinetic_energy": 1e-8, "eta_2": 1}
    stored = open_dataset(moved.recordings).load().drop_encoding()
    # The recording is too short to have errors of its own.
    stored = stored.assign({f"{name}_error": abs(stored[name]) / 8 for name in factors})
    shutil.rmtree(moved.recordings)
    write_zarr(stored, moved.recordings)
    in_mm = stored.squeeze()
    write_explorer(moved, Store(moved.root), True, Units(length="2 cm", time="40 ms"))
    for name, factor in factors.items():
        page = opened(moved, f"statistic={name}")
        assert_allclose(drawn(page, "y", "recording"), [[factor * in_mm[name]]])
        errors = drawn(page, "error_y.array", "recording")
        assert_allclose(errors, [[factor * in_mm[f"{name}_error"]]])

    write_explorer(moved, Store(moved.root), True, Units(length="2 cm"))
    page.reload()
    choose(page, statistic="R_s")
    assert_allclose(table(page).R_s.iloc[-1], 0.1 * in_mm.R_s)
    assert set(table(page).length_unit) == {"cm"}
    choose(page, statistic="K")
    assert "It has the units mm and s, where the plot has cm and T" in caption(page)


def test_no_two_recordings_look_alike(opened, rich, moved):
    many = open_dataset(rich.recordings).load().isel(recording=[0] * 20).drop_encoding()
    shutil.rmtree(moved.recordings)
    write_zarr(
        many.assign_coords(recording=np.arange(20).astype(str).astype(object)), moved.recordings
    )
    write_explorer(moved, Store(moved.root), with_recordings=True)
    page = opened(moved, "statistic=eta_2")
    for looks in (("marker.color", "marker.symbol"), ("line.color", "line.dash")):
        assert len({*zip(*(drawn(page, k, "recording") for k in looks), strict=True)}) == 20


def test_the_page_names_no_folder_and_its_python_survives_a_move(opened, rich, moved, runs):
    assert str(rich.root.parent.parent) not in rich.explorer.read_text("utf-8")
    page, K = opened(moved, CHOSEN), runs.K.sel(PLACE)
    assert "start Python in the sweep's folder of results" in page.inner_text("#details")
    assert_allclose(printed(page), [mean(K), error(K)])


def test_recordings_are_drawn_or_said_to_be_left_out_and_names_stay_text(opened, rich):
    page = opened(rich)
    said = f"The recording {AWKWARD} is left out. It has the units mm and s, where the plot has L"
    assert not drawn(page, "y", "recording") and said in caption(page)
    choose(page, statistic="kurtosis_velocity_pooled_x")
    assert "It has no value of this statistic" in caption(page)
    choose(page, statistic="height")
    assert texts(page, "#overview .ytitle") == [f"{LONG} (L)"] and not layout_flaws(page)
    choose(page, statistic="eta_2")
    measured = xr.open_zarr(rich.recordings).eta_2.values.tolist()
    assert drawn(page, "y", "recording") == [measured] and drawn(page, "x", "recording") == [[5]]
    assert f"recording {AWKWARD}" in texts(page, "#overview .legendtext")
    assert table(page).recording.dropna().tolist() == [f"'{AWKWARD}"]


CHOSEN = "at.N=20&at.R_ad=12&at.R_r=3&at.v_max=1&chosen=yes"
PLACE = {"N": 20, "R_ad": 12, "R_r": 3, "v_max": 1}


def test_a_point_has_the_pooled_kurtosis_the_minority_and_the_users_curves(opened, rich, runs):
    page, point = opened(rich, f"statistic=kurtosis_velocity_y&{CHOSEN}"), runs.sel(PLACE)
    kurtosis, m2 = point.kurtosis_velocity.sel(space="y"), point.m2_velocity.sel(space="y")
    assert_allclose(printed(page), [mean(kurtosis), error(kurtosis)])
    pooled = mean((kurtosis + 3) * m2**2) / mean(m2) ** 2 - 3
    assert basis(page)["pooled excess kurtosis of velocity, y"].startswith(f"{pooled:.5g} ±")
    choose(page, statistic="R_s")
    assert list(basis(page).values())[1].startswith(f"{mean(point.R_s_minority):.5g} ±")

    def panels(section, part="y"):
        script = f"all => all.map(plot => plot.data.at(-1).{part})"
        return page.eval_on_selector_all(f"#{section} figure > div", script)

    assert_allclose(panels("series")[0], mean(point.K_series), rtol=1e-6)
    assert_allclose(panels("distributions")[0], mean(point.velocity_pdf.sel(space="x")), rtol=1e-6)
    own = dict(zip(texts(page, "#own-curves figcaption"), panels("own-curves"), strict=True))
    assert_allclose(own["spread (L)"], mean(point.spread), rtol=1e-6)
    headings = np.angle(mean(np.exp(1j * np.radians(point.heading_series))), deg=True)
    assert_allclose(own["heading"], headings, rtol=1e-5)
    assert "<b>x" in texts(page, "#own-curves .xtick text")
    choose(page, statistic="heading")  # No line joins angles.
    assert {*panels("own-curves", "mode"), *drawn(page, "mode")} == {"markers"}
    page.press("#kind", "ArrowDown")  # In a map, −180° and 180° have one colour.
    page.wait_for_function(f"() => {PLOT}.data[0].type === 'heatmap'")
    scale = page.evaluate(f"{PLOT}.layout.coloraxis")
    assert (scale["cmin"], scale["cmax"]) == (-180, 180)
    assert scale["colorscale"][0][1] == scale["colorscale"][-1][1]


def test_the_swarm_is_the_stored_one_and_can_be_dragged_while_it_plays(opened, rich):
    page = opened(rich, CHOSEN)
    position = agmcore.open_trajectory(rich.root, **PLACE).position.values

    def assert_seen(frame, across, up):
        script = "all => all.map(dot => [dot.cx.baseVal.value, -dot.cy.baseVal.value])"
        seen = np.array(page.eval_on_selector_all("#swarm circle", script))
        assert_allclose(seen * abs(position).max(), position[frame, [across, up]].T, atol=1e-2)

    page.press("#frame", "ArrowLeft")
    page.fill("#turn", "0")
    page.fill("#tilt", "0")
    assert_seen(-2, 1, 2)
    assert page.locator("#swarm .minority").count() == 1
    assert page.locator("#swarm circle").first.get_attribute("class") == "minority"

    page.press("#play", "Enter")
    page.locator("#swarm").scroll_into_view_if_needed()
    ((x, y),) = centres(page, "#swarm")
    page.mouse.move(x, y)
    page.mouse.down()
    for step in (90, 180):  # a quarter turn, with new frames on the way
        expect(page.locator("#clock")).not_to_have_text(page.inner_text("#clock"), timeout=60_000)
        page.mouse.move(x + step, y)
    page.mouse.up()
    assert page.inner_text("#play") == "Pause"
    page.press("#play", "Enter")
    assert_seen(int(page.input_value("#frame")), 0, 2)


def test_a_phone_breaks_no_word_of_a_points_details(opened, rich):
    page = opened(rich, f"statistic=kurtosis_velocity_y&{CHOSEN}")
    wide = page.viewport_size
    page.set_viewport_size({"width": 390, "height": 800})
    broken = broken_words(page, "dt, dd")
    page.set_viewport_size(wide)
    page.wait_for_function(f"() => drawn.width === {PLOT}.clientWidth")
    assert broken == []


def test_on_a_phone_a_swipe_scrolls_a_tap_chooses_and_nothing_is_covered(browser, rich):
    faults, size = [], {"width": 360, "height": 700}
    page = watched_page(browser, faults, viewport=size, is_mobile=True, has_touch=True)
    page.goto(rich.explorer.as_uri())
    page.locator("#overview .nsewdrag").scroll_into_view_if_needed()
    page.touchscreen.tap(*centres(page, "#overview .trace:first-child .point")[1])
    expect(page.locator("#details")).to_be_visible()
    assert basis(page)["parameters"].startswith("N = 9, R_ad = 5,")

    screen = page.context.new_cdp_session(page)
    for plot in ("#overview .nsewdrag", "#series .nsewdrag", "#swarm"):
        page.locator(plot).first.evaluate("plot => plot.scrollIntoView({block: 'center'})")
        (x, y), before = centres(page, plot)[0], page.evaluate("scrollY")
        ticks = texts(page, "[class$=tick]")
        # A finger that lifts would fling the page on, into the next swipe.
        # It makes many small moves, since a busy browser drops the last.
        moves = [("Move", down) for down in range(10, 130, 10)]
        for kind, down in (("Start", 0), *moves, ("Cancel", None)):
            fingers = [] if down is None else [{"x": x, "y": y + down}]
            screen.send(
                "Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": fingers}
            )
        page.wait_for_function(f"() => scrollY < {before - 30}")
        assert texts(page, "[class$=tick]") == ticks

    for choices in ({"statistic": "eta_2"}, {"statistic": "height"}, {"kind": "map"}):
        choose(page, **choices)
        assert layout_flaws(page) == [] and page.locator(".modebar-btn").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.close()
    assert faults == []


def test_a_page_of_the_users_own_is_not_replaced(project, sweep, agm):
    sweep()
    (project.results / "explore.html").write_text("my own page")
    assert "was not made by agmcore" in agm("explore", status=1)


def test_scattered_points_and_those_that_failed(explored, plan_of):
    page, means = explored("table")
    choose(page, x="C", second="(none)", hold_R_ad=8, statistic="R_s")
    assert drawn(page, "x") == [[3, 1, 1e9, 10]] and drawn(page, "mode") == ["markers"]
    assert_array_equal(np.array(drawn(page, "y"), float), [means.R_s.sel(R_ad=8)])
    assert "also differ in number of midges N, speed cap v_max, interaction" in caption(page)
    choose(page, kind="map", second="v_max", xscale="log", point=1)
    assert texts(page, "#overview .ytick text") == ["1", "2", "∞"] and drawn(page, "y") == [
        [0, 2, 2, 1]
    ]
    assert drawn(page, "marker.line.color")[0][::3] == means.R_s.sel(R_ad=8)[::3].values.tolist()
    assert basis(page)["runs without a value"].startswith("3. They finished")  # a lone midge
    assert table(page).v_max.tolist() == [1, np.inf, np.inf, 2]

    choose(page, point=2)
    status = open_dataset(plan_of("table").outputs.summary).status.sel(R_ad=8, point=2)
    causes = {"diverged": "runs that diverged", "coarse": "runs whose time step was too coarse"}
    for kind, count in zip(*np.unique(status, return_counts=True), strict=True):
        assert basis(page)[causes[kind]].startswith(f"{count}. The first: ")
    assert "dt" in basis(page)[causes[kind]]

    row = "N = 4, v_max = 2, C = 10, interaction = pairwise"
    choose(
        page,
        kind="curves",
        x="R_ad",
        second="(none)",
        hold_point=f"3: {row}".replace(" = ", "\xa0=\xa0"),
    )
    assert_array_equal(drawn(page, "y"), [means.R_s.sel(point=3)])
    assert "N = 4, speed cap v_max = 2," in caption(page)
    assert printed(page)[0] == means.R_s.sel(point=3, R_ad=8)
    # The row of that number is another one in the sweep that made this address.
    page.goto(page.url.replace("at.C=10", "at.C=11"))
    expect(page.locator("#problems")).to_contain_text("at.C=11")


def test_each_verdict_has_its_marker_in_a_huge_sweep_that_is_thinned(opened, plan_of, tmp_path):
    small = open_dataset(plan_of("ordinary").outputs.ensemble)
    small = small.drop_dims(["scaled_position"], errors="ignore").load()
    small.biased_by_step[:] = False
    small.steadiness[:] = np.reshape(["steady", "drifting", "undecided"], (3, 1, 1, 1))
    huge = small.isel(R_ad=[0] * 1500)
    huge = huge.assign_coords(R_ad=("R_ad", np.arange(1500) + 10.0, small.R_ad.attrs))
    huge["interaction"] = huge.interaction.astype(object)
    write_zarr(huge.drop_encoding(), (outputs := Outputs(tmp_path)).ensemble)
    write_explorer(outputs, plan_of("ordinary").store, with_recordings=False)
    page = opened(outputs, "second=(none)&at.R_ad=1509")
    assert "of the 1,500 values of R_ad, evenly spaced" in page.inner_text("#notes")
    assert drawn(page, "marker.symbol") == [["circle", "circle", "circle-dot"]]
    assert drawn(page, "marker.color") == [[COLOURS[0], "white", "white"]]
    assert re.findall(r"([●⊙○]) (\w+),.*?\((\d+) point", caption(page)) == [
        ("●", "steady", "1"),
        ("⊙", "undecided", "1"),
        ("○", "drifting", "1"),
    ]


def test_a_lone_value_is_not_drawn_as_zero(explored):
    page, means = explored("one point")
    low, high = page.evaluate(f"{PLOT}.layout.yaxis.range")
    assert high - low < 2 * abs(means.K)
    page, means = explored("one value")
    choose(page, kind="map")
    low, high = page.evaluate(f"['cmin', 'cmax'].map(end => {PLOT}._fullLayout.coloraxis[end])")
    assert means.K.count() == 1 and high - low < 2 * abs(means.K).max()


def test_a_sample_has_round_numbers_on_its_axes(explored):
    page, _ = explored("sample")
    choose(page, kind="map", x="R_r", second="R_ad")
    for ticks in (texts(page, f"#overview .{axis}tick text") for axis in "xy"):
        assert len(ticks) > 2 and max(map(len, ticks)) <= 3
    choose(page, x="C", xscale="log")
    assert layout_flaws(page) == []


def test_curves_that_share_a_colour_differ_in_shape(explored):
    page, _ = explored("many caps")
    choose(page, x="C", second="v_max")
    keys = f"{PLOT}.data.filter(t => t.showlegend).map(t => t.marker.color + t.marker.symbol)"
    assert len(set(page.evaluate(keys))) == 9


def test_crosses_of_close_values_lie_apart_and_large_values_are_short(explored):
    page, _ = explored("failing")
    choose(page, x="C", second="(none)", hold_N=1)
    assert texts(page, "#overview .xtick text") == ["10", "1e+9"]
    crosses = np.array(centres(page, "#overview .xy2 .point"))
    assert len(crosses) == 3 and pdist(crosses).min() > 11

    choose(page, hold_N=5, point=5)  # Its cause quotes times, and the page's are in seconds.
    assert "The first, in the model's units: " in page.inner_text("#basis")


def test_physical_units_reach_the_plot_the_table_and_the_python(explored):
    page, means = explored("in mm")
    assert_allclose(drawn(page, "y"), means.K.T / 0.04**2)
    choose(page, second="(none)", hold_R_ad=300)
    assert "R_ad = 300 mm" in caption(page) and set(table(page).time_unit) == {"s"}
    choose_point(page, "N = 9, R_ad = 300 mm")
    point = means.sel(N=9, R_ad=15)
    assert_allclose(printed(page), np.array([point.K, point.K_error]) / 0.04**2)
    assert f"dt = {0.04 * point['dt'].item():g} s" in basis(page)["integration"]


@pytest.fixture(scope="module")
def limited(mixed, plan_of):
    write_explorer(mixed, plan_of("open-ended").store, False)
    return mixed


def test_the_pooled_kurtosis_is_offered_first_and_the_other_is_named(opened, limited):
    options = [text for text in texts(opened(limited), "#statistic option") if "kurtosis" in text]
    assert options[0] == "pooled excess kurtosis of velocity, mean of x, y and z"
    assert all(("pooled" in text) != ("run by run" in text) for text in options)


@pytest.mark.parametrize("kind", ["curves", "map"])
def test_points_at_a_limit_are_framed_and_the_key_says_why(opened, limited, kind):
    page = opened(limited, f"kind={kind}")
    assert drawn(page, "x", "black frames") == [[5, 5] if kind == "curves" else [1, 1]]
    for limit in ("a run's length", "computing time"):
        assert f"reached the limit on {limit} without being steady (1 point)" in caption(page)
    assert not layout_flaws(page)


def test_the_plot_gives_the_window_of_points_that_differ_in_it(opened, limited):
    windows = "t = 2,000 to 4,000 T (2 points); t = 512,000 to 1,024,000 T (2 points)."
    assert f"The points differ in their windows: {windows}" in caption(opened(limited))


def test_a_steady_point_that_its_step_biases_has_no_filled_marker(opened, limited):
    page = opened(limited, "x=R_ad&second=(none)&at.N=3")
    assert drawn(page, "marker.symbol") == [["circle", "triangle-down"]]
    assert drawn(page, "marker.color") == [[COLOURS[0], "white"]]
    assert "▽ the time step may bias the value, at worst by 14% (1 point)" in caption(page)


def test_early_values_have_their_own_window_and_no_verdict(opened, limited):
    page = opened(limited, "statistic=K_early&at.N=3&at.R_ad=8&chosen=yes")
    K = open_dataset(limited.ensemble).K_early.squeeze()
    assert_allclose(drawn(page, "y"), K.T)
    assert "The window is t = 200 to 1,000 T" in caption(page)
    assert "a longer run" not in caption(page) + basis(page)["steadiness"]
    assert basis(page)["early window"] == "t = 200 to 1,000 T"
    assert not drawn(page, "x", "black frames")
    rows = table(page)[["t_start", "t_stop", "steadiness"]].drop_duplicates()
    assert rows.values.tolist() == [[200, 1000, "early"]]


@pytest.mark.parametrize(
    ("N", "R_ad", "bias", "stopped"),
    [
        (3, 8, None, None),
        (3, 10, "14%", None),
        (5, 8, "an unknown amount", "reached the limit on a run's length without being steady"),
    ],
)
def test_a_point_tells_of_its_step_and_its_limit(opened, limited, N, R_ad, bias, stopped):
    rows = basis(opened(limited, f"at.N={N}&at.R_ad={R_ad}&chosen=yes"))
    assert rows.get("the time step may bias the spring constant, radius or energies by") == bias
    assert rows.get("stopped short") == stopped


def test_the_player_says_that_its_frames_precede_the_window(opened, limited):
    text = opened(limited, "at.N=3&at.R_ad=8&chosen=yes").inner_text("#about-track")
    assert "t = 1,762 to 2,000 T. That is before the analysis window" in text


def test_the_python_suits_results_that_have_no_ensemble(opened, tmp_path):
    shutil.unpack_archive(Path(__file__).parents[1] / "release/version_1.zip", tmp_path)
    outputs = Outputs(tmp_path / "results")
    write_explorer(outputs, Store(outputs.root), with_recordings=False)
    page = opened(outputs, "at.R_marker=15&chosen=yes")
    assert printed(page)[0] == open_dataset(outputs.summary).K.sel(R_marker=15).item()
    choose(page, point=0)
    assert basis(page)["runs that diverged"].startswith("1. ")
