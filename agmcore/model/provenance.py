"""What a user's function rests on: its code, and every helper and constant that the code reads.

All of that goes into one fingerprint, which is part of the id of whatever the function computes.
Comments, docstrings, layout and line numbers do not. Libraries count by their names alone.
"""

import ast
import builtins
import copy
import dis
import hashlib
import linecache
import re
import sys
import sysconfig
import textwrap
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

# As for the built-in model, a new version of one of these makes no new runs.
STANDARD_LIBRARIES = {"agmcore", "numba", "numpy", "pandas", "scipy", "xarray"}
_PUBLIC_MODULE = re.compile(
    r"numpy(\.(fft|linalg|random))?|pandas|xarray"
    r"|scipy\.(fft|integrate|interpolate|linalg|ndimage|optimize|signal|spatial|special|stats)"
)
LONGEST_CONSTANT = 2000  # characters, in the record of the source

_OUTSIDE_WORLD = re.compile(
    r"builtins\.(eval|exec|globals|input|__import__)|_?io\.open"
    r"|(os|posix|sys|time|datetime|_?random|secrets|uuid|pathlib|glob|importlib|subprocess|socket"
    r"|urllib|h5py|zarr|scipy\.io)(\..*)?"
    r"|numpy\.random(?!.*default_rng).*|numpy\.(.*\.)?(load|memmap)"
    r"|agmcore\..*(open_trajectory|read_tracks)"
)
_READS_A_FILE = re.compile(
    r"loadtxt|genfromtxt|fromfile|read_(text|bytes|csv|table|excel|json|hdf|parquet|pickle)"
    r"|(open|load)_(dataset|dataarray|mfdataset|zarr)"
)
_STDLIB = sysconfig.get_path("stdlib")  # now, since it imports a module and we watch imports
_UNDEFINED = object()
_WRAPPERS = (type(cache(len)), staticmethod, classmethod)


@dataclass(frozen=True)
class Provenance:
    fingerprint: str
    source: str  # the function, its helpers and its constants, for people to read
    codes: tuple[CodeType, ...]  # what really runs, should a file have changed since its import
    untracked: tuple[str, ...]  # a sentence for each thing that the fingerprint cannot follow
    undefined: tuple[str, ...]  # a sentence for each name that it reads, and that does not exist
    cached: tuple[str, ...]  # where it calls a helper that numba caches on disk

    @classmethod
    def of(cls, function: FunctionType) -> "Provenance":
        walk = _Walk(function)
        description = repr(walk.describe(function))
        return cls(
            hashlib.sha256(description.encode()).hexdigest()[:16],
            "\n\n".join(reversed(walk.source)) + "\n",
            tuple(walk.codes),
            tuple(walk.untracked),
            tuple(walk.undefined),
            tuple(walk.cached),
        )


def place_of(function: Any, line: int | None = None) -> str:
    return place(function.__code__.co_filename, line or function.__code__.co_firstlineno)


def place(file: str, line: int | None) -> str:
    path = Path(file)
    shown = path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
    return f"{shown}, line {line}" if line else str(shown)


def is_library(module_name: str | None, file: str | None) -> bool:
    """Whether code is installed, as opposed to being in the user's own files or notebook."""
    if (module_name or "").partition(".")[0] in STANDARD_LIBRARIES or file is None:
        return True
    return _is_installed(file) or Path(file).is_relative_to(_STDLIB)


def is_own_module(module: ModuleType) -> bool:
    names = vars(module)
    file = names.get("__file__") or next(iter(names.get("__path__", ())), None)
    return module.__name__ == "__main__" or not is_library(module.__name__, file)


def is_from_library(value: Any) -> bool:
    """Whether a function or class is the one that a library has under that name."""
    module = sys.modules.get(getattr(value, "__module__", None) or "")
    if module is None or is_own_module(module):
        return False
    found: Any = module
    for part in getattr(value, "__qualname__", "?").split("."):
        found = getattr(found, part, None)
    return found is value or isinstance(value, type)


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


def _is_installed(file: str) -> bool:
    return bool({"site-packages", "dist-packages"} & set(Path(file).parts))


