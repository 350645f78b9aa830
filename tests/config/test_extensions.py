"""Extension files: what their fingerprints follow, and how their mistakes are reported."""

import os
import py_compile
import subprocess
import textwrap

import pytest

from agmcore import InputError
from agmcore.config.extensions import Extensions, load
from agmcore.config.trial import describe_apart, describe_extensions
from tests.release.source import unpack_release

HEAD = """import math, os, time
import numpy as np, agmcore
from numpy import loadtxt
from pandas import read_csv as table
"""
FILES = {
    "table.txt": "1 2 3",
    "helpers.py": "POWER = 2\nUNUSED = 1\ndef fade(r):\n    return r**-POWER\n",
    "package/__init__.py": "",
    "package/deep.py": "GAIN = 3\n",
    "model.py": '''
import collections, functools
import numba
import numpy as np
import agmcore, helpers, package.deep
from scipy.interpolate import CubicSpline
from scipy import special, stats

SCALE = 1.5
SPARE = 7
TABLE = np.loadtxt("table.txt")
OPTIONS = {"floor": [0.25]}
SPLINE = CubicSpline([0, 1, 2], [0, 1, 4])

Gains = collections.namedtuple("Gains", "pull push")
GAINS = Gains(17, 19)

class Box:
    def __init__(self, width):
        self.width = width
    def half(self):
        return self.width / 2

BOX = Box(10)

@numba.njit
def fast(r, shift=0.125):
    return r + shift

def make(factor):
    return lambda r: factor * r * GAINS.pull

scaled = make(11)
NORMAL = stats.norm(0, 7)
bessel, fitted, half_of_box = special.j0, np.polyfit, Box(20).half
scaled.offset = 13

@numba.njit("f8(f8)")
def typed(x):
    return x

@numba.vectorize
def doubled(r):
    return 2.5 * r

halved = functools.partial(np.multiply, 0.5)

@functools.cache
def factorial(k):
    return k * factorial(k - 1) if k else 1.0

@agmcore.pair_law(n=2.0)
def law(r, n):
    """Words."""
    # A comment.
    return SCALE * helpers.fade(scaled(r)) * package.deep.GAIN, TABLE[1] / fast(r) ** n * doubled(r)

@agmcore.statistic(long_name="some name")
def measure(run):
    parts = [OPTIONS["floor"][0] * k for k in range(3)]
    parts += [NORMAL.cdf(1), bessel(1), fitted([0, 1], [1, 3], 1)[0], half_of_box(), typed(1.5)]
    return halved(SPLINE(1.5)) + BOX.half() + sum(parts) + factorial(3)
''',
}


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)


def fingerprints():
    return {one.name: one.fingerprint for one in load(["model.py"])}


@pytest.mark.parametrize(
    ("file", "old", "new", "changed"),
    [
        ("model.py", "SCALE * helpers", "SCALE / helpers", "law"),
        ("model.py", "SCALE = 1.5", "SCALE = 1.6", "law"),
        ("model.py", "r + shift", "r - shift", "law"),
        ("model.py", "shift=0.125", "shift=0.126", "law"),
        ("model.py", "make(11)", "make(12)", "law"),
        ("model.py", "factor * r", "factor + r", "law"),
        ("model.py", "Gains(17", "Gains(18", "law"),
        ("table.txt", "2", "5", "law"),
        ("helpers.py", "POWER = 2", "POWER = 3", "law"),
        ("helpers.py", "r**-POWER", "r**+POWER", "law"),
        ("package/deep.py", "3", "4", "law"),
        ("model.py", "[0.25]", "[0.26]", "measure"),
        ("model.py", "1, 4]", "1, 5]", "measure"),
        ("model.py", "Box(10)", "Box(11)", "measure"),
        ("model.py", "width / 2", "width / 3", "measure"),
        ("model.py", "multiply, 0.5", "multiply, 0.6", "measure"),
        ("model.py", "np.multiply", "np.subtract", "measure"),
        ("model.py", "else 1.0", "else 2.0", "measure"),
        ("model.py", "norm(0, 7)", "norm(0, 8)", "measure"),
        ("model.py", "stats.norm", "stats.cauchy", "measure"),
        ("model.py", "special.j0", "special.j1", "measure"),
        ("model.py", "np.polyfit", "np.polynomial.polynomial.polyfit", "measure"),
        ("model.py", "Box(20)", "Box(21)", "measure"),
        ("model.py", "f8(f8)", "i8(f8)", "measure"),
        ("model.py", "offset = 13", "offset = 14", "law"),
        ("model.py", "2.5 * r", "2.6 * r", "law"),
        ("model.py", "A comment.", "Another.\n\n    # And more.", None),
        ("model.py", "Words.", "Other words.", None),
        ("model.py", "import numba", "# Moved down.\n\nimport numba", None),
        ("model.py", "fast(r) ** n", "(\n        fast(r)**n)", None),
        ("model.py", "def law(r, n)", "def law(r: float, n: float) -> tuple", None),
        ("model.py", "n=2.0", "n=3.0", None),
        ("model.py", "some name", "other name", None),
        ("model.py", "SPARE = 7", "SPARE = 8", None),
        ("helpers.py", "UNUSED = 1", "UNUSED = 2", None),
    ],
)
def test_a_fingerprint_follows_what_acts_and_nothing_else(tmp_path, file, old, new, changed):
    write(tmp_path, FILES)
    before, dated = fingerprints(), (tmp_path / file).stat()
    # Python's own cache takes a file of the same date and length to be the same.
    py_compile.compile("helpers.py")
    assert old in FILES[file]
    write(tmp_path, {file: FILES[file].replace(old, new)})
    os.utime(file, ns=(dated.st_atime_ns, dated.st_mtime_ns))
    after = fingerprints()
    assert [name for name in before if before[name] != after[name]] == [changed] * bool(changed)


