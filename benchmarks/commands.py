"""Measuring whole commands in a scratch project."""

import os
import subprocess
import sysconfig
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil
import yaml

from tests.release.source import unpack_release


class Usage(NamedTuple):
    seconds: float
    cpu_seconds: float  # of all its processes
    peak_mb: float  # of its largest process
    summed_mb: float  # in all its processes at once, with shared pages counted once


@contextmanager
def released(release: str = "0.1") -> Iterator[dict[str, str]]:
    """The environment in which commands use the code of a release."""
    with tempfile.TemporaryDirectory() as name:
        if not unpack_release(Path(name), release):
            raise RuntimeError("This benchmark needs the repository's history.")
        yield {"PYTHONPATH": name}


@contextmanager
def scratch_project(environment: dict[str, str] | None = None, **config: Any) -> Iterator[Path]:
    """With the default config, unless keys are given."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        measure("agm", "init", folder=folder, **environment or {})
        if config:
            (folder / "config/config.yaml").write_text(yaml.safe_dump(config))
        yield folder


def measure(*command: object, folder: Path | None = None, **environment: str) -> Usage:
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    with tempfile.TemporaryFile("w+") as log:
        start = time.perf_counter()
        process = psutil.Popen(
            list(map(str, command)),
            cwd=folder,
            env={**os.environ, "PATH": path, **environment},
            stdout=log,
            stderr=subprocess.STDOUT,
        )
        summed, next_sample = 0, start
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            if time.perf_counter() > next_sample:
                summed, next_sample = max(summed, _resident_bytes(process)), next_sample + 0.5
            time.sleep(0.01)
        seconds, (_, status, usage) = time.perf_counter() - start, ended
        if status:
            log.seek(0)
            raise RuntimeError(f"{command} failed:\n{log.read()}")
    return Usage(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000, summed / 1e6)


def _resident_bytes(process: psutil.Process) -> int:
    with suppress(psutil.Error):
        return sum(p.memory_full_info().pss for p in (process, *process.children(True)))
    return 0
