"""The `extensions` of the config: the laws and statistics that a user has added to a sweep.

A plan holds their description, which is plain data. Only a job that computes with them needs the
functions, so nothing that reads results needs the files.
"""

import json
import os
import pickle
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, Self

from agmcore.analysis.estimators import check_statistics, refuse_name_of_result
from agmcore.analysis.statistics import Statistic
from agmcore.errors import ClusterError, InputError
from agmcore.extensions.declarations import Declaration, Parameter
from agmcore.extensions.files import by_value, declared_in
from agmcore.extensions.laws import ExternalForce, Law, PairLaw, SoundSource, SwarmForce
from agmcore.files import digest, write_bytes
from agmcore.model.params import Params, is_built_in, parameters_of

# Snakemake sets this variable to the folder in which it keeps the functions for its jobs.
FROZEN_FOLDER = "AGM_FROZEN_EXTENSIONS"
_KINDS = {k.__name__: k for k in (PairLaw, ExternalForce, SoundSource, SwarmForce, Statistic)}


@dataclass(frozen=True)
class Extensions:
    """All the laws and statistics that a user has added to a sweep, pinned."""

    declarations: tuple[Declaration, ...] = ()
    lane_by_lane: tuple[str, ...] = ()  # the laws that are more than plain arithmetic
    of_time: tuple[str, ...] = ()  # the laws that change with time
    statistic_seconds: float = 0.0  # for one run, if they were timed in this process

    def _of_kind(self, kind: type) -> dict[str, Any]:
        return {d.name: d for d in self.declarations if isinstance(d, kind)}

    @cached_property
    def pair_laws(self) -> dict[str, PairLaw]:
        return self._of_kind(PairLaw)

    @cached_property
    def forces(self) -> dict[str, ExternalForce]:
        return self._of_kind(ExternalForce)

    @cached_property
    def statistics(self) -> dict[str, Statistic]:
        return self._of_kind(Statistic)

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        return parameters_of(d for d in self.declarations if isinstance(d, Law))

    @property
    def switches(self) -> list[str]:
        """The parameters that are surely 0 in a run on which their force does not act."""
        return sorted({f.switches[0] for f in self.forces.values() if len(f.switches) == 1})

    @property
    def are_tracked(self) -> bool:
        """Whether the fingerprints cover all that they read, so that stored values are fresh."""
        return all(one.is_tracked for one in self.statistics.values())

    def as_json(self) -> str:
        """The description. It is empty if nothing is declared."""
        described = [[type(d).__name__, d.as_data()] for d in self.declarations]
        return json.dumps([described, self.lane_by_lane, self.of_time]) if described else ""

    @classmethod
    def from_json(cls, text: str) -> Self:
        try:
            described, slow, *of_time = json.loads(text or "[[], []]")
            declarations = tuple(_KINDS[kind].from_data(data) for kind, data in described)
        except (ValueError, TypeError, KeyError):
            raise InputError("agmcore itself writes this, from `extensions`. Remove it.") from None
        return cls(declarations, tuple(slow), tuple(*of_time))

    def loaded(self, files: Sequence[str]) -> Self:
        """With their functions, which must still be the ones that were described."""
        if not self.declarations:
            return self
        copies = [path for path in map(_frozen_copy, self.declarations) if path and path.exists()]
        if len(copies) == len(self.declarations):
            return replace(self, declarations=tuple(pickle.loads(p.read_bytes()) for p in copies))
        found = {(type(d), d.name): d for d in load(files)}
        for described in self.declarations:
            now = found.get((type(described), described.name))
            if now is None or now.fingerprint != described.fingerprint:
                raise InputError(
                    f"{described.name}, or something that it reads, has changed since the sweep "
                    "began. Run the sweep again. If nothing was edited, one of its constants is "
                    "new each time that its file is run, as the time or a random number would be."
                )
        return replace(self, declarations=tuple(found[type(d), d.name] for d in self.declarations))

    def put_into(self, params: Params) -> Params:
        """The parameters with these functions, in place of their descriptions."""
        if not self.declarations:
            return params
        law = self.pair_laws.get(params.pair_law.name, params.interaction)
        return replace(params, interaction=law, forces=tuple(self.forces.values()))

    def freeze(self) -> None:
        """Keep the functions as they are now for the jobs, if Snakemake has asked for that."""
        for one in self.declarations:
            path = _frozen_copy(one)
            if path:
                write_bytes(path, by_value(one))

    def packed(self) -> tuple[str, bytes]:
        """For a worker, which need not be able to see the files."""
        return _PYTHON, by_value(self.declarations)


_PYTHON = "{}.{}".format(*sys.version_info)


def _frozen_copy(one: Declaration) -> Path | None:
    """Where Snakemake keeps a function for its jobs, if it is Snakemake that runs this."""
    name = digest([type(one).__name__, one.as_data(), _PYTHON])
    folder = os.environ.get(FROZEN_FOLDER)
    return Path(folder, f"{name}.pickle") if folder else None


@lru_cache(maxsize=4)
def unpacked(python: str, content: bytes) -> Extensions:
    """On a worker, what `Extensions.packed` made."""
    if python != _PYTHON:
        raise ClusterError(
            f"A Dask worker has Python {_PYTHON}, and the sweep has {python}. Extensions need the "
            "same on both."
        )
    try:
        return Extensions(pickle.loads(content))
    except ImportError as error:
        raise ClusterError(
            f"A Dask worker lacks what an extension imports ({error}). Install it on every worker."
        ) from None


def load(files: Sequence[str], objects: Sequence[Declaration] = ()) -> list[Declaration]:
    """Run the files. Return what they declare or import, and the objects, pinned and checked."""
    found: list[Declaration] = []
    for number, file in enumerate(files):
        found += declared_in(file, f"agmcore_extension_{number}", is_built_in)
    found = list(dict.fromkeys([*found, *(one.pinned() for one in objects)]))
    laws = [d for d in found if isinstance(d, Law)]
    parameters = parameters_of(laws)
    for law in laws:
        for name in law.parameters:
            refuse_name_of_result(law, name)
    check_statistics([d for d in found if isinstance(d, Statistic)], parameters)
    return found
