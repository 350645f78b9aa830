"""Each flaw of the camera, against its closed form or a count."""

import math

import numpy as np
import pytest
import xarray as xr
from scipy import ndimage, signal, stats

import agmcore
from agmcore import Camera, InputError, observe
from agmcore.tracks import write_tracks
from agmcore.tracks.camera import KERNELS
from agmcore.trajectory import DIMS

STEP = 0.01


@pytest.fixture(scope="module")
def run():
    simulated = agmcore.simulate(agmcore.Params(N=6), t_end=60, save_every=0.2)
    return agmcore.in_units(simulated, length="10 mm", time="0.05 s")


def made_of(position):
    """A run with these positions, as (frame, space, insect)."""
    coords = {"time": np.arange(len(position)) * STEP, "space": ["x", "y", "z"]}
    attrs = {"length_unit": "mm", "time_unit": "s", "interaction": "none"}
    return xr.Dataset({"position": (DIMS, position)}, coords, attrs)


def at_rest(frames, insects):
    """Insect k stays at 1000 k along each axis."""
    return made_of(np.broadcast_to(1000.0 * np.arange(insects), (frames, 3, insects)))


def durations(tracks):
    """Of the tracks that begin and end within the film."""
    ids = tracks.track.values
    labels, frames = np.unique(ids[~np.isnan(ids)], return_counts=True)
    return STEP * frames[~np.isin(labels, [*ids[0], *ids[-1]])]


def test_a_perfect_camera_changes_nothing(run, caplog):
    tracks = observe(run, Camera())
    for name in ("position", "velocity", "acceleration"):
        xr.testing.assert_equal(tracks[name], run[name])
        assert tracks[name].units == run[name].units
    assert (tracks.track == np.arange(6)).all()
    assert not caplog.records


def test_a_lower_rate_takes_every_fourth_frame(run):
    tracks = observe(run, Camera(frame_rate=25))
    xr.testing.assert_equal(tracks.position, run.position[::4])
    assert tracks.frame_interval == pytest.approx(0.04)


@pytest.mark.parametrize(
    ("tails", "law"), [(math.inf, stats.norm(0, 0.2)), (3, stats.t(3, 0, 0.2 / math.sqrt(3)))]
)
def test_noise_has_its_distribution_and_no_memory(tails, law):
    errors = observe(at_rest(20_000, 1), Camera(position_noise=0.2, noise_tails=tails)).position
    assert law.std() == pytest.approx(0.2)
    assert stats.kstest(errors.values.ravel(), law.cdf).pvalue > 0.001
    x, y = errors.values[:, :2, 0].T
    assert abs(stats.spearmanr(x[1:], x[:-1])[0]) < 0.03 > abs(stats.spearmanr(x, y)[0])


def test_lasting_errors_have_their_rms_and_memory_from_the_start():
    camera = Camera(position_noise=0.2, noise_memory=2 * STEP)
    errors = (observe(at_rest(9, 3000), camera).position.values - 1000 * np.arange(3000)) / 0.2
    for first, last in ((0, 0), (8, 8), (0, 1), (4, 8)):
        expected = math.exp((first - last) / 2)
        assert np.mean(errors[first] * errors[last]) == pytest.approx(expected, abs=0.05)


def test_derivatives_come_from_the_filmed_positions(run):
    tracks = observe(run, Camera(position_noise=0.2))
    x = tracks.position.values[:, 0, 0]
    # Savitzky and Golay's second derivative over seven points
    expected = np.correlate(x, [5, 0, -3, -4, -3, 0, 5]) / 42 / STEP**2
    assert tracks.acceleration.values[3:-3, 0, 0] == pytest.approx(expected, rel=1e-6, abs=1e-4)


def test_smoothing_damps_a_wave_like_a_gaussian_and_leaves_straight_flight():
    t, omega, width = np.arange(400) * STEP, 30, 0.03
    position = np.stack([np.sin(omega * t), 5 * t, 0 * t], axis=1)[..., None]
    seen = observe(made_of(position), Camera(smoothing=width)).position.values[..., 0]
    damped = math.exp(-((omega * width) ** 2) / 2) * np.sin(omega * t)
    assert seen[:-15, 0] == pytest.approx(damped[:-15], abs=1e-4)
    assert seen[:, 1] == pytest.approx(5 * t)


