"""The figures show the summary's numbers, say what is held, and stay readable on any grid."""

import re
import warnings

import numpy as np
import pytest
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import agmcore
from agmcore import open_trajectory
from agmcore.analysis.precision import WATCHED
from agmcore.report.folder import sweep_figures
from agmcore.report.motion import MOTION
from agmcore.report.scales import Label, curve_scale, with_powers, with_units
from agmcore.report.statistics import against_axis, against_log_time, against_time, heat_maps
from agmcore.report.style import Sheet, fitted, save, style
from agmcore.report.view import ALL, KURTOSIS, MAIN, SERIES, SPRING, View
from agmcore.store.datasets import open_dataset
from agmcore.store.layout import Store
from tests.report.reading import curves, flaws_for_a_paper, marked, rings, words

pytestmark = pytest.mark.xdist_group("figures")

LOWERED = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
R_AD = r"$R_\mathrm{ad}$ (L)"


@pytest.fixture(autouse=True)
def styled():
    with style():
        yield


@pytest.fixture(scope="module")
def summary_of(plan_of):
    return lambda name: open_dataset(plan_of(name).outputs.summary)


@pytest.fixture(scope="module")
def ordinary(summary_of):
    return summary_of("ordinary").drop_vars("status").load()


def plotted(summary, suffix=""):
    """Each run's value of what the four main panels show."""
    return [
        summary["K" + suffix],
        summary["kurtosis_velocity" + suffix].mean("space"),
        summary["kinetic_energy" + suffix],
        -summary["potential_energy" + suffix] / 2,
    ]


def on_grid(summary, **axes):
    """A made-up summary on other axes, whose values spread over decades."""
    names = [quantity.variable + suffix for quantity in ALL for suffix in ("", SERIES)]
    large = summary[[*names, "samples"]].isel({k: [0] * len(v) for k, v in axes.items()})
    large = large.assign_coords({k: (k, v, summary[k].attrs) for k, v in axes.items()})
    noise = np.random.default_rng(0).lognormal(0, 0.2, large.samples.shape)
    factor = large.samples.copy(data=noise) * (large.N / 10) ** -0.7 * large.R_ad**-1.0
    return large.assign({name: large[name] * factor for name in names})


def test_points_and_bars_are_means_and_standard_errors(ordinary):
    figure = against_axis(View(ordinary), "N", MAIN)
    for axes, runs in zip(figure.axes, plotted(ordinary), strict=True):
        runs = runs.squeeze().transpose("R_ad", "N", "replicate").values
        assert_allclose(curves(axes), runs.mean(axis=-1))
        bars = [
            [np.ptp(bar[:, 1]) for bar in c.lines[2][0].get_segments()] for c in axes.containers
        ]
        assert_allclose(bars, 2 * stats.sem(runs, axis=-1))
        assert [label.get_text() for label in axes.get_xticklabels()] == ["4", "9", "20"]
        assert_array_equal(axes.get_xticks(), axes.lines[0].get_xdata())


def test_the_caption_names_the_panels_and_the_parameters_in_words(ordinary):
    caption = against_axis(View(ordinary), "N").get_label()
    assert caption.startswith("Against the number of midges N: (a) spring")
    assert "The key gives the range of adaptation R_ad." in caption
    assert "Held fixed: range of repulsion R_r = 2, speed cap v_max = 1, strength of" in caption
    assert "3 replicates. Window 8 ≤ t ≤ 40 T." in caption


def test_the_picture_has_typeset_symbols_and_no_caption(ordinary):
    figure = against_axis(View(ordinary), "N")
    key = [text.get_text() for text in figure.legends[0].get_texts()]
    assert key == [r"range of adaptation $R_\mathrm{ad}$ (L):", "10", "15"]
    assert figure.axes[0].get_ylabel() == "spring constant $K$ (T⁻²)"
    assert not any(text.get_text() for text in figure.texts)


def test_time_series_have_the_window_marked(ordinary):
    figure = against_time(View(ordinary, {"R_ad": "15"}))
    assert "Held fixed: range of adaptation R_ad = 15, " in words(figure)
    for axes, runs in zip(figure.axes, plotted(ordinary, SERIES), strict=False):
        assert_allclose(curves(axes), runs.sel(R_ad=15).squeeze().mean("replicate"))
        assert_allclose(axes.patches[0].get_bbox().intervalx, [8, 40])


