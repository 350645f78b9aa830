"""The remedies in the messages are tried on the files that caused them.

Each must give the true swarm or another refusal, and some chain of them must end in the truth.
A message with "..." or a bare option leaves a value to the user, who knows the case's `facts`.
"""

import ast
import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from scipy.io import savemat

from agmcore import InputError, read_tracks, tracks
from agmcore.tracks import samples
from agmcore.tracks.options import TrackOptions
from tests.tracks import trackers
from tests.tracks.trackers import XYZ, Swarm

OPTION = "|".join(TrackOptions.model_fields)
WITH_VALUE = re.compile(rf"\b({OPTION}): (\{{[^}}]*\}}|\[[^\]]*\]|'[^']*'|[\w+-]+(?:\.\w+)?)")
BARE = re.compile(rf"(?:[Ss]et|[Gg]ive|[Cc]orrect|exact|with|option) ({OPTION})\b(?!:)")
LEFT_OUT = re.compile(rf"[Ll]eave (it|{OPTION}) out")

SWARM, GAPPED, FAST = Swarm(4), Swarm(4), Swarm(4, 200, rate=80)
GAPPED.x[0, 20:25] = GAPPED.x[:, 40:43] = np.nan
FLAT = Swarm(4)
FLAT.x, FLAT.a = FLAT.x[..., :2], FLAT.a[..., :2]
RATE = {"frame_rate": 50}
NUMBERED = {"track": 1, "time": 2, "x": 3, "y": 4, "z": 5}
ELEVEN = ["id", *XYZ, "t", "vx", "vy", "vz", "ax", "ay", "az"]
PLAIN, LONG, HOLES = SWARM.plain(), SWARM.long(), GAPPED.plain()


class Case(NamedTuple):
    """A file that is refused with these options."""

    write: Callable
    options: dict = {}  # noqa: RUF012
    facts: dict = {}  # noqa: RUF012
    # Remedies that the message offers on a condition which is false, and only the user can judge
    untrue: tuple = ()
    swarm: Swarm = SWARM


def csv(table, header=True, index=False):
    return lambda swarm, path: table.to_csv(path, index=index, header=header)


def mat(**variables):
    return lambda swarm, path: savemat(path, variables, appendmat=False)


def netcdf(name):
    position = (("individual", "time", "space"), SWARM.x)
    return lambda swarm, path: xr.Dataset({name: position}).to_netcdf(path, engine="scipy")


def at_two_rates(swarm, path):
    later = Swarm(4, 30, rate=40).plain()
    pd.concat([swarm.plain(), later.assign(t=later.t + 100, id=later.id + 4)]).to_csv(path)


def with_a_crowd(swarm, path):
    crowd = pd.DataFrame({"id": range(9, 309), "t": -5, "x": range(300), "y": 2, "z": 3})
    pd.concat([swarm.plain(), crowd]).to_csv(path, index=False)


def blobs(swarm, path):
    """MyPTV's tracks before smoothing, from five cameras."""
    table = LONG[["id", *XYZ]].assign(a=1, b=2, c=3, d=4, e=5, error=0.1, frame=LONG.frame)
    csv(table, header=False)(swarm, path)


