import math

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from agmcore.recordings.inference.motion import without_jumps
from agmcore.recordings.inference.scales import footage_of
from agmcore.recordings.inference.statistics import statistics_of
from agmcore.tracks.filming import Footage
from examples.rivals import vicsek
from tests.recordings.inference.recordings import ADAPTIVE, INDEPENDENT, filmed

LAG = 4


def taken(params, **flaws):
    return footage_of(filmed(params | {"N": 24}, 60, frame_rate=100, **flaws))[0]


@pytest.fixture(scope="module")
def footage():
    return taken(ADAPTIVE | {"C": 1e7})


def test_units_place_and_order_change_only_the_size(footage):
    order = np.random.default_rng(0).permutation(footage.track.shape[1])
    moved = Footage((footage.position[..., order] + 50) / 1000, footage.track[:, order])
    before, after = statistics_of(footage, LAG), statistics_of(moved, LAG)
    assert after.pop("size") == pytest.approx(before.pop("size") - math.log(1000), abs=1e-5)
    assert after == pytest.approx(before, rel=2e-3, abs=2e-3)


def test_what_is_unseen_has_no_effect():
    footage = taken(INDEPENDENT, track_duration=0.5, missed=0.4)
    other = footage._replace(position=np.where(footage.track[:, None] < 0, 999, footage.position))
    assert statistics_of(other, LAG) == statistics_of(footage, LAG)


def test_wind_changes_only_the_statistics_of_the_centre(footage):
    gust = 30 * np.sin(np.arange(len(footage.track), dtype=np.float32) / 200)[:, None, None]
    calm = statistics_of(footage, LAG)
    windy = statistics_of(footage._replace(position=footage.position + gust), LAG)
    changed = {name for name in calm if windy[name] != pytest.approx(calm[name], abs=0.01)}
    assert changed and all("the centre" in name for name in changed)


def test_size_and_shares_of_pairs_are_plain_counts(footage):
    frames = zip(footage.position[::LAG][1:-1], footage.track[::LAG][1:-1], strict=True)
    clouds = [position.T[track >= 0] for position, track in frames]
    size = np.concatenate([np.linalg.norm(x - x.mean(axis=0), axis=1) for x in clouds]).mean()
    distances = np.concatenate([*map(pdist, clouds)]) / size
    found = statistics_of(footage, LAG)
    assert math.exp(found["size"]) == pytest.approx(size, rel=1e-5)
    for band, low, high in (("at 0.3 to 0.5", 0.3, 0.5), ("beyond 1.6", 1.6, math.inf)):
        share = np.mean((low <= distances) & (distances < high))
        assert found[f"share of pairs {band} R_s"] ** 3 == pytest.approx(share, rel=1e-3)


def test_the_law_shows_in_an_adaptive_swarm_and_not_in_its_control(footage):
    found, control = statistics_of(footage, LAG), statistics_of(taken(INDEPENDENT), LAG)
    assert found["apparent R_r"] * math.exp(found["size"]) == pytest.approx(30, rel=0.2)
    assert found["attraction at 0 to 0.15 R_s"] < 0 < found["attraction at 0.5 to 1 R_s"]
    assert math.sinh(found["evidence of adaptation"]) > 10
    assert math.expm1(control["evidence of an interaction"]) < 10


@pytest.mark.parametrize("reach", [0.5, 1.6])
def test_an_alignment_shows_at_its_own_range(reach):
    swarm = INDEPENDENT | {"forces": (vicsek,), "J": 4, "noise": 1300}
    size = math.exp(statistics_of(taken(swarm | {"reach": 90 * reach}), LAG)["size"])
    found = statistics_of(taken(swarm | {"reach": round(size * reach)}), LAG)
    rates = {k: found[f"alignment within {k:g} R_s"] for k in (0.3, 0.5, 1, 1.6)}
    assert max(rates, key=rates.get) == reach


def test_a_track_is_cut_at_a_jump_and_nowhere_else():
    position = np.random.default_rng(0).normal(size=(200, 3, 2)).cumsum(axis=0)
    position[120:, 0, 1] += 50
    track = without_jumps(Footage(position, np.tile([0, 1], (200, 1)))).track
    assert track[:, 0].tolist() == [0] * 200 and track[:, 1].tolist() == [1] * 120 + [2] * 80