def test_the_main_figure_has_the_pooled_kurtosis(ordinary):
    m2, m4 = ordinary.m2_velocity, (ordinary.kurtosis_velocity + 3) * ordinary.m2_velocity**2
    pooled = (m4.mean("replicate") / m2.mean("replicate") ** 2 - 3).mean("space").squeeze()
    axes = against_axis(View(ordinary), "N").axes[1]
    assert_allclose(curves(axes), pooled.T)
    assert "κ_v, pooled over the replicates" in words(axes.figure)


def test_without_a_pooled_kurtosis_that_of_each_run_is_drawn_and_named(ordinary):
    axes = against_axis(View(ordinary.drop_vars("m2_velocity")), "N").axes[1]
    assert_allclose(curves(axes), plotted(ordinary)[1].mean("replicate").squeeze().T)
    assert "run by run" in axes.get_ylabel()


def test_the_early_window_lies_beside_the_last_one(plan_of, summary_of):
    plan, runs = plan_of("open-ended"), summary_of("open-ended").squeeze()
    means = open_dataset(plan.outputs.ensemble)
    figure = against_axis(View(means, units=plan.config.units), "N")
    K, kurtosis, _, virial = (curves(axes, "early").T for axes in figure.axes)
    assert_allclose(K, runs.K_early.mean("replicate") / 0.5**2)
    assert_allclose(kurtosis, means.kurtosis_velocity_pooled_early_axis_mean.squeeze())
    assert_allclose(virial, -runs.potential_energy_early.mean("replicate") / 2 / 0.5**2)
    assert "Pale: the same runs in the paper's early window, 100 ≤ t ≤ 500 s" in words(figure)


def test_a_fixed_window_has_no_early_one(ordinary):
    assert "early" not in words(against_axis(View(ordinary), "N"))


@pytest.mark.parametrize(("N", "is_steady"), [(3, True), (5, False)])
def test_only_steady_points_are_called_the_steady_state(mixed, N, is_steady):
    figure = against_axis(View(open_dataset(mixed.ensemble), {"N": N}), "R_ad")
    assert ("steady state" in words(figure)) == is_steady
    assert bool(rings(figure.axes[0])) == ("Rings" in words(figure)) != is_steady


def test_every_figure_rings_the_points_at_a_limit_and_says_why(mixed, plan_of):
    view = View(open_dataset(mixed.ensemble), {"R_ad": 8})
    figures = sweep_figures(view, plan_of("open-ended").store)
    for name in ("against_N", "against_time", "against_log_time", "K_by_speed", "map_K"):
        figure = figures[name]()
        assert "reached the limit on a run's length without being steady" in words(figure), name
        assert not flaws_for_a_paper(figure), name
        if name != "map_K":
            ((_, ringed),), last = rings(figure.axes[0]), curves(figure.axes[0])[-1]
            assert ringed == last[np.isfinite(last)][-1], name
    assert rings(figure.axes[0]) == [[1, 0], [1, 1]]
    assert "1 of 4 points reached the limit on computing time" in words(figure)


def test_scattered_points_at_a_limit_are_ringed(plan_of):
    plan = plan_of("sample")
    means = open_dataset(plan.outputs.ensemble)
    limit = xr.full_like(means.steadiness, "none").where(means.point != 2, "max_minutes")
    figures = sweep_figures(View(means.assign(limit=limit)), plan.store)
    for figure in (figures["against_R_r"](), figures["points_K"]()):
        assert len(rings(figure.axes[0])) == 1
        assert "Rings: 1 of 16 points reached the limit on computing time" in words(figure)


