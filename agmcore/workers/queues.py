"""One worker's job on each queue system: its script, and how to submit, find and cancel it."""

import asyncio
import getpass
import math
import re
import shlex
import subprocess
import sys
from collections.abc import Coroutine
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any
from unittest.mock import patch

import dask

from agmcore.config.dask import Dask

# On import dask-jobqueue sets a handler that hides Ctrl-C, or fails if this is not the main thread.
with patch("signal.signal"):
    from dask_jobqueue import htcondor, lsf, moab, oar, pbs, sge, slurm

# Relative and plain, because dask-jobqueue does not quote it.
WORKER_LOGS = ".snakemake/dask_logs"
TLS_FILES = {"ca-file": "ca.pem", "cert": "cert.pem", "key": "key.pem"}
SECONDS_TO_ANSWER = 300
# These are arguments of dask-jobqueue's cluster that mean nothing to a single job.
NOT_FOR_JOBS = {"name", "silence_logs", "shared_temp_directory"}
OAR_MEMORY = "memory_per_core_property_name"


class _LSFJob(lsf.LSFJob):
    """A job of LSF that reports why it was refused."""

    # dask-jobqueue discards the errors of bsub, which say why a job was refused.
    submit_command = """sh -c 'bsub "$@" 2>&1' bsub"""
    job_id_regexp = r"Job <(?P<job_id>\d+)>"


# The class that makes the job, and the command that lists the user's jobs that have not ended.
SYSTEMS: dict[str, tuple[Any, str]] = {
    "slurm": (slurm.SLURMJob, "squeue --all --noheader --format=%i --user {user}"),
    "pbs": (pbs.PBSJob, "qstat -u {user}"),
    "sge": (sge.SGEJob, "qstat -u {user}"),
    "lsf": (_LSFJob, "bjobs -w"),
    "oar": (oar.OARJob, "oarstat -u {user}"),
    "moab": (moab.MoabJob, "showq -w user={user}"),
    "htcondor": (htcondor.HTCondorJob, "condor_q -nobatch"),
}


class Refused(Exception):
    """The queue did not take a job. The message is in its own words."""


