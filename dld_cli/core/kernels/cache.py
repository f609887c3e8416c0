"""numba's disk cache, with three changes. They touch numba's internals, so `attach` falls back on its stock cache."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from dld_cli.core.kernels.notices import announce_compilation


class _KernelCache(FunctionCache):
    def _index_key(self, signature: Any, codegen: Any) -> Any:
        """numba watches only a kernel's own file, but the steps compiled into it come from others."""
        return (*super()._index_key(signature, codegen), _sources_digest())

    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba would first import its whole compiler and scipy.linalg, which takes longer than a fit."""
        loaded = None
        with suppress(Exception):  # a damaged entry is compiled again
            rtsys.initialize(context)
            loaded = self._load_overload(signature, context)
        if loaded is None:
            announce_compilation()
        return loaded

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """A full disk or a damaged index costs the next run a compilation, not this one its result."""
        try:
            super().save_overload(signature, compiled)
        except Exception:
            with suppress(OSError):
                self.flush()

    def signatures(self) -> list[Any]:
        return [key[0] for key in self._cache_file._load_index() if key[-1] == _sources_digest()]


_not_loaded: list[Any] = []


def load_cached() -> None:
    """Load the imported kernels now, where they are cached, so that this is not counted as time spent fitting."""
    with suppress(Exception):  # what fails here is compiled on first use
        while _not_loaded:
            dispatcher = _not_loaded.pop()
            for signature in dispatcher._cache.signatures():
                dispatcher.compile(signature)


def attach(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Cache beside the source, or else in the user's cache folder or `NUMBA_CACHE_DIR`, or else not at all."""
    try:
        if hasattr(FunctionCache, "_load_overload") and hasattr(dispatcher, "_cache"):
            dispatcher._cache = _KernelCache(function)
            _not_loaded.append(dispatcher)
        else:
            dispatcher.enable_caching()
    except RuntimeError:  # nowhere is writable
        announce_compilation(kept=False)


@cache
def _sources_digest() -> str:
    return hashlib.sha256(
        b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    ).hexdigest()