def test_runs_of_different_lengths_share_the_axis_of_time(mixed):
    view = View(open_dataset(mixed.ensemble), {"R_ad": 8})
    figure = against_time(view)
    short, long = (line for line in figure.axes[0].lines if line.get_gid() == "measured")
    assert_allclose([short.get_xdata(), long.get_xdata()], [np.arange(0.5125, 1, 0.025)] * 2)
    assert "The runs last 4,000, then 1,024,000 T" in words(figure)
    axes = against_log_time(view).axes[0]
    ends = [line.get_xdata()[-1] for line in axes.lines if line.get_gid() == "measured"]
    assert_allclose(ends, np.array([4000, 1_024_000]) / 2**0.5)
    assert_allclose(axes.patches[0].get_bbox().intervalx, [200, 1000])


def test_tracks_of_thinned_runs_give_their_times_and_their_limit(plan_of):
    plan = plan_of("open-ended")
    view = View(open_dataset(plan.outputs.ensemble), units=plan.config.units)
    figure = sweep_figures(view, plan.store)["tracks"]()
    assert "750 ≤ t ≤ 1,000 s. That is before the analysis window" in words(figure)
    assert "Stopped short: 2 of 2 points reached the limit on a run's length" in words(figure)
    assert "N = 3, replicate 0, stopped short" in words(figure) and not flaws_for_a_paper(figure)


def test_octaves_lie_at_their_middles_on_a_log_scale(ordinary):
    figure = against_log_time(View(ordinary, {"R_ad": "15"}))
    for axes, runs in zip(figure.axes, plotted(ordinary, "_octaves"), strict=False):
        assert_allclose(curves(axes), runs.sel(R_ad=15).squeeze().mean("replicate")[:, -3:])
        assert_allclose(axes.lines[0].get_xdata(), np.sqrt([5 * 10, 10 * 20, 20 * 40]))
        assert axes.get_xscale() == "log"


def test_windows_without_a_frame_do_not_break_the_curves(ordinary):
    holds_a_frame = ordinary.time.isin(ordinary.time[::2])
    series = {name: v.where(holds_a_frame) for name, v in ordinary.items() if "time" in v.dims}
    figure = against_time(View(ordinary.assign(series).assign_attrs(save_every=4), {"R_ad": "15"}))
    expected = ordinary.K_series.sel(R_ad=15).squeeze().mean("replicate")[:, ::2]
    assert_allclose(curves(figure.axes[0]), expected)
    assert "So few frames" in words(figure)
    assert "So few frames" not in words(against_time(View(ordinary.assign_attrs(save_every=0.1))))


def test_each_map_is_a_cut_through_the_point_in_the_caption(ordinary):
    grid = on_grid(ordinary, N=[3, 9, 20, 50], R_ad=[5, 10, 20], v_max=[0.5, 1])
    figure = heat_maps(View(grid, {"N": 9}), SPRING)
    assert re.search("N = 9, .* R_ad = 10, .* R_r = 2, .* v_max = 1,", words(figure))
    K = grid.K.mean("replicate").squeeze()
    cuts = K.sel(v_max=1), K.sel(R_ad=10), K.sel(N=9)
    for axes, cut in zip(figure.axes, cuts, strict=False):
        assert_allclose(axes.images[0].get_array(), cut.T)
        assert axes.images[0].norm is figure.axes[0].images[0].norm
    assert (figure.axes[2].get_xlabel(), figure.axes[0].get_ylabel()) == (R_AD,) * 2


def test_a_map_strikes_through_the_cells_whose_sign_is_unresolved(ordinary):
    kurtosis = xr.ones_like(ordinary.kurtosis_velocity) + 0.1 * ordinary.replicate
    kurtosis.loc[{"N": 20, "R_ad": 10}] -= 1.05
    axes = heat_maps(View(ordinary.assign(kurtosis_velocity=kurtosis)), KURTOSIS).axes[0]
    assert [line.mean(axis=0).tolist() for line in axes.collections[0].get_segments()] == [[2, 0]]
    assert axes.images[0].norm(0) == 0.5


def test_tracks_are_those_of_the_run_in_the_caption(plan_of, ordinary):
    plan = plan_of("ordinary")
    figure = sweep_figures(View(ordinary), plan.store)["tracks"]()
    assert "R_ad = 10" in words(figure)
    assert "8 ≤ t ≤ 40" in words(figure)
    for axes, n in zip(figure.axes, (4, 9, 20), strict=True):
        assert f"{axes.get_title('left')} number of midges N = {n}, replicate 0" in words(figure)
        position = open_trajectory(plan.outputs.root, N=n, R_ad=10).position.values[4:, :2]
        assert_array_equal(axes.lines[0].get_xydata(), position[-1].T)
        assert_array_equal(axes.lines[2].get_xydata(), position[:, :, 1])


