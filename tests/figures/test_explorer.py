"""The explorer in a real browser, which can resolve no name."""

import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from playwright.sync_api import expect, sync_playwright

import agmcore
from agmcore.figures.explorer import write_explorer
from agmcore.store.datasets import open_summary, write_zarr
from agmcore.store.layout import Outputs

pytestmark = pytest.mark.xdist_group("figures")
OFFLINE = [
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--disable-background-networking",
    "--disable-component-update",
    "--enable-unsafe-swiftshader",  # WebGL without a graphics card
]
AWKWARD = "=1+1 <b>x</b> </script><img src=x> & $5"


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=OFFLINE)


@pytest.fixture
def opened(browser):
    """Opens the page of some results. It must make no error, and ask for nothing but itself."""
    page, faults = browser.new_page(), []
    page.set_default_timeout(120_000)
    page.on("pageerror", lambda error: faults.append(error.message))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("request", lambda sent: sent.url.endswith("explore.html") or faults.append(sent.url))

    def open_page(outputs, store=None):
        if store:
            write_explorer(outputs, store, with_recordings=False)
        assert outputs.explorer.stat().st_size < 10e6
        page.goto(outputs.explorer.absolute().as_uri())
        page.wait_for_selector("#overview .main-svg")
        return page, open_summary(outputs.ensemble).squeeze()

    yield open_page
    page.close()
    assert faults == []


def choose(page, **choices):
    for control, value in choices.items():
        page.select_option(f"#{control.replace('hold_', 'hold-')}", str(value))


def drawn(page, part, kind="means"):
    traces = f"document.getElementById('overview').data.filter(t => t.meta == '{kind}')"
    return page.evaluate(f"{traces}.map(t => t.{part})")


def downloaded(page):
    with page.expect_download() as download:
        page.press("#download", "Enter")
    return pd.read_csv(download.value.path())


def test_the_plotted_numbers_are_the_ensembles(opened, plan_of):
    plan = plan_of("ordinary")
    page, means = opened(plan.outputs, plan.store)
    assert drawn(page, "x") == [[4, 9, 20]] * 2
    assert_array_equal(drawn(page, "y"), means.K.T)
    assert_array_equal(drawn(page, "error_y.array"), means.K_error.T)

    choose(page, statistic="kurtosis_velocity_z", x="R_ad", second="none", hold_N=9)
    expected = means.sel(N=9, space="z")
    assert_array_equal(drawn(page, "y"), [expected.kurtosis_velocity])
    table = downloaded(page)
    assert table[["N", "R_ad", "replicates"]].values.tolist() == [[9, 10, 3], [9, 15, 3]]
    assert_allclose(table.kurtosis_velocity_z_error, expected.kurtosis_velocity_error, rtol=1e-14)

    page.press("#kind", "ArrowDown")
    assert_array_equal(drawn(page, "z"), [means.kurtosis_velocity.sel(space="z").values.ravel()])
    assert drawn(page, "y") == [["4", "4", "9", "9", "20", "20"]]

    choose(page, kind="curves", statistic="K", x="N", second="R_ad")
    box = page.locator("#overview .trace").nth(1).locator(".point").nth(2).bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    expect(page.locator("#basis")).to_contain_text("N = 20, R_ad = 15", timeout=60_000)
    point = means.sel(N=20, R_ad=15)
    assert eval(page.inner_text("#python"), {"xr": xr}).values == point.K.values
    curves = page.eval_on_selector_all("figure > div", "all => all.map(plot => plot.data[2].y)")
    assert_allclose(curves[0], point.K_series, rtol=1e-6)
    assert_allclose(curves[6], point.velocity_pdf.sel(space="x"), rtol=1e-6)

    swarm = "document.getElementById('swarm')"
    position = agmcore.open_trajectory(plan.outputs.root, N=20, R_ad=15).position
    page.press("#frame", "ArrowLeft")
    assert_allclose(page.evaluate(f"{swarm}.data[0].z"), position[-2, 2], atol=1e-3)
    page.press("#turn", "Home")
    assert page.evaluate(f"{swarm}.layout.scene.camera.eye.y") == 0
    page.press("#play", "Enter")
    expect(page.locator("#clock")).not_to_have_text("t = 38", timeout=60_000)
    page.press("#play", "Enter")
    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 360")