class _Walk:
    """Turns a value into nested lists of text, which are equal only if the values act alike."""

    def __init__(self, start: FunctionType) -> None:
        self.source: dict[str, None] = {}
        self.codes: list[CodeType] = []
        self.untracked: dict[str, None] = {}
        self.undefined: dict[str, None] = {}
        self.cached: list[str] = []
        self._place, self._name = place_of(start), ""
        self._declared = {start}
        self._open: list[int] = []  # the ids of the values being described, against cycles

    def describe(self, value: Any) -> Any:
        if value is None or type(value) in (bool, int, float, complex, str, bytes, range):
            return repr(value)
        if id(value) in self._open:
            return f"cycle {self._open.index(id(value))}"
        self._open.append(id(value))
        try:
            return self._describe(value)
        finally:
            self._open.pop()

    def _describe(self, value: Any) -> Any:
        kind = type(value)
        if kind in (tuple, list):
            return [kind.__name__, *map(self.describe, value)]
        if kind in (set, frozenset):
            return ["set", *sorted(repr(self.describe(item)) for item in value)]
        if kind is dict:
            return ["dict", *map(self.describe, value.items())]
        if isinstance(value, ModuleType):
            return self._members(value) if is_own_module(value) else self._library(value.__name__)
        if name := _name_in_library(value):
            return self._library(name)
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, type):
            return [self.describe(value.__bases__), self._members(value)]
        if isinstance(value, property):
            return self.describe(value.fget)
        if isinstance(value, MethodType):
            return self.describe([value.__func__, value.__self__])
        package = kind.__module__.partition(".")[0]
        if (package in ("agmcore", "numba") or kind in _WRAPPERS) and hasattr(value, "__wrapped__"):
            if package == "agmcore":
                self._declared.add(value.__wrapped__)
            self.cached += [f"{self._place}: `{self._name}`"] * _has_disk_cache(value)
            return self.describe(value.__wrapped__)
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
        if isinstance(recipe, str):  # a constant of a library
            return recipe
        parts = [list(part) if isinstance(part, Iterator) else part for part in recipe]
        return self.describe(parts)

    def _members(self, owner: Any) -> Any:
        """Of a module or class of the user's. What Python adds to it has underscores."""

        def is_written(name: str, member: Any) -> bool:
            if isinstance(member, FunctionType):
                return _definition(member) is not None or not name.startswith("_")
            return not (
                name.startswith(("__", "_abc_")) or type(member).__name__.endswith("riptor")
            )

        return [[k, self.describe(v)] for k, v in sorted(vars(owner).items()) if is_written(k, v)]

    def _library(self, name: str) -> Any:
        if _OUTSIDE_WORLD.fullmatch(name):
            self._cannot_track()
        package = name.partition(".")[0]
        file = getattr(sys.modules.get(package), "__file__", None)
        if package not in STANDARD_LIBRARIES and file and _is_installed(file):
            return [name, _package_digest(file)]  # It may well be the user's own.
        return name

    def _function(self, function: FunctionType) -> Any:
        code, outer = function.__code__, (self._place, self._name)
        self.codes.append(code)
        if definition := _definition(function):
            text, tree = definition
            description: list[Any] = [_without_prose(tree, function in self._declared)]
        else:
            text, description = f"# {function.__name__} has no source at hand.", [_bytecode(code)]
        self.source[text] = None
        settings = [function.__defaults__, function.__kwdefaults__, vars(function)]
        description.append(self.describe(settings))

        read = {}
        for line, name, value in self._names_read(function):
            self._place, self._name = place_of(function, line), name
            if value is _UNDEFINED:
                self.undefined[f"{self._place}: the name '{name}' is not defined."] = None
            elif name not in read:
                read[name] = self.describe(value)
                if isinstance(value, int | float | str | tuple | list | dict) or (
                    hasattr(value, "tolist") and not isinstance(value, type)
                ):
                    self._record_constant(name, value)
        self._place, self._name = outer
        return [*description, sorted(read.items())]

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
                    if _reaches_outside(step, name in cells):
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
            f"{name} = {text[:LONGEST_CONSTANT]}{'...' * (len(text) > LONGEST_CONSTANT)}"
        ] = None

    def _cannot_track(self) -> None:
        self.untracked[
            f"{self._place}: `{self._name}` can change unseen by agmcore, as files, clocks, "
            "random numbers and the environment do. Use it outside the function, to set a "
            "constant."
        ] = None


_ATTRIBUTE = ("LOAD_ATTR", "LOAD_METHOD")


def _reaches_outside(step: dis.Instruction, is_closed_over: bool) -> bool:
    if step.opname == "IMPORT_NAME":
        package = step.argval.partition(".")[0]
        is_fixed = package in STANDARD_LIBRARIES or package in sys.stdlib_module_names
        return not is_fixed or bool(_OUTSIDE_WORLD.fullmatch(step.argval))
    if step.opname in (*_ATTRIBUTE, "IMPORT_FROM"):
        return bool(_READS_A_FILE.fullmatch(step.argval))
    return step.opname == "STORE_GLOBAL" or (step.opname == "STORE_DEREF" and is_closed_over)


def with_nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from with_nested(constant)


def _bytecode(code: CodeType) -> list[Any]:
    """In place of the source. Unlike that, it differs between versions of Python."""
    return [
        [c.co_code, c.co_names, c.co_varnames, [k for k in c.co_consts if type(k) is not CodeType]]
        for c in with_nested(code)
    ]


def _definition(function: FunctionType) -> tuple[str, ast.AST] | None:
    """The text and the syntax tree of a function, if its file or notebook cell is at hand."""
    code = function.__code__
    lines = linecache.getlines(code.co_filename)
    found = _definitions("".join(lines)).get((code.co_name, code.co_firstlineno), [])
    if len(found) != 1:
        return None
    text = "".join(lines[code.co_firstlineno - 1 : found[0].end_lineno])
    return textwrap.dedent(text).strip(), found[0]


@lru_cache(maxsize=32)
def _definitions(text: str) -> dict[tuple[str, int], list[Any]]:
    found: dict[tuple[str, int], list[Any]] = {}
    try:
        tree = ast.parse(text)
    except SyntaxError:
        return found
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            found[node.name, min([node.lineno, *(d.lineno for d in node.decorator_list)])] = [node]
        elif isinstance(node, ast.Lambda):
            found.setdefault(("<lambda>", node.lineno), []).append(node)
    return found


def _without_prose(tree: Any, is_declared: bool) -> str:
    """A law's decorator goes too: a default acts only through the value that a run has."""
    tree = copy.deepcopy(tree)
    if is_declared:
        tree.decorator_list = []
    for node in ast.walk(tree):
        if isinstance(node, ast.arg):
            node.annotation = None
        elif isinstance(node, ast.FunctionDef):
            node.returns = None
            node.body = node.body[ast.get_docstring(node) is not None :] or [ast.Pass()]
    return ast.unparse(tree)


@cache
def _package_digest(file: str) -> str:
    start = Path(file)
    files = sorted(start.parent.rglob("*.py")) if start.stem == "__init__" else [start]
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()