@pytest.mark.parametrize(("interaction", "R_ad"), [("adaptive", 10), ("newtonian", 0)])
def test_theory_is_a_uniform_ball_of_the_measured_size(ordinary, interaction, R_ad):
    summary = ordinary.assign(R_s=0 * ordinary.R_s + 4.5).assign_coords(interaction=interaction)
    K, _, kinetic, virial = against_axis(View(summary, {"R_ad": 10}), "N").axes
    R, others = 6, np.array([3, 8, 19])
    density = others / (4 / 3 * np.pi * R**3)

    def spring(x):
        sound = 2 * np.pi * density * R * (1 + (1 - x * x) * np.arctanh(x) / x)
        return 10 * others / R**3 / (1 + R_ad**2 * sound)

    mean_virial = integrate.quad_vec(lambda x: spring(x) * (x * R) ** 2 * 3 * x * x, 0, 1)[0]
    assert_allclose(curves(K, "expected"), [spring(1e-9)])
    assert_allclose(curves(virial, "expected"), [mean_virial / 2], rtol=1e-6)
    assert_allclose(curves(kinetic, "expected"), curves(virial))


@pytest.mark.parametrize(
    ("R_s", "interaction"),
    [(4.5, "pairwise"), (1.9, "adaptive"), (10, "adaptive")],
    ids=["pairwise", "within the repulsion", "held by the marker"],
)
def test_no_theory_where_it_does_not_apply(ordinary, R_s, interaction):
    summary = ordinary.assign(R_s=0 * ordinary.R_s + R_s).assign_coords(interaction=interaction)
    K, _, _, virial = against_axis(View(summary, {"R_ad": 10}), "N").axes
    assert curves(K, "expected").size == curves(virial, "expected").size == 0


def test_failed_runs_are_left_out_marked_and_counted(summary_of):
    summary, hold = summary_of("awkward"), {"N": 8, "R_r_over_R_ad": 0, "v_max": 1}
    status = summary.status.sel(hold).squeeze()
    assert {"ok", "coarse", "diverged"} == set(summary.status.values.flat)
    assert (status.sel(interaction="newtonian") != "ok").all()
    figure = against_axis(View(summary, hold), "interaction")
    assert f"{int((status != 'ok').sum())} of 6 runs failed" in words(figure)
    assert_array_equal(np.isnan(curves(figure.axes[0])), [(status != "ok").all("replicate")])
    assert "Crosses" in words(heat_maps(View(summary, hold), SPRING))


@pytest.mark.parametrize("lost", [("K",), ("K", "samples")], ids=["no value", "failed"])
def test_a_mean_that_lacks_a_run_has_a_cross(ordinary, lost):
    kept = (ordinary.N != 9) | (ordinary.R_ad != 15) | (ordinary.replicate != 0)
    summary = ordinary.assign({name: ordinary[name].where(kept) for name in lost})
    axes = against_axis(View(summary), "N").axes[0]
    ((_, K),) = marked(axes)["incomplete"]
    assert_allclose(K, ordinary.K.sel(N=9, R_ad=15, replicate=[1, 2]).mean())


