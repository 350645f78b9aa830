"""The statistics of one recording on disk. JSON, as netCDF is slow for many small variables."""

import json
from pathlib import Path

import xarray as xr

from agmcore.errors import StoreError
from agmcore.store.files import digest, write_text


def save_reading(statistics: xr.Dataset, path: Path) -> None:
    plain = statistics.to_dict()
    write_text(path, json.dumps([digest(plain), plain]))


def load_reading(path: Path) -> xr.Dataset:
    try:
        checksum, plain = json.loads(path.read_bytes())
        if checksum == digest(plain):
            return xr.Dataset.from_dict(plain)
    except (ValueError, TypeError):
        pass
    raise StoreError(f"{path} is damaged. Delete it, and its recording will be read again.")
