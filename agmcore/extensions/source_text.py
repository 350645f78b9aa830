"""Whose code a function is, the user's or a library's, and the text that it was made from."""

import ast
import copy
import linecache
import sys
import sysconfig
import textwrap
import traceback
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from importlib.util import resolve_name
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import agmcore

# As for the built-in model, a new version of one of these makes no new runs.
STANDARD_LIBRARIES = {"agmcore", "numba", "numpy", "pandas", "scipy", "xarray"}
_STDLIB = sysconfig.get_path("stdlib")  # now, since it imports a module and we watch imports

Namespace = Mapping[str, Any]  # the globals of a module


def place_of(function: Any, line: int | None = None) -> str:
    return place(function.__code__.co_filename, line or function.__code__.co_firstlineno)


def place(file: str, line: int | None) -> str:
    path = Path(file)
    shown = path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
    return f"{shown}, line {line}" if line else str(shown)


def is_installed(file: str) -> bool:
    return bool({"site-packages", "dist-packages"} & set(Path(file).parts))


@lru_cache(maxsize=10_000)
def is_library(module_name: str | None, file: str | None) -> bool:
    """Whether code is installed, as opposed to being in the user's own files or notebook."""
    if (module_name or "").partition(".")[0] in STANDARD_LIBRARIES or file is None:
        return True
    return is_installed(file) or Path(file).is_relative_to(_STDLIB)


def is_own_module(module: ModuleType) -> bool:
    names = vars(module)
    file = names.get("__file__") or next(iter(names.get("__path__", ())), None)
    return module.__name__ == "__main__" or not is_library(module.__name__, file)


def with_nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from with_nested(constant)


def definition(function: FunctionType, is_declared: bool = False) -> tuple[str, str] | None:
    """A function's text, and the same without prose, if its file or notebook cell is at hand.

    Both lack the decorator of a declared one: a default acts only through the value that a run has.
    """
    code = function.__code__
    linecache.checkcache(code.co_filename)
    lines = linecache.getlines(code.co_filename)
    found = _definitions("".join(lines)).get((code.co_name, code.co_firstlineno), [])
    if len(found) != 1:
        return None
    is_in_file = function.__globals__.get("__file__") == code.co_filename
    if is_in_file and code not in _compiled("".join(lines)):  # It was edited since its import.
        return None
    tree = copy.deepcopy(found[0])
    first = tree.lineno if is_declared else code.co_firstlineno
    text = textwrap.dedent("".join(lines[first - 1 : tree.end_lineno])).strip()
    if is_declared:
        tree.decorator_list = []
    for node in ast.walk(tree):
        if isinstance(node, ast.arg):
            node.annotation = None
        elif isinstance(node, ast.FunctionDef):
            node.returns = None
            node.body = node.body[ast.get_docstring(node) is not None :] or [ast.Pass()]
    return text, ast.unparse(tree)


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


@lru_cache(maxsize=32)
def _compiled(text: str) -> set[CodeType]:
    with suppress(SyntaxError), warnings.catch_warnings(action="ignore"):
        return set(with_nested(compile(text, "", "exec", dont_inherit=True)))
    return set()


def text_that_ran(module: Namespace) -> str | None:
    """The text of a module, unless it has no file or its file may have changed since it ran."""
    text: str | None = getattr(module.get("__loader__"), "text_that_ran", None)
    if text is not None or not module.get("__file__"):
        return text
    with suppress(OSError):
        file = Path(module["__file__"])
        if file.suffix == ".py" and file.stat().st_ctime < agmcore.IMPORTED_AT:
            return "".join(linecache.getlines(str(file)))
    return None


def own_imports(module: Namespace, tree: ast.AST) -> Iterator[Namespace]:
    """The globals of each module of the user's that a module has imported."""
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                relative = "." * node.level + (node.module or "")
                parent = resolve_name(relative, module.get("__package__"))
                names += [parent, *(f"{parent}.{alias.name}" for alias in node.names)]
    for name in names:
        imported = sys.modules.get(name)
        if getattr(imported, "__file__", None) and imported and is_own_module(imported):
            yield vars(imported)


def own_place(error: BaseException) -> str:
    """The last line of the user's own code that an error passed through, if there is one."""
    own = [
        (frame.f_code.co_filename, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not is_library(frame.f_globals.get("__name__"), frame.f_code.co_filename)
        and not frame.f_code.co_filename.startswith("<frozen")
    ]
    return place(*own[-1]) if own else ""


def worded(error: BaseException) -> str:
    text = " ".join(str(error).split()).rstrip(".")
    return f"{type(error).__name__}: {text[:300]}." if text else f"{type(error).__name__}."