def test_each_verdict_has_its_own_marker_and_the_notes_explain_it(plan_of):
    means = open_dataset(plan_of("ordinary").outputs.ensemble).load()
    verdicts = ["undecided", "steady", "drifting"]
    means.steadiness[:], means.biased_by_step[:] = np.reshape(verdicts, (3, 1, 1, 1)), False
    view, K = View(means, {"R_ad": 10}), means.K.sel(R_ad=10).values.ravel()
    figures = against_axis(view, "N"), heat_maps(view, SPRING), against_log_time(view)
    on_curve, on_map, over_time = (marked(figure.axes[0]) for figure in figures)
    for k, verdict in enumerate(verdicts):
        assert [y for _, y in on_curve[verdict]] == [K[k]]
        assert on_map[verdict] == [[k, 0], [k, 1]]
        octaves = means.K_octaves.sel(R_ad=10).squeeze()[k, -3:]
        assert_allclose([y for _, y in over_time[verdict]], octaves)
    for figure in figures:
        key = "Filled markers: steady", "Markers with a dot: undecided", "Open markers: drifting"
        assert all(part in words(figure) for part in key) and not flaws_for_a_paper(figure)

    # In the picture, from the middle of each marker outwards: ink or paper.
    figures[0].set_dpi(400)
    (canvas := FigureCanvasAgg(figures[0])).draw()
    is_paper = np.asarray(canvas.buffer_rgba())[::-1, :, :3].min(axis=-1) > 200
    places = figures[0].axes[0].transData.transform([on_curve[v][0] for v in verdicts]).astype(int)
    seen = [is_paper[y, [x, x + 7]].tolist() for x, y in places]
    assert seen == [[False, True], [False, False], [True, True]]


def test_a_statistic_that_is_named_like_a_count_is_not_taken_for_one(plan_of):
    means = open_dataset(plan_of("ordinary").outputs.ensemble)
    figure = against_axis(View(means.assign(K_count=0.5 * means.K_count)), "N")
    assert "incomplete" not in marked(figure.axes[0])


@pytest.mark.parametrize("name", ["against_N", "against_log_time", "map_K"])
def test_a_steady_point_that_its_step_may_bias_has_no_filled_marker(mixed, plan_of, name):
    view = View(open_dataset(mixed.ensemble), {"R_ad": 10})
    figure = sweep_figures(view, plan_of("open-ended").store)[name]()
    marks = marked(figure.axes[0])
    assert marks["biased"] and len(marks.get("steady", [])) == (name == "map_K")
    assert "Triangles: the time step may bias the value" in words(figure)


@pytest.mark.parametrize(
    ("label", "shown"),
    [
        (Label("swarm radius", "mm", "R_s"), r"swarm radius $R_\mathrm{s}$ (mm)"),
        (Label("excess kurtosis of acceleration", "1", "κ_a"), r"excess kurtosis $κ_\mathrm{a}$"),
        (Label("nearest-neighbour distance", "mm", "d_nn"), r"$d_\mathrm{nn}$ (mm)"),
        (Label("height of the highest of the midges", "mm", name="top"), "top (mm)"),
        (Label("W" * 40, "mm"), "W" * 8 + "… (mm)"),
    ],
)
def test_a_long_label_gives_up_its_words_and_keeps_its_units(label, shown):
    assert fitted(label, 1.6) == shown


@pytest.mark.parametrize(
    ("number", "printed"), [("1e+09", "10⁹"), ("-2.5e-05", "−2.5×10⁻⁵"), ("-0.3", "−0.3")]
)
def test_powers_of_ten_are_raised(number, printed):
    assert with_powers(number) == printed


@pytest.mark.parametrize(("units", "shown"), [("mm2 s-2", "mm² s⁻²"), ("1/s", "1/s")])
def test_only_the_powers_in_units_are_raised(units, shown):
    assert with_units("rate", units) == f"rate ({shown})"


def test_axes_are_held_near_the_defaults_where_the_runs_are_good(ordinary):
    views = View(ordinary), View(ordinary.where(ordinary.N < 20))
    assert [(view.cut().N, view.cut().R_ad) for view in views] == [(20, 10), (9, 10)]


def test_ratios_and_infinity_are_written_as_in_the_config(summary_of):
    view = View(summary_of("awkward"), {"v_max": "inf"})
    assert "R_r/R_ad = 0.3, speed cap v_max = ∞" in words(against_axis(view, "N"))
    axes = against_axis(view, "v_max").axes[0]
    assert [label.get_text() for label in axes.get_xticklabels()] == ["1", "∞"]
    assert "not to scale" in " ".join(axes.get_xlabel().split())


def test_every_word_on_an_axis_is_labelled(summary_of):
    view = View(summary_of("awkward"))
    ticks = against_axis(view, "interaction").axes[0].get_xticklabels()
    assert [tick.get_text() for tick in ticks] == view.means.interaction.values.tolist()


