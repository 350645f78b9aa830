"""What trackers write is read to the true values, or refused with the option to give."""

import gzip
import json
import pickle
import sys
import zipfile

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from agmcore import InputError, read_tracks, summarize
from agmcore.tracks import samples, write_tracks
from agmcore.trajectory import DIMS
from tests.tracks.tables import of_track
from tests.tracks.trackers import WRITERS, XYZ, Swarm, written

SWARM = Swarm()
SINHUBER = ["id", "x", "z", "y", "t", "vx", "vz", "vy", "ax", "az", "ay"]


@pytest.fixture
def read(tmp_path):
    def read(table, header=True, **options):
        table.to_csv(tmp_path / "tracks.csv", index=False, header=header)
        return read_tracks(tmp_path / "tracks.csv", **options)

    return read


@pytest.mark.parametrize("name", WRITERS)
@settings(derandomize=True, deadline=None, max_examples=5)
@given(
    animals=st.integers(2, 6),
    rate=st.sampled_from([30, 59.94, 120, 500]),
    size=st.sampled_from([0.1, 200]),
    lost=st.integers(0, 20),
)
def test_every_format_gives_the_swarm(tmp_path_factory, name, animals, rate, size, lost):
    swarm = Swarm(animals, 40, rate, size, seed=lost)
    swarm.x[-1, lost : 2 * lost] = np.nan
    path, options = written(name, swarm, tmp_path_factory.mktemp(name))
    swarm.assert_read(read_tracks(path, **options))


