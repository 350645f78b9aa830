"""Loaded into Dask workers, to log the CPU time that each spends integrating."""

import os
import time
from pathlib import Path

from agmcore.model.simulation import Integration

LOG_VARIABLE = "AGM_STOPWATCH_LOG"


def dask_setup(worker):
    advance, log = Integration.advance, Path(os.environ[LOG_VARIABLE])

    def timed(self):
        start = time.thread_time()
        frames = advance(self)
        seconds = time.thread_time() - start
        with log.open("a") as file:
            print(seconds, file=file)
        return frames

    Integration.advance = timed
