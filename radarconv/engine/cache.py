"""Compiles with Numba, and keeps the machine code on disk without ever loading a stale copy.

Numba's own cache key ignores compile flags and everything outside the function's file. So each
build gets a name of its own, which holds a digest of all that went into it.
"""

import functools
import hashlib
import logging
import pickle
import sys
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

log = logging.getLogger("radarconv")

# For the helpers of a `compiled` function. They allocate nothing, so they need count no references,
# and Python never calls them, so they need no wrappers. Both save time when compiling and when running.
_HELPER = {"error_model": "numpy", "_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
helper: Any = numba.njit(**_HELPER)
inlined_helper: Any = numba.njit(forceinline=True, **_HELPER)


class _Cache(FunctionCache):
    """A cache whose faults cost a compilation and nothing more."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            # Numba's own loader first imports all that compiling could need, SciPy included. Loading needs only this.
            rtsys.initialize(target_context)
            found = self._load_overload(sig, target_context)
        except (OSError, EOFError, pickle.UnpicklingError):
            found = None
            self.flush()
        if found is None:
            log.info("Compiling for this machine. This takes a moment, and only the first time.")
        return found

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError as error:
            log.debug("The compiled code was not saved: %s", error)


@functools.cache
def _folder_digest(folder: Path) -> bytes:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))).digest()


def compiled(function: Callable[..., Any], *, parallel: bool = False, key: object = None, **names: Any) -> Any:
    """`function` under `numba.njit`, cached. Its helpers must live in its own folder.

    `names` become its globals, and `key` must then say all that they depend on.
    """
    folder = Path(function.__code__.co_filename).parent
    build = (key, parallel, numba.config.BOUNDSCHECK, numba.config.CPU_NAME, sys.version)
    digest = hashlib.sha256(_folder_digest(folder) + repr(build).encode()).hexdigest()[:20]
    copy = types.FunctionType(function.__code__, function.__globals__ | names)
    copy.__name__ = copy.__qualname__ = f"{function.__name__}_{digest}"
    if parallel:
        dispatcher = numba.njit(parallel=True, nogil=True, error_model="numpy")(copy)
    else:
        dispatcher = numba.njit(nogil=True, error_model="numpy")(copy)
    try:
        dispatcher._cache = _Cache(copy)
    except RuntimeError:
        log.info("Compiling, as no cache folder is writable. Set NUMBA_CACHE_DIR to keep the result.")
    return dispatcher


@functools.cache
def serial(function: Callable[..., Any]) -> Any:
    """The one single-threaded build of `function`."""
    return compiled(function)