@pytest.mark.parametrize("name", [name for name in WRITERS if name != "folder"])
def test_a_file_that_is_cut_short_is_named(tmp_path, name):
    path, options = written(name, SWARM, tmp_path)
    content = path.read_bytes()
    for size in (0, 30, content.index(b"\n", len(content) // 2) + 9 if content.isascii() else 999):
        path.write_bytes(content[:size])
        with pytest.raises(InputError, match=name):
            read_tracks(path, **options)


def test_the_shared_samples(shared):
    expected = json.loads((shared / "tracks/expected.json").read_text())
    for name, case in expected["cases"].items():
        options = case["options"]
        if case["ambiguous"]:
            with pytest.raises(InputError, match=r"columns: |Set frame_rate"):
                read_tracks(shared / "tracks" / name)
            options = options or {"columns": {"track": 1, "x": 2, "y": 3, "z": 4, "time": 5}}
        summary = summarize(read_tracks(shared / "tracks" / name, **options))
        np.testing.assert_allclose(summary.R_s, expected["R_s"], rtol=1e-6, err_msg=name)
        np.testing.assert_allclose(summary.K_axis, expected["K_axis"], rtol=3e-3, err_msg=name)


def test_the_second_shared_swarm(shared):
    for name, case in json.loads((shared / "tracks/more/expected.json").read_text()).items():
        run = read_tracks(shared / "tracks/more" / name, **case["options"], longest_gap=0)
        summary = summarize(run)
        assert run.track.count() == case["rows"], name
        assert run.length_unit == case.get("length_unit", "unknown"), name
        np.testing.assert_allclose([summary.R_s, summary.K], [case["R_s"], case["K"]], rtol=1e-5)


@pytest.mark.parametrize("name", ["Ob4.txt", "ob19.csv", "midges_Ob12_part.txt.gz"])
@pytest.mark.parametrize("unused", [{}, dict.fromkeys(["vx", "vy", "vz"])])
def test_the_published_midges_need_no_options(tmp_path, name, unused):
    midges = Swarm(rate=100, size=100)
    midges.long()[SINHUBER].to_csv(tmp_path / name, index=False, header=False)
    run = read_tracks(tmp_path / name, columns=unused)
    midges.assert_read(run)
    assert (run.length_unit, run.acceleration_from) == ("mm", "position")


@pytest.mark.parametrize("name", ["swarm.txt", "job4.txt", "Ob20.txt"])
def test_other_tables_of_11_columns_are_refused_however_like_midges(tmp_path, name):
    Swarm(rate=100, size=100).long()[SINHUBER].to_csv(tmp_path / name, index=False, header=False)
    with pytest.raises(InputError, match=r"columns: .*layout: myptv.*layout: sinhuber"):
        read_tracks(tmp_path / name)


@pytest.mark.parametrize("rows_above", [3, 2000])
def test_other_sections_of_vicon_are_passed_over(tmp_path, rows_above):
    path, _ = written("vicon", SWARM, tmp_path)
    devices = "Devices\n1000\n,,Plate - Force,,\nFrame,Sub Frame,Fx,Fy,Fz\n,,N,N,N\n"
    devices += "1,0,0.5,0.25,9.5\n" * rows_above
    path.write_text(f"{devices}\n{path.read_text(encoding='utf-8-sig')}", encoding="utf-8-sig")
    run = read_tracks(path)
    SWARM.assert_read(run)
    assert run.length_unit == "mm"


def test_doubled_tabs_do_not_lose_the_unit_of_a_trc_file(tmp_path):
    path, _ = written("trc", SWARM, tmp_path)
    path.write_text(path.read_text().replace("Rate\t", "Rate\t\t"))
    assert read_tracks(path).length_unit == "cm"


@pytest.mark.parametrize("save", [np.save, np.savez])
def test_pickled_arrays_are_refused_for_what_they_are(tmp_path, save):
    save(tmp_path / "tracks", np.array({"trajectories": SWARM.array()}))
    with pytest.raises(InputError, match="pickled Python objects") as refusal:
        read_tracks(next(tmp_path.iterdir()))
    assert "damaged" not in str(refusal.value)


def test_a_variable_without_tracks_is_not_said_to_be_absent(tmp_path):
    np.savez(tmp_path / "a.npz", tracks=SWARM.array(), rate=50)
    with pytest.raises(InputError, match="'rate' is no variable with tracks"):
        read_tracks(tmp_path / "a.npz", variable="rate")


def test_jittering_stamps_ask_for_the_rate_and_check_it(read):
    with pytest.raises(InputError, match=r"too uneven to use\. Set frame_rate"):
        read(SWARM.stamped())
    SWARM.assert_read(read(SWARM.stamped(), frame_rate=50))
    with pytest.raises(InputError, match="frame_rate is 100, but"):
        read(SWARM.stamped(), frame_rate=100)


def test_a_stated_rate_is_not_overruled(tmp_path):
    path, _ = written("braid", SWARM, tmp_path)
    with pytest.raises(InputError, match="the file states 50"):
        read_tracks(path, frame_rate=25, columns={"time": None})


def test_a_folder_of_braid_is_one_recording(tmp_path):
    with zipfile.ZipFile(written("braid", SWARM, tmp_path)[0]) as archive:
        archive.extractall(tmp_path)
    SWARM.assert_read(read_tracks(tmp_path / "a.braid"))


def test_tracks_that_count_their_own_frames_are_aligned_by_their_times(read):
    swarm = Swarm()
    swarm.x[1, :20] = np.nan
    table = swarm.long().dropna()
    swarm.assert_read(read(table.assign(frame=table.groupby("id").cumcount()), frame_rate=50))


def test_a_unit_in_both_the_heading_and_an_option(read):
    table = SWARM.long()[["id", "frame", "t", *XYZ]].assign(t=lambda table: 1000 * table.t)
    table.columns = ["id", "frame", "t (ms)", "x_mm", "y_mm", "z_mm"]
    options = {"time_unit": "ms", "length_unit": "mm", "frame_rate": 50}
    SWARM.assert_read(read(table, columns={"x": "x"}, **options))
    run = read(table.assign(x_px=0), **options)
    SWARM.assert_read(run)
    assert run.reading == (
        "Read as a table (track = id, frame, x = x_mm, y = y_mm, z = z_mm); length: mm; time: s; "
        "50 frames/s; vertical: z (assumed)."
    )


def test_rows_are_frames_even_where_all_animals_are_lost(read, tmp_path):
    swarm = Swarm(frames=640)
    swarm.x[:, :600] = swarm.x[:, 620:622] = swarm.x[0, 630] = np.nan
    swarm.assert_read(read(swarm.wide(), frame_rate=50))
    swarm.assert_read(read_tracks(written("dltdv", swarm, tmp_path)[0], frame_rate=50))
    swarm.assert_read(read_tracks(swarm.wide().dropna(how="all"), frame_rate=50))


def test_keypoints(tmp_path):
    table = SWARM.posed(["head", "thorax"])
    table.to_csv(tmp_path / "posed.csv")
    flat = table.set_axis(["_".join(column[1:]) for column in table.columns], axis=1)
    for data in (table, tmp_path / "posed.csv", flat):
        with pytest.raises(InputError, match="keypoint"):
            read_tracks(data, frame_rate=50)
        SWARM.assert_read(read_tracks(data, frame_rate=50, keypoint="thorax"))
    path, _ = written("motive", SWARM, tmp_path)
    bodies, markers = read_tracks(path), read_tracks(path, keypoint="Marker1")
    np.testing.assert_allclose(markers.position, bodies.position + 1)
    assert bodies.length_unit == "cm"


def test_wide_tables_that_may_be_something_else(read):
    named = SWARM.wide(names=["r", "s", "t"])
    for table, header in ((named, True), (named, False)):
        with pytest.raises(InputError, match=r"layout.*wide"):
            read(table, header, frame_rate=50)
        SWARM.assert_read(read(table, header, frame_rate=50, layout="wide"))
    with pytest.raises(InputError, match="parts of one animal"):
        read_tracks(SWARM.posed().rename(columns={"bee1": "snout"}))
    with pytest.raises(InputError, match="line 7: the row is empty"):
        read(SWARM.wide().drop(5).reindex(SWARM.frame))


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (SWARM.plain().rename(columns={"id": "camera_id"}), {}, "no column for track"),
        (SWARM.plain().rename(columns={"id": "batid"}).assign(tag=1), {}, "track is ambiguous"),
        (SWARM.long().drop(columns="t").rename_axis("frame"), {}, "frame is ambiguous"),
        (SWARM.plain().assign(x="far"), {}, "row 1: 'far' in column 'x'"),
        (SWARM.plain(), {"keypoint": "head"}, "keypoint does not apply"),
        (SWARM.wide().iloc[:, :-1], {}, "column 7 lacks an axis"),
        (SWARM.wide().set_axis(SWARM.frame / 50), {}, "holds no frame numbers"),
        (SWARM.plain()[:0], {}, "empty"),
        (Swarm(4).x[..., :1], {}, "no array of positions"),
        ([], {}, "0 files"),
        ({"x": [1]}, {}, "cannot read this dict"),
        (xr.DataArray(np.full((3, 3, 3), "a"), dims=DIMS), {}, "cannot be read as tracks"),
    ],
)
def test_refusals(table, options, message):
    with pytest.raises(InputError, match=message):
        read_tracks(table, **options)


