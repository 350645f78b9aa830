"""Rows and tracks that follow no animal are left out, and those of a sound swarm are not."""

import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from agmcore import InputError, read_tracks, summarize
from tests.recordings.inference.recordings import ADAPTIVE, filmed
from tests.tracks import flaws
from tests.tracks.trackers import Swarm

read = partial(read_tracks, frame_rate=100)


@pytest.fixture(scope="module", params=["xyz", "xy"])
def sound(request):
    return flaws.table_of(filmed(ADAPTIVE, 10, frame_rate=100, missed=0), request.param)


def rows_of(run):
    """The track and position of each measured row, in one order."""
    frame, slot = np.nonzero((run.track.notnull() & ~run.bridged).values)
    return np.unique(
        np.c_[run.track.values[frame, slot], run.position.values[frame, :, slot]], axis=0
    )


def test_a_sound_swarm_loses_nothing(sound):
    xr.testing.assert_identical(read(sound), read(sound, keep="all"))


@pytest.mark.parametrize(
    "spoil",
    [
        flaws.marked,
        partial(flaws.marked, longest=1),
        partial(flaws.marked, mark=0.0),
        flaws.held,
        flaws.with_spot,
        flaws.with_stray,
        flaws.with_twins,
    ],
)
def test_exactly_the_false_rows_are_left_out(sound, spoil):
    spoilt = spoil(sound, np.random.default_rng(0))
    true = sound[(spoilt[: len(sound)] == sound).all(axis=1)]
    np.testing.assert_array_equal(rows_of(read(spoilt)), rows_of(read(true, keep="all")))


@pytest.mark.parametrize("spoil", [partial(flaws.marked, axes=["x"]), flaws.blundering])
def test_jumps_do_not_reach_the_statistics(sound, spoil):
    found, true = (summarize(read(t)) for t in (spoil(sound, np.random.default_rng(0)), sound))
    assert abs(found.kinetic_energy / true.kinetic_energy - 1) < 0.05
    assert abs(found.kurtosis_acceleration - true.kurtosis_acceleration).max() < 0.3


@pytest.mark.parametrize(
    ("spoil", "flaw"),
    [
        (flaws.held, "held"),
        (flaws.with_spot, "motionless"),
        (flaws.with_stray, "strays"),
        (flaws.with_twins, "twins"),
    ],
)
def test_the_note_names_the_option_that_keeps_the_rows(sound, spoil, flaw):
    spoilt = spoil(sound, np.random.default_rng(0)).dropna()
    assert f"keep: {flaw}." in read(spoilt).notes
    assert f"keep: {flaw}." not in read(spoilt, keep=flaw).notes
    run = read(spoilt, keep="all")
    assert run.track.count() - run.bridged.sum() == len(spoilt)


def test_other_units_and_another_origin_leave_out_the_same_rows(sound):
    spoilt = flaws.with_twins(flaws.held(sound, np.random.default_rng(0)), np.random.default_rng(1))
    moved = spoilt.assign(**{axis: spoilt[axis] / 1024 + 64 for axis in flaws.axes_of(sound)})
    xr.testing.assert_equal(read(moved).track, read(spoilt).track)


@pytest.mark.parametrize("by", ["x", None])
def test_ranks_within_a_frame_are_refused(by):
    table = flaws.table_of(filmed(frame_rate=50))
    with pytest.raises(InputError, match=r"ids do not follow the animals.*trackpy\.link"):
        read(flaws.ranked(table, np.random.default_rng(0), by))


def test_no_derivative_or_bridge_spans_a_swap_of_ids():
    swarm = Swarm(4)
    swarm.x[:2, 30:], swarm.a[:2, 30:] = swarm.x[1::-1, 30:].copy(), swarm.a[1::-1, 30:].copy()
    run = read_tracks(swarm.plain())
    swarm.x[:2, 30] = np.nan
    swarm.assert_read(run)
    assert not run.bridged.any()


def test_animals_that_rest_and_dart_keep_their_rows():
    """Each speeds up over a few frames, and its position is rounded to a pixel."""
    time, rng = np.arange(600)[:, None, None], np.random.default_rng(0)
    speed = 6 * np.sin(time / 12 + rng.uniform(0, 7, (8, 1))).clip(0) ** 4
    heading = rng.uniform(0, 7, (8, 1)) + time / 15 + np.array([0, np.pi / 2])
    run = read(np.rint(rng.normal(0, 100, (8, 2)) + (speed * np.cos(heading)).cumsum(axis=0)))
    assert run.track.count() == 600 * 8 and not run.bridged.any()


def test_two_that_circle_each_other_are_no_twins(sound):
    first, phase = sound[sound.id == 0], sound.frame[sound.id == 0] / 2
    second = first.assign(id=99, x=first.x + 4 * np.cos(phase), y=first.y + 4 * np.sin(phase))
    assert "twice" not in read(pd.concat([sound, second])).notes


def test_one_that_swings_far_out_and_back_is_no_stray(sound):
    frame = np.arange(1001)
    wide = pd.DataFrame({axis: 900 * np.sin(frame / 40) for axis in flaws.axes_of(sound)})
    assert "far from" not in read(pd.concat([sound, wide.assign(id=99, frame=frame)])).notes


def test_a_swarm_that_moves_to_another_place_is_no_stray(sound):
    moved = sound.assign(
        x=sound.x + 3000 * (sound.frame > 800), id=2 * sound.id + (sound.frame > 800)
    )
    assert len(rows_of(read(moved))) == len(sound)


def test_the_shared_flawed_files(shared):
    for name, case in json.loads((shared / "tracks/flawed/expected.json").read_text()).items():
        path = shared / "tracks/flawed" / name
        if name in ("unlinked.csv", "two_trials.csv", "thousands.csv"):
            with pytest.raises(InputError, match=r"only ranks|where: \{trial|without grouping"):
                read_tracks(path, **case["options"])
        else:
            found = summarize(read_tracks(path, **case["options"]))
            assert found.R_s == pytest.approx(case["R_s"], rel=1e-9), name


def test_the_mosquitoes_lose_their_strays_and_the_midges_nothing(shared):
    run = read_tracks(shared / "data/anopheles_tracks.csv")
    assert {*np.unique(run.track)} >= {2, 3, 4, 5, 6, 11, 12, 13, 16, 24, 35, 40, 44, 76}
    assert not {*np.unique(run.track)} & {14, 18, 19, 31, 47, 54, 55, 56, 72, 81}
    assert "Left out" not in read_tracks(shared / "data/sinhuber2019_Ob4_excerpt.txt").notes