def assert_readable(view, store, names):
    figures = sweep_figures(view, store)
    is_whole = "centre_kinetic_energy" in view.means  # and not made up by on_grid
    if is_whole:
        names = [*names, "centre_kinetic_energy", "kurtosis", "against_log_time"]
    maps = {name for name in figures if name.startswith("map_")}
    assert len(maps) == (4 + is_whole if "map_K" in names else 0)
    assert figures.keys() - maps == {"against_time", *names} - maps
    for name in {"against_time", *names}:
        assert not flaws_for_a_paper(figures[name]()), name


AWKWARD_AXES = ("N", "R_r_over_R_ad", "v_max", "interaction")


@pytest.mark.parametrize(
    ("sweep", "names"),
    [
        ("one point", ["against_N", "tracks"]),
        ("lone midge", ["against_N", "tracks"]),
        ("diverged", ["against_N", "against_R_ad", "map_K"]),
        ("awkward", [*(f"against_{axis}" for axis in AWKWARD_AXES), "map_K", "tracks"]),
    ],
)
def test_real_sweeps_are_readable(plan_of, summary_of, sweep, names):
    assert_readable(View(summary_of(sweep)), plan_of(sweep).store, names)


@pytest.mark.parametrize("sweep", ["ordinary", "awkward"])
def test_figures_suit_a_journals_column(plan_of, summary_of, sweep, tmp_path):
    for name, draw in sweep_figures(View(summary_of(sweep)), plan_of(sweep).store).items():
        if name in ("against_N", "against_time", "map_K", "tracks"):
            figure = draw()
            shrinking = 89 / 25.4 / figure.get_figwidth()
            assert figure.axes[0].xaxis.label.get_size() * shrinking >= 6, name
            assert min(text.get_size() for text in figure.findobj(Text)) * shrinking >= 5, name
    save(figure, tmp_path, "last")
    pdf = (tmp_path / "last.pdf").read_bytes()
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf


def test_a_table_of_points(plan_of, summary_of):
    view = View(open_dataset((plan := plan_of("table")).outputs.ensemble))
    figures = {name: draw() for name, draw in sweep_figures(view, plan.store).items()}
    assert {"against_R_ad", "against_interaction", "tracks"} < figures.keys()
    assert [flaw for figure in figures.values() for flaw in flaws_for_a_paper(figure)] == []
    K = summary_of("table").K.squeeze().mean("replicate")
    dots = [line for line in figures["against_C"].axes[0].lines if line.get_gid() == "measured"]
    assert_allclose([line.get_ydata() for line in dots], K)
    assert dots[0].get_xdata().tolist() == [3, 1, 1e9, 10] and K.isnull().sum() == 4
    assert "the speed cap v_max and the interaction." in words(figures["against_C"])
    assert marked(figures["points_K"].axes[1])["incomplete"] == [[1, 1], [5, 1e9]]
    axes = figures["against_C"].axes[0]
    lost = [line for line in axes.lines if line.get_marker() == "x"]
    assert [line.get_xdata().tolist() for line in lost] == [[1, 1e9]] * 2
    heights = {line.get_transform().transform(line.get_xydata())[0, 1] for line in lost}
    assert len(heights) == 2 and min(heights) > axes.bbox.y1


@pytest.mark.slow
def test_an_until_sweep_with_the_statistics_of_motion(plan_of, summary_of):
    plan, summary = plan_of("until"), summary_of("until").sel(noise=0.04).squeeze()
    view = View(open_dataset(plan.outputs.ensemble), {"noise": 0.04})
    names = ["against_N", "against_noise", "map_K", "tracks", "centre_kinetic_energy", *MOTION]
    names.append("susceptibility")
    assert_readable(view, plan.store, names)
    figures = sweep_figures(view, plan.store)
    for name in ("K_by_speed", "mean_squared_displacement"):
        expected = summary[name].mean("replicate")
        assert_allclose(curves(figures[name]().axes[0]), expected.where(expected != 0))
    figure = figures["against_N"]()
    limited = (view.cut(N=slice(None)).limit != "none").values
    assert_allclose([y for _, y in rings(figure.axes[0])], summary.K.mean("replicate")[limited])
    assert "Rings" in words(figure) and "Window 80 ≤ t ≤ 160" in words(figure)


