"""What a user's function rests on: its code, and every helper and constant that the code reads.

All of that goes into one fingerprint, which is part of the id of whatever the function computes.
Comments, docstrings, layout and line numbers do not. Libraries count by their names alone. If the
function reads something that is opaque, such as a dataclass, the user's whole files count too.
"""

import __future__

import ast
import builtins
import dis
import hashlib
import re
import sys
import uuid
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from agmcore.extensions.source_text import (
    STANDARD_LIBRARIES,
    Namespace,
    definition,
    is_installed,
    is_library,
    is_own_module,
    own_imports,
    place_of,
    text_that_ran,
    with_nested,
)

_PUBLIC_MODULE = re.compile(
    r"numpy(\.(fft|linalg|random))?|pandas|xarray"
    r"|scipy\.(fft|integrate|interpolate|linalg|ndimage|optimize|signal|spatial|special|stats)"
)
LONGEST_CONSTANT = 2000  # characters, in the record of the source

_READS_A_FILE = re.compile(
    r"loadtxt|genfromtxt|fromfile|fromregex"
    r"|read_(text|bytes|csv|fwf|table|excel|feather|json|hdf|parquet|pickle)"
    r"|(open|load)_(dataset|dataarray|datatree|mfdataset|zarr)"
)
_OUTSIDE_WORLD = re.compile(
    r"builtins\.(eval|exec|globals|input|__import__)|(_?io|bz2|codecs|gzip|lzma)\.open"
    r"|(os|posix|sys|time|datetime|_?random|secrets|uuid|pathlib|glob|importlib|subprocess|socket"
    r"|urllib|h5py|zarr|scipy\.io|configparser|_?sqlite3|shelve|dbm|fileinput|linecache|mmap"
    r"|zipfile|tarfile|shutil|netCDF4|requests)(\..*)?"
    r"|.*\.(open|load|read|imread|read_\w+|\w+File|HDFStore)"
    r"|numpy\.random(?!.*default_rng).*|numpy\.(.*\.)?(load|memmap)"
    rf"|agmcore\.(.*\.)?(open_trajectory|read_tracks)|.*\.({_READS_A_FILE.pattern})"
)
# What Python adds to any class or module. None of it can hide a value or a function.
_BOOKKEEPING = re.compile(
    r"__(module|doc|dict|weakref|annotations|firstlineno|static_attributes|slotnames"
    r"|name|package|loader|spec|file|cached|path|builtins|all|warningregistry"
    r"|annotate|annotate_func|annotations_cache|conditional_annotations)__"
)
_MADE_AT_RUN_TIME = 1 << 9  # among the flags of a class
_THIS_PROCESS = uuid.uuid4().hex
_UNDEFINED = object()
_WRAPPERS = (type(cache(len)), staticmethod, classmethod)


@dataclass(frozen=True)
class Provenance:
    """What a user's function consists of, as far as that can be followed."""

    fingerprint: str
    source: str  # the function, its helpers and its constants, for people to read
    codes: tuple[CodeType, ...]  # what really runs, should a file have changed since its import
    untracked: tuple[str, ...]  # a sentence for each thing that the fingerprint cannot follow
    undefined: tuple[str, ...]  # a sentence for each name that it reads, and that does not exist
    cached: tuple[str, ...]  # where it calls a helper that numba caches on disk

    @classmethod
    def of(cls, function: FunctionType) -> "Provenance":
        walk = _Walk(function)
        description = walk.contents(function)
        if walk.opaque:
            description = [description, walk.contents_of_files()]
        return cls(
            hashlib.sha256(repr(description).encode()).hexdigest()[:16],
            "\n\n".join(reversed(walk.source)) + "\n",
            tuple(walk.codes),
            tuple(walk.untracked),
            tuple(walk.undefined),
            tuple(walk.cached),
        )


def is_from_library(value: Any) -> bool:
    """Whether a function or class is the one that a library has under that name."""
    module = sys.modules.get(getattr(value, "__module__", None) or "")
    if module is None or is_own_module(module):
        return False
    return isinstance(value, type) or _is_in(module, value)


def _is_in(module: Any, value: Any) -> bool:
    for part in getattr(value, "__qualname__", "?").split("."):
        module = getattr(module, part, None)
    return module is value


