"""The force curves of one recording, where the answer is known."""

import numpy as np
import pytest
import xarray as xr

from agmcore import InputError, Params, fit_forces, simulate
from agmcore.recordings.force_curves.evidence import force_curves
from agmcore.recordings.force_curves.flight import flight_in
from tests.recordings.force_curves.swarms import FRAME, REACH, kinds_shown, moved, repulsion, swarm


def avoiding():
    return swarm(push=2500)


@pytest.mark.parametrize("axes", [2, 3])
@pytest.mark.parametrize(
    ("law", "kinds"),
    [
        ({}, []),
        ({"push": 2500}, ["repulsion"]),
        ({"pull": 150}, ["attraction"]),
        ({"follow": 1}, ["alignment"]),
    ],
)
def test_the_right_kind_shows_alone(law, kinds, axes):
    assert kinds_shown(fit_forces(swarm(**law, axes=axes))) == kinds


def test_a_repulsion_has_its_true_strength():
    forces = fit_forces(avoiding()).isel(distance=[1, 2])
    x = avoiding().position.values
    r = np.linalg.norm(x[..., None] - x[..., None, :], axis=1)
    bands = zip(forces.band_start.values, forces.band_stop.values, strict=True)
    true = [repulsion(r[(r > start) & (r < stop)], 2500).mean() for start, stop in bands]
    np.testing.assert_allclose(forces.attraction, true, rtol=0.15)


def test_an_alignment_has_its_true_rate():
    forces = fit_forces(swarm(follow=1))
    inside = forces.isel(distance=forces.band_stop.values < REACH)
    assert np.average(inside.alignment, weights=inside.alignment_error**-2) == pytest.approx(
        1, abs=0.25
    )


def test_a_steep_trap_that_wanders_is_no_attraction():
    """So long a recording shows a false attraction unless the trap's drift is taken out."""
    tracks = swarm(wall=60, seconds=240)
    path = 25 * np.sin(np.outer(tracks.time, [0.5, 0.37, 0.61]))
    assert kinds_shown(fit_forces(moved(tracks, tracks.position.values + path[..., None]))) == []


def test_a_force_at_its_limit_shows_and_one_at_a_tenth_of_it_does_not():
    band = fit_forces(swarm()).isel(distance=2)
    limit, reach = band.attraction_limit.item(), band.band_stop.item()
    shown = [kinds_shown(fit_forces(swarm(pull=share * limit, reach=reach))) for share in (0.1, 1)]
    assert shown == [[], ["attraction"]]


def test_the_papers_model_attracts_and_repels():
    run = simulate(Params(N=25), t_end=1500).sel(time=slice(200, None))
    assert {"attraction", "repulsion"} <= {*kinds_shown(fit_forces(run))}


def turned(tracks):
    return moved(tracks, [[0.6, -0.8, 0], [0.8, 0.6, 0], [0, 0, 1]] @ tracks.position.values)


@pytest.mark.parametrize(
    "change",
    [
        turned,
        lambda tracks: tracks.isel(individual=np.random.default_rng(0).permutation(20)),
        lambda tracks: tracks.isel(time=slice(None, None, -1)),
        lambda tracks: tracks.sel(space=["z", "x", "y"]).transpose("individual", "time", "space"),
        lambda tracks: moved(tracks, tracks.position.values + 1e4),
    ],
    ids=["turned", "renumbered", "rows reversed", "axes reordered", "shifted"],
)
def test_what_should_change_nothing(change):
    xr.testing.assert_allclose(fit_forces(change(avoiding())), fit_forces(avoiding()), rtol=1e-4)


def test_other_units_scale_the_curves():
    tracks = moved(avoiding(), avoiding().position.values / 1000)
    tracks = tracks.assign_coords(time=tracks.time * 1000).assign_attrs(
        length_unit="m", time_unit="ms"
    )
    found, plain = fit_forces(tracks), fit_forces(avoiding())
    np.testing.assert_allclose(found.attraction, plain.attraction * 1e-9, rtol=1e-5)
    np.testing.assert_allclose(found.alignment, plain.alignment * 1e-3, rtol=1e-5)
    assert (found.attraction.units, found.distance.units) == ("m ms-2", "m")


def test_plain_arrays_give_the_same_tests():
    position = avoiding().position.values.swapaxes(1, 2)
    found = force_curves(flight_in(position, np.zeros(position.shape[:2], int)))
    np.testing.assert_allclose(found.p_value, fit_forces(avoiding()).p_value)


def test_absent_frames_are_like_empty_ones():
    is_kept = avoiding().time.copy(data=np.random.default_rng(0).random(750) > 0.05)
    absent, empty = avoiding().isel(time=is_kept.values), avoiding().where(is_kept)
    xr.testing.assert_allclose(fit_forces(absent), fit_forces(empty))


