"""Tables as people save them give the clean file's result, or a message that helps."""

import random
import re

import numpy as np
import pytest
import xarray as xr

from agmcore.errors import InputError
from agmcore.tracks import read_tracks, text
from tests.tracks.tables import HEADER, frames, of_track, path_of, rows, save, velocity_of

ROWS = rows({1: frames(0, 9), 2: frames(2, 11)})
UNITS = "track,time (s),x (µm),y (µm),z (µm)"
CLEAN = "\n".join([UNITS, *ROWS, ""])


def with_header(header):
    return CLEAN.replace(UNITS, header)


def with_rows(change, header=UNITS):
    return "\n".join([header, *map(change, ROWS), ""])


def quoted(line):
    return ",".join(f'"{cell}"' for cell in line.split(","))


VARIANTS = {
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "aligned": with_rows(lambda row: "  " + row.replace(",", "   "), UNITS.replace(",", " ")),
    "spaces after commas": CLEAN.replace(",", " , "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": with_rows(lambda row: quoted(row).replace(".", ",")),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows code page": ("Mücken\n" + CLEAN).encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "case and spaces": with_header(" Track ID , TIME [Seconds] ,Pos X [UM], Pos Y [um],Z [um] "),
    "unit suffixes": with_header("particle,t_s,x_um,y/um,z in microns"),
    "row of units": with_header(HEADER + "\n,s,µm,µm,µm"),
    "row of dashes": with_header(UNITS + "\n-,-,-,-,-"),
    "numpy's header": "# " + CLEAN,
    "title": "Swarm 4, 12, 2019, 3\ntrack, time and x, y, z\n,,,,\n\n" + CLEAN,
    "title as wide as the table": "Swarm,of,4,12,2019\n" + CLEAN,
    "excel's hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "blank rows": with_rows(lambda row: row + "\n\n,,,,\n  "),
    "trailing separators": with_rows(lambda row: row + ",,"),
    "index column": with_rows(lambda row: "7," + row, "," + UNITS),
    "unsorted": "\n".join([UNITS, *random.Random(0).sample(ROWS, len(ROWS)), ""]),
    "typeset": with_rows(lambda row: row.replace("-", "−") + "\xa0"),
    "ids as floats": with_rows(lambda row: row.replace(",", ".0,", 1)),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "tracks.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_tracks(path, **options)

    return read


def test_clean_table(read):
    run = read(CLEAN)
    assert run.position.dims == ("time", "space", "individual")
    assert (run.length_unit, run.time_unit, run.acceleration.units) == ("um", "s", "um s-2")
    times, position = of_track(run, 2)
    np.testing.assert_allclose(times, frames(2, 11))
    np.testing.assert_allclose(position, path_of(2, times), atol=1e-12)


@pytest.mark.parametrize("name", VARIANTS)
def test_variant_gives_the_clean_result(read, name):
    run, clean = read(VARIANTS[name]), read(CLEAN)
    # Only the line that quotes the headings may differ.
    notes = run.notes.replace(run.reading, clean.reading)
    xr.testing.assert_identical(run.assign_attrs(reading=clean.reading, notes=notes), clean)


def test_other_columns_may_hold_anything(read, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_LINES", 5)
    run = read(with_rows(lambda row: row + ',"near, the\n""marker"""', UNITS + ",remark"))
    xr.testing.assert_equal(run, read(CLEAN))
    assert "not used: remark" in run.notes


def replacing(index, row):
    return "\n".join([HEADER, "", *ROWS[:index], row, *ROWS[index + 1 :], ""])


FAULTS = {
    r"line 7: 'lost' in column 'y' is not a number": replacing(4, "1,0.4,1,lost,3"),
    r"line 3: '1 23.5' in column 'x'": replacing(0, "1,0,1 23.5,2,3"),
    r"line 3: '1,234' in column 'x' is ambiguous": replacing(0, '1,0,"1,234",2,3'),
    r"line 7: '1_0' in column 'x'": replacing(4, "1,0.4,1_0,2,3"),
    r"line 7: the position is infinite": replacing(4, "1,0.4,1,inf,3"),
    r"line 7: the line has 4 of 5 fields": replacing(4, "1,0.4,1,3"),
    r"line 3: the line has 6 fields": replacing(0, "1,0,1,2,3,5"),
    r"line 7: a quotation mark is never closed": replacing(4, '1,0.4,"1,2,3'),
    r"line 7: the line holds zero bytes": replacing(4, "1,0.4,1,2,3\0\0"),
    r"line 16: track 1 has two rows for time 0.2, here and at line 5": replacing(13, "1,0.2,1,2,3"),
    r"line 7: track 1 has two rows for time 0.3": replacing(4, "1,0.3000001,1,2,3"),
    r"line 20: the line has 3 of 5 fields, so it is cut off": CLEAN + "2,1.1,0.",
    r"line 20: the last line seems cut off": CLEAN + "2,1.1,1,2,0",
    r"line 20: 'time \(s\)' in column": CLEAN + CLEAN,
    r"line 1: x is ambiguous.*columns: \{x: 3\}": with_rows(lambda r: r + ",1", HEADER + ",pos_x"),
    r"line 1: found no column for z.*dimensions: 2": with_header("id,t,x,y,height (mm)"),
    r"'x \(mm\)' has the unit cm below it": with_header("id,t,x (mm),y,z\n,s,cm,cm,cm"),
    r"line 1: found no column for vy, vz.*\{vx: null\}": with_rows(
        lambda row: row + ",1", HEADER + ",vx"
    ),
    r"line 1: found no column for track.*The columns are: a, b": with_header("a,b,c,d,e"),
    r"line 1: .*5 filled columns and no header": "\n".join(ROWS),
    r"y uses px, which cannot be converted": with_header("id,t,x (mm),y (px),z (mm)"),
    r"no rows of numbers": HEADER,
    r"the file is empty": "",
    r"Expected a table": "\n",
    r"save it as CSV or .xlsx": b"\xd0\xcf\x11\xe0" + bytes(99),
    r"workbook": b"PK\x03\x04\0\0",
    r"line 1: the line is too long": "1," * 100_000,
    r"found no rows of numbers": "a_" * 100_000,
}


@pytest.mark.parametrize("message", FAULTS)
def test_fault_names_the_file_and_line(read, monkeypatch, message):
    monkeypatch.setattr(text, "BLOCK_LINES", 4)
    with pytest.raises(InputError, match=r"tracks\.csv.*" + message):
        read(FAULTS[message])


def test_blocks_do_not_show(read, monkeypatch):
    whole = read(CLEAN)
    monkeypatch.setattr(text, "BLOCK_LINES", 3)
    xr.testing.assert_identical(read(CLEAN), whole)


def test_no_row_goes_silently(read, caplog):
    run = read(replacing(4, "1,0.4,1,NaN,3") + ",5,1,2,3\n#2,1.1,1,2,3\n")
    assert run.track.count() - run.bridged.sum() == len(ROWS) - 1
    assert "2 rows with a missing track, time or position, the first at line 7" in run.notes
    assert "1 comment line, the first at line 22" in run.notes
    logged = [record.getMessage() for record in caplog.records if record.name == "agmcore"]
    assert logged == [f"tracks.csv: {note}" for note in run.notes.splitlines()]


@pytest.mark.parametrize(
    "first", ["7,NaN,NaN,NaN,0.4,NaN,NaN,NaN,NaN,NaN,NaN", "NaN," * 10 + "NaN"]
)
def test_without_a_header_a_blank_first_row_is_no_title(read, first):
    run = read(f"Swarm 4\n{first}\n7,1,2,3,0.5,4,5,6,7,8,9\n", layout="sinhuber")
    assert "Took 1 line above line 2 for a title" in run.notes
    assert "1 row with a missing track, time or position, the first at line 2" in run.notes


def test_a_blank_first_row_is_no_row_of_units(read):
    run = read(with_header(UNITS + "\nNaN,NaN,NaN,NaN,NaN"))
    assert run.length_unit == "um"
    assert "1 row with a missing track" in run.notes


def test_velocities_with_an_empty_component_are_set_aside_aloud(read):
    run = read(with_rows(lambda row: row + ",1,2,", UNITS + ",vx,vy,vz"))
    xr.testing.assert_equal(run, read(CLEAN))
    assert "all components of the velocity" in run.notes


def test_u_v_w_are_velocities_only_together(read):
    assert (read(with_rows(lambda row: row + ",1,1,1", UNITS + ",U,V,W")).velocity == 1).sum() == 54
    assert "not used: u, v" in read(with_rows(lambda row: row + ",1,1", UNITS + ",u,v")).notes


@pytest.mark.parametrize("separator", ["\t", ";"])
@pytest.mark.parametrize("mark", [",", "."])
def test_grouped_thousands_beside_smaller_numbers_are_refused(read, mark, separator):
    cells = [["1", str(k), f"{952 + 9 * k:,}".replace(",", mark), "7", "8"] for k in range(30)]
    with pytest.raises(InputError, match="without grouping thousands"):
        read("\n".join(map(separator.join, [HEADER.split(","), *cells])))


def test_three_decimals_after_a_comma_are_no_thousands(read):
    run = read("id;t;x;y;z\n1;0;355,974;2,500;99,001\n1;1;356,120;2,400;98,300\n")
    assert run.position[0, :, 0].values.tolist() == [355.974, 2.5, 99.001]


def test_a_trial_is_chosen_in_any_letter_case(read):
    lines = [f"{row},{'Dusk' if k else 'DUSK '}" for k, row in enumerate(ROWS)]
    table = "\n".join([f"{HEADER},Trial", *lines, *(f"{row},dawn" for row in ROWS), ""])
    xr.testing.assert_equal(run := read(table, where={"trial": "dusk"}), read(CLEAN))
    assert "18 of 36 rows" in run.notes


def test_typeset_minus_signs_among_words_are_utf_8(read):
    lines = [f"{1 + k % 6},{k // 6},−0.{k + 100},{k},one" for k in range(700)]
    assert read("\n".join(["id,frame,x,y,trial", *lines, ""])).position.min() == -0.799


def test_a_unit_may_stand_in_the_headings_and_in_a_row(read):
    xr.testing.assert_equal(read(with_header(UNITS + "\n,s,µm,µm,µm")), read(CLEAN))


@pytest.mark.parametrize(
    ("mark", "cell"),
    [(".", "-1,234.5"), (".", "-1'234.5"), (",", "-1.234,5"), (",", "-1\xa0234,5")],
)
def test_grouped_thousands_that_leave_no_doubt(read, mark, cell):
    table = replacing(0, "1,0,CELL,2,3").replace(",", ";").replace(".", mark)
    assert read(table.replace("CELL", cell)).position[0, 0, 0] == -1234.5


def test_names_as_track_ids(read):
    run = read(with_rows(lambda row: {"1": "1.10", "2": "1.1"}[row[0]] + row[1:]))
    assert run.track_names.splitlines() == ["1.1", "1.10"]
    np.testing.assert_array_equal(of_track(run, 0)[1], of_track(read(CLEAN), 2)[1])


def test_columns_by_name_or_number(read):
    clean = read(CLEAN)
    names = {"track": "Животное", "time": "Время", "x": "a", "y": "B", "z": 5}
    foreign = with_header("Животное,Время (s),a (mm),b (mm),c (mm)").encode("cp1251")
    run = read(foreign, columns=names, encoding="cp1251")
    xr.testing.assert_equal(run, clean)
    assert run.length_unit == "mm"
    numbers = {"track": 1, "time": "2", "x": 3, "y": 4, "z": 5}
    xr.testing.assert_equal(read("\n".join(ROWS) + "\n", columns=numbers), clean)


def test_sinhuber_layout_by_name(read):
    run = read("7,1,2,3,0.5,4,5,6,7,8,9\n", layout="sinhuber")
    assert run.position.values.ravel().tolist() == [1, 3, 2]
    assert run.velocity.values.ravel().tolist() == [4, 6, 5]
    assert run.acceleration.values.ravel().tolist() == [7, 9, 8]
    assert (run.time.item(), run.track.item(), run.length_unit) == (0.5, 7, "mm")


def test_units_are_not_guessed(read):
    run = read(with_header(HEADER))
    assert (run.length_unit, run.time_unit) == ("unknown", "unknown")
    assert "does not state its unit of length" in run.notes
    run = read(with_header(HEADER), length_unit="Metres", time_unit="s")
    assert (run.length_unit, run.time_unit) == ("m", "s")
    assert "unit" not in run.notes


@pytest.mark.parametrize("unit", ["(mm/s²)", "[mm s^-2]", "mm_per_s2", "(MM/SEC/SEC)"])
def test_mixed_units_are_converted(read, unit):
    header = f"id,t (ms),x (m),y (cm),z (m),vx (m/s),vy (m/s),vz (m/s),ax {unit},ay,az"
    run = read(header + "\n1,20,1,2,3,4,5,6,7,8,9\n")
    assert (run.length_unit, run.time_unit) == ("m", "ms")
    np.testing.assert_allclose(run.position.squeeze(), [1, 0.02, 3])
    np.testing.assert_allclose(run.velocity.squeeze(), [4e-3, 5e-3, 6e-3])
    np.testing.assert_allclose(run.acceleration[0, 0, 0], 7e-9)


def test_frame_numbers(read, tmp_path):
    numbered = [
        re.sub(",[^,]*", lambda time: f",{10 * float(time[0][1:]):.0f}", row, count=1)
        for row in rows({1: frames(1, 30)}, velocity_of)
    ]
    path = save(tmp_path, numbered, "track,frame,x,y,z,vx,vy,vz")
    with pytest.raises(InputError, match="Set frame_rate"):
        read_tracks(path)
    run = read_tracks(path, frame_rate=10)
    np.testing.assert_allclose(run.time, frames(1, 30))
    assert run.time_unit == "s"
    with pytest.raises(InputError, match="changes at 10, 10, 10 times"):
        read_tracks(path, frame_rate=100)
    run = read_tracks(path, columns=dict.fromkeys(["vx", "vy", "vz"]))
    assert run.time_unit == "frame"
    np.testing.assert_allclose(run.velocity[5, 2, 0], -0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"framerate": 1}, "Did you mean 'frame_rate'"),
        ({"frame_rate": 0}, "frame_rate is 0. Give a positive"),
        ({"frame_rate": 25}, "times are 0.1 apart"),
        ({"length_unit": "mm"}, "gives lengths in um"),
        ({"length_unit": "s"}, "length_unit: "),
        ({"smoothing_frames": 4}, "must be odd"),
        ({"encoding": "hex"}, "not a text encoding"),
        ({"time_window": (2, 1)}, "must be below"),
        ({"time_window": (50, None)}, "times run from 0 to 1"),
        ({"region": {"radius": 1}}, "centre: Field required"),
        ({"columns": {"track": "trak"}}, "Did you mean 'track'"),
        ({"columns": {"x": 9}}, "from 1 to 5"),
        ({"columns": {"x": 3, "y": 3}}, "two quantities"),
    ],
)
def test_bad_options(read, options, message):
    with pytest.raises(InputError, match=message):
        read(CLEAN, **options)


def test_missing_file(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: No such file"):
        read_tracks(tmp_path / "absent.csv")
