"""How numba compiles and caches our kernels."""

import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.extending import register_jitable
from platformdirs import user_cache_path

import agmcore
from agmcore.compiler.numba_internals import PartCompiler, WholeCompiler, cache_on_disk
from agmcore.files import digest

# No fast-math: it would hide NaN and break infinite parameters. Kernels never allocate, so
# reference counting is off; it costs more than the forces of a small swarm.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_INTERNAL: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": PartCompiler}


def subroutine(function: Callable[..., Any]) -> Any:
    """Compile a large function that only other compiled code calls."""
    return numba.njit(**_INTERNAL)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a function into each of its callers."""
    return register_jitable(forceinline=True, **_INTERNAL)(function)


@cache
def entry_point(function: Callable[..., Any]) -> Any:
    """Compile a function for Python to call, without the GIL and with a cache on disk."""
    compiled = numba.njit(nogil=True, pipeline_class=WholeCompiler, **_OPTIONS)(function)
    with suppress(OSError, RuntimeError):  # There is no source, or no home.
        folders = {Path(file).parent for file in (__file__, function.__code__.co_filename)}
        sources = [path for folder in sorted(folders) for path in sorted(folder.glob("*.py"))]
        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        name = digest([versions, [path.read_text("utf-8") for path in sources]])
        # After an edit, this process may hold other code than the files do.
        if max(path.stat().st_ctime for path in sources) < agmcore.IMPORTED_AT:
            root = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("agmcore"))
            cache_on_disk(compiled, root / name)
    return compiled