def test_no_step_joins_two_tracks_of_one_slot():
    """Where two insects exchange their slots, a new number does as well as a new slot."""
    position, track = avoiding().position.values.copy(), np.tile(np.arange(20.0), (750, 1))
    position[400:], track[400:] = position[400:, :, ::-1], track[400:] + 20
    shared = moved(avoiding(), position).assign(track=(("time", "individual"), track))
    is_early = avoiding().time < 399.5 * FRAME
    apart = xr.concat([avoiding().where(is_early), avoiding().where(~is_early)], "individual")
    xr.testing.assert_allclose(fit_forces(shared), fit_forces(apart), rtol=1e-5)


def test_a_run_whose_frames_thin_out_is_fitted_where_they_are_close():
    thinned = avoiding().isel(time=[*range(300), *range(300, 750, 8)])
    assert kinds_shown(fit_forces(thinned)) == ["repulsion"]


def test_a_long_pause_is_no_frame():
    late = avoiding().assign_coords(time=avoiding().time + 1e9 * (avoiding().time > 15))
    found, plain = fit_forces(late), fit_forces(avoiding())
    np.testing.assert_allclose(found.attraction[1:3], plain.attraction[1:3], rtol=0.03)


def test_a_bridged_row_gives_no_acceleration_of_its_own():
    """Taken as measured, rows that are 3 mm off would make the errors several times as large."""
    rng = np.random.default_rng(0)
    bridged = rng.random((750, 20)) < 0.1
    position = swarm().position.values + bridged[:, None] * rng.normal(0, 3, (750, 3, 20))
    tracks = moved(swarm(), position).assign(bridged=(("time", "individual"), bridged))
    limit, plain = (fit_forces(one).attraction_limit[2:].mean() for one in (tracks, swarm()))
    assert limit < 1.4 * plain < fit_forces(tracks.drop_vars("bridged")).attraction_limit[2:].mean()


def test_a_few_wild_positions_hide_nothing():
    position = avoiding().position.values.copy()
    position[::50, :, 3] += 2000
    found, plain = fit_forces(moved(avoiding(), position)), fit_forces(avoiding())
    assert found.attraction_limit[2] < 1.5 * plain.attraction_limit[2]


def test_the_verdict_says_what_shows_and_what_would_have():
    forces = fit_forces(avoiding())
    reach = forces.band_stop[forces.shows_at.sel(kind="repulsion")].max().item()
    assert forces.verdict.startswith(
        f"The insects repel each other within {reach:.0f} mm (p < 0.001)."
    )
    assert "No attraction or alignment shows; an attraction above " in forces.verdict
    assert f"an alignment above {forces.alignment_limit.values[2]:.2g} /s" in forces.verdict


def test_unknown_units_are_not_named():
    assert "unknown" not in fit_forces(avoiding().drop_attrs()).verdict


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda tracks: tracks.isel(time=slice(100)), "too short"),
        (lambda tracks: tracks.isel(time=slice(3)), "too short"),
        (lambda tracks: tracks.isel(time=[0]), "need many frames"),
        (lambda tracks: tracks.isel(individual=[0]), "the fullest frame has 1"),
        (lambda tracks: tracks.where(tracks.time < 0), "the fullest frame has 0"),
        (lambda tracks: tracks.isel(time=slice(None, None, 8)), "too far apart"),
        (lambda tracks: tracks.where(np.rint(tracks.time / FRAME) % 4 > 0), "link broken tracks"),
        (lambda tracks: moved(tracks, 0 * tracks.position.values), "No insect is seen to move"),
        (lambda tracks: tracks.position, "These are no tracks"),
        (lambda tracks: [tracks, tracks], "These are no tracks"),
    ],
)
def test_tracks_that_cannot_answer_are_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        fit_forces(change(swarm()))


def test_whirligig_beetles_repel_each_other_unless_they_are_shifted_in_time(shared):
    files = [shared / "data" / f"whirligigs_50-{axis}.csv" for axis in "XY"]
    position = np.stack([np.loadtxt(file, delimiter=",") for file in files], axis=2)
    frames, beetles, _ = position.shape
    assert force_curves(flight_in(position, np.zeros((frames, beetles)))).shows.sel(
        kind="repulsion"
    )
    frame = np.arange(frames)[:, None] + np.random.default_rng(0).integers(frames, size=beetles)
    shifted = position[frame % frames, np.arange(beetles)]
    assert kinds_shown(force_curves(flight_in(shifted, frame // frames))) == []