def test_a_drifting_window_is_called_a_transient(ordinary):
    assert "This window may be a transient" in words(against_axis(View(ordinary), "N"))
    steady = {k: 0 * v + 1 for k, v in ordinary.items() if k.startswith(WATCHED)}
    assert "transient" not in words(against_axis(View(ordinary.assign(steady)), "N"))


def test_ten_values_on_each_of_four_axes_are_readable(ordinary, tmp_path):
    axes = {
        "N": [3, 5, 10, 15, 25, 40, 90, 200, 1000, 20_000],
        "R_ad": np.geomspace(1, 100, 10),
        "R_r": np.linspace(0, 3, 10),
        "v_max": [*np.geomspace(0.01, 10, 9), np.inf],
    }
    names = [*(f"against_{axis}" for axis in axes), "map_K", "map_kurtosis_velocity"]
    assert_readable(View(on_grid(ordinary, **axes)), Store(tmp_path), names)


def test_a_long_axis_is_readable(ordinary):
    view = View(on_grid(ordinary, R_ad=np.linspace(10, 10.001, 300)))
    assert not flaws_for_a_paper(against_axis(view, "R_ad")) + flaws_for_a_paper(
        heat_maps(view, SPRING)
    )


@pytest.mark.parametrize("size", [-1.5e-7, -1.5e-4, -1.5e-3, -9e4, 1e9])
def test_values_of_any_size_are_readable(ordinary, size):
    K = size * (1 + 1e-3 * ordinary.kinetic_energy)
    view = View(ordinary.assign(K=K, R_s=0 * ordinary.R_s))
    assert not flaws_for_a_paper(against_axis(view, "N")) + flaws_for_a_paper(
        heat_maps(view, SPRING)
    )


@pytest.mark.parametrize("seed", range(30))
def test_ticks_are_distinct_and_true(seed):
    rng = np.random.default_rng(seed)
    values = np.unique(10 ** rng.uniform(-3, 5) * rng.lognormal(0, 10 ** rng.uniform(-5, 0.5), 12))
    scale = curve_scale(xr.DataArray(values, name="C", attrs={"long_name": "", "units": "1"}))
    places, texts = scale.ticks(room=35)
    assert len(set(texts)) == len(texts) > 1
    marked = values[np.isin(scale.positions, places)]
    numbers = [t.replace("×10", "e").translate(LOWERED) for t in texts]
    assert_allclose(np.array(numbers, float), marked, rtol=5e-3)


def test_the_check_of_readability_can_fail():
    figure = Figure()
    for x in (0.5, 0.51, 0.99):
        figure.text(x, 0.5, "midge")
    for y, text in enumerate(("R_ad", "two\nlines", "1e-05", "$R_s$")):
        figure.text(0.1, 0.1 + y / 5, text)
    assert len(flaws_for_a_paper(figure)) == 5


def test_physical_units_rescale_the_means_the_theory_and_the_tracks(plan_of):
    plan, mm, s = plan_of("in mm"), 20, 0.04
    means = open_dataset(plan.outputs.ensemble)
    stored, shown = View(means, {"R_ad": 10}), View(means, {"R_ad": 10}, plan.config.units)
    assert means.K.units == "T-2"
    before, after = against_axis(stored, "N"), against_axis(shown, "N")
    factors = s**-2, 1, (mm / s) ** 2, (mm / s) ** 2
    for old, new, factor in zip(before.axes, after.axes, factors, strict=True):
        assert_allclose(curves(new), factor * curves(old))
        assert_allclose(curves(new, "expected"), factor * curves(old, "expected"))
    assert curves(after.axes[0], "expected").size and "(s⁻²)" in after.axes[0].get_ylabel()
    assert "(mm): 200" in words(after) and "0.32 ≤ t ≤ 1.6 s" in words(after)
    old, new = (sweep_figures(view, plan.store)["tracks"]().axes[0] for view in (stored, shown))
    assert_allclose(new.lines[0].get_xydata(), mm * old.lines[0].get_xydata(), rtol=1e-6)
    assert new.get_xlabel() == "$x$ (mm)"


