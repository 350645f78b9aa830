"""Every public function and class has a whole docstring, whose example runs."""

import doctest
import inspect

import pytest

from agmcore.tracks import read_tracks
from agmcore.tracks.options import TrackOptions
from docs.tools.api import PUBLIC, entries, sections, signature

each_public_name = pytest.mark.parametrize("name", PUBLIC)


def described(section):
    return {
        name.lstrip("*")
        for names, _, text in entries(section)
        for name in names.split(", ")
        if text
    }


@each_public_name
def test_the_docstring_is_whole(name):
    parts = sections(PUBLIC[name])
    assert parts["Summary"]
    assert described(parts.get("Parameters", "")) == set(signature(PUBLIC[name]).parameters)
    assert inspect.isclass(PUBLIC[name]) or described(parts.get("Returns", ""))
    assert name.rpartition(".")[2] in parts.get("Examples", "")


def test_every_option_of_the_reader_is_described():
    assert described(sections(read_tracks)["Other Parameters"]) == set(TrackOptions.model_fields)


@pytest.mark.xdist_group("docstrings")
@each_public_name
def test_the_example_runs(name, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    if name.startswith("agmcore.open_"):
        request.getfixturevalue("sweep")(grid={"N": 15, "v_max": 1})
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, 0)
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    result = runner.run(test, out=report.append)
    assert result.attempted and not result.failed, "".join(report)
