"""Whatever changes the value of a statistic changes its fingerprint, however well it is hidden."""

import importlib
import sys

import pytest

from agmcore.config.extensions import load
from agmcore.config.trial import describe_apart, describe_extensions

HEAD = """
import abc, collections, dataclasses, functools
from dataclasses import dataclass, field
import numpy as np, pydantic
import agmcore
"""
STATISTIC = """
@agmcore.statistic
def shell(run):
    return Settings().shell
"""
FACTORY = "@dataclass\nclass Settings:\n    shell: float = field(default_factory=lambda: {})"
SETTINGS = {
    "factory": FACTORY,
    "slots": "@dataclass(slots=True)\nclass Settings:\n    shell: float = {}",
    "pydantic": "class Settings(pydantic.BaseModel):\n    shell: float = {}",
    "made": "Settings = dataclasses.make_dataclass('Settings', [('shell', float, {})])",
    "new": "class Settings:\n    def __new__(cls):\n        cls.shell = {}\n        return cls",
    "metaclass": "class Meta(type):\n    def __call__(cls):\n        cls.shell = {}\n"
    "        return cls\nclass Settings(metaclass=Meta): pass",
    "setter": "class Settings:\n    def __init__(self):\n        self.size = 1\n"
    "    size = property(None, lambda self, v: setattr(self, 'shell', {}))",
    "tuple": "Settings = collections.namedtuple('Settings', 'shell')\n"
    "Settings.__new__.__defaults__ = ({},)",
    "pickling": "class Quiet:\n    def __getstate__(self): return 0\n"
    "ONE = Quiet()\nONE.shell = {}\ndef Settings(): return ONE",
    "eval": "SHELL = {}\nclass Settings:\n    shell = property(lambda self: eval('SHELL'))",
}


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def loaded(folder, settings):
    (folder / "mine.py").write_text(HEAD + settings + STATISTIC)
    (statistic,) = load(["mine.py"])
    return statistic(None), statistic.fingerprint


@pytest.mark.parametrize("kind", SETTINGS)
def test_an_edit_changes_the_fingerprint_and_a_comment_does_not(tmp_path, kind):
    first, edited, commented = (
        loaded(tmp_path, text)
        for text in map(SETTINGS[kind].format, ("0.5", "0.7", "(0.5  # as before\n)"))
    )
    assert (first[0], edited[0]) == (0.5, 0.7)
    assert first[1] != edited[1] and first == commented


@pytest.mark.parametrize("kind", ["factory", "slots", "pydantic"])
def test_a_default_from_a_data_file_counts(tmp_path, kind):
    found = []
    for value in (0.5, 0.7):
        (tmp_path / "shell.txt").write_text(str(value))
        settings = "SHELL = float(np.loadtxt('shell.txt'))\n" + SETTINGS[kind].format("SHELL")
        found += loaded(tmp_path, settings)
    assert found[::2] == [0.5, 0.7] and found[1] != found[3]


def test_the_files_that_it_imports_count(tmp_path):
    found = []
    (tmp_path / "settings.py").write_text(
        HEAD + "from sizes import SHELL\n" + SETTINGS["made"].format("SHELL")
    )
    for value in (0.5, 0.7):
        (tmp_path / "sizes.py").write_text(f"SHELL = {value}")
        found += loaded(tmp_path, "from settings import Settings")
    assert found[::2] == [0.5, 0.7] and found[1] != found[3]


def test_a_factory_that_reads_a_file_gets_a_warning(tmp_path, capsys):
    loaded(tmp_path, FACTORY.format("np.loadtxt(['1'])"))
    describe_extensions(["mine.py"])
    assert "line 8: `np.loadtxt` can change unseen" in capsys.readouterr().err


def test_another_process_and_folder_give_the_same_fingerprint(tmp_path):
    loaded(tmp_path, SETTINGS["pydantic"].format(0.5))
    (tmp_path / "copy").mkdir()
    (tmp_path / "copy/mine.py").write_text((tmp_path / "mine.py").read_text())
    assert describe_apart(["mine.py"]) == describe_extensions(["copy/mine.py"])


def test_a_notebook_has_no_file_but_its_edits_count():
    names = {"__name__": "__main__"}
    exec(HEAD + "SHELL = 0.5\n" + FACTORY.format("SHELL") + STATISTIC, names)
    seen = {names["shell"].pinned().fingerprint for _ in range(2)}
    assert len(seen) == 1
    for cell in ("SHELL = 0.6", FACTORY.format(0.7)):
        exec(cell, names)
        seen.add(names["shell"].pinned().fingerprint)
    assert len(seen) == 3


@pytest.mark.parametrize("settings", [FACTORY, "def Settings():\n    return np.sin({})"])
def test_old_code_never_gets_the_fingerprint_of_its_edited_file(tmp_path, monkeypatch, settings):
    """As when a notebook has imported a file, which is then edited."""
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "mine.py").write_text(HEAD + settings.format(0.5) + STATISTIC)
    old = importlib.import_module("mine").shell
    try:
        (tmp_path / "mine.py").write_text(HEAD + settings.format(0.75) + STATISTIC)
        assert old.pinned().fingerprint != load(["mine.py"])[0].fingerprint
    finally:
        del sys.modules["mine"]


@pytest.mark.parametrize(
    ("module", "call", "is_tracked"),
    [
        ("configparser", "ConfigParser()", False),
        ("sqlite3", "connect('a')", False),
        ("PIL.Image", "open('a')", False),
        ("pandas", "ExcelFile('a')", False),
        ("matplotlib.image", "imread('a')", False),
        ("json", "loads('1')", True),
        ("scipy.stats", "norm.cdf(1)", True),
    ],
)
def test_a_statistic_that_may_read_a_file_is_known_for_it(tmp_path, module, call, is_tracked):
    text = f"import {module}\n@agmcore.statistic\ndef one(run):\n    return {module}.{call}"
    (tmp_path / "mine.py").write_text(HEAD + text)
    assert load(["mine.py"])[0].is_tracked == is_tracked
