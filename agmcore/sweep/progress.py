"""Progress on the terminal, as plain lines that also read well in a log."""

import time

from agmcore.sweep.costs import format_seconds


class Progress:
    """The time left follows from the estimated cost of what is done and what is not."""

    def __init__(self, label: str, runs: int, work: float, later_shards: int) -> None:
        self._label, self._runs, self._work, self._later_shards = label, runs, work, later_shards
        self._runs_done, self._runs_shown, self._work_done = 0, 0, 0.0
        self._started = self._last_line = time.monotonic()

    def add(self, work: float) -> None:
        self._runs_done += 1
        self._work_done += work

    def show_if_due(self) -> None:
        now = time.monotonic()
        elapsed = now - self._started
        news = self._runs_done > self._runs_shown
        pause = min(300, max(4 if news else 30, elapsed / 20))
        if self._runs_done < self._runs and now - self._last_line < pause:
            return
        self._last_line, self._runs_shown = now, self._runs_done
        line = f"{self._label}: {self._runs_done:,} of {self._runs:,} runs"
        line += f" in {format_seconds(elapsed)}"
        if self._runs_done:
            whole = elapsed * self._work / self._work_done
            if self._runs_done < self._runs:
                line += f", about {format_seconds(max(1, whole - elapsed))} left"
            if self._later_shards:
                line += f"; {self._later_shards} more shards of about {format_seconds(whole)} each"
        print(line, flush=True)
