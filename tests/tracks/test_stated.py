"""What a file states wins, and an option that contradicts it is refused."""

import numpy as np
import pytest
import xarray as xr

from agmcore import InputError, read_tracks
from tests.tracks.trackers import Swarm, dltdv_sparse, imaris, trc, written

SWARM = Swarm(4)


@pytest.mark.parametrize(
    ("name", "unit"),
    [("trc", "cm"), ("vicon", "mm"), ("motive", "cm"), ("imaris", "um"), ("braid", "m")],
)
def test_the_unit_of_length(tmp_path, name, unit):
    path, options = written(name, SWARM, tmp_path)
    assert read_tracks(path, **options).length_unit == unit
    assert read_tracks(path, **options, length_unit=unit).length_unit == unit
    with pytest.raises(InputError, match=f"gives lengths in {unit}, but length_unit is ft"):
        read_tracks(path, **options, length_unit="ft")


@pytest.mark.parametrize("name", ["trc", "vicon", "motive", "braid"])
def test_the_frame_rate(tmp_path, name):
    path, _ = written(name, SWARM, tmp_path)
    assert read_tracks(path, frame_rate=50.5).frame_interval == pytest.approx(1 / 50)
    for options in ({"frame_rate": 60}, {"frame_rate": 60, "columns": {"time": None}}):
        with pytest.raises(InputError, match="frame_rate is 60, but"):
            read_tracks(path, **options)


@pytest.mark.parametrize("start", [0, 12.5])
def test_the_times_of_trc(tmp_path, start):
    swarm = Swarm(rate=240)
    trc(swarm, tmp_path / "a.trc", start)
    text = (tmp_path / "a.trc").read_text()
    (tmp_path / "a.trc").write_text(text.replace(f"\n1\t{start:.1f}\t", "\n1\t\t"))  # no first time
    np.testing.assert_allclose(read_tracks(tmp_path / "a.trc").time, start + swarm.frame / 240)
    with pytest.raises(InputError, match="gives times in s, but time_unit is ms"):
        read_tracks(tmp_path / "a.trc", time_unit="ms")


def test_braids_table_alone_is_in_metres_unless_its_headings_say_otherwise():
    table = SWARM.stamped().assign(P00=1e-6)
    assert read_tracks(table, frame_rate=50).length_unit == "m"
    table = table.rename(columns={axis: f"{axis} (mm)" for axis in "xyz"})
    assert read_tracks(table, frame_rate=50).length_unit == "mm"


def test_the_unit_that_movement_puts_on_the_position():
    position = xr.DataArray(SWARM.x, dims=("individuals", "time", "space"))
    position.attrs["space_unit"] = "mm"
    for data in (position, xr.Dataset({"position": position})):
        assert read_tracks(data).length_unit == "mm"
        with pytest.raises(InputError, match="gives lengths in mm"):
            read_tracks(data, length_unit="m")


def test_a_column_of_units_must_agree_with_itself(tmp_path):
    imaris(SWARM, tmp_path / "a.csv", unit=["um", "mm"] * 120)
    with pytest.raises(InputError, match="different units: um, mm"):
        read_tracks(tmp_path / "a.csv")
    run = read_tracks(SWARM.plain().assign(unit="cage 4"))
    assert run.length_unit == "unknown" and "not used: unit" in run.notes


def test_pixels_are_not_labelled_as_microns(tmp_path):
    path, _ = written("microns", SWARM, tmp_path)
    for unit in (None, "mm"):
        with pytest.raises(InputError, match=r"x is ambiguous.*length_unit: um"):
            read_tracks(path, length_unit=unit)
    microns, pixels = (read_tracks(path, length_unit=unit).position for unit in ("um", "px"))
    np.testing.assert_allclose((pixels / microns).mean(["time", "individual"]), [4, 4, 1.25])


def test_a_z_in_pixels_is_not_joined_to_microns():
    table = SWARM.plain()
    with pytest.raises(InputError, match="z has only a column in pixels"):
        read_tracks(table.assign(xum=table.x / 4, yum=table.y / 4), length_unit="um")


def test_xcm_may_be_a_centre_of_mass():
    assert read_tracks(SWARM.plain().assign(xcm=0, ycm=0, zcm=0)).length_unit == "unknown"


@pytest.mark.parametrize("options", [{}, {"layout": "wide"}])
def test_the_sparse_export_of_dltdv_is_never_taken_for_positions(tmp_path, options):
    dltdv_sparse(SWARM, path := tmp_path / "xyzpts.tsv")
    with pytest.raises(InputError, match=r"sparse export.*flat format"):
        read_tracks(path, **options)
    path.write_text(path.read_text().partition("\n")[2])
    with pytest.raises(InputError, match=r"no column for|column 1 counts"):
        read_tracks(path, **options)
