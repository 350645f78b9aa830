"""A run that is stopped and resumed is the uninterrupted one, bit for bit."""

from contextlib import suppress

import pytest

from agmcore.store import zarr_format
from agmcore.sweep.run import complete
from agmcore.workers.backlog import Stopped


@pytest.fixture(autouse=True)
def short_calls_and_chunks(monkeypatch):
    """So that a small run has many of both, and neither divides the other or a frame."""
    monkeypatch.setattr("agmcore.model.integration.PAIRS_PER_CALL", 1_200)
    monkeypatch.setattr(zarr_format, "TARGET_CHUNK_BYTES", 300)


def task_into(project, results):
    project.configure(results=results, checkpoint_seconds=1e-3)  # so that no run counts as short
    return project.tasks()[0]


def stored_bytes(task):
    files = [path for path in task.store.runs.rglob("*") if path.is_file()]
    assert files
    return {path.relative_to(task.store.root): path.read_bytes() for path in files}


def try_one_call(task):
    with suppress(Stopped):
        complete(task, should_stop=lambda: True)
        return True
    return False


@pytest.mark.parametrize("method", [{"integrator": "rk4"}, {"precision": "single"}])
@pytest.mark.parametrize("terms", [{}, {"noise": 0.04, "drag": 0.05}])
def test_stopping_after_every_call(project, method, terms):
    project.configure(simulation=method, grid=terms)
    whole, broken = task_into(project, "whole"), task_into(project, "broken")
    complete(whole)
    tries = next(count for count in range(1, 100) if try_one_call(broken))
    assert tries > 2
    assert stored_bytes(broken) == stored_bytes(whole)


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("checkpoint.npz", lambda content: content[:-40]),
        ("trajectory/velocity/c.0.0.0", lambda content: content[:-1]),
        ("trajectory/velocity/c.0.0.0", lambda content: b"x" + content[1:]),
        ("trajectory/position/c.0.0.0", lambda content: content + b"written after the checkpoint"),
    ],
)
def test_damaged_or_surplus_work_is_not_built_on(project, name, change):
    whole, broken = task_into(project, "whole"), task_into(project, "broken")
    complete(whole)
    assert not any(try_one_call(broken) for _ in range(5))
    (path,) = broken.store.partial.glob(f"*/work*/{name}")
    assert path.read_bytes()
    path.write_bytes(change(path.read_bytes()))
    complete(broken)
    assert stored_bytes(broken) == stored_bytes(whole)
