"""The `dask` section of the config: where the runs are computed. It never affects their numbers."""

import re
from typing import Annotated, Any, Self

from pydantic import field_validator, model_validator

from agmcore.errors import InputError, choice
from agmcore.schema import Positive, Section, checked, counting

QUEUE_SYSTEMS = ("slurm", "pbs", "sge", "lsf", "oar", "moab", "htcondor")
POOL_KEYS = {
    "max_jobs",
    "cores",
    "memory",
    "walltime",
    "queue",
    "account",
    "interface",
    "host",
    "options",
}
# These would undo the encryption, or the counting of one worker a job.
RESERVED_OPTIONS = {"security", "protocol", "scheduler_options", "processes", "n_workers"}
SHORTEST_WALLTIME = 60


class Tls(Section):
    """The files with which a client proves itself to a scheduler."""

    ca_file: str
    cert: str
    key: str | None = None


class Dask(Section):
    """Where the workers come from: this machine, a queue, or a running scheduler."""

    cluster: Annotated[str, checked(choice, choices=("local", *QUEUE_SYSTEMS))] = "local"
    dashboard: bool = False
    timeout: Positive | None = None

    address: str | None = None
    tls: Tls | None = None

    max_jobs: Annotated[int, counting(1, 10_000)] = 10
    cores: Annotated[int, counting(1, 1024)] = 1
    memory: str = "2GB"
    walltime: str = "01:00:00"
    queue: str | None = None
    account: str | None = None
    interface: str | None = None
    host: str | None = None
    options: dict[str, Any] = {}  # noqa: RUF012 (pydantic copies defaults)

    @field_validator("options")
    @classmethod
    def _check_options(cls, options: dict[str, Any]) -> dict[str, Any]:
        key = min(options.keys() & (RESERVED_OPTIONS | POOL_KEYS), default=None)
        if key:
            raise InputError(f"options may not hold '{key}', which agmcore sets. Remove it here.")
        return {key: _typed(value) for key, value in options.items()}

    @model_validator(mode="after")
    def _check_route(self) -> Self:
        given = self.model_fields_set
        if self.address and self.cluster != "local":
            raise InputError(f"both address and cluster: {self.cluster} are given. Keep one.")
        if self.cluster == "local" and given & POOL_KEYS:
            keys = ", ".join(sorted(given & POOL_KEYS))
            raise InputError(
                f"{keys} can only be used with a queue. Add `cluster: slurm`, or remove."
            )
        if self.cluster == "htcondor" and self.queue:
            raise InputError(
                "HTCondor has no queues. Remove `queue`, and choose machines with "
                "`options: {job_extra_directives: {requirements: ...}}`."
            )
        if self.tls and not (self.address or "").startswith("tls://"):
            raise InputError("tls needs an address that starts with tls://. Give one.")
        if self.walltime_seconds < SHORTEST_WALLTIME:
            raise InputError(f"walltime is {self.walltime}. Give at least 00:01:00.")
        return self

    @property
    def walltime_seconds(self) -> int:
        match = re.fullmatch(r"(?:(\d+)-)?(\d+):([0-5]\d):([0-5]\d)", self.walltime)
        if not match:
            raise InputError(f"walltime is '{self.walltime}'. Write it as HH:MM:SS or D-HH:MM:SS.")
        days, hours, minutes, seconds = (int(part or 0) for part in match.groups())
        return ((days * 24 + hours) * 60 + minutes) * 60 + seconds

    @property
    def is_pooled(self) -> bool:
        """Whether one set of workers, away from this machine's cores, serves the whole sweep."""
        return self.cluster != "local" or self.address is not None


def _typed(value: Any) -> Any:
    """The config's reader leaves numbers as text, and dask-jobqueue wants some as numbers."""
    return int(value) if isinstance(value, str) and value.isdecimal() else value
