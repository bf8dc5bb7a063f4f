"""The one policy for compiling kernels with Numba.

Kernels are serial and release the GIL, because Dask owns the threads. There is no `fastmath`:
with it a loop's vector body and its scalar tail round differently, and heights would depend on the
width of a tile. Numba is imported at the first call, so checking a recipe does not pay for it.
"""

from __future__ import annotations

import functools
import hashlib
import logging
import os
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

# A bare 0.3 promotes float32 to float64, and halves the lanes of a vector. Write f32(0.3).
f32: Any = np.float32

Function = TypeVar("Function", bound=Callable[..., Any])

_creating = threading.RLock()


def kernel(function: Function) -> Function:
    """Compile `function` at its first call, and keep the machine code on disk."""
    return cast(Function, _Kernel(function, inline=False))


def inline(function: Function) -> Function:
    """Mark a piece of a kernel, to be merged into its callers. From Python it runs as written."""
    return cast(Function, _Kernel(function, inline=True))


class _Kernel:
    def __init__(self, function: Callable[..., Any], inline: bool) -> None:
        functools.update_wrapper(self, function)
        self._function = function
        self._inline = inline
        self._compiled: Any = None

    def __call__(self, *arguments: Any) -> Any:
        if self._inline:
            return self._function(*arguments)
        return (self._compiled or self._dispatcher())(*arguments)

    def __reduce__(self) -> str:
        # By name: a pickled dispatcher would arrive without its disk cache.
        return self._function.__qualname__

    @property
    def _numba_type_(self) -> Any:
        """What Numba asks of an object that it meets inside another kernel."""
        return self._dispatcher()._numba_type_

    def _dispatcher(self) -> Any:
        import numba

        with _creating:
            if self._compiled is None:
                compiled: Any = numba.njit(
                    self._function, nogil=True, error_model="numpy", forceinline=self._inline
                )
                if not self._inline:
                    _cache(compiled, self._fingerprint())
                self._compiled = compiled
        return self._compiled

    def _fingerprint(self) -> str:
        """Digest the files and constants that this kernel is built from.

        Numba's own check sees only the kernel's file, so it misses an edit to a callee elsewhere.
        """
        files, constants = {__file__}, set()
        seen, pending = {self}, [self]
        while pending:
            function = pending.pop()._function
            files.add(function.__code__.co_filename)
            for name in function.__code__.co_names:
                value = function.__globals__.get(name)
                if isinstance(value, _Kernel) and value not in seen:
                    seen.add(value)
                    pending.append(value)
                elif written := getattr(value, "__wrapped__", None):
                    # One of Numba's intrinsics.
                    files.add(written.__code__.co_filename)
                elif isinstance(value, int | float | tuple) or hasattr(value, "nbytes"):
                    constants.add(f"{name}={value!r}")
        parts = [sys.version, *sorted(constants), *sorted(map(_file_digest, files))]
        return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:16]


@functools.cache
def _file_digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


@functools.cache
def _say_compiling() -> None:
    logging.getLogger("tilescape").info("compiling for this machine; later runs will not need to")


def _cache(dispatcher: Any, fingerprint: str) -> None:
    """Give a dispatcher a cache folder of its own. Where none is writable, it goes without."""
    import numba
    import platformdirs

    config: Any = numba.config
    users_choice = config.CACHE_DIR
    root = Path(users_choice or platformdirs.user_cache_dir("tilescape", appauthor=False))
    folder = root / "kernels" / fingerprint
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not any(folder.rglob("*.nbc")):
            _say_compiling()
        if os.access(folder, os.W_OK):
            config.CACHE_DIR = str(folder)
            dispatcher.enable_caching()
    except (OSError, RuntimeError):
        pass
    finally:
        config.CACHE_DIR = users_choice
