"""All that agmcore takes from numba's private parts, and the cache on disk that is built on them.

numba's own cache watches one source file alone, falls back on other folders, and lets a damaged
file or a full disk stop the program. `tests/install/test_libraries.py` checks each part used here.
"""

import gc
import hashlib
import pickle
from contextlib import suppress
from pathlib import Path
from typing import Any

from llvmlite.binding import parse_assembly
from numba.core.caching import NullCache
from numba.core.cgutils import get_item_pointer, get_or_insert_function, unpack_tuple
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult
from numba.core.dispatcher import Dispatcher
from numba.core.serialize import dumps
from numba.np.ufunc.dufunc import DUFunc

from agmcore.files import digest, write_bytes

__all__ = ["DUFunc", "Dispatcher", "get_item_pointer", "get_or_insert_function", "unpack_tuple"]

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class _Whole(JITCodeLibrary):
    """LLVM's code of a function, optimised once. numba's two earlier rounds serve its runtime."""

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self.codegen._data_layout

    def _optimize_final_module(self) -> None:
        passes, builder = self.codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _Part(_Whole):
    """LLVM's code of a function, as numba wrote it."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        # The engine needs only the global variables, in one of which numba keeps a pointer.
        self._finalized = True
        self._shared_module = self._get_module_for_linking()
        self._final_module = parse_assembly("\n".join(map(str, self._environments())))
        super()._finalize_final_module()

    def _environments(self) -> list[Any]:
        return [one for one in self._final_module.global_variables if "NumbaEnv" in one.name]


class WholeCompiler(Compiler):
    """Compiles a function that Python calls."""

    library = _Whole

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = self.library(self.state.targetctx.codegen(), "agmcore")
        self.state.library.enable_object_caching()

    def compile_extra(self, func: Any) -> Any:
        was_collecting = gc.isenabled()
        gc.disable()  # It would search all the loaded libraries again and again.
        try:
            return super().compile_extra(func)
        finally:
            if was_collecting:
                gc.enable()


class PartCompiler(WholeCompiler):
    """Compiles a function that only compiled code calls, and stops short of machine code.

    numba would optimise and assemble it, and then do both again within each of its callers.
    """

    library = _Part


def cache_on_disk(dispatcher: Any, folder: Path) -> None:
    """The folder's name must cover all the source that the function is compiled from."""
    dispatcher._cache = _Cache(folder, f"{dispatcher.__module__}.{dispatcher.__name__}")


class _Cache(NullCache):
    """A file for each signature and kind of CPU. Whatever goes wrong, the function is compiled."""

    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._name = folder, name

    def _path(self, signature: Any, codegen: Any) -> Path:
        return self._folder / f"{self._name}-{digest([repr(signature), codegen.magic_tuple()])}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with suppress(OSError):
            content = self._path(signature, context.codegen()).read_bytes()
            checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if hashlib.sha256(code).digest() == checksum:
                return CompileResult._rebuild(context, *pickle.loads(code))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not compiled.library.has_dynamic_globals:  # These are addresses within this process.
            code = dumps(compiled._reduce())
            with suppress(OSError):
                path = self._path(signature, compiled.codegen)
                write_bytes(path, hashlib.sha256(code).digest() + code)