def test_scattered_points_and_those_that_failed(opened, plan_of):
    plan = plan_of("table")
    page, means = opened(plan.outputs, plan.store)
    choose(page, x="C", second="none", hold_R_ad=8, statistic="R_s")
    assert drawn(page, "x") == [[3, 1, 1e9, 10]] and drawn(page, "mode") == ["markers"]
    assert_array_equal(drawn(page, "y"), [means.R_s.sel(R_ad=8)])
    assert drawn(page, "marker.symbol")[0].count("x") == 2  # a lone midge, and runs that failed
    assert page.locator("#overview .point").count() == 4
    choose(page, kind="map", second="v_max", log="x", point=2)
    assert drawn(page, "y") == [["1", "inf", "inf", "2"]]
    assert_array_equal(drawn(page, "marker.color"), [means.R_s.sel(R_ad=8)])
    assert "no value" in page.inner_text("#basis") and "point=2" in page.inner_text("#python")
    assert downloaded(page).v_max.tolist() == [1, np.inf, np.inf, 2]


def test_a_huge_sweep_is_thinned_and_drift_shows(opened, plan_of, tmp_path):
    small = open_summary(plan_of("ordinary").outputs.ensemble)
    small = small.drop_dims(["scaled_position"], errors="ignore").load()
    huge = small.isel(R_ad=[0] * 1500)
    huge = huge.assign_coords(R_ad=("R_ad", np.arange(1500) + 10.0, small.R_ad.attrs))
    huge["steadiness"] = huge.steadiness.where(False, "steady").where(huge.N != 9, "drifting")
    huge["interaction"] = huge.interaction.astype(object)
    write_zarr(huge.drop_encoding(), (outputs := Outputs(tmp_path)).ensemble)
    page, _ = opened(outputs, plan_of("ordinary").store)
    assert "of the 1,500 values of R_ad, evenly spaced" in page.inner_text("#notes")
    choose(page, second="none", hold_R_ad=1509)
    assert drawn(page, "marker.symbol") == [["circle", "circle-open", "circle"]]


def test_recordings_are_overlaid_and_names_stay_text(opened, project, sweep, agm):
    (project.folder / "mine.py").write_text(
        f"import agmcore\n@agmcore.statistic(long_name={AWKWARD!r})\ndef one(run): return 1.0\n"
    )
    tracks = agmcore.simulate(agmcore.Params(5), 100).assign_attrs(length_unit="mm", time_unit="s")
    agmcore.tracks.write_tracks(tracks, "a.csv")
    sweep(extensions=["mine.py"], recordings=[{"path": "a.csv", "name": AWKWARD}])
    (project.results / "explore.html").write_text("my own page")
    agm("recordings")
    assert "was not made by agmcore" in agm("explore", status=1)
    (project.results / "explore.html").unlink()
    agm("explore")
    page, _ = opened(Outputs(project.results))
    assert not drawn(page, "y", "recording") and "without units" in page.inner_text("#remarks")
    choose(page, statistic="one")
    assert page.text_content("#overview .ytitle") == AWKWARD
    choose(page, statistic="eta_2")
    measured = xr.open_zarr("results/recordings.zarr").eta_2.values.tolist()
    assert drawn(page, "y", "recording") == [measured] and drawn(page, "x", "recording") == [[5]]
    assert f"recording {AWKWARD}" in page.text_content("#overview .legend")
    assert downloaded(page).recording.dropna().tolist() == [f"'{AWKWARD}"]


def test_physical_units_reach_the_plot_and_the_line_of_python(opened, plan_of):
    plan = plan_of("in mm")
    write_explorer(plan.outputs, plan.store, False, plan.config.units)
    page, means = opened(plan.outputs)
    assert_allclose(drawn(page, "y"), means.K.T / 0.04**2)
    choose(page, x="R_ad", second="none", hold_N=9)
    assert drawn(page, "x") == [[200, 300]]
    box = page.locator("#overview .trace").first.locator(".point").nth(1).bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    expect(page.locator("#basis")).to_contain_text("R_ad = 300", timeout=60_000)
    found = eval(page.inner_text("#python"), {"xr": xr, "agmcore": agmcore})
    assert found.values == pytest.approx(means.K.sel(N=9, R_ad=15).values / 0.04**2)
