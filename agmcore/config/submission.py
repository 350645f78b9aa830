"""What a call of Snakemake read from the user's files, kept for the jobs that it starts.

A job may wait in a queue for days, and then parses the Snakefile again. It takes the config, the
list of recordings and the extensions from here, so the user's files can be edited meanwhile.
"""

import hashlib
import json
import os
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from agmcore.config.extensions import FROZEN_FOLDER
from agmcore.config.sweep import Config, load_config
from agmcore.config.trial import describe_apart
from agmcore.errors import StoreError
from agmcore.files import write_bytes

FOLDER = Path(".snakemake/agmcore")
KEY = "agmcore_submission"
T = TypeVar("T")


class Submission:
    """Reads each input once when Snakemake starts, and gives its jobs the same values."""

    def __init__(self, workflow: Any) -> None:
        self._settings, self._values = workflow.config_settings, {}
        os.environ[FROZEN_FOLDER] = str(FOLDER.absolute())
        if path := self._settings.overwrite_config.get(KEY):
            self._values = pickle.loads(Path(path).read_bytes())
        self.is_job = bool(path)

    def read(self, name: str, reader: Callable[..., T], *arguments: Any) -> T:
        """What `reader` gives, or in a job what it gave when the sweep was submitted."""
        if not self.is_job:
            self._values[name] = reader(*arguments)
        value: T = self._values[name]
        return value

    def config(self) -> Config:
        # Snakemake makes a number of `results=2024_01`, so plain values are taken as typed.
        typed = dict(entry.split("=", 1) for entry in self._settings.config_args or ())
        overrides = {
            key: value if isinstance(value, dict | list | None) else typed[key].strip("'\"")
            for key, value in self._settings.config.items()
        }
        files = [Path(file) for file in self._settings.configfiles]
        return self.read("config", load_config, files, overrides, describe_apart)

    def hand_to_jobs(self) -> None:
        """In place of the user's --configfile, which Snakemake would read again in each job."""
        if not self.is_job:
            values = keep(pickle.dumps(self._values), ".pickle").absolute()
            config = {**self._settings.overwrite_config, KEY: str(values)}
            file = keep(json.dumps(config, default=str).encode(), ".json")
            self._settings.configfiles = [file.absolute()]


def keep(content: bytes, suffix: str) -> Path:
    """A file with this content, which no later call of Snakemake changes."""
    path = FOLDER / (hashlib.sha256(content).hexdigest()[:24] + suffix)
    try:
        if not path.exists():
            write_bytes(path, content)
    except OSError as error:
        raise StoreError(
            f"Cannot write to {FOLDER.absolute()}: {error.strerror}. Make room or mend the "
            "permissions, then run the sweep again."
        ) from None
    return path