def test_a_dataframe_with_an_index_and_durations_is_left_as_it_is():
    table = SWARM.plain().assign(
        t=lambda table: pd.to_timedelta(table.t, "s"), id=lambda table: "bee" + table.id.astype(str)
    )
    table = table.set_index(["id", "t"])
    before = table.copy()
    SWARM.assert_read(read_tracks(table))
    pd.testing.assert_frame_equal(table, before)
    SWARM.assert_read(read_tracks(table.to_xarray()))


def test_variables(tmp_path):
    other, path = Swarm(seed=1), tmp_path / "two.mat"
    cells = np.empty(3, object)
    cells[:] = [np.column_stack([x, SWARM.frame]) for x in SWARM.x]
    savemat(
        path, {"dusk": SWARM.plain().to_numpy(), "dawn": other.plain().to_numpy().T, "cells": cells}
    )
    columns = {"track": 1, "time": 2, "x": 3, "y": 4, "z": 5}
    with pytest.raises(InputError, match="several variables: dusk, dawn, cells"):
        read_tracks(path, columns=columns)
    with pytest.raises(InputError, match="no header"):
        read_tracks(path, variable="dusk")
    SWARM.assert_read(read_tracks(path, columns=columns, variable="dusk"))
    other.assert_read(read_tracks(path, columns=columns, variable="dawn"))
    columns = {"x": 1, "y": 2, "z": 3, "frame": 4}
    SWARM.assert_read(read_tracks(path, columns=columns, variable="cells", frame_rate=50))

    with h5py.File(tmp_path / "two.h5", "w") as file, pd.ExcelWriter(tmp_path / "two.xlsx") as book:
        for name, swarm in (("dusk", SWARM), ("dawn", other)):
            swarm.plain().to_excel(book, sheet_name=name)
            file.create_group(name).update(swarm.plain().to_dict("list"))
    for name in ("two.h5", "two.xlsx"):
        with pytest.raises(InputError, match="option variable"):
            read_tracks(tmp_path / name)
        other.assert_read(read_tracks(tmp_path / name, variable="dawn"))


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
@pytest.mark.parametrize("as_structs", [False, True])
def test_short_and_empty_elements_follow_the_long_ones(tmp_path, turn, as_structs):
    lengths, cells = [60, 3, 0, 1, 4], np.empty(5, object)
    x = Swarm(5).x
    for k, length in enumerate(lengths):
        pos, t = x[k, :length], np.arange(length)
        cells[k] = {"pos": turn(pos), "t": t} if as_structs else turn(np.column_stack([pos, t]))
    savemat(tmp_path / "cells.mat", {"cells": cells})
    columns = {} if as_structs else {"x": 1, "y": 2, "z": 3, "time": 4}
    run = read_tracks(tmp_path / "cells.mat", columns=columns)
    for k, length in enumerate(lengths):
        np.testing.assert_array_equal(of_track(run, k + 1)[1].T, x[k, :length])