CASES = {
    "inf": Case(csv(HOLES.fillna(np.inf)), swarm=GAPPED),
    "two marks": Case(csv(HOLES.fillna(np.inf, limit=4).astype(object).fillna("?")), swarm=GAPPED),
    "text in Parquet": Case(
        lambda swarm, path: HOLES.fillna(-7).astype(str).replace("-7.0", "lost").to_parquet(path),
        swarm=GAPPED,
    ),
    "a sheet's error": Case(csv(GAPPED.wide().astype(object).fillna("#NUM!")), RATE, swarm=GAPPED),
    "repeats": Case(csv(pd.concat([PLAIN, PLAIN[5:8]]))),
    "all rows twice": Case(csv(pd.concat([PLAIN, PLAIN]))),
    "no header": Case(csv(PLAIN, header=False), facts={"columns": NUMBERED}),
    "no header, six columns": Case(csv(PLAIN.assign(q=0.5), False), facts={"columns": NUMBERED}),
    "no header, wide": Case(csv(SWARM.wide(), header=False), RATE),
    "no header, wide with times": Case(
        csv(SWARM.wide().set_axis(SWARM.frame / 50), header=False, index=True),
        {"layout": "wide"},
        {"columns": {"time": 1}},
    ),
    "strange headings": Case(csv(PLAIN.set_axis([*"abcde"], axis=1)), facts={"columns": NUMBERED}),
    "a strange id": Case(csv(PLAIN.rename(columns={"id": "who"})), facts={"columns": NUMBERED}),
    "two ids": Case(csv(PLAIN.assign(track=PLAIN.id))),
    "half a velocity": Case(csv(PLAIN.assign(vx=LONG.vx))),
    "a column twice": Case(csv(PLAIN), {"columns": {"x": 3, "y": 3}}, {"columns": NUMBERED}),
    "pixels and microns": Case(trackers.microns, RATE),
    "repeated X, Y, Z": Case(csv(SWARM.wide().set_axis([*"XYZ"] * 4, axis=1)), RATE),
    "named animals": Case(csv(SWARM.wide(names=["ann", "bob", "cat", "dan"])), RATE),
    "Vicon's subjects": Case(
        lambda swarm, path: trackers.vicon(swarm, path, [f"{name}:back" for name in "abcd"]),
        facts={"keypoint": "back"},
    ),
    "long as wide": Case(csv(PLAIN), {"layout": "wide"}),
    "long as Sinhuber": Case(csv(PLAIN, False), {"layout": "sinhuber"}, {"columns": NUMBERED}),
    "long as MyPTV": Case(csv(PLAIN, False), {"layout": "myptv"}, {"columns": NUMBERED}),
    "wide as MyPTV": Case(csv(Swarm(1).wide(), False), {"layout": "myptv"} | RATE, swarm=Swarm(1)),
    "a flock": Case(csv(LONG[ELEVEN], header=False), untrue=("layout: sinhuber",)),
    "MyPTV": Case(trackers.myptv, RATE),
    "MyPTV's blobs": Case(blobs, {"layout": "myptv"} | RATE),
    "seconds in a strange column": Case(
        csv(GAPPED.wide().assign(sec=GAPPED.frame / 50).drop([40, 41, 42])),
        RATE,
        untrue=("columns: {frame: null}",),
        swarm=GAPPED,
    ),
    "frames in a strange column": Case(
        csv(GAPPED.wide().assign(n=GAPPED.frame).drop([40, 41, 42])),
        RATE,
        untrue=("columns: {frame: null}",),
        swarm=GAPPED,
    ),
    "times as the index": Case(csv(SWARM.wide().set_axis(SWARM.frame / 50), index=True)),
    "frames as times": Case(trackers.imaris, RATE),
    "milliseconds": Case(csv(PLAIN.assign(t=(1000 * PLAIN.t).round())), RATE),
    "a wrong rate": Case(csv(PLAIN), {"frame_rate": 25}, RATE),
    "a wrong rate beside frames": Case(
        csv(LONG), {"frame_rate": 25}, RATE, untrue=("columns: {time: null}",)
    ),
    "wrong times": Case(csv(LONG.assign(t=3 * LONG.t)), RATE),
    "against TRC's rate": Case(trackers.trc, {"frame_rate": 25}),
    "against Vicon's rate": Case(trackers.vicon, {"frame_rate": 25}),
    "against Vicon's units": Case(trackers.vicon, {"length_unit": "m", "time_unit": "ms"}),
    "jitter": Case(csv(SWARM.stamped()), facts=RATE),
    "velocities and frames": Case(csv(LONG.drop(columns="t")), facts=RATE),
    "rounded times": Case(csv(FAST.plain().round({"t": 2})), {}, {"frame_rate": 80}, swarm=FAST),
    "rounded times, a wrong rate": Case(
        csv(FAST.plain().round({"t": 2})), {"frame_rate": 79}, {"frame_rate": 80}, swarm=FAST
    ),
    "two rates": Case(at_two_rates, facts={"time_window": [0, 50]}),
    "a crowd at one time": Case(with_a_crowd, facts={"time_window": [0, None]}),
    "an array": Case(mat(x=SWARM.x), RATE, {"axes": ["animal", "frame", "space"]}),
    "an array with columns": Case(mat(x=SWARM.array()), {"columns": NUMBERED} | RATE),
    "an array as wide": Case(mat(x=SWARM.array()), {"layout": "wide"} | RATE),
    "keypoints": Case(mat(x=np.stack([SWARM.array(), SWARM.array() + 0.01], 2)), RATE),
    "variables": Case(mat(tracks=SWARM.array(), errors=np.ones((60, 4))), RATE),
    "a dataset's variable": Case(netcdf("xyz"), RATE, {"variable": "xyz"}),
    "a row for each keypoint": Case(
        csv(pd.concat([PLAIN.assign(keypoint="head"), PLAIN.assign(keypoint="tail", x=0)]))
    ),
    "two trials": Case(
        csv(pd.concat([PLAIN.assign(trial=1), Swarm(4, seed=1).plain().assign(trial=2)]))
    ),
    "a group that is no trial": Case(
        csv(PLAIN.assign(group=PLAIN.id % 2)), untrue=("where: {group: 1}",)
    ),
    "a height": Case(
        csv(PLAIN.rename(columns={"z": "height"})),
        facts={"columns": {"z": "height"}},
    ),
    "velocities in other units": Case(csv(LONG.iloc[:, :9].assign(vz=10 * LONG.vz))),
    "ranks beside the ids": Case(
        csv(PLAIN.assign(who=PLAIN.id, id=(PLAIN.id + LONG.frame) % 4)),
        facts={"columns": {"track": "who"}},
    ),
    "animals that share an id": Case(
        csv(pd.concat([PLAIN.assign(day=1), Swarm(4, seed=1).plain().assign(day=2)])),
        facts={"where": {"day": 1}},
    ),
    "a height as a plane": Case(
        csv(PLAIN.rename(columns={"z": "w"})), {"dimensions": 3}, {"columns": {"z": "w"}}
    ),
    "a plane in three dimensions": Case(
        csv(SWARM.wide().filter(regex="[xy]$")), RATE | {"dimensions": 3}, swarm=FLAT
    ),
    "times before four animals in a plane": Case(
        csv(pd.DataFrame(np.hstack(FLAT.x), FLAT.frame / 50), header=False, index=True),
        {"layout": "wide"},
        {"columns": {"time": 1}, "dimensions": 2},
        swarm=FLAT,
    ),
    "a keypoint of a table": Case(csv(PLAIN), {"keypoint": "head"}),
}


