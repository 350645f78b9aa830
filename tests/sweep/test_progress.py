"""One bar or one line for all shards, which note their progress in files."""

import io

import pytest

from agmcore.workers.progress import Progress, ProgressFile, Watcher, Work
from tests.project import wait_until


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_one_bar_follows_every_shard(tmp_path):
    first, second, screen = tmp_path / "first", tmp_path / "second", Terminal()
    ProgressFile(second).note(Work(30, 90, 30, 90))  # left by an earlier sweep
    (watcher := Watcher(screen)).start({first: Work(10, 30), second: Work(30, 90)})
    ProgressFile(first).note(Work(10, 30, 10, 30))
    second.write_text("[30, 9")
    wait_until(lambda: " 25% |" in screen.getvalue())
    assert " left" not in screen.getvalue()  # The time so far includes the start of the workers.
    ProgressFile(second).note(Work(30, 90, 20, 60))
    wait_until(lambda: " 75% |" in screen.getvalue())
    ProgressFile(second).note(Work(30, 90, 30, 90))
    watcher.stop()
    outlook, bar = screen.getvalue().rstrip("\n").split("\n")
    assert outlook == "There are 40 runs to do, in 2 jobs: about 2 min of CPU time."
    assert "| 10 of 40 runs in " in bar and " left" in bar
    assert bar.split("\r")[-1].startswith("100% |")


@pytest.mark.parametrize(("may_grow", "bound"), [(False, "about"), (True, "roughly")])
def test_without_a_terminal_there_is_a_line_now_and_then(monkeypatch, may_grow, bound):
    """After a minute of compiling, a run finishes every second."""
    now, log = 0, io.StringIO()
    monkeypatch.setattr("agmcore.workers.progress.time.monotonic", lambda: now)
    progress = Progress("Sweep", log)
    for now in range(161):
        progress.show(Work(100, 100, done := max(0, now - 60), done, may_grow))
    lines = log.getvalue().splitlines()
    assert lines[1] == f"Sweep: 12 of 100 runs in 72 s, {bound} 88 s left"
    assert lines[-1] == "Sweep: 100 of 100 runs in 3 min" and len(lines) < 12