def test_derived_accelerations_stay_marked_when_written(tmp_path):
    write_tracks(read_tracks(SWARM.plain()), tmp_path / "again.csv")
    assert read_tracks(tmp_path / "again.csv").acceleration_from == "position"


def test_a_folder_takes_one_animal_from_each_file(tmp_path):
    path, _ = written("folder", SWARM, tmp_path)
    run = read_tracks(sorted(path.glob("*.csv")))
    SWARM.assert_read(run)
    assert run.track_names.split() == SWARM.names
    assert "name their folder" in read_tracks(path / "bee1.csv").notes
    for table, message in (
        (SWARM.plain(), r"extra.csv: the file holds 3 tracks"),
        (SWARM.plain()[:9].rename(columns={"x": "x (mm)"}), r"extra.csv: its units"),
        (SWARM.plain().iloc[[0, 1, 1]], r"line 4 of extra.csv: track extra has two rows"),
    ):
        table.to_csv(path / "extra.csv", index=False)
        with pytest.raises(InputError, match=message):
            read_tracks(path)


@pytest.mark.parametrize(
    "name", ["gzip", "zip", "braid", "excel", "matlab", "parquet", "flydra", "npz"]
)
def test_the_limit_on_the_unpacked_size(tmp_path, monkeypatch, name):
    flat = Swarm(frames=300, size=0)
    path, _ = written(name, flat, tmp_path)
    if name == "flydra":
        with h5py.File(path, "w") as file:
            file.create_dataset("unwritten", (10**6, 5), float, chunks=True)
    monkeypatch.setattr(samples, "UNPACKED_BYTES", (1000, 1000))
    with pytest.raises(InputError, match="unpacks to over"):
        read_tracks(path)