def test_the_vertical_errors_have_their_own_size():
    seen = observe(made_of(np.zeros((4000, 3, 2))), Camera(position_noise=2, vertical_error=0.5))
    assert seen.position.std(["time", "individual"]).values == pytest.approx([2, 2, 1], rel=0.04)


def spline(x):
    """Whittaker's, which weighs the misfit against the squares of the second differences."""
    bends = np.diff(np.eye(len(x)), 2, axis=0)
    return np.linalg.solve(np.eye(len(x)) + 3**4 * bends.T @ bends, x)


# For a width of 3 frames.
SMOOTHERS = {
    "gaussian": (lambda x: ndimage.gaussian_filter1d(x, 3), 1e-9),
    "exponential": (lambda x: signal.filtfilt([0.373], [1, -0.627], x), 1e-3),
    "moving_average": (lambda x: ndimage.uniform_filter1d(x, 10), 1e-9),
    "savitzky_golay": (lambda x: signal.savgol_filter(x, 25, 2), 1e-9),
    "spline": (spline, 1e-3),
    "cut_gaussian": (lambda x: ndimage.gaussian_filter1d(x, 3, radius=6), 1e-9),
    "backward": (lambda x: signal.lfilter([0.2824], [1, -0.7176], x), 1e-3),
    "butterworth_2": (lambda x: signal.filtfilt(*signal.butter(2, 1 / (3 * np.pi)), x), 1e-3),
    "butterworth_4": (lambda x: signal.filtfilt(*signal.butter(4, 1 / (3 * np.pi)), x), 1e-3),
}


@pytest.mark.parametrize("kernel", KERNELS)
def test_each_kernel_smooths_as_its_reference_does(kernel):
    position, (smooth, tolerance) = (
        np.random.default_rng(0).normal(size=(400, 3, 1)),
        SMOOTHERS[kernel],
    )
    seen = observe(made_of(position), Camera(smoothing=3 * STEP, kernel=kernel)).position
    expected = smooth(position[:, 1, 0])
    assert seen.values[100:300, 1, 0] == pytest.approx(expected[100:300], abs=tolerance)
    unchanged = observe(made_of(position), Camera(smoothing=STEP / 1000, kernel=kernel)).position
    assert unchanged.values == pytest.approx(position)


def test_rounding_comes_last(run):
    smooth, rounded = (observe(run, Camera(smoothing=0.02, resolution=r)) for r in (0, 0.5))
    xr.testing.assert_equal(rounded.position, (2 * smooth.position).round() / 2)


def test_tracks_have_the_mean_duration_from_the_start_and_a_long_tail():
    tracks = observe(at_rest(12_000, 40), Camera(track_duration=0.5))
    ids = tracks.track.values
    assert not np.isnan(ids).any()
    lengths = durations(tracks)
    # A piece of less than a frame may hold none, which loses about one in twenty.
    assert lengths.mean() == pytest.approx(0.5, rel=0.08)
    assert 2.9 < lengths.mean() / np.median(lengths) < 3.6  # An exponential law has 1.44.
    early = observe(at_rest(100, 2000), Camera(track_duration=2)).track.values
    assert len(np.unique(early)) - 2000 == pytest.approx(2000 * 0.99 / 2, rel=0.15)


def test_a_track_follows_one_insect():
    tracks = observe(at_rest(500, 5), Camera(track_duration=0.3, missed=0.3))
    table = tracks.sel(space="x").to_dataframe().dropna(subset="track")
    assert table.groupby("track").position.nunique().max() == 1


@pytest.mark.parametrize(("frames", "insects", "duration"), [(3000, 100, 0.1), (2, 3000, math.inf)])
def test_the_missed_share_is_unseen(frames, insects, duration):
    tracks = observe(at_rest(frames, insects), Camera(missed=0.3, track_duration=duration))
    assert tracks.track.count() / (frames * insects) == pytest.approx(0.7, abs=0.03)


def test_the_view_shows_what_is_in_its_cube_and_ends_tracks(run):
    tracks = observe(run, Camera(view=50))
    inside = (abs(run.position) <= 50).all("space").values
    assert 0 < inside.mean() < 0.9
    assert tracks.track.count() == inside.sum()
    assert abs(tracks.position).max() <= 50
    entries = inside[0].sum() + (inside[1:] & ~inside[:-1]).sum()
    assert len(np.unique(tracks.track.values[tracks.track.notnull()])) == entries


