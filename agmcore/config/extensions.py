"""Extension files: Python files in which users declare their own laws and statistics.

A plan holds their description, which is plain data. Only a job that computes with them needs the
functions, so nothing that reads results needs the files.
"""

import json
import linecache
import os
import pickle
import sys
import tokenize
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from importlib.machinery import PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any, Self

import cloudpickle

from agmcore.analysis.estimators import check_statistics, refuse_name_of_result
from agmcore.analysis.statistics import Statistic
from agmcore.errors import AgmError, ClusterError, InputError
from agmcore.files import digest, write_bytes
from agmcore.model.declarations import Declaration, Parameter, declared_functions
from agmcore.model.laws import ExternalForce, Law, PairLaw, SoundSource, SwarmForce
from agmcore.model.params import is_built_in, parameters_of
from agmcore.model.source_text import is_library, is_own_module, own_place, place, place_of, worded
from agmcore.model.watch import calling

MAX_FILE_BYTES = 4_000_000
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

    def freeze(self) -> None:
        """Keep the functions as they are now for the jobs, if Snakemake has asked for that."""
        for one in self.declarations:
            path = _frozen_copy(one)
            if path:
                write_bytes(path, by_value(one))

    def packed(self) -> tuple[str, bytes]:
        """For a worker, which need not be able to see the files."""
        return _PYTHON, by_value(self.declarations)


def by_value(declarations: Any) -> bytes:
    """Pickled with the user's own modules. A worker might lack them, or find them edited."""
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = _own_modules() if declarations else {}
    with ExitStack() as stack:
        for module in modules.values():
            if module.__name__ not in registered:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return pickle.dumps(declarations)


def _own_modules() -> dict[str, ModuleType]:
    """Those that the user has imported from files of their own."""
    return {
        name: module
        for name, module in list(sys.modules.items())
        if type(module) is ModuleType
        and name == module.__name__ != "__main__"
        and is_own_module(module)
    }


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
        with _importing_from(Path(file).resolve().parent):
            found += _declared_in(file, f"agmcore_extension_{number}")
    found = list(dict.fromkeys([*found, *(one.pinned() for one in objects)]))
    laws = [d for d in found if isinstance(d, Law)]
    parameters = parameters_of(laws)
    for law in laws:
        for name in law.parameters:
            refuse_name_of_result(law, name)
    check_statistics([d for d in found if isinstance(d, Statistic)], parameters)
    return found


def _declared_in(file: str, module_name: str) -> list[Declaration]:
    functions: list[Any] = []
    token = declared_functions.set(functions)
    try:
        names = vars(_run(file, module_name))
    finally:
        declared_functions.reset(token)
    own = [d for d in names.values() if isinstance(d, Declaration) and not is_built_in(d)]
    for lost in (f for f in functions if f.__globals__ is names):
        if all(one.function is not lost for one in own):
            raise InputError(
                f"{place_of(lost)}: {lost.__name__} would not apply, since its name is taken "
                "again further on, or no name holds it. Give it a name of its own at the top level "
                "of the file, with agmcore's decorator above any other."
            )
    if not own:
        raise InputError(
            f"{file} declares nothing. Put a decorator such as @agmcore.pair_law() above its "
            "functions, or remove it from `extensions`."
        )
    return [one.pinned() for one in own]


def _run(file: str, name: str) -> ModuleType:
    path, module = Path(file).resolve(), ModuleType(name)
    if not path.is_file():
        raise InputError(
            f"extensions: there is no file {file}. Correct the path; a relative one starts from "
            f"{Path.cwd()}."
        )
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"{file} is over {MAX_FILE_BYTES:,} bytes. Name a Python file.")
    module.__file__, sys.modules[name] = str(path), module
    loader = module.__loader__ = _FromSource(name, str(path))
    try:
        with calling(f"the file {file}"):
            loader.exec_module(module)
    except SyntaxError as error:
        where = place(error.filename or file, error.lineno)
        raise InputError(f"{where}: {type(error).__name__}: {error.msg}. Correct it.") from None
    except (Exception, SystemExit) as error:
        if isinstance(error, AgmError) and ", line " in str(error):
            raise
        raise InputError(f"{own_place(error) or file}: {worded(error)}") from None
    return module


class _FromSource(SourceFileLoader):
    """Python's own cache misses an edit within the same second that keeps a file's length."""

    def get_code(self, name: str) -> Any:
        try:
            with tokenize.open(self.path) as file:
                text = file.read()
        except (SyntaxError, UnicodeError):
            text = "\0"
        if "\0" in text:
            raise SyntaxError("this is not text in UTF-8", (self.path, None, None, None))
        # The fingerprint is then made from the very text that runs.
        self.text_that_ran = text
        linecache.cache[self.path] = len(text), None, text.splitlines(True), self.path
        return compile(text, self.path, "exec", dont_inherit=True)

    @classmethod
    def find_spec(cls, name: str, path: Any = None, target: Any = None) -> Any:
        spec = PathFinder.find_spec(name, path, target)
        if spec and isinstance(spec.loader, SourceFileLoader) and not is_library(name, spec.origin):
            spec.loader = cls(name, spec.loader.path)
            return spec
        return None


@contextmanager
def _importing_from(folder: Path) -> Iterator[None]:
    """Let a file import its neighbours afresh, even those that a notebook has imported before."""
    sys.path_importer_cache.pop(str(folder), None)
    hidden = {
        name: sys.modules.pop(name)
        for name in _own_modules()
        if PathFinder.find_spec(name.partition(".")[0], [str(folder)])
    }
    before = set(sys.modules)
    sys.path.append(str(folder))
    sys.meta_path.insert(sys.meta_path.index(PathFinder), _FromSource)
    try:
        yield
    finally:
        sys.meta_path.remove(_FromSource)
        sys.path.remove(str(folder))
        added = {name: sys.modules[name] for name in sys.modules.keys() - before}
        for name in [name for name, module in added.items() if is_own_module(module)]:
            del sys.modules[name]
        sys.modules.update(hidden)
