"""A config from Python, which may hold arrays, laws and statistics in place of text."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from agmcore.config.extensions import Extensions
from agmcore.config.sweep import Config, extension_files, usable_config
from agmcore.config.trial import tried
from agmcore.config.yaml_files import merged, read_config_file
from agmcore.errors import InputError
from agmcore.extensions.declarations import Declaration
from agmcore.extensions.laws import PairLaw
from agmcore.model.params import is_built_in


def config_from_python(config: Any, keys: Mapping[str, Any]) -> tuple[Config, Extensions]:
    """The config that a file or mapping and the `keys` give, and its extensions with functions."""
    source = "the config"
    if isinstance(config, str | os.PathLike):
        source = f"{config} with these keys" if keys else str(config)
        config = read_config_file(Path(config).expanduser())
    elif config is not None and not isinstance(config, Mapping):
        raise InputError(f"config is {config!r}. Give the name of a config file, or its keys.")
    values = merged(config or {}, keys)
    values.pop("declared", None)

    listed = values.pop("extensions", None) or []
    listed = list(listed) if isinstance(listed, list | tuple | set) else [listed]
    objects = [one for one in listed if isinstance(one, Declaration)]
    names = [_plain(one, "extensions", []) for one in listed if not isinstance(one, Declaration)]
    values = {key: _plain(value, key, objects) for key, value in values.items()}
    files = extension_files("extensions", names)
    extensions = tried(files, [one for one in objects if not is_built_in(one)])
    values |= {"extensions": files, "declared": extensions.as_json()}
    return usable_config(values, source), extensions


def _plain(value: Any, key: str, objects: list[Declaration]) -> Any:
    """As a config file would give it. A pair law becomes its name, and joins the `objects`."""
    if isinstance(value, PairLaw) and key == "interaction":
        objects.append(value)
        return value.name
    if isinstance(value, Declaration):
        raise InputError(f"{key} holds {value!r}. List it under `extensions`.")
    if callable(value):
        raise InputError(
            f"{key} holds {value!r}, which is not declared. Put a decorator such as "
            "@agmcore.pair_law() above its `def`."
        )
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "columns"):  # a DataFrame of points
        value = dict(value.items())
    if isinstance(value, Mapping):
        return {name: _plain(entry, str(name), objects) for name, entry in value.items()}
    if hasattr(value, "dtype") and hasattr(value, "item"):  # from NumPy, pandas or xarray
        value = getattr(value, "values", value).tolist()
    if isinstance(value, Iterable) and not isinstance(value, str | bytes | range):
        return [_plain(entry, key, objects) for entry in value]
    # A longer range is refused by its length, without being spelled out.
    return list(value[:1_000_001]) if isinstance(value, range) else value
