"""Running the Python files in which users declare functions, and pickling those for workers."""

import linecache
import pickle
import sys
import tokenize
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib.machinery import PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from agmcore.errors import AgmError, InputError
from agmcore.extensions.declarations import Declaration, declared_functions
from agmcore.extensions.source_text import (
    is_library,
    is_own_module,
    own_place,
    place,
    place_of,
    worded,
)
from agmcore.extensions.watch import calling

MAX_FILE_BYTES = 4_000_000


def declared_in(
    file: str, module_name: str, is_built_in: Callable[[Declaration], bool]
) -> list[Declaration]:
    """Run a file, and return the laws and statistics that it defines or imports, pinned."""
    with _importing_from(Path(file).resolve().parent):
        return _declared_in(file, module_name, is_built_in)


def _declared_in(
    file: str, module_name: str, is_built_in: Callable[[Declaration], bool]
) -> list[Declaration]:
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
    """The modules that the user has imported from files of their own, by name."""
    return {
        name: module
        for name, module in list(sys.modules.items())
        if type(module) is ModuleType
        and name == module.__name__ != "__main__"
        and is_own_module(module)
    }