def _name_in_library(value: Any) -> str:
    """Its public name where it has one, since a library's inner modules change between versions."""
    if value is np.random.mtrand._rand:  # SciPy's distributions hold it, seeded anew each time.
        return "numpy.default_generator"
    if not callable(value):
        return ""
    public = [n for n in [*sys.modules] if _PUBLIC_MODULE.fullmatch(n)]
    if name := _public_names(tuple(sorted(public))).get(id(value)):
        return name
    return f"{value.__module__}.{value.__qualname__}" if is_from_library(value) else ""


@lru_cache(maxsize=1)
def _public_names(modules: tuple[str, ...]) -> dict[int, str]:
    found: dict[int, str] = {}
    for module in modules:
        members = vars(sys.modules[module])
        for name in sorted(members.keys() & members.get("__all__", ())):
            found.setdefault(id(members[name]), f"{module}.{name}")
    return found


def _has_disk_cache(compiled: Any) -> bool:
    members = vars(getattr(compiled, "_dispatcher", compiled))  # numba.vectorize wraps one
    return any(getattr(members.get(name), "cache_path", None) for name in ("_cache", "cache"))


class _Walk:
    """Turns a value into nested lists of text, which are equal only if the values act alike."""

    def __init__(self, start: FunctionType) -> None:
        self.source: dict[str, None] = {}
        self.codes: list[CodeType] = []
        self.untracked: dict[str, None] = {}
        self.undefined: dict[str, None] = {}
        self.cached: list[str] = []
        self.opaque: list[Any] = []  # the values that may hold more than their description does
        self._start = start
        self._modules: list[Namespace] = [start.__globals__]
        self._place, self._name = place_of(start), ""
        self._declared = {start}
        self._open: list[int] = []  # the ids of the values being described, against cycles

    def contents(self, value: Any) -> Any:
        if value is None or type(value) in (bool, int, float, complex, str, bytes, range):
            return repr(value)
        if id(value) in self._open:
            return f"cycle {self._open.index(id(value))}"
        self._open.append(id(value))
        try:
            return self._contents(value)
        finally:
            self._open.pop()

    def _contents(self, value: Any) -> Any:
        kind = type(value)
        if kind in (tuple, list):
            return [kind.__name__, *map(self.contents, value)]
        if kind in (set, frozenset):
            return ["set", *sorted(repr(self.contents(item)) for item in value)]
        if kind is dict:
            return ["dict", *map(self.contents, value.items())]
        if isinstance(value, ModuleType):
            return self._members(value) if is_own_module(value) else self._library(value.__name__)
        name = _name_in_library(value)
        if name:
            # A class that a library has made for the user, as `make_dataclass` does.
            is_made = isinstance(value, type) and value.__flags__ & _MADE_AT_RUN_TIME
            if is_made and not _is_in(sys.modules.get(value.__module__), value):
                self.opaque.append(value)
            return self._library(name)
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, type):
            if type(value) is not type:
                self.opaque.append(value)
            return [self.contents(value.__bases__), self._members(value)]
        if isinstance(value, property):
            if value.fset or value.fdel:
                self.opaque.append(value)
            return self.contents(value.fget)
        if isinstance(value, MethodType):
            return self.contents([value.__func__, value.__self__])
        package = kind.__module__.partition(".")[0]
        if (package in ("agmcore", "numba") or kind in _WRAPPERS) and hasattr(value, "__wrapped__"):
            if package == "agmcore":
                self._declared.add(value.__wrapped__)
            if _has_disk_cache(value):
                self.cached.append(f"{self._place}: `{self._name}`")
            return self.contents(value.__wrapped__)
        if kind.__module__ == "numpy" and hasattr(value, "tobytes") and not value.dtype.hasobject:
            return [str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
        return self._instance(value)

    def _instance(self, value: Any) -> Any:
        """By what pickle would save of it."""
        self._library(type(value).__module__)
        try:
            recipe = value.__reduce_ex__(4)
        except Exception:
            self._cannot_track()
            return type(value).__name__
        if isinstance(recipe, str):  # a mere name
            self.opaque.append(value)
            return recipe
        if any(_is_own_code(getattr(value, name, None)) for name in _PICKLING):
            self.opaque.append(value)
        parts = [list(part) if isinstance(part, Iterator) else part for part in recipe]
        return self.contents(parts)

    def _members(self, owner: Any) -> Any:
        """Describe what a user wrote in a module or class. Python's additions have underscores."""

        def is_written(name: str, member: Any) -> bool:
            if isinstance(member, FunctionType) and not _BOOKKEEPING.fullmatch(name):
                return definition(member) is not None or not name.startswith("_")
            return not (
                name.startswith(("__", "_abc_")) or type(member).__name__.endswith("riptor")
            )

        written = {k: v for k, v in sorted(vars(owner).items()) if is_written(k, v)}
        hides = not all(map(_BOOKKEEPING.fullmatch, vars(owner).keys() - written.keys()))
        if hides and not _is_named_tuple(owner):
            self.opaque.append(owner)
        module = sys.modules.get(owner.__module__) if isinstance(owner, type) else owner
        if module and is_own_module(module):
            self._modules.append(vars(module))
        return [[k, self.contents(v)] for k, v in written.items()]

    def contents_of_files(self) -> list[Any]:
        """The user's whole files, to stand in for whatever the opaque values hide."""
        found: dict[int, Any] = {}
        is_proven = self._start.__globals__.get("__file__") == self._start.__code__.co_filename
        for module in self._modules:  # It grows meanwhile.
            if id(module) in found:
                continue
            text = text_that_ran(module)
            is_proven = is_proven and text is not None
            tree = ast.parse(text or "")
            self._modules += own_imports(module, tree)
            found[id(module)] = [ast.unparse(tree), self._read_by_classes(module, tree)]
        files = sorted(map(repr, found.values()))
        return files if is_proven else [*files, _in_this_process(self._start)]

    def _read_by_classes(self, module: Namespace, tree: ast.AST) -> list[Any]:
        """What the opaque classes read. The text does not show it, if it is from a data file."""
        names = {value.__name__ for value in self.opaque if isinstance(value, type)}
        classes = [n for n in ast.walk(tree) if isinstance(n, ast.ClassDef) and n.name in names]
        read = []
        for statement in classes:
            self.source[ast.unparse(statement)] = None  # Results are shared, so not its whole file.
            with suppress(SyntaxError):  # `nonlocal` means nothing out of its place.
                flags = __future__.annotations.compiler_flag  # Annotations then read nothing.
                code = compile(ast.Module([statement], []), module["__file__"], "exec", flags)
                function = FunctionType(code, dict(module))
                for line, name, value in self._names_read(function):
                    self._place, self._name = place_of(function, line), name
                    if value is not _UNDEFINED and name != "__name__":
                        read.append([name, self.contents(value)])
        return read

    def _library(self, name: str) -> Any:
        if _OUTSIDE_WORLD.fullmatch(name):
            self._cannot_track()
        package = name.partition(".")[0]
        file = getattr(sys.modules.get(package), "__file__", None)
        if package not in STANDARD_LIBRARIES and file and is_installed(file):
            return [name, _package_digest(file)]  # It may well be the user's own.
        return name

    def _function(self, function: FunctionType) -> Any:
        code, outer = function.__code__, (self._place, self._name)
        self.codes.append(code)
        if _is_own_code(function):
            self._modules.append(function.__globals__)
        text, body = definition(function, function in self._declared) or (
            f"# {function.__name__} has no source at hand.",
            _bytecode(code),
        )
        self.source[text] = None
        settings = self.contents([function.__defaults__, function.__kwdefaults__, vars(function)])

        read = {}
        for line, name, value in self._names_read(function):
            self._place, self._name = place_of(function, line), name
            if value is _UNDEFINED:
                self.undefined[f"{self._place}: the name '{name}' is not defined."] = None
            elif name not in read:
                read[name] = self.contents(value)
                if isinstance(value, int | float | str | tuple | list | dict) or (
                    hasattr(value, "tolist") and not isinstance(value, type)
                ):
                    self._record_constant(name, value)
        self._place, self._name = outer
        return [body, settings, sorted(read.items())]

    def _names_read(self, function: FunctionType) -> Iterator[tuple[int | None, str, Any]]:
        """Each name from outside the function, followed through modules as in `np.linalg.norm`."""
        cells = dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))
        for code in with_nested(function.__code__):
            steps = [s for s in dis.get_instructions(code) if s.opname != "EXTENDED_ARG"]
            for k, step in enumerate(steps):
                line, name = step.positions.lineno if step.positions else None, str(step.argval)
                if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                    value = function.__globals__.get(name, vars(builtins).get(name, _UNDEFINED))
                elif step.opname == "LOAD_DEREF" and name in cells:
                    value = _UNDEFINED
                    with suppress(ValueError):
                        value = cells[name].cell_contents
                else:
                    if _reaches_outside(step, steps[k - 1], name in cells):
                        self._place, self._name = place_of(function, line), name
                        self._cannot_track()
                    continue
                for later in steps[k + 1 :]:
                    if not (isinstance(value, ModuleType) and later.opname in _ATTRIBUTE):
                        break
                    name = f"{name}.{later.argval}"
                    self._place, self._name = place_of(function, line), name
                    if not is_own_module(value) and value.__name__ != "numpy.random":
                        self._library(value.__name__)
                    value = getattr(value, later.argval, _UNDEFINED)
                yield line, name, value

    def _record_constant(self, name: str, value: Any) -> None:
        text = repr(value.tolist() if hasattr(value, "tolist") else value)
        self.source[
            f"{name} = {text[:LONGEST_CONSTANT]}{'...' if len(text) > LONGEST_CONSTANT else ''}"
        ] = None

    def _cannot_track(self) -> None:
        self.opaque.append(self._name)
        self.untracked[
            f"{self._place}: `{self._name}` can change unseen by agmcore, as files, clocks, "
            "random numbers and the environment do. Use it outside the function, to set a "
            "constant."
        ] = None


