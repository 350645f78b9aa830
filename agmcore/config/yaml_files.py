"""Reading YAML as people write and save it."""

import json
import textwrap
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from agmcore.delimited import encoding_of
from agmcore.errors import InputError
from agmcore.model.params import RATIO_SUFFIX, RATIOS_TO_R_AD

MAX_CONFIG_BYTES = 4_000_000
MAX_JSON_BYTES = 100_000_000  # A plan's copy of the config holds its points, and is quick to read.


class _Loader(yaml.SafeLoader):
    """Refuses repeated keys, and leaves numbers as text: YAML reads 010 as 8, and 1:30 as 90."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        lines: dict[str, int] = {}
        for key, _ in node.value:
            name, line = str(key.value), key.start_mark.line + 1
            if name in lines:
                raise InputError(
                    f"'{name}' is given twice, on lines {lines[name]} and {line}. Keep one."
                )
            lines[name] = line
        return super().construct_mapping(node, deep)


for _type in ("int", "float", "timestamp"):
    _Loader.add_constructor(f"tag:yaml.org,2002:{_type}", lambda _, node: str(node.value))


def read_config_file(path: Path) -> dict[str, Any]:
    is_json = path.suffix == ".json"
    try:
        with path.open("rb") as file:
            content = file.read((MAX_JSON_BYTES if is_json else MAX_CONFIG_BYTES) + 1)
    except OSError as error:
        raise InputError(
            f"Cannot read the config {path}: {error.strerror}. Check the path."
        ) from None
    with suppress(ValueError, RecursionError):  # JSON is YAML too, so faults are named below.
        if is_json and content.startswith(b"{"):
            return dict(json.loads(content, object_pairs_hook=_without_repeats))
    if len(content) > MAX_CONFIG_BYTES:
        raise InputError(f"{path} is over {MAX_CONFIG_BYTES:,} bytes. Write long axes as ranges.")
    values = _parse(content.decode(encoding_of(content), "replace"), str(path))
    if values is not None and not isinstance(values, dict):
        raise InputError(f"{path} holds no keys. Write lines such as `replicates: 4`.")
    return values or {}


def config_text(config: Mapping[str, Any], notes: Sequence[str]) -> str:
    """YAML under the notes as comments. A path in a note stays whole."""
    wrapper = textwrap.TextWrapper(98, break_long_words=False, break_on_hyphens=False)
    comments = "".join(f"# {line}\n" for note in notes for line in wrapper.wrap(note))
    body = yaml.safe_dump(config, sort_keys=False, default_flow_style=None, allow_unicode=True)
    return f"{comments}\n{body}"


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    values = dict(pairs)
    if len(values) < len(pairs):
        raise ValueError
    return values


def parse_overrides(entries: Sequence[str], flag: str = "--config") -> dict[str, Any]:
    """Read `key=value` pairs, as Snakemake's --config takes them."""
    overrides: dict[str, Any] = {}
    for entry in entries:
        key, equals, value = entry.partition("=")
        if not equals:
            raise InputError(f"{flag} {entry} has no value. Write key=value.")
        is_nested = value.lstrip().startswith(("{", "["))
        overrides = merged(overrides, {key: _parse(value, f"{flag} {key}") if is_nested else value})
    return overrides


def merged(base: Mapping[str, Any], update: Mapping[str, Any]) -> dict[str, Any]:
    """Sections merge key by key. A length in the update replaces its ratio, and the reverse."""
    result = dict(base)
    for name in RATIOS_TO_R_AD:
        twins = {name, name + RATIO_SUFFIX}
        if update.keys() & twins:
            result = {key: value for key, value in result.items() if key not in twins}
    for key, value in update.items():
        both_sections = isinstance(value, Mapping) and isinstance(result.get(key), Mapping)
        # A table of points is one value, whose columns must not join those of another.
        result[key] = merged(result[key], value) if both_sections and key != "points" else value
    return result


def _parse(text: str, source: str) -> Any:
    try:
        return yaml.load(text, _Loader)
    except InputError as error:
        raise InputError(f"Cannot use {source}: {error}") from None
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        where = f", line {mark.line + 1}" if mark else ""
        raise InputError(
            f"Cannot read {source}{where}: {getattr(error, 'problem', 'it is not YAML text')}. "
            "Indent with spaces, close every bracket and quote, and save as UTF-8."
        ) from None
