"""The cache of compiled code never changes a result, and never stops a run."""

import os
import subprocess
import sys

import pytest

KERNEL = """
from physics import strength

def kernel(x):
    return strength(x)
"""
PHYSICS = """
from agmcore.compiler.jit import subroutine

@subroutine
def strength(x):
    return {} * x
"""
CALL = """
import agmcore.compiler.jit, kernel, pathlib, resource, signal
{}
compiled = agmcore.compiler.jit.entry_point(kernel.kernel)
print(compiled(1), sum(compiled.stats.cache_hits.values()))
"""


@pytest.fixture
def call(tmp_path):
    """Gives the result of a new process, and whether that took it from the cache."""
    (tmp_path / "kernel.py").write_text(KERNEL)
    (tmp_path / "physics.py").write_text(PHYSICS.format(2))
    environment = {k: v for k, v in os.environ.items() if not k.endswith(("CACHE_DIR", "E_HOME"))}

    def run(home=tmp_path / "home", before=""):
        done = subprocess.run(
            [sys.executable, "-B", "-Werror", "-c", CALL.format(before)],
            cwd=tmp_path,
            env=environment | {"HOME": str(home)},
            capture_output=True,
            text=True,
        )
        assert not done.stderr
        return tuple(map(int, done.stdout.split()))

    return run


def test_an_edit_in_another_file_counts_even_without_a_home(call, tmp_path):
    assert call("/dev/null") == (2, False)
    (tmp_path / "physics.py").write_text(PHYSICS.format(3))
    assert call("/dev/null") == (3, False)


def test_code_that_was_imported_before_an_edit_is_not_cached_as_the_new(call):
    edit = f"pathlib.Path('physics.py').write_text({PHYSICS.format(3)!r})"
    assert call(before="import time; time.sleep(0.02); " + edit) == (2, False)
    assert call() == (3, False)


def test_a_full_home_and_a_damaged_file(call, tmp_path):
    assert call(before="resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))") == (2, False)
    assert call() == (2, False)
    (file,) = (path for path in (tmp_path / "home").rglob("*") if path.is_file())
    file.write_bytes(file.read_bytes()[:-50])
    assert [call(), call()] == [(2, False), (2, True)]