_ATTRIBUTE = ("LOAD_ATTR", "LOAD_METHOD")
_PICKLING = ("__getstate__", "__reduce__", "__reduce_ex__")


def _is_own_code(function: Any) -> bool:
    names = getattr(function, "__globals__", {})
    module = names.get("__name__")
    return module == "__main__" or not is_library(module, names.get("__file__"))


def _is_named_tuple(kind: Any) -> bool:
    """Whether it is a plain one, whose `_fields` and `_field_defaults` say all."""
    if not (isinstance(kind, type) and issubclass(kind, tuple) and "_fields" in vars(kind)):
        return False
    return len(kind.__new__.__defaults__ or ()) == len(vars(kind).get("_field_defaults", ()))


def _in_this_process(function: FunctionType) -> str:
    """In place of the text, which a notebook lacks: what a worker would be sent.

    It holds only until Python ends, since it leaves out whatever a worker can import.
    """
    try:
        return _THIS_PROCESS + hashlib.sha256(cloudpickle.dumps(function)).hexdigest()
    except Exception:
        return uuid.uuid4().hex


def _reaches_outside(step: dis.Instruction, before: dis.Instruction, is_closed_over: bool) -> bool:
    if step.opname == "IMPORT_NAME":  # The step before it loads the names after `from ... import`.
        package = step.argval.partition(".")[0]
        is_fixed = package in STANDARD_LIBRARIES or package in sys.stdlib_module_names
        names = [step.argval, *(f"{step.argval}.{name}" for name in before.argval or ())]
        return not is_fixed or any(map(_OUTSIDE_WORLD.fullmatch, names))
    if step.opname in _ATTRIBUTE:
        return bool(_READS_A_FILE.fullmatch(step.argval))
    return step.opname == "STORE_GLOBAL" or (step.opname == "STORE_DEREF" and is_closed_over)


def _bytecode(code: CodeType) -> list[Any]:
    """In place of the source. Unlike that, it differs between versions of Python."""
    return [
        [c.co_code, c.co_names, c.co_varnames, [k for k in c.co_consts if type(k) is not CodeType]]
        for c in with_nested(code)
    ]


@cache
def _package_digest(file: str) -> str:
    start = Path(file)
    files = sorted(start.parent.rglob("*.py")) if start.stem == "__init__" else [start]
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()