def test_another_process_and_folder_give_the_same_description(tmp_path, capfd):
    write(tmp_path, FILES)
    description = describe_apart(["model.py"])
    (tmp_path / "copy").mkdir()
    write(tmp_path / "copy", FILES)
    assert describe_extensions(["copy/model.py"]) == description and not capfd.readouterr().err
    assert Extensions.from_json(description).as_json() == description


def test_plain_functions_keep_the_fingerprints_of_release_0_2(tmp_path):
    write(tmp_path, FILES)
    (tmp_path / "release").mkdir()
    python = unpack_release(tmp_path / "release", "0.2") or pytest.skip("needs the history")
    script = "from agmcore.config.extensions import load\n"
    script += "print(*(one.fingerprint for one in load(['model.py'])))"
    released = subprocess.check_output([*python, "-c", script], text=True)
    assert released.split() == list(fingerprints().values())


def test_the_source_has_the_helpers_and_constants(tmp_path):
    write(tmp_path, FILES)
    source = load(["model.py"])[0].provenance.source
    for text in ("# A comment.", "SCALE = 1.5", "TABLE = [1.0, 2.0, 3.0]", "return r**-POWER"):
        assert text in source
    assert "SPARE" not in source


PAIR = "@agmcore.pair_law({})\ndef law(r{}):\n    {}\n"
FORCE = "@agmcore.external_force({})\ndef {}(x, y, z, vx, vy, vz, t{}):\n    return {}\n"
STATISTIC = "@agmcore.statistic()\ndef {}(run):\n    return {}\n"