def test_the_notes_count_the_replicates_that_have_a_value(plan_of):
    means = open_dataset(plan_of("ordinary").outputs.ensemble).load()
    means.K_count[0] = 2
    view = View(means)
    for figure in (against_axis(view, "N"), heat_maps(view, SPRING)):
        assert "over 2 to 3 replicates" in words(figure)
    assert "over 3 replicates" in words(heat_maps(view, KURTOSIS))


MARKUP = r"$\textsc{a}$"  # Matplotlib fails to typeset this.


@pytest.fixture(scope="module")
def marked_up(tmp_path_factory):
    """A sweep with markup in every text that a user can give. Some runs lack its curve."""

    @agmcore.external_force(push=agmcore.Parameter(0.0, MARKUP))
    def wind(x, y, z, vx, vy, vz, t, push):
        return push, 0.0, 0.0

    @agmcore.statistic(long_name=MARKUP, length=1)
    def size(run):
        return run.position.std()

    @agmcore.statistic(long_name=MARKUP, length=1)
    def parts(run):
        z = run.position.sel(space="z")[-1].values
        if z[0] < 0:
            raise ValueError("too low")
        return xr.DataArray(z[:2], {"part": ("part", [MARKUP, "edge"], {"long_name": MARKUP})})

    @agmcore.statistic(length=1)
    def heights(run):
        along = {"rank": ("rank", [1, 2], {"units": MARKUP})}
        return xr.DataArray(run.position.sel(space="z")[-1, :2].values, along)

    folder = tmp_path_factory.mktemp("marked-up")
    keys = {"simulation": {"t_end": 40, "dt": 0.4}, "replicates": 6, "allow_incomplete": True}
    grid, own = {"N": [3, 4], "push": [0, 0.001]}, [wind, size, parts, heights]
    with warnings.catch_warnings(action="ignore", category=agmcore.CoarseStepWarning):
        agmcore.run_sweep(grid=grid, extensions=own, results=folder, cores=1, **keys)
    return sweep_figures(View(open_dataset(folder / "ensemble.zarr")), Store(folder))


@pytest.mark.parametrize(
    ("name", "times"), [("against_N", 2), ("map_size", 2), ("curve_parts", 3), ("curve_heights", 1)]
)
def test_a_users_markup_stays_text(marked_up, name, times):
    figure = marked_up[name]()
    figure.draw_without_rendering()
    shown = [
        text.get_text().replace(r"\$", "$") for text in figure.findobj(Text) if text.get_visible()
    ]
    assert sum(MARKUP in text for text in shown) >= times


def test_a_title_and_notes_in_the_picture_stay_text():
    figure = Sheet((1, 1), MARKUP, [MARKUP]).figure
    figure.draw_without_rendering()
    assert [text.get_text().replace(r"\$", "$") for text in figure.texts] == [MARKUP] * 2


def test_the_figure_of_a_curve_does_not_count_runs_that_lack_it(marked_up):
    assert "over at most 6 replicates" in words(marked_up["curve_parts"]())


def test_the_main_figures_are_those_against_each_axis_and_against_time(ordinary, tmp_path):
    figures = sweep_figures(View(ordinary), Store(tmp_path), everything=False)
    assert [*figures] == ["against_N", "against_R_ad", "against_log_time"]


def test_an_old_statistic_with_a_name_that_is_now_ours_is_not_drawn_as_our_curve(tmp_path):
    @agmcore.statistic(length=1)
    def mine(run):
        return 7

    keys = {"grid": {"N": 5}, "simulation": {"t_end": 40, "dt": 0.1}, "extensions": [mine]}
    agmcore.run_sweep(results=tmp_path, cores=1, **keys)
    means, name = open_dataset(tmp_path / "ensemble.zarr"), "connected_correlation"
    old = means.rename({k: k.replace("mine", name) for k in means if k.startswith("mine")})
    old.attrs["extensions"] = means.extensions.replace('"mine"', f'"{name}"')
    view = View(old)
    assert name in view.means and name not in sweep_figures(view, Store(tmp_path))
