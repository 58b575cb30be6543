"""Machine code on disk. This is the only module that uses the private parts of Numba's cache."""

import hashlib
import logging
import os
import pickle
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core import serialize
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

log = logging.getLogger("radarconv")
_DIGEST_BYTES = 32


class CheckedCache(FunctionCache):
    """One file for each build, which starts with a digest of its name and content. Any doubt costs a compilation.

    Numba's own index numbers its files in turn, so processes that compile together can mix them up.
    """

    def __init__(self, function: Any, what: str) -> None:
        super().__init__(function)
        self._what, self._stem = what, function.__name__

    def _path(self, signature: Any) -> Path:
        name = f"{self._stem}-{hashlib.sha256(repr(signature).encode()).hexdigest()[:16]}.nbc"
        return Path(self.cache_path, name)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):
            path = self._path(sig)
            stored = path.read_bytes()
            if stored[:_DIGEST_BYTES] == _digest(path, stored[_DIGEST_BYTES:]):
                # Numba's own loader first imports all that compiling could need, SciPy included. This is enough.
                rtsys.initialize(target_context)
                return self._impl.rebuild(target_context, pickle.loads(stored[_DIGEST_BYTES:]))
        log.info("Compiling %s. It is kept for later runs.", self._what, extra={"compiling": self._what})
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            if self._impl.check_cachable(data):
                _write(self._path(sig), serialize.dumps(self._impl.reduce(data)))
        except Exception as error:
            log.debug("The compiled code was not saved: %s", error)
        log.debug("Compiled %s.", self._what, extra={"compiled": self._what})


def _digest(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def _write(path: Path, content: bytes) -> None:
    temporary = path.with_suffix(f".{os.urandom(4).hex()}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary.write_bytes(_digest(path, content) + content)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
