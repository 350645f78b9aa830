import json
import subprocess
import sys
from pathlib import Path

import pytest

from agmcore.config.recordings import expand
from agmcore.config.sweep import load_config, validate_config
from agmcore.config.yaml_files import parse_overrides
from agmcore.errors import InputError


@pytest.fixture
def listed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("a/Ob10.csv", "a/Ob2.csv", "b/Ob2.csv", "b/[1].txt", "s.zarr/zarr.json"):
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).touch()

    def listed(text):
        Path("c.yaml").write_text(f"recordings: {text}\n")
        return expand(load_config([Path("c.yaml")]).recordings)

    return listed


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("", []),
        ("a/Ob2.csv", ["Ob2"]),
        ("{path: a/*.csv}", ["Ob2", "Ob10"]),
        ("['**/*.csv', s.zarr]", ["a/Ob2", "Ob10", "b/Ob2", "s"]),
        ("['b/[1].txt']", ["[1]"]),
        ("[a, {path: [b/Ob2.csv, a/*.csv]}]", ["a", "b"]),
        ("['*/']", ["a", "b", "s"]),
        ("['*']", ["c", "s"]),
        ("[{path: a/*, name: dusk}, {path: s.zarr, name: 7}]", ["dusk/Ob2", "dusk/Ob10", "7"]),
    ],
)
def test_entries_give_named_files(listed, text, names):
    assert [recording.name for recording in listed(text)] == names


def test_numbers_in_options_are_numbers(listed):
    (recording,) = listed(
        "{path: a/Ob2.csv, columns: {x: 3, track: id, vx: null}, frame_rate: 1e2, vertical: Y, "
        "time_window: [null, 5], region: {centre: [0, 0, 1], radius: 2}, length_unit: Metres}"
    )
    assert recording.path == Path("a/Ob2.csv")
    assert recording.options == {
        "columns": {"x": 3, "track": "id", "vx": None},
        "length_unit": "m",
        "vertical": "y",
        "frame_rate": 100,
        "time_window": [None, 5],
        "region": {"centre": [0, 0, 1], "radius": 2},
    }


@pytest.mark.parametrize(
    ("marks", "expected"),
    [("-1", [-1]), ("0", [0]), (".inf", ["inf"]), ("[-9.5, -inf, lost]", [-9.5, "-inf", "lost"])],
)
def test_marks_repeats_and_axes_survive_being_text(listed, marks, expected):
    entry = (
        f"{{path: a/Ob2.csv, missing_value: {marks}, repeats: Mean, axes: [animal, frame, space]}}"
    )
    options = {"missing_value": expected, "repeats": "mean", "axes": ["animal", "frame", "space"]}
    from_flag = validate_config(parse_overrides([f"recordings=[{entry}]"]))
    from_json = validate_config(
        {"recordings": json.loads(from_flag.model_dump_json())["recordings"]}
    )
    for (recording,) in (listed(entry), expand(from_flag.recordings), expand(from_json.recordings)):
        assert json.loads(json.dumps(recording.options, allow_nan=False)) == options


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a/*.txt", r"no file matches 'a/\*.txt'"),
        ("gone.csv", "no file matches 'gone.csv'"),
        ("[{path: [a/*.csv]}, {path: [a/Ob2.csv, a/Ob10.csv], name: b}]", "listed twice"),
        ("[a/Ob2.csv, a/*.csv]", "listed twice"),
        ("[a/Ob2.csv, {path: a/Ob2.csv, vertical: y}]", "a `name` of its own"),
        ("{path: a/Ob2.csv, framerate: 5}", "Did you mean 'frame_rate'"),
        ("{path: a/Ob2.csv, repeats: last}", "Choose from: first, mean"),
        ("{path: a/Ob2.csv, missing_value: no}", "Give a number or quoted text"),
        ("{path: a/Ob2.csv, missing_value: {x: -1}}", "Give a number or quoted text"),
        ("{pth: a/Ob2.csv}", "Did you mean 'path'"),
        ("{vertical: y}", "there is no path"),
        ("{path: [a, [b]]}", "one line of text"),
        ("{path: a/Ob2.csv, columns: {tracks: 1}}", "Did you mean 'track'"),
        ("{path: a/Ob2.csv, columns: {x: 0}}", "whole number from 1"),
        ("{path: a/Ob2.csv, region: {center: [0, 0, 0], radius: 1}}", "Did you mean 'centre'"),
    ],
)
def test_mistakes_are_named(listed, text, message):
    with pytest.raises(InputError, match=message):
        listed(text)


def test_a_name_that_is_not_a_line_of_text_is_refused(listed):
    Path("a/two\nlines.csv").touch()
    with pytest.raises(InputError, match="Rename it"):
        listed("a/*.csv")


def test_the_snakefile_can_import_it_cheaply():
    code = "import sys, agmcore.config.recordings; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
