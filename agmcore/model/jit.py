"""How numba compiles and caches our kernels."""

import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from threading import Lock
from typing import Any

import numba
from llvmlite.binding import get_host_cpu_name
from platformdirs import user_cache_path

# No fast-math: it would hide NaN and break infinite parameters. Kernels never allocate, so
# reference counting is off; it costs more than the forces of a small swarm.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_INTERNAL: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
_config: Any = numba.config  # It makes its attributes at run time, where mypy cannot see them.
_cache_folder_lock = Lock()


def subroutine(function: Callable[..., Any]) -> Any:
    """Compile a large function that only other compiled code calls."""
    return numba.njit(**_INTERNAL)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a function into each of its callers."""
    return numba.njit(forceinline=True, **_INTERNAL)(function)


@cache
def entry_point(function: Callable[..., Any], variant: str = "") -> Any:
    """Compile a function for Python to call, without the GIL and with a cache on disk.

    Each `variant` (one set of argument types) has a cache of its own, because numba's index is
    not safe against two processes that add different signatures at once.
    """
    with _cache_folder_lock:
        users_folder = _config.CACHE_DIR
        _config.CACHE_DIR = str(_cache_folder(Path(function.__code__.co_filename), variant))
        try:
            return numba.njit(nogil=True, cache=True, **_OPTIONS)(function)
        except RuntimeError:  # Nowhere to write: compile afresh in each process.
            return numba.njit(nogil=True, **_OPTIONS)(function)
        finally:
            _config.CACHE_DIR = users_folder


def _cache_folder(source: Path, variant: str) -> Path:
    """Named by all the sources beside a kernel, since numba itself watches only one file."""
    sources = [Path(__file__), *sorted(source.parent.glob("*.py"))]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("agmcore"))
    return root / f"{digest}-{_config.CPU_NAME or get_host_cpu_name()}-{variant}"
