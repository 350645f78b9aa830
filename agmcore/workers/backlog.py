"""The work that waits for a worker, and the count of what has been done."""

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from agmcore.workers.progress import Work

# A task is called with a function that says whether it should stop, and `str` of it names its work.
# It stores its own results, and may be killed and repeated.
Task = Callable[[Callable[[], bool]], None]


class Stopped(Exception):
    """A task raises this when it was asked to stop, once it has saved its work."""


@dataclass(eq=False)
class Batch:
    """A task, with the number of its runs and a guess at its CPU time."""

    task: Task
    runs: int
    seconds: float


class Backlog:
    """The batches that wait for a worker. A subclass may add more as they finish."""

    def __init__(self, batches: Iterable[Batch] = ()) -> None:
        self.waiting: deque[Batch] = deque()
        self.remarks: list[str] = []  # They follow the line that announces the work.
        self.runs = self.runs_done = 0
        self.seconds = self.seconds_done = self.longest_run = 0.0
        self.add(batches)

    @property
    def work(self) -> Work:
        return Work(self.runs, self.seconds, self.runs_done, self.seconds_done)

    def add(self, batches: Iterable[Batch]) -> None:
        """Queue these batches, the longest first, so that the workers finish together."""
        for batch in sorted(batches, key=lambda batch: -batch.seconds):
            self.waiting.append(batch)
            self.runs, self.seconds = self.runs + batch.runs, self.seconds + batch.seconds
            self.longest_run = max(self.longest_run, batch.seconds / batch.runs)

    def finish(self, batch: Batch) -> None:
        """Count a batch as done."""
        self.runs_done += batch.runs
        self.seconds_done += batch.seconds

    def give_up(self, batch: Batch) -> bool:
        """Drop an unfinished batch if it is no longer needed, and say whether it was."""
        return False
