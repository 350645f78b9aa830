"""Tracks in a plane, as each tracker writes them, and their statistics."""

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import savemat

import agmcore
from agmcore import InputError, read_tracks, summarize
from tests.tracks.trackers import Swarm

SOLID, FLAT = Swarm(6), Swarm(6)
FLAT.x, FLAT.a = FLAT.x[..., :2], FLAT.a[..., :2]
LONG = SOLID.long()[["id", "frame", "x", "y"]]
WIDE = pd.DataFrame(np.hstack(FLAT.x), columns=[f"{a}{k}" for k in range(1, 7) for a in "xy"])


def table(frame, **options):
    return lambda path: frame.to_csv(path, **{"index": False} | options)


def posed(parts):
    columns = SOLID.posed(parts).rename(columns={"z": "likelihood"})
    return table(columns, index=True)


def sleap_analysis(path):
    with h5py.File(path, "w") as file:
        file["tracks"] = np.stack([FLAT.x + 1, FLAT.x]).transpose(1, 3, 0, 2)
        file["node_names"], file["track_names"] = ["head", "thorax"], FLAT.names
        file["point_scores"] = np.ones((6, 2, 60))


SLEAP = pd.DataFrame(
    {"track": "track_" + LONG.id.astype(str), "frame_idx": LONG.frame, "instance.score": 0.9}
    | {"head.x": LONG.x + 1, "head.y": LONG.y, "head.score": 0.8}
    | {"thorax.x": LONG.x, "thorax.y": LONG.y, "thorax.score": 0.7}
)
FILES = {
    "long": (table(LONG.assign(area=12.5)), {}),
    "long, with velocities": (table(SOLID.long()[[*LONG, "vx", "vy"]]), {}),
    "a constant z": (table(LONG.assign(z=0)), {}),
    "an empty z": (table(LONG.assign(z=np.nan)), {}),
    "a constant y": (table(LONG.assign(z=LONG.y, y=5)), {}),
    "a height that is no axis": (table(LONG.assign(height=3)), {"dimensions": 2}),
    "seen from above": (table(SOLID.plain()), {"dimensions": 2}),
    "idtracker.ai": (table(WIDE.set_axis(FLAT.frame / 50).rename_axis("time"), index=True), {}),
    "idtracker.ai, without times": (table(WIDE), {}),
    "told to be wide": (table(WIDE), {"layout": "wide"}),
    "without a header": (table(WIDE, header=False), {"layout": "wide", "dimensions": 2}),
    "DeepLabCut": (posed(None), {}),
    "DeepLabCut, with individuals": (posed(["head", "thorax"]), {"keypoint": "thorax"}),
    "SLEAP's table": (table(SLEAP), {"keypoint": "thorax"}),
    "SLEAP's analysis": (sleap_analysis, {"keypoint": "thorax"}),
    "an array": (lambda path: savemat(path, {"x": FLAT.array()}), {}),
    "an array with scores": (lambda path: savemat(path, {"x": SOLID.array()}), {"dimensions": 2}),
}


@pytest.mark.parametrize("name", FILES)
def test_every_layout_gives_the_planar_swarm(tmp_path, name):
    write, options = FILES[name]
    write(tmp_path / "tracks.mat")
    run = read_tracks(tmp_path / "tracks.mat", frame_rate=50, **options)
    assert run.space.values.tolist() == ["x", "y"] and "in a plane" in run.reading
    FLAT.assert_read(run)


def test_a_simulated_run_can_be_seen_from_above():
    run = agmcore.simulate(agmcore.Params(N=4), t_end=20)
    np.testing.assert_array_equal(read_tracks(run, dimensions=2).velocity, run.velocity[:, :2])


def test_twelve_bare_columns_are_not_guessed_at():
    with pytest.raises(InputError, match=r"dimensions: 2 .* or dimensions: 3"):
        read_tracks(WIDE.to_numpy(), layout="wide")


@pytest.mark.parametrize("region", [{"z": [0, 1]}, {"centre": [0, 0, 0], "radius": 1}])
def test_a_region_in_a_plane_has_no_z(region):
    with pytest.raises(InputError, match="region must be in x, y, as"):
        read_tracks(LONG, region=region)
    run = read_tracks(LONG, region={"centre": [0, 0], "radius": 1})
    assert np.hypot(*run.position.transpose("space", ...)).max() <= 1


@pytest.fixture(scope="module")
def disc():
    """A uniform disc of radius 1 in a well."""
    rng = np.random.default_rng(0)
    angle, radius = rng.uniform(0, 2 * np.pi, (200, 300)), rng.random((200, 300)) ** 0.5
    x = np.stack([radius * np.cos(angle), radius * np.sin(angle)], axis=1)
    vectors = {
        "position": x,
        "velocity": rng.normal(0, 3, x.shape),
        "acceleration": x * [[-4], [-8]],
    }
    coords = {"time": np.arange(200.0), "space": ["x", "y"]}
    return xr.Dataset({k: (("time", "space", "individual"), v) for k, v in vectors.items()}, coords)


def test_planar_statistics_have_their_closed_forms(disc):
    found = summarize(disc, centre="mean", extra="K_by_speed")
    assert found.space.values.tolist() == found.space_2.values.tolist() == ["x", "y"]
    np.testing.assert_allclose(found.K_axis, [4, 8])
    for K in (found.K, found.K_series, found.K_halves, found.K_by_speed.dropna("scaled_speed")):
        np.testing.assert_allclose(K, 6)
    assert found.R_s == pytest.approx(2 / 3, rel=0.01)
    assert found.pressure == pytest.approx(-(2 * 9 - 12 / 4) / 2, rel=0.02)
    np.testing.assert_allclose(found.radial_density[3:11], (2 / 3) ** 2 / np.pi, rtol=0.05)


def test_a_plane_has_two_moments_of_inertia(disc):
    found = summarize(disc.assign(position=disc.position * [[2], [1]]), centre="mean")
    np.testing.assert_allclose(found.inertia, [1, 1 / 4, np.nan], rtol=0.02)
    assert found.eta_1 == pytest.approx(4, rel=0.02) and found.eta_2.isnull()


def test_a_users_statistic_has_a_value_for_each_of_two_axes(disc):
    @agmcore.statistic(length=1, per_axis=True)
    def width(run):
        return run.position.std(["time", "individual"])

    np.testing.assert_allclose(summarize(disc, statistics=[width]).width, [0.5, 0.5], rtol=0.01)


def test_the_beetles(shared):
    axes = [np.loadtxt(shared / f"data/whirligigs_50-{axis}.csv", delimiter=",") for axis in "XY"]
    as_given = summarize(read_tracks(np.stack(axes, axis=-1), frame_rate=30, keep="all"))
    assert as_given.R_s == pytest.approx(70.276, abs=5e-4)
    # The file repeats some beetles, and its ids jump every few seconds.
    cleaned = summarize(read_tracks(np.stack(axes, axis=-1), frame_rate=30))
    assert cleaned.R_s == pytest.approx(70.276, rel=0.01)
    assert cleaned.kurtosis_acceleration.max() < as_given.kurtosis_acceleration.min() / 3
