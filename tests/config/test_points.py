"""Tables and samples of points, as the config gives them."""

import json

import numpy as np
import pytest

from agmcore import InputError
from agmcore.config.sweep import load_config, validate_config
from agmcore.sweep.plan import Plan

CLEAN = "N,C,v_max,interaction\n12,1.5,inf,adaptive\n4,10,0.25,newtonian\n20,3e-2,1,adaptive\n"
COLUMNS = {
    "N": (12, 4, 20),
    "v_max": (np.inf, 0.25, 1),
    "C": (1.5, 10, 0.03),
    "interaction": ("adaptive", "newtonian", "adaptive"),
}
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
RANGES = {"C": {"start": 1, "stop": 100, "scale": "log"}, "R_r": {"start": 0, "stop": 5}}


@pytest.fixture
def read(tmp_path):
    def columns(content):
        file = tmp_path / "my points.csv"
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        return validate_config({"points": str(file)}).grid.columns

    return columns


def sampled(**sample):
    return validate_config({"sample": {"ranges": RANGES} | sample}).grid.columns


def quoted(text):
    return "".join(",".join(f'"{c}"' for c in row.split(";")) + "\n" for row in text.splitlines())


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.upper(),
        CLEAN.lower().rstrip(),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace(",", "  ").replace("\n", "\r"),
        CLEAN.replace(",", " | ").encode("utf-8-sig"),
        CLEAN.replace("\n", ",,\n,,,,,\n"),
        "# " + CLEAN.replace(",", " ").replace("\n4", "\n# C is 10\n#7 1 1 adaptive\n4"),
        f"Points for N and C, März 2026\n\n{CLEAN}".encode("cp1252"),
        f"sep=;\r\nVersion 2;;;\r\n{GERMAN}",
        quoted(GERMAN),
        CLEAN.replace("\n", "\n# C,N,v_max,interaction\n", 1),
        "".join(
            f"{k},{row}\n" for k, row in zip(["label", "#1", "b", "#3"], CLEAN.split(), strict=True)
        ),
        CLEAN.replace("interaction", "interaction,Notes").replace("newtonian", "newtonian,odd"),
        "".join(f"{k},{row}\n" for k, row in zip(["", 0, 1, 2], CLEAN.split(), strict=True)),
        "".join(f",{row}\n" for row in CLEAN.split()),
    ],
)
def test_a_table_as_people_save_it(read, content):
    assert read(content) == COLUMNS


