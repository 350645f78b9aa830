"""Clocks that would give wrong accelerations. The tracks are circles, with a = −x."""

import numpy as np
import pandas as pd
import pytest

from agmcore import read_tracks
from agmcore.errors import InputError


def circles(rate, frames=range(400), start=0.0, tracks=(1, 2)):
    frame = np.array(frames)
    t = start + frame / rate
    columns = {"frame": frame, "t (s)": t, "x": np.cos(t), "y": np.sin(t)}
    return pd.concat(pd.DataFrame({"id": k, **columns, "z": np.cos(t + k)}) for k in tracks)


@pytest.fixture
def read(tmp_path):
    def read_table(table, **options):
        table.to_csv(tmp_path / "tracks.csv", index=False)
        return read_tracks(tmp_path / "tracks.csv", **options)

    return read_table


def assert_true_accelerations(run):
    assert run.acceleration.count() > 0.4 * run.position.count()
    assert abs(run.acceleration + run.position).max() < 0.002


@pytest.mark.parametrize("start", [0, 12.34567])
@pytest.mark.parametrize(
    ("rate", "decimals"), [(45, 2), (48, 2), (59.94, 2), (80, 2), (400, 3), (480, 3), (960, 3)]
)
def test_coarse_stamps_need_the_frame_rate(read, rate, decimals, start):
    table = circles(rate, start=start).round({"t (s)": decimals})
    with pytest.raises(InputError, match="Set frame_rate"):
        read(table)
    for columns in (table, table.drop(columns="frame")):
        run = read(columns, frame_rate=rate)
        np.testing.assert_allclose(np.diff(run.time), np.full(399, 1 / rate))
        assert_true_accelerations(run)
    with pytest.raises(InputError, match="do not fit frames"):
        read(table.drop(columns="frame"), frame_rate=0.99 * rate + 0.1234)


def test_missing_frames_are_not_taken_for_rounding(read):
    frame = np.arange(2000)
    at_random = frame[np.random.default_rng(0).random(frame.size) > 0.05]
    assert_true_accelerations(read(circles(100, at_random)))
    regularly = circles(100, frame[frame % 20 > 0]).drop(columns="frame")
    assert_true_accelerations(read(regularly, frame_rate=100))


def test_a_change_of_rate_is_refused_unless_the_window_avoids_it(read):
    table = pd.concat([circles(30, range(900)), circles(25, start=100, tracks=(3, 4))])
    with pytest.raises(InputError, match=r"line \d+: the frame rate changes: from time 1\d\d"):
        read(table)
    assert_true_accelerations(read(table, time_window=(0, 50)))
    assert_true_accelerations(read(table, time_window=(50, None)))


@pytest.mark.parametrize(("heading", "factor"), [("t (s)", 1), ("t (ms)", 1000), ("t", 1000)])
def test_a_frame_rate_must_agree_with_the_times_beside_the_frames(read, heading, factor):
    table = circles(30)
    table[heading] = factor * table.pop("t (s)")
    assert_true_accelerations(read(table, frame_rate=30))
    with pytest.raises(InputError, match="frame_rate is 25, but"):
        read(table, frame_rate=25)
    slow = read(table, frame_rate=25, columns={"time": None})
    assert slow.frame_interval == pytest.approx(1 / 25)
    assert_true_accelerations(read(table.assign(**{heading: "12:00:01"}), frame_rate=30))
