"""Tables with three columns for each animal, and arrays whose axes have no names."""

from itertools import permutations

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from agmcore import InputError, read_tracks
from tests.tracks.trackers import Swarm, vicon

SWARM = Swarm(4)
SWARM.x[3, :45] = np.nan
BY_AXIS, BACKWARDS = np.arange(12).reshape(4, 3).T.ravel(), np.arange(12).reshape(4, 3)[:, ::-1]


def headed(pattern, names="ABCD", axes="XYZ"):
    return [pattern.format(name=name, axis=axis) for name in names for axis in axes]


@pytest.mark.parametrize("clock", [False, True])
@pytest.mark.parametrize(
    ("headings", "order"),
    [
        (headed("{axis}"), range(12)),
        (headed("{axis}"), BY_AXIS),
        (headed("{axis} (mm)"), BACKWARDS.ravel()),
        (headed("pos_{axis}"), range(12)),
        (headed("{axis}{name}", ["", ".1", ".2", ".3"]), range(12)),
        (headed("{name}{axis}", "KLMP"), BY_AXIS),
        (headed("{axis} {name}", axes=["east", "north", "up"]), range(12)),
        (headed("{axis}", axes=["east", "north", "up"]), range(12)),
    ],
)
def test_layout_wide_reads_any_headings(tmp_path, headings, order, clock):
    table = SWARM.wide().set_axis(headings, axis=1).iloc[:, list(order)]
    if clock:
        table.insert(0, "Time", SWARM.frame / 50)
    table.to_csv(tmp_path / "wide.csv", index=False)
    for data in (table, tmp_path / "wide.csv"):
        SWARM.assert_read(read_tracks(data, layout="wide", frame_rate=50, dimensions=3))


def test_columns_that_pandas_has_numbered_are_no_frame(tmp_path):
    pd.DataFrame(SWARM.wide().to_numpy()).to_csv(tmp_path / "wide.csv", index=False)
    SWARM.assert_read(
        read_tracks(tmp_path / "wide.csv", layout="wide", frame_rate=50, dimensions=3)
    )


def test_other_columns_of_an_animal_are_no_animals():
    blocks = [block for x, v in zip(SWARM.x, SWARM.v, strict=True) for block in (x, v, x[:, :1])]
    headings = ["x", "y", "z", "vel_x", "vel_y", "vel_z", "error"] * 4
    table = pd.DataFrame(np.hstack(blocks), columns=headings)
    SWARM.assert_read(read_tracks(table, layout="wide", frame_rate=50))


def test_the_names_of_vicon_say_which_points_are_animals(tmp_path):
    path = tmp_path / "vicon.csv"
    for names in (["*1", "*2", "*3", "*4"], [f"Big bee {k}:back" for k in range(4)]):
        vicon(SWARM, path, names)
        SWARM.assert_read(read_tracks(path))
        SWARM.assert_read(read_tracks(path, layout="wide"))
    vicon(SWARM, path, [f"wand:M{k}" for k in range(4)])
    with pytest.raises(InputError, match="parts of one animal"):
        read_tracks(path)
    vicon(SWARM, path, ["ann:1", "ann:2", "bob:1", "bob:2"])
    with pytest.raises(InputError, match="several keypoints: 1, 2"):
        read_tracks(path, layout="wide")
    run = read_tracks(path, keypoint=1)
    assert run.track_names.split() == ["ann", "bob"]
    np.testing.assert_array_equal(run.position.transpose("individual", ...), SWARM.x[::2])


@pytest.mark.parametrize(("animals", "frames"), [(3, 40), (5, 40), (50, 20)])
@pytest.mark.parametrize("keypoints", [0, 2])
def test_an_array_is_read_rightly_in_any_order_or_asks_for_it(animals, frames, keypoints):
    swarm = Swarm(animals, frames)
    values, names = swarm.array(), ["frame", "animal", "space"]
    options = {"frame_rate": 50}
    if keypoints:
        values, options["keypoint"] = np.stack([values, values + 0.01], axis=2), 0
        names.insert(2, "keypoint")
    for order in permutations(range(values.ndim)):
        axes, turned = [names[axis] for axis in order], values.transpose(order)
        if axes == names and animals == 5:
            swarm.assert_read(read_tracks(turned, **options))
            continue
        with pytest.raises(InputError, match="option axes"):
            read_tracks(turned, **options)
        if order[0] < order[1]:  # Half of the orders are enough.
            swarm.assert_read(read_tracks(turned, axes=axes, **options))


@pytest.mark.parametrize(
    ("data", "axes", "message"),
    [
        (SWARM.x, ["frame", "space", "animal"], r"shape \(4, 60, 3\)"),
        (SWARM.x, ["frame", "frame", "space"], "with animal, frame, space in"),
        (SWARM.x, ["frame", "animal", "keypoint", "space"], "with animal, frame, space in"),
        (SWARM.x, ["frame", "fly", "space"], "axes: 1: .*animal"),
        (SWARM.plain(), ["frame", "animal", "space"], "axes does not apply"),
    ],
)
def test_axes_that_do_not_fit(data, axes, message):
    with pytest.raises(InputError, match=message):
        read_tracks(data, axes=axes)


def test_the_masked_part_of_an_array_is_missing():
    masked = np.ma.masked_equal(np.nan_to_num(SWARM.array(), nan=9), 9)
    SWARM.assert_read(read_tracks(masked, frame_rate=50))


def test_an_array_beside_a_table_is_read_only_by_name(tmp_path):
    other = Swarm(5, seed=1)
    savemat(tmp_path / "a.mat", {"table": SWARM.plain().to_dict("list"), "array": other.array()})
    SWARM.assert_read(read_tracks(tmp_path / "a.mat"))
    other.assert_read(read_tracks(tmp_path / "a.mat", variable="array", frame_rate=50))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update(errors=np.ones((60, 5)), tracks=other.array())
    with pytest.raises(InputError, match="several variables: errors, tracks"):
        read_tracks(tmp_path / "a.h5")
