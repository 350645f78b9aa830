import numpy as np
import pytest
import xarray as xr

from agmcore import Parameter, external_force
from agmcore.config.extensions import Extensions
from agmcore.recordings.ranking import (
    cautions,
    distances,
    headline,
    nearest,
    not_ruled_out,
    place_in_sweep,
)
from agmcore.recordings.tables import ranking_table

TWO = ["stiffness", "spacing"]
HELD = {"R_ad": 10, "R_r": 3, "v_max": 1, "C": 10, "R_marker": 15, "interaction": "adaptive"}


def recording(**changes):
    values = {"stiffness": 1, "stiffness_error": 0.4, "spacing": 2, "spacing_error": 0.1}
    values |= {"length_unit": "mm", "time_unit": "s"}
    values |= {"R_s": 80, "R_s_error": 1, "kinetic_energy": 200, "m2_velocity": ("space", [1] * 3)}
    return xr.Dataset(values | changes, {"space": ["x", "y", "z"]})


def grid(stiffness, spacing, stiffness_error=0.0, replicates=4):
    values = {"stiffness": stiffness, "spacing": spacing, "stiffness_error": stiffness_error}
    values |= {"spacing_error": 0, "replicates": replicates, "R_s": 4, "speed": 0.5}
    return xr.Dataset(
        {name: ("N", np.broadcast_to(v, len(spacing))) for name, v in values.items()},
        {"N": np.arange(len(spacing)) + 5, **HELD},
    )


def test_distances_by_hand():
    # The replicates scatter by 0.6, then by 0.2: more, then less than the recording's 0.4.
    points = distances(recording(), grid(2, [2.3, 2], stiffness_error=[0.3, 0.1]), TWO)
    stiffness = 1 / np.hypot([0.6, 0.4], [0.3, 0.1])
    np.testing.assert_allclose(points.deviation, [stiffness, [3, 0]])
    np.testing.assert_allclose(points.distance, np.sqrt((stiffness**2 + [9, 0]) / 2))
    assert points.near.values.tolist() == [False, True]
    # 4 L are 80 mm, and 0.5 L/T are 20 mm/s.
    np.testing.assert_allclose([points.length_scale, points.time_scale], [[20, 20], [0.5, 0.5]])


def test_the_headline_has_the_recordings_units():
    """4 L are 80 mm, and 1 T is 0.5 s."""
    one = recording(recording="swarm")
    points = distances(one, grid(1, [2]), TWO)
    expected = "R_ad = 200 mm, R_r = 60 mm, v_max = 40 mm s-1, C = 320000 mm3 s-2, R_marker = 300"
    assert f"N = 5, {expected}" in headline(points)
    assert "N = 5, R_ad = 10, R_r = 3, v_max = 1" in place_in_sweep(points)[0]
    assert ranking_table(one, points)[["R_r", "R_r rescaled"]].values.tolist() == [[3, 60]]
    assert "R_r = 60, v_max" in headline(points.assign_attrs(length_unit="unknown"))


def test_a_users_parameter_is_rescaled_if_it_declares_its_units():
    @external_force(weight=Parameter(0.0, length=1, time=-2), tilt=0.0)
    def falling(x, y, z, vx, vy, vz, t, weight, tilt):
        return tilt, 0.0, -weight

    sweep = grid(1, [2]).assign_coords(weight=0.5, tilt=7.0)
    sweep.attrs["extensions"] = Extensions((falling.pinned(),)).as_json()
    said = headline(distances(recording(), sweep, TWO))
    assert "tilt = 7 (not rescaled: it declares no units), weight = 40 mm s-2" in said


def test_one_gross_deviation_is_not_averaged_away():
    points = distances(recording(), grid([1, 1.76], [2.41, 2.19]), [*["stiffness"] * 6, "spacing"])
    assert points.distance[0] < points.distance[1] < 2
    assert points.near.values.tolist() == [False, True]
    assert points.isel(nearest(points, 9)).N.values.tolist() == [6, 5]


def test_nothing_near_is_said_with_the_reason():
    said = headline(distances(recording(), grid(1, [0.5, 1, 4]), TWO))
    assert said.startswith("No grid point is near. The least far is N = 6,")
    assert "scaled spacing is 10.0 standard errors too low" in said


def test_the_verdict_lists_the_points_in_the_order_of_the_grid():
    points = distances(recording(), grid(1, [2.2, 4, 2]), TWO)
    assert not_ruled_out(points) == "Not ruled out, of 3 grid points: N = 5; N = 7."
    assert not_ruled_out(distances(recording(), grid(1, [2] * 15), TWO)).endswith("; and 3 more.")


def test_a_point_with_a_missing_measure_gains_nothing_by_it():
    points = distances(recording(), grid([1, 1.2], [np.nan, 2]), TWO)
    assert headline(points).startswith("1 of 1 grid points is near. The nearest is N = 6,")
    assert "Not ranked" in cautions(recording(), points)[0]
    assert "no grid point has all" in headline(points.isel(N=[0]))


@pytest.mark.parametrize(
    ("changes", "replicates", "caution"),
    [
        ({"spacing_error": np.nan}, 4, "cannot define them: spacing"),
        ({"spacing_error": 1e-16}, 4, "cannot define them: spacing"),
        ({"R_s_error": np.nan}, 4, "weak evidence"),
        ({}, 1, "distances are rough"),
        ({}, 4, "does not tell them apart"),
    ],
)
def test_cautions(changes, replicates, caution):
    one = recording(**changes)
    points = distances(one, grid(1, [2, 2.1], replicates=replicates), TWO)
    assert caution in cautions(one, points)[0]