def pair(body, keywords="", arguments=""):
    return PAIR.format(keywords, arguments, body)


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        (pair("return (r, r"), 7, "SyntaxError"),
        ("x = 1 / 0", 5, "ZeroDivisionError"),
        ("import no_such_library", 5, "No module named 'no_such_library'"),
        ("raise SystemExit", 5, "SystemExit"),
        (pair("return r**-2"), 5, "returns 1 value. It must return 2 numbers: the attraction and"),
        (pair("return r, r, r"), 5, "returns 3 values"),
        (pair("r**-2, r**-2"), 5, "returns 0 values"),
        (pair("return (r, r, r) if r > 1 else (r, r, 0.0)"), 5, "returns 3 values"),
        (pair("return 'a', r"), 5, "must return real numbers"),
        (FORCE.format("", "f", "", "0.0, 0.0"), 5, "It must return 3 numbers: ax, ay and az"),
        (pair("return r.real_part, r"), 7, "numba cannot compile law: Unknown attribute"),
        (pair("a = 1\n    return float(object()), r"), 8, "numba cannot compile law"),
        ("def f(r):\n    return r + 'a'\n" + pair("return f(r), r"), 6, "numba cannot compile"),
        (pair("return strength / r, r"), 7, "the name 'strength' is not defined"),
        (pair("return np.sqroot(r), r"), 7, "the name 'np.sqroot' is not defined"),
        (pair("return r + np.random.normal(), r"), 7, "`np.random.normal` can change unseen"),
        (pair("return r * time.time(), r"), 7, "`time.time` can change unseen"),
        (pair("return r * float(os.environ['A']), r"), 7, "`os.environ` can change unseen"),
        (pair("return r * np.loadtxt('a'), r"), 7, "can change unseen"),
        (pair("return r * loadtxt('a'), r"), 7, "`loadtxt` can change unseen"),
        (pair("from numpy import load\n    return r * load('a'), r"), 7, "can change unseen"),
        (pair("return r * float(open('a').read()), r"), 7, "`open` can change unseen"),
        (pair("return r, r", "n=2"), 5, "declares the parameter n, but does not take it"),
        (pair("return r, n", "", ", n"), 5, "takes 'n', which is no parameter"),
        (pair("return r, n", "", ", n=2"), 5, "has a default"),
        (pair("return r, n", "n='two'", ", n"), 5, "n is 'two'. Give a number"),
        (pair("return r, C", "C=1", ", C"), 5, "'C' is already taken by a built-in parameter"),
        (pair("return r, dt", "dt=1", ", dt"), 5, "'dt' is already taken"),
        (pair("return r, K", "K=1", ", K"), 5, "'K' is already taken"),
        (pair("return r, cutoff", "cutoff=1", ", cutoff"), 5, "'cutoff' is already taken"),
        (pair("return r, r").replace("law(r", "Newtonian(r"), 5, "'Newtonian' is already taken"),
        (pair("return r, r") * 2, 5, "law would not apply, since its name is taken again"),
        (pair("return r, r") + "law = 2", 5, "law would not apply"),
        ("def f(r):\n    return r, r\nagmcore.pair_law(f)", 5, "f would not apply"),
        ("K = 3\n" + pair("return K**-2 if r > 1 else 0.0, r"), 6, "0.111111 for the attraction"),
        (pair("return np.array([math.erf(r), r, r])"), 5, "returns 3 values"),
        (
            pair("return r, s_x", "s_x=1", ", s_x")
            + STATISTIC.format("s", "[1, 2, 3]").replace("()", "(per_axis=True)"),
            8,
            "'s_x' is already taken",
        ),
        (
            "import numba\nf = numba.njit(cache=True)(lambda: 1)\n" + STATISTIC.format("s", "f()"),
            9,
            "`f` has `cache=True`",
        ),
        (
            pair("return r, a", "a=1", ", a") + FORCE.format("a=2", "f", ", a", "a, a, a"),
            8,
            "'a' is already taken by a parameter of another law",
        ),
        (FORCE.format("", "f", "", "x, y, z").replace(", vx, vy, vz", ""), 5, "wrong arguments"),
        (FORCE.format("", "f", "", "x, y, z").replace("vz, t", "t, vz"), 5, "wrong arguments"),
        (STATISTIC.format("K", "1"), 5, "'K' is already taken"),
        (STATISTIC.format("K_axis_x", "1"), 5, "'K_axis_x' is already taken"),
        (STATISTIC.format("N", "1"), 5, "'N' is already taken"),
        (pair("return r, a", "a=1", ", a") + STATISTIC.format("a", "1"), 8, "'a' is already taken"),
        (STATISTIC.format("s", "run.position.mean('time')"), 5, "shape (3, 12). It must return"),
        (STATISTIC.format("s", "1, 2"), 5, "returns a tuple"),
        (STATISTIC.format("s", "None"), 5, "returns a NoneType"),
        (STATISTIC.format("s", "xr.DataArray(1)"), 7, "the name 'xr' is not defined"),
    ],
    ids=lambda value: textwrap.shorten(str(value).rpartition(":")[2], 40),
)
def test_a_mistake_is_reported_with_its_file_and_line(tmp_path, text, line, message):
    write(tmp_path, {"mine.py": HEAD + text})
    with pytest.raises(InputError) as raised:
        describe_extensions(["mine.py"])
    assert str(raised.value).startswith(f"mine.py, line {line}: ") and message in str(raised.value)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "there is no file mine.py"),
        (b"def law(r):\n    return r, r\n", "mine.py declares nothing"),
        ("# caf\xe9\n".encode("cp1252"), "not text in UTF-8"),
        (HEAD.encode("utf-16"), "not text in UTF-8"),
    ],
)
def test_files_of_no_use(tmp_path, content, message):
    if content:
        (tmp_path / "mine.py").write_bytes(content)
    with pytest.raises(InputError, match=message):
        describe_extensions(["mine.py"])


def test_a_file_as_windows_saves_it_has_the_same_fingerprint(tmp_path):
    text = HEAD + pair("return r**-2, 0.0  # 1/r²")
    write(tmp_path, {"plain.py": text})
    (tmp_path / "a b.py").write_bytes(text.replace("\n", "\r\n").encode("utf-8-sig"))
    assert load(["plain.py"]) == load(["a b.py"]) == load(["plain.py", "a b.py"])


@pytest.mark.parametrize(
    ("body", "warning"),
    [
        ("float(open(__file__).read()[:0] or 1)", "line 7: `open` can change unseen"),
        ("loadtxt(['1'])", "line 7: `loadtxt` can change unseen"),
        ("len(table(__file__, sep='@'))", "line 7: `table` can change unseen"),
        ("np.random.normal()", "line 7: `np.random.normal` can change unseen"),
        ("np.random.default_rng().normal()", "line 5: s gives another value each time"),
        ("np.old_sum([1]) if hasattr(np, 'old_sum') else np.sum([1])", ""),
        ("run.positon.mean()", "line 7: s raised AttributeError"),
        ("np.random.default_rng(0).normal() + run.load().position.mean()", ""),
    ],
)
def test_a_doubtful_statistic_gets_a_warning(tmp_path, capsys, body, warning):
    write(tmp_path, {"mine.py": HEAD + STATISTIC.format("s", body)})
    describe_extensions(["mine.py"])
    printed = capsys.readouterr().err
    assert warning in printed and bool(printed) == bool(warning)
