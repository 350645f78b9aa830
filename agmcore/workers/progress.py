"""Showing how far a sweep has come: a bar in a terminal, and elsewhere a line now and then.

Each shard notes its progress in a file, so Snakemake can show one bar for jobs on many nodes.
"""

import json
import shutil
import threading
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, TextIO

from tqdm import tqdm

from agmcore.errors import counted
from agmcore.units import format_seconds

FILES_READ_EACH_SECOND = 50
MORE = " That includes a guess at what `until` will add. A run that it lengthens counts again."


class Work(NamedTuple):
    """The seconds are estimates of CPU time. Under `until` the work `may_grow`."""

    runs: int
    seconds: float
    runs_done: int = 0
    seconds_done: float = 0.0
    may_grow: int = False
    stopped_points: int = 0  # at which a run has failed

    @classmethod
    def total(cls, parts: Iterable["Work"]) -> "Work":
        return cls(*map(sum, zip(*parts, strict=True)))


class Progress:
    """A bar in a terminal or a notebook, and elsewhere a line now and then."""

    def __init__(self, label: str, file: TextIO) -> None:
        self._label, self._file, self._shown = label, file, Work(0, 0)
        self._started = self._last_line = time.monotonic()
        self._first: tuple[float, float] | None = None  # when work was first done, and how much
        columns, rows = shutil.get_terminal_size()  # tqdm hides in a terminal that states no size.
        form = "{percentage:3.0f}% |{bar:20}| {desc}"
        is_live = file.isatty() or type(file).__module__.startswith("ipykernel")
        self._bar = tqdm(
            file=file, disable=not is_live, bar_format=form, total=1, ncols=columns - 1, nrows=rows
        )

    def show(self, work: Work) -> None:
        now = time.monotonic()
        if work.runs_done and not self._first:
            self._first = now, work.seconds_done
        if not self._bar.disable:
            self._bar.set_description_str(self._in_words(work, now), refresh=False)
            self._bar.n = min(1, work.seconds_done / (work.seconds or 1))
            self._bar.refresh()
            return
        is_new = work.runs_done > self._shown.runs_done
        is_first_failure = work.stopped_points and not self._shown.stopped_points
        pause = min(300, max(10 if is_new else 60, (now - self._started) / 10))
        is_last = work.runs_done == work.runs and work != self._shown
        if now - self._last_line > pause or is_last or is_first_failure:
            self._last_line, self._shown = now, work
            print(f"{self._label}: {self._in_words(work, now)}", file=self._file, flush=True)

    def close(self) -> None:
        self._bar.close()

    def _in_words(self, work: Work, now: float) -> str:
        text = f"{work.runs_done:,} of {work.runs:,} runs in {format_seconds(now - self._started)}"
        # The pace since the first runs leaves out starting, compiling, and waiting in a queue.
        since, done = self._first or (now, work.seconds_done)
        if work.seconds_done > done and work.runs_done < work.runs:
            left = (now - since) * (work.seconds - work.seconds_done) / (work.seconds_done - done)
            bound = "roughly" if work.may_grow else "about"
            text += f", {bound} {format_seconds(max(1, left))} left"
        if work.stopped_points:
            text += f"; stopped {counted(work.stopped_points, 'grid point')} where runs failed"
        return text


class ProgressFile:
    """It is rewritten ever more rarely, and a failure to write it stops nothing."""

    def __init__(self, path: Path) -> None:
        self._path, self._started, self._due = path, time.monotonic(), 0.0

    def note(self, work: Work) -> None:
        now = time.monotonic()
        if now > self._due or work.runs_done == work.runs:
            self._due = now + min(30, max(0.4, (now - self._started) / 200))
            with suppress(OSError):
                self._path.write_text(json.dumps(work))


class Watcher:
    """Follows the shards of one call of Snakemake, from the work that each has at the start."""

    def __init__(self, file: TextIO) -> None:
        self._file, self._stopped = file, threading.Event()
        self._thread: threading.Thread | None = None

    def start(self, shards: Mapping[Path, Work]) -> None:
        if not shards:
            return
        for path in shards:
            with suppress(OSError):
                path.unlink()
        work = Work.total(shards.values())
        jobs = f", in {len(shards):,} jobs" if len(shards) > 1 else ""
        more = MORE if work.may_grow else ""
        print(
            f"There {'is' if work.runs == 1 else 'are'} {counted(work.runs, 'run')} to do{jobs}: "
            f"about {format_seconds(max(1, work.seconds))} of CPU time.{more}",
            file=self._file,
            flush=True,
        )
        self._thread = threading.Thread(target=self._follow, args=[dict(shards)], daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopped.set()
        if self._thread:
            self._thread.join()

    def _follow(self, shards: dict[Path, Work]) -> None:
        progress, is_over = Progress("Sweep", self._file), False
        while not is_over:
            is_over = self._stopped.wait(max(0.5, len(shards) / FILES_READ_EACH_SECOND))
            for path in [path for path, work in shards.items() if work.runs_done < work.runs]:
                with suppress(OSError, ValueError):  # It may be absent, or half written.
                    shards[path] = Work(*json.loads(path.read_bytes()))
            work = Work.total(shards.values())
            progress.show(work)
            is_over |= work.runs_done == work.runs
        progress.close()