def test_pickles_are_never_run(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    path, options = written("pandas_hdf5", SWARM, tmp_path)
    with h5py.File(path, "r+") as file:
        file["df/table"].attrs["values_block_0_kind"] = np.bytes_(pickle.dumps(Trap(), 0))
    (tmp_path / "tracks.pkl.gz").write_bytes(gzip.compress(pickle.dumps(Trap())))
    with zipfile.ZipFile(tmp_path / "tracks.zip", "w") as archive:
        archive.writestr("../tracks.pkl", pickle.dumps(Trap()))
    np.save(tmp_path / "tracks.npy", np.array([Trap()]))
    np.savez(tmp_path / "tracks.npz", np.array([Trap()]))
    before = set(tmp_path.iterdir())
    for file in before:
        with pytest.raises(InputError, match=file.name):
            read_tracks(file, **options)
    assert set(tmp_path.iterdir()) == before


def test_a_missing_reader_is_named(tmp_path, monkeypatch):
    path, _ = written("excel", SWARM, tmp_path)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match=r"pip install 'agmcore\[formats\]'"):
        read_tracks(path)


@pytest.mark.parametrize("lost", [1, 10])
def test_frames_that_were_dropped_without_being_counted_stay_gaps(read, lost):
    swarm = Swarm(frames=400)
    swarm.x[:, 200 : 200 + lost] = np.nan
    table = swarm.long().dropna()[["id", "t", *XYZ]]
    swarm.assert_read(read(table.assign(frame=table.groupby("id").cumcount()), frame_rate=50))


def test_a_second_video_that_counts_its_frames_anew_is_not_laid_over_the_first(read):
    swarm = Swarm(animals=4, frames=200)
    swarm.x[:2, 100:] = swarm.x[2:, :180] = np.nan
    table = swarm.long().dropna()
    swarm.assert_read(read(table.assign(frame=table.frame % 180), frame_rate=50))


def test_dates_and_durations_are_seconds_whatever_the_heading_and_zone(read, tmp_path):
    table = SWARM.plain()
    elapsed = pd.to_timedelta(table.t, "s")
    dates = pd.Timestamp("2024-05-01 23:59:59.5", tz="UTC") + elapsed
    table.assign(t=dates.dt.tz_localize(None)).to_excel(tmp_path / "dates.xlsx")
    zones = [tmp_path / f"{k}.parquet" for k in range(3)]
    for hours, (_, one) in enumerate(table.assign(t=dates).groupby("id")):
        one.assign(t=one.t.dt.tz_convert(f"+0{hours}:00")).to_parquet(zones[hours])
    for run in (
        read(table.assign(t=dates)),
        read_tracks(tmp_path / "dates.xlsx"),
        read_tracks(zones),
        read_tracks(table.assign(t=dates.astype(str))),
        read_tracks(table.assign(t=dates).convert_dtypes(dtype_backend="pyarrow")),
        read_tracks(table.assign(t=elapsed).rename(columns={"t": "t_ms"})),
        read_tracks(table.drop(columns="t").set_axis(dates.array)),
        read_tracks(SWARM.wide().set_axis(elapsed[:60].values)),
    ):
        SWARM.assert_read(run)
        assert run.time_unit == "s"
    with pytest.raises(InputError, match=r"line 2: '01/05/2024 23:59' .* is not a number"):
        read(table.assign(t=dates.dt.strftime("%d/%m/%Y %H:%M")))


def test_a_dataframe_without_headings_keeps_the_frames_of_its_index():
    swarm = Swarm(rate=100, size=100)
    swarm.x[:, 20:25] = np.nan
    wide, long = (pd.DataFrame(table.values) for table in (swarm.wide(), swarm.long()[SINHUBER]))
    swarm.assert_read(read_tracks(wide.dropna(), layout="wide", frame_rate=100))
    swarm.assert_read(read_tracks(long.dropna(), layout="sinhuber"))


