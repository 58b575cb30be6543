"""Compiles with Numba, and keeps the machine code on disk without ever loading a stale or damaged copy.

Numba's own cache key ignores compile flags and everything outside the function's file. So each
build gets a name of its own, which holds a digest of all that went into it.
"""

import functools
import hashlib
import logging
import sys
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba

log = logging.getLogger("radarconv")

# For the helpers of a `compiled` function. They allocate nothing, so they need count no references,
# and Python never calls them, so they need no wrappers. Both save time when compiling and when running.
_HELPER = {"error_model": "numpy", "_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
helper: Any = numba.njit(**_HELPER)
inlined_helper: Any = numba.njit(forceinline=True, **_HELPER)


@functools.cache
def _folder_digest(folder: Path) -> bytes:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))).digest()


@functools.cache
def _machine() -> tuple[object, ...]:
    """The processor and the compiler. Machines that share a folder must not share code."""
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    asked = numba.config.CPU_NAME, numba.config.CPU_FEATURES, numba.config.BOUNDSCHECK, int(numba.config.OPT)
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features, *asked, numba.__version__, sys.version


def compiled(
    function: Callable[..., Any],
    what: str,
    *,
    parallel: bool = False,
    allocates: bool = True,
    key: object = None,
    **names: Any,
) -> Any:
    """`function` under `numba.njit`, cached. Its helpers must live in its own folder, or in this one.

    `what` tells the user what is being compiled. `names` become its globals, and `key` must then say all that
    they depend on. Unless it `allocates`, no references are counted, which would cost a loop an atomic operation
    for each array that it passes on.
    """
    sources = b"".join(_folder_digest(Path(file).parent) for file in (function.__code__.co_filename, __file__))
    digest = hashlib.sha256(sources + repr((key, parallel, _machine())).encode()).hexdigest()[:20]
    copy = types.FunctionType(function.__code__, function.__globals__ | names)
    copy.__name__ = copy.__qualname__ = f"{function.__name__}_{digest}"
    if parallel:
        dispatcher, what = numba.njit(parallel=True, nogil=True, error_model="numpy")(copy), f"{what}, on all cores"
    else:
        dispatcher = numba.njit(nogil=True, error_model="numpy", _nrt=allocates)(copy)
    try:
        from .store import CheckedCache

        dispatcher._cache = CheckedCache(copy, what)
    except RuntimeError:
        log.info("Compiling %s, as no cache folder is writable. Set NUMBA_CACHE_DIR to keep the result.", what)
    except (ImportError, AttributeError, TypeError):
        log.info("Compiling %s. The result cannot be kept with this release of Numba.", what)
    return dispatcher


def serial(what: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """A decorator for a function that runs `compiled`, on the caller's thread, and allocates nothing."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        builds: list[Any] = []

        @functools.wraps(function)
        def call(*arguments: Any) -> Any:
            if not builds:
                builds.append(compiled(function, what, allocates=False))
            return builds[0](*arguments)  # threads that start together all take the first

        return call

    return decorate