@pytest.mark.parametrize(("distance", "share"), [(0.99, 0), (1.5, 0.5)])
def test_half_of_the_close_passes_swap_identities(distance, share):
    passes, t = 400, np.arange(8000) + 0.25
    position = np.zeros((len(t), 3, 2))
    position[:, 0, 0], position[:, 1, 0] = 10 * np.sin(np.pi * t / 20), 1
    seen = observe(made_of(position), Camera(swap_distance=distance)).position.values
    swaps = np.flatnonzero(np.diff(seen[:, 1, 0])) + 1
    assert len(swaps) == pytest.approx(share * passes, abs=3.5 * math.sqrt(passes) * share)
    assert not (swaps % 20).any()  # They happen at the closest approach.
    assert (np.sort(seen) == np.sort(position)).all()


def test_wandering_moves_all_alike_with_its_rms_and_time():
    seen = observe(at_rest(60_000, 2), Camera(wander=3, wander_time=0.2)).position.values
    assert seen[..., 1] - seen[..., 0] == pytest.approx(1000)
    path = seen[..., 0]
    assert np.sqrt(np.mean(path**2)) == pytest.approx(3, rel=0.04)
    for lag in (10, 20, 40):
        correlation = np.mean(path[lag:] * path[:-lag]) / np.mean(path**2)
        assert correlation == pytest.approx(math.exp(-((lag / 20) ** 2) / 2), abs=0.04)


def test_the_seed_decides_and_the_tracks_survive_a_file(run, tmp_path):
    camera = Camera(position_noise=0.2, smoothing=0.02, track_duration=1, missed=0.2, wander=1)
    before = run.copy(deep=True)
    tracks = observe(run, camera, seed=1)
    xr.testing.assert_identical(run, before)
    xr.testing.assert_identical(tracks, observe(run, camera, seed=1))
    assert not tracks.equals(observe(run, camera, seed=2))
    write_tracks(tracks, tmp_path / "filmed.csv")
    xr.testing.assert_allclose(agmcore.read_tracks(tmp_path / "filmed.csv"), tracks)


@pytest.mark.parametrize(
    ("flaws", "message"),
    [
        ({"missed": 10}, "Give a share from 0 to below 1"),
        ({"position_noise": -1}, "position_noise is -1"),
        ({"noise_tails": 2}, "Give more than 2"),
        ({"frame_rate": 30}, "a frame_rate such as 25"),
        ({"frame_rate": 200}, "Simulate with another save_every"),
        ({"smoothing": 2}, "Give it as a time"),
        ({"kernel": "moving average"}, "Did you mean 'moving_average'"),
        ({"track_duration": 0.001}, "less than one frame"),
        ({"view": 0.001}, "saw nothing"),
    ],
)
def test_a_bad_camera_is_refused(run, flaws, message):
    with pytest.raises(InputError, match=message):
        observe(run, Camera(**flaws))


def test_only_a_whole_run_is_filmed(run):
    for given, message in (
        (run.position, "no trajectory"),
        (run.isel(time=[0, 1, 5]), "even steps"),
        (run.where(run.time != run.time[3]), "has gaps"),
    ):
        with pytest.raises(InputError, match=message):
            observe(given, Camera())
    with pytest.raises(InputError, match=r"Give an agmcore\.Camera"):
        observe(run, {"missed": 0.1})


@pytest.fixture(scope="module")
def with_minority():
    params = agmcore.Params(N=8, minority=2, minority_response=0.3)
    return agmcore.simulate(params, t_end=200, save_every=0.5)


@pytest.mark.parametrize("flaws", [{}, {"track_duration": 20}, {"dropped": 0.05}])
def test_the_minority_stays_the_same_insects(with_minority, tmp_path, flaws):
    write_tracks(tracks := observe(with_minority, Camera(**flaws)), tmp_path / "a.csv")
    expected = agmcore.summarize(with_minority).R_s_minority.item()
    for one in (tracks, agmcore.read_tracks(tmp_path / "a.csv")):
        assert agmcore.summarize(one).R_s_minority.item() == pytest.approx(expected, rel=2e-3)


def test_swapped_identities_leave_no_minority(with_minority):
    found = agmcore.summarize(observe(with_minority, Camera(swap_distance=3)))
    assert found.K_minority.isnull() and found.K.notnull()


def test_a_plane_cannot_be_filmed(run):
    with pytest.raises(InputError, match="no trajectory in 3D"):
        observe(run.isel(space=[0, 1]), Camera(swap_distance=1))