def make_job(settings: Dask, scheduler: str, name: str, keys: Path) -> Any:
    """A job that starts a worker, which finds its TLS files in the folder `keys`."""
    # A worker retires, and its runs checkpoint, before the queue would kill it.
    margin = min(300, max(30, settings.walltime_seconds // 10))
    worker_arguments = [
        f"--lifetime={settings.walltime_seconds - margin}s",
        f"--lifetime-stagger={margin // 6}s",
        "--dashboard-address=127.0.0.1:0",
        "--no-dashboard",
        "--preload=agmcore.workers.worker",
        *(f"--tls-{flag}={file}" for flag, file in TLS_FILES.items()),
    ]
    options = {k: v for k, v in settings.options.items() if k not in NOT_FOR_JOBS}
    for key in options.keys() & {"submit_command_extra", "cancel_command_extra"}:
        options[key] = _as_lines(key, options[key])
    # Of two values for a flag, the later counts. Ours overrule a site's, and `options` ours.
    if "worker_extra_args" in options:
        worker_arguments += _lines(settings, "worker_extra_args")
    else:
        worker_arguments = [*_lines(settings, "worker_extra_args"), *worker_arguments]
    prologue = [
        *_lines(settings, "job_script_prologue"),
        "export DASK_DISTRIBUTED__WORKER__USE_FILE_LOCKING=False",
        f"cd {shlex.quote(str(keys))}",
    ]
    defaults = {
        "job_name": "agm-worker",
        "nanny": False,  # The pool replaces a worker that dies, so it would only cost memory.
    }
    ours = {
        "cores": settings.cores,
        "processes": 1,
        "memory": settings.memory,
        "interface": settings.interface,
        "protocol": "tls://",
        "python": _option(settings, "python") or shlex.quote(sys.executable),
        "log_directory": log_folder(settings),
        "job_directives_skip": _lines(settings, "job_directives_skip"),
        "worker_extra_args": worker_arguments,
        "job_script_prologue": prologue,
    }
    arguments = defaults | options | ours | _in_its_terms(settings)
    return SYSTEMS[settings.cluster][0](scheduler, name=name, **arguments)


def _option(settings: Dask, key: str) -> Any:
    """From `options`, or else from the user's or the site's jobqueue.yaml."""
    if key in settings.options:
        return settings.options[key]
    section = settings.options.get("config_name", settings.cluster)
    return dask.config.get(f"jobqueue.{section}.{key}", None)


def _lines(settings: Dask, key: str) -> list[str]:
    return _as_lines(key, _option(settings, key))


def _as_lines(key: str, value: Any) -> list[str]:
    """dask-jobqueue would take each letter of a single text for a line."""
    if isinstance(value, str):
        return [line for line in value.splitlines() if line.strip()]
    lines = value or []
    if not isinstance(lines, list) or not all(isinstance(one, str | int | float) for one in lines):
        raise ValueError(f"{key} is {value!r}. Give text or a list of texts, each in quotes")
    return [str(line) for line in lines]


def log_folder(settings: Dask) -> str:
    return str(_option(settings, "log_directory") or WORKER_LOGS)


def scheduler_options(settings: Dask) -> dict[str, Any]:
    """The scheduler's options from jobqueue.yaml. The config's host or interface comes first."""
    site = dict(_option(settings, "scheduler_options") or {})
    places = {key: site.pop(key) for key in ("host", "interface") if key in site}
    if settings.host:
        places = {"host": settings.host}
    elif settings.interface or not places:
        places = {"interface": settings.interface or _option(settings, "interface")}
    return site | places


def memory_warning(settings: Dask) -> str | None:
    if settings.cluster != "oar" or _option(settings, OAR_MEMORY):
        return None
    return (
        f"OAR is not asked for the {settings.memory} of dask.memory, because each site has its own "
        f"name for the memory of a core. Give yours, as in `options: {{{OAR_MEMORY}: memcore}}`, "
        "or give not_applicable."
    )


def _in_its_terms(settings: Dask) -> dict[str, Any]:
    """The queue, the account and the walltime, which each system takes in its own way."""
    system, seconds = settings.cluster, settings.walltime_seconds
    if system == "htcondor":  # It has no walltime, so only the worker's own lifetime ends a job.
        account = {"accounting_group": settings.account} if settings.account else {}
        extra = _option(settings, "job_extra_directives") or {}
        if not isinstance(extra, dict):
            raise ValueError(f"job_extra_directives is {extra!r}. Write it as {{name: value}}")
        return {"disk": _option(settings, "disk") or "1GB", "job_extra_directives": account | extra}
    walltime = f"{seconds // 3600:02d}:{seconds // 60 % 60:02d}:{seconds % 60:02d}"
    if system == "lsf":
        walltime = "{:02d}:{:02d}".format(*divmod(math.ceil(seconds / 60), 60))
    account_key = "project" if system in ("sge", "lsf", "oar") else "account"
    terms = {"queue": settings.queue, account_key: settings.account, "walltime": walltime}
    directives = []
    if system == "sge":  # It ignores the first line of a script, and would run it with csh.
        directives = ["-S /bin/bash"]
    elif system == "oar":  # dask-jobqueue does not tell it where the logs go.
        log = f"{log_folder(settings)}/agm-worker-%jobid%"
        directives = [f"-O {shlex.quote(f'{log}.out')}", f"-E {shlex.quote(f'{log}.err')}"]
        terms[OAR_MEMORY] = _option(settings, OAR_MEMORY) or "not_applicable"
    directives += _lines(settings, "job_extra_directives")
    given = {key: value for key, value in terms.items() if value}
    return given | {"job_extra_directives": directives}


def submit(job: Any) -> None:
    try:
        _wait_for(job.start())
    except TimeoutError:
        raise Refused(f"no answer within {SECONDS_TO_ANSWER} s") from None
    except (RuntimeError, ValueError) as error:
        words = re.split(r"^stdout:$|output is:$", str(error), maxsplit=1, flags=re.M)[-1]
        raise Refused(" ".join(words.replace("\nstderr:\n", "\n").split())) from None


def cancel(jobs: list[Any]) -> None:
    async def at_once(some: list[Any]) -> None:
        await asyncio.gather(*(job.close() for job in some), return_exceptions=True)

    for first in range(0, len(jobs), 32):
        with suppress(TimeoutError):
            _wait_for(at_once(jobs[first : first + 32]))


def _wait_for(command: Coroutine[Any, Any, None]) -> None:
    """In a thread of its own, since a notebook's thread already has an event loop."""
    thread = ThreadPoolExecutor(1)
    try:
        thread.submit(asyncio.run, asyncio.wait_for(command, SECONDS_TO_ANSWER)).result()
    finally:
        thread.shutdown(wait=False)


def listing(system: str) -> str | None:
    """What the queue says of the user's jobs, or None if it does not answer."""
    command = [word.format(user=getpass.getuser()) for word in SYSTEMS[system][1].split()]
    with suppress(OSError, subprocess.TimeoutExpired):
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=60)
        if not done.returncode or "No unfinished job" in done.stderr:  # as some LSFs say it
            return done.stdout
    return None


def is_listed(job: Any, listing: str) -> bool:
    return bool(re.search(rf"(?<!\d){re.escape(job.job_id)}(?!\d)", listing))
