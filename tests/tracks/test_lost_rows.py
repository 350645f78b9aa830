"""Rows that hold no measurement: a tracker's marks, filled gaps, repeats and a crash."""

import gzip
import zipfile
import zlib

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from agmcore import InputError, read_tracks
from tests.tracks.trackers import XYZ, Swarm

WHOLE, GAPPED = Swarm(4), Swarm(4)
GAPPED.x[0, 20:25] = GAPPED.x[3, :2] = GAPPED.x[:, 0] = np.nan


def saved(table, folder):
    table.to_csv(folder / "tracks.csv", index=False)
    return folder / "tracks.csv"


@pytest.mark.parametrize(
    ("written", "option"),
    [
        (-1, -1),
        (0, 0),
        (-999, "-999"),
        (np.inf, "inf"),
        (-np.inf, np.inf),
        (float(np.float32(-99.9)), -99.9),
        (1e38, [-1, 1e38]),
        ("lost", [".inf", "lost"]),
        ("#NUM!", "#NUM!"),
    ],
)
def test_a_mark_gives_what_an_empty_cell_gives(tmp_path, written, option):
    for table in (GAPPED.plain(), GAPPED.wide()):
        marked = table.astype(object).where(table.notna(), written).infer_objects()
        expected = read_tracks(table, frame_rate=50)
        for data in (marked, saved(marked, tmp_path)):
            run = read_tracks(data, frame_rate=50, missing_value=option)
            GAPPED.assert_read(run)
            xr.testing.assert_equal(run, expected)


def test_marks_in_an_array_which_is_left_as_it_is():
    marked = np.nan_to_num(GAPPED.array(), nan=-1)
    GAPPED.assert_read(read_tracks(marked, frame_rate=50, missing_value=-1))
    assert not np.isnan(marked).any()


def test_one_coordinate_may_equal_the_mark_but_not_far_from_all_others():
    table = WHOLE.plain()
    table.loc[5, "x"], table.loc[70, "y"] = 0, -999
    run = read_tracks(table, missing_value=[0, -999])
    assert run.bridged.sum() == 1
    assert "Left out 1 row with a missing track, time or position, the first at row 71" in run.notes


def test_a_marked_velocity_is_missing_and_one_of_zero_is_not():
    table = WHOLE.long()
    table.loc[5, ["vx", "vy", "vz"]], table.loc[9, ["vx", "vy", "vz"]] = -999, 0
    run = read_tracks(table, missing_value=[0, -999])
    assert (run.position.count(), run.velocity.count()) == (3 * len(table), 3 * len(table) - 3)
    assert run.velocity[5, :, 0].isnull().all()


@pytest.mark.parametrize("lost", [slice(30, 30), slice(30, 35)])
@pytest.mark.parametrize("mark", [[-9, -9, -9], [-999, 0.5, 0.2]])
@pytest.mark.parametrize("selection", [{"region": {"x": [-5, None]}}, {"time_window": [0, 0.59]}])
def test_marks_beyond_a_selection_do_not_enter_the_derivatives(lost, mark, selection):
    table = WHOLE.plain()
    table.loc[lost, XYZ] = mark
    run = read_tracks(table, **selection)
    assert run.position.min() > -5 and abs(run.acceleration).max() < 15


@pytest.mark.parametrize("cameras", [0, 1, np.nan])
def test_what_anipose_interpolated_is_left_out(tmp_path, cameras):
    seen = ~np.isnan(GAPPED.x[:, :, 0])
    counts = {f"bee{k + 1}_ncams": np.where(seen[k], 2, cameras) for k in range(4)}
    filled = GAPPED.wide().interpolate(limit_direction="both").assign(**counts)
    run = read_tracks(saved(filled, tmp_path), frame_rate=50)
    GAPPED.assert_read(run)
    assert "Anipose interpolated" in run.notes and "no position for 10 samples" in run.notes


def test_an_empty_count_of_cameras_says_nothing():
    run = read_tracks(WHOLE.wide().assign(bee1_ncams=np.nan, bee2_ncams=2), frame_rate=50)
    WHOLE.assert_read(run)
    assert "interpolated" not in run.notes


def test_repeats_keep_the_first_row_of_the_file_or_the_mean():
    table = WHOLE.plain()
    # The later rows have slightly earlier times, so they come first once the rows are sorted.
    again = table.loc[[10, 100]] + np.array([0, -1e-9, 0.2, 0, 0])
    run = read_tracks(pd.concat([table, again, again]), repeats="first")
    WHOLE.assert_read(run)
    assert "4 repeated rows in all, up to 0.2 apart" in run.notes
    table.loc[[10, 100], "x"] -= 0.4
    WHOLE.assert_read(read_tracks(pd.concat([table, again, again]), repeats="mean"))


def test_a_mark_is_no_first_row():
    table = WHOLE.plain()
    lost = table.loc[[10]].assign(x=-1, y=-1, z=-1)
    WHOLE.assert_read(read_tracks(pd.concat([lost, table]), repeats="first", missing_value=-1))


def test_repeats_is_not_offered_for_animals_that_share_an_id():
    table = WHOLE.plain().assign(id=lambda table: table.id // 2)
    with pytest.raises(InputError, match="animals or trials share an id") as refusal:
        read_tracks(table, repeats="mean")
    assert "repeats:" not in str(refusal.value)


def crashed(content):
    """A gzip stream that was flushed and never closed."""
    packer = zlib.compressobj(wbits=31)
    return packer.compress(content) + packer.flush(zlib.Z_SYNC_FLUSH)


# The cut lies this far into the third row of frame 740, or into its first.
@pytest.mark.parametrize(("row", "into"), [(2, 0), (2, 3), (2, 40), (0, 40)])
def test_a_crashed_recording_of_braid_gives_its_whole_frames(tmp_path, row, into):
    table = WHOLE.stamped().sort_values(["frame", "obj_id"]).to_csv(index=False).encode()
    cut = table.index(b"\n%d,740," % (row + 1)) + 1 + into
    (folder := tmp_path / "a.braid").mkdir()
    (estimates := folder / "kalman_estimates.csv.gz").write_bytes(crashed(table[:cut]))
    (folder / "textlog.csv.gz").write_bytes(crashed(b"message\nMainBrain running at 50 fps\n"))
    with zipfile.ZipFile(tmp_path / "a.braidz", "w") as archive:
        for file in folder.iterdir():
            archive.write(file, file.name)
    for path, rate in ((folder, None), (tmp_path / "a.braidz", None), (estimates, 50)):
        run = read_tracks(path, frame_rate=rate)
        Swarm(4, frames=40).assert_read(run)
        assert "cut short" in run.notes and "before frame 740" in run.notes


def test_other_damage_to_a_table_of_braid_is_refused(tmp_path):
    packed = gzip.compress(WHOLE.stamped().to_csv(index=False).encode())
    for content in (packed[:-8] + bytes(8), crashed(b"obj_id,frame,timestamp,x,y,z\n1,7")):
        (tmp_path / "kalman_estimates.csv.gz").write_bytes(content)
        with pytest.raises(InputError, match="damaged or cut short"):
            read_tracks(tmp_path / "kalman_estimates.csv.gz", frame_rate=50)