def remedies(message, options, case):
    """The options that a user could try next."""
    message = message.partition(": ")[2]
    for name in LEFT_OUT.findall(message):
        if name == "it":
            name = re.search(rf"(?:option (?={OPTION}))({OPTION})|({OPTION}) is", message)
            name = name[1] or name[2]
        yield {key: value for key, value in options.items() if key != name}
    offered = [(name, case.facts[name]) for name in BARE.findall(message) if name in case.facts]
    untrue = (*case.untrue, "dimensions: 3" if case.swarm is FLAT else "dimensions: 2")
    for match in WITH_VALUE.finditer(message):
        name, text = match.groups()
        if "..." not in text and match[0] not in untrue:
            offered.append((name, yaml.safe_load(text)))
        elif "..." in text and name in case.facts:
            offered.append((name, case.facts[name]))
    for name, value in offered:
        if name == "columns" and "instead" in message:
            yield {key: old for key, old in options.items() if key != "layout"} | {name: value}
        elif name == "columns":
            yield options | {name: options.get(name, {}) | value}
        else:
            yield options | {name: value}


def successes(case, path):
    """Try every chain of remedies, and give the options of those that end in a reading."""
    case.write(case.swarm, path)
    tried, found = [case.options], []
    for options in tried:
        try:
            run = read_tracks(path, **options)
        except InputError as refusal:
            assert str(refusal).startswith(str(path)), "The remedy is no valid option."
            tried += [new for new in remedies(str(refusal), options, case) if new not in tried]
            continue
        if run.time_unit == "ms":
            run = run.assign(acceleration=run.acceleration * 1e6).assign_coords(
                time=run.time / 1000
            )
        try:
            case.swarm.assert_read(run)
        except AssertionError as error:
            error.add_note(f"The options were {options}, after {tried}.")
            raise
        found.append(options)
    return found


def refusals_that_name_an_option():
    """The file and line of each call of `Source.error` that has such a remedy."""
    # Some messages are put together from variables.
    indirect = r"the option \{|\b(advice|lost_advice|NOT_WIDE)\b|problem(?!, number)"
    names_one = re.compile("|".join([WITH_VALUE.pattern, BARE.pattern, LEFT_OUT.pattern, indirect]))
    for file in Path(tracks.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            is_refusal = isinstance(node, ast.Call) and ast.unparse(node.func).endswith(".error")
            if is_refusal and names_one.search(ast.unparse(node)):
                yield file.name, node.lineno


@pytest.fixture(autouse=True)
def few_empty_cells(monkeypatch):
    monkeypatch.setattr(samples, "CELLS_ALWAYS_ALLOWED", 0)


@pytest.mark.parametrize("name", CASES)
def test_every_remedy_gives_the_swarm_or_another_refusal(tmp_path, name):
    found = successes(CASES[name], tmp_path / "tracks")
    assert found, "No remedy works."
    assert CASES[name].options not in found, "The file is not refused."


def test_every_refusal_that_names_an_option_has_a_case(tmp_path, monkeypatch):
    met, error = set(), samples.Source.error

    def recorded(*arguments):
        caller = inspect.currentframe().f_back
        met.add((Path(caller.f_code.co_filename).name, caller.f_lineno))
        return error(*arguments)

    monkeypatch.setattr(samples.Source, "error", recorded)
    for case in CASES.values():
        successes(case, tmp_path / "tracks")
    expected = set(refusals_that_name_an_option())
    assert len(expected) > 25
    assert sorted(expected - met) == []
