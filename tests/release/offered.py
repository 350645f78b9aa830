"""Lists what agmcore offers to programs. Run with a release's code, it prints that one's list."""

import inspect
from dataclasses import fields
from typing import get_args

from pydantic import BaseModel

import agmcore
import agmcore.tracks
from agmcore.cli import build_parser
from agmcore.config.sweep import Config
from agmcore.studies.laboratory.config import Study


def functions():
    for module in (agmcore, agmcore.theory, agmcore.tracks):
        for name in module.__all__:
            yield (label := f"{module.__name__}.{name}")
            if inspect.isfunction(value := getattr(module, name)) or name.startswith("Param"):
                for place, one in enumerate(inspect.signature(value).parameters.values()):
                    how = place if one.kind == one.POSITIONAL_OR_KEYWORD else one.kind.name
                    default = "" if one.default is one.empty else f"={one.default!r}"
                    yield f"{label} {how} {one.name}{default}"
    yield from (f"field {field.name}" for field in fields(agmcore.Params))


def flags():
    (commands,) = build_parser()._subparsers._group_actions
    for name, parser in commands.choices.items():
        for action in parser._actions:
            yield from (f"agm {name} {flag}" for flag in action.option_strings or [action.dest])


def keys(annotation, path):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield f"{path}.{name}"
            yield from keys(field.annotation, f"{path}.{name}")
    for part in get_args(annotation):
        yield from keys(part, path)


def variables():
    summary = agmcore.summarize(agmcore.simulate(agmcore.Params(4), 40), extra="all")
    return (f"variable {name} {one.dims} {one.units}" for name, one in summary.items())


def offered():
    return [*functions(), *flags(), *keys(Config, "config"), *keys(Study, "study"), *variables()]


if __name__ == "__main__":
    print(*offered(), sep="\n")