@pytest.mark.parametrize("names", [["L1A", "L1B", "R1A"], [f"bodypart{k}" for k in range(3)]])
def test_points_that_may_be_parts_of_one_animal_are_not_taken_for_a_swarm(read, names):
    posed = SWARM.posed().rename(columns=dict(zip(SWARM.names, names, strict=True)))
    anipose = SWARM.wide(names=names).assign(**{f"{name}_ncams": 2 for name in names})
    for table in (posed, anipose):
        with pytest.raises(InputError, match=r"layout: wide.*keypoint"):
            read_tracks(table, frame_rate=50)
        SWARM.assert_read(read_tracks(table, frame_rate=50, layout="wide"))


def test_rows_are_not_frames_where_another_column_shows_that_some_are_missing(read):
    swarm = Swarm()
    swarm.assert_read(read(swarm.wide().assign(who="me", sec=swarm.frame / 50), frame_rate=50))
    swarm.x[:, 20:25] = np.nan
    table = swarm.wide().assign(who="me", sec=swarm.frame / 50).dropna()
    with pytest.raises(InputError, match=r"'sec' rises.*columns: \{time: 11\}"):
        read(table, frame_rate=50)
    swarm.assert_read(read(table, columns={"time": 11}))


def test_deeplabcut_in_a_workbook_with_merged_cells(tmp_path):
    SWARM.posed(["head", "thorax"]).to_excel(tmp_path / "posed.xlsx")
    SWARM.assert_read(read_tracks(tmp_path / "posed.xlsx", frame_rate=50, keypoint="thorax"))


@pytest.mark.parametrize("frames", [1, 50])
def test_the_positions_show_whether_derivatives_are_for_each_frame_or_second(frames):
    dims = ("individuals", "time", "space")
    vectors = {
        "position": SWARM.x,
        "velocity": SWARM.v / frames,
        "acceleration": SWARM.a / frames**2,
    }
    moved = xr.Dataset({name: (dims, v) for name, v in vectors.items()}, {"time": SWARM.frame})
    moved.attrs["time_unit"] = "frames"
    SWARM.assert_read(read_tracks(moved, frame_rate=50))
    SWARM.assert_read(read_tracks(moved.position, frame_rate=50, time_unit="frame"))


def test_an_id_that_numbers_the_rows_is_pointed_out():
    table = SWARM.plain().rename(columns={"id": "batid"})
    assert "No track has two rows" in read_tracks(table.assign(id=table.index)).notes


def test_matlab_fields_and_matrices_that_hold_several_axes(tmp_path):
    path, t = tmp_path / "tracks.mat", SWARM.frame / 50
    savemat(path, {"tracks": [{"xyz": x, "t": t} for x in SWARM.x]})
    SWARM.assert_read(read_tracks(path))
    savemat(path, {"tracks": [{"xyz": x, "t": t[k:]} for k, x in enumerate(SWARM.x)]})
    with pytest.raises(InputError, match=r"element 2 .* differ in length"):
        read_tracks(path)
    savemat(path, dict(zip(XYZ, Swarm(5).x.T, strict=True)))
    with pytest.raises(InputError, match="each axis is a matrix"):
        read_tracks(path, variable="x", layout="wide")


def test_a_table_of_pandas_in_hdf5_keeps_the_name_of_its_index(tmp_path):
    path, _ = written("pandas_hdf5", SWARM, tmp_path)
    with h5py.File(path, "r+") as file:
        file["df"].attrs["info"] = np.bytes_(pickle.dumps({"index": {"index_name": "t_ms"}}, 0))
    assert read_tracks(path).time_unit == "ms"


def test_a_row_that_starts_with_a_spreadsheets_error_is_no_comment(read):
    table = SWARM.wide().astype(object)
    table.iloc[30, 0] = "#DIV/0!"
    with pytest.raises(InputError, match="line 32: #DIV/0! is no value"):
        read(table, frame_rate=50)