def test_a_single_column_with_decimal_commas(read):
    assert read("C\n1,5\n2\n") == {"C": (1.5, 2)}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Title\nN,Rad\n3,4\n", "row 2: the column 'Rad' is no parameter. Did you mean 'R_ad'"),
        ("N,C\n3,1\n\n4,abc\n", "row 4: C is 'abc'"),
        ("N,C\n3,1\n4,nan\n5,2\n", "row 3: C is nan"),
        ("N,C\n3,1\n4,1e-20\n5,0\n", "row 3: C is 1e-20"),
        ("N,v_max\n3,1\n4,1e20\n5,inf\n", "row 3: v_max is 1e20"),
        ("N,C\n3.5,1\n", "row 2: N is 3.5. Give a whole number"),
        ("N,C\n3,1\n4\n", "row 3: C is empty"),
        ("N,C\n3,1\n#N/A,2\n", "row 3: N is '#N/A'"),
        ("N,C\n3,1\nN,C\n4,2\n", "row 3: N is 'N'"),
        ("N,C\n3,1\n4,1,5\n", "row 3: '5' is in a column without a heading"),
        ("N,drag\n5,0,1\n5,0,2\n", "row 2: '1' is in a column without a heading"),
        ('"N" "C"\n"1" 10 1\n"2" 20 2\n', "row numbers"),
        ("N;C\n1,000;2\n", "row 2: the comma in '1,000' may be"),
        ("N;C\n1.000;2,5\n", "row 2: the comma in '2,5' may be"),
        ("label,N,C\nsmall,3,1\nlarge,9,2\nTotal,12,3\n", "row 4: the row 'Total' seems to sum"),
        ("N,n\n3,4\n", "N has two columns"),
        ("R_r,R_r_over_R_ad\n3,4\n", "both R_r and R_r_over_R_ad"),
        ("3,4\n5,6\n", "no header"),
        ("N,C\n,\n", "no rows"),
        (b"PK\x03\x04N", "Save the table as CSV"),
        pytest.param("N\n" + "3\n" * 100_001, "the limit is 100,000", id="too many"),
    ],
)
def test_a_fault_is_named_with_its_row(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"points": "absent.csv"}, "Cannot read absent.csv"),
        ({"points": {"N": [3]}, "grid": {"N": 4}}, "N is given both here and among the points"),
        ({"points": {"N": [3], "C": [1, 2]}}, "differ in length"),
        ({"points": {"N": [3]}, "sample": {"num": 2, "ranges": RANGES}}, "Keep one"),
        ({"sample": {"num": 2, "method": "sobel", "ranges": RANGES}}, "Did you mean 'sobol'"),
        ({"sample": {"num": 48, "method": "saltelli", "ranges": RANGES}}, "Give 64"),
        ({"sample": {"num": 2, "ranges": {"c": RANGES["C"]}}}, "Did you mean 'C'"),
        ({"sample": {"num": 2, "ranges": {"R_ad": RANGES["R_r"]}}}, "R_ad.start is 0"),
        ({"sample": {"num": 2, "ranges": {"C": RANGES["R_r"] | {"scale": "log"}}}}, "reach zero"),
        ({"sample": {"num": 2, "ranges": {"C": {"start": 2, "stop": 1}}}}, "start below stop"),
        ({"sample": {"num": 10**5, "ranges": RANGES}, "replicates": 11}, "limit is 1,000,000"),
    ],
)
def test_a_bad_config_is_refused(config, message):
    with pytest.raises(InputError, match=message):
        validate_config(config)


@pytest.mark.parametrize("method", ["sobol", "Latin_hypercube"])
def test_a_sample_fills_linear_and_log_ranges_evenly(method):
    columns = sampled(method=method, num=64)
    for shares in (np.log10(columns["C"]) / 2, np.divide(columns["R_r"], 5)):
        assert sorted((64 * shares).astype(int)) == list(range(64))


def test_every_whole_number_gets_its_share():
    sizes = sampled(num=64, ranges={"N": {"start": 3, "stop": 6}})["N"]
    assert [sizes.count(n) for n in (3, 4, 5, 6)] == [16] * 4 and type(sizes[0]) is int


@pytest.mark.parametrize(("method", "fewer"), [("sobol", 5), ("saltelli", 4)])
def test_a_larger_sample_keeps_the_earlier_points(method, fewer):
    few, many = sampled(method=method, num=fewer), sampled(method=method, num=32)
    assert few == {name: values[: len(few["C"])] for name, values in many.items()}


def test_the_points_depend_on_the_config_alone():
    """If a library changes these, the runs that users have stored no longer serve their samples."""
    assert sampled(num=2) == {"C": (6.6054, 27.7858), "R_r": (4.8206, 0.537624)}
    assert sampled(num=2, method="latin_hypercube") == {
        "C": (1.14041, 18.9521),
        "R_r": (1.70916, 4.68599),
    }
    assert sampled(num=2, ranges=dict(reversed(RANGES.items()))) == sampled(num=2)
    assert sampled(num=2, seed=1) != sampled(num=2)


@pytest.mark.parametrize("points", [{"points": COLUMNS}, {"sample": {"num": 9, "ranges": RANGES}}])
def test_a_plans_copy_of_the_config_gives_the_same_plan(tmp_path, points):
    plan = Plan(validate_config(points | {"grid": {"R_ad": [5, 10]}}))
    (file := tmp_path / "config.json").write_text(plan.config.resolved_json(frozen=True))
    again = Plan(load_config([file]))
    assert again.id == plan.id and json.loads(file.read_text()).keys() >= points.keys()
    for run in range(plan.size):
        assert again.run_id(run) == plan.run_id(run)
        assert plan.swarm_size(run) == plan.spec(run).params.N
