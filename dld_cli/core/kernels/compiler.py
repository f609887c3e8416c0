"""`@kernel` and its parts. numba takes longer to import than a fit to run, so it is imported only to compile.

A kernel's machine code is kept on disk, and later runs call it directly. Where `emit` cannot make such code, the
kernel is an ordinary numba function with numba's own cache.
"""

import ctypes
import struct
import threading
from collections.abc import Callable, Iterable
from functools import update_wrapper
from importlib import import_module
from types import FunctionType
from typing import Any, TypeVar, cast

import numpy as np

from dld_cli.core.kernels import cache
from dld_cli.core.kernels.threads import holding

Function = TypeVar("Function", bound=Callable[..., Any])

_LAYOUT = 0x503  # NumPy's flags for C order, Fortran order, alignment and writing
_compiling = threading.RLock()


class _Intrinsic(str):
    """A name in `intrinsics`."""

    def for_numba(self) -> Any:
        return getattr(import_module("dld_cli.core.kernels.intrinsics"), self)


class _Step:
    def __init__(self, function: Any, **options: Any) -> None:
        update_wrapper(cast(Any, self), function)
        self.function = function
        self._options = {"error_model": "numpy", "no_cfunc_wrapper": True, **options}
        self._registered: Any = None
        self._source = cache.source(function.__code__.co_filename)  # now, in case the file changes while we run

    def for_numba(self) -> Any:
        """Not through `njit`, which would compile it anew for each constant that a caller passes."""
        from numba.extending import register_jitable

        if self._registered is None:
            self._registered = register_jitable(no_cpython_wrapper=True, **self._options)(self._twin())
            _resolve(self._registered.__globals__)
        return self._registered

    def _twin(self, suffix: str = "") -> Any:
        """A function of the same code, with its own copy of the module's names."""
        own = self.function
        twin = FunctionType(own.__code__, dict(own.__globals__), own.__name__, own.__defaults__, own.__closure__)
        twin.__qualname__ = own.__qualname__ + suffix
        return twin

    def digest(self) -> str:
        """Of all that could be compiled into it: the modules that it reaches steps in, and their constants."""
        steps: list[_Step] = [self]
        constants = []
        for part in steps:  # the list grows as it is walked
            for name, value in part.function.__globals__.items():
                if isinstance(value, _Step) and all(value._source is not known._source for known in steps):
                    steps.append(value)
                elif name.isupper() and isinstance(value, int | float | tuple):
                    constants.append(value)
        return cache.digest(*(part._source for part in steps), repr(constants))


class _Kernel(_Step):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._by_kinds: dict[tuple[Any, ...], Callable[..., Any]] = {}

    def __call__(self, *arguments: Any) -> Any:
        words: list[Any] = []
        kinds = _flatten(arguments, words)
        if kinds not in self._by_kinds:
            with holding(_compiling):
                if kinds not in self._by_kinds:
                    self._by_kinds[kinds] = self._direct(kinds, arguments, words) or self._through_numba()
        return self._by_kinds[kinds](arguments, words)

    def for_numba(self) -> Any:
        """Through `njit`, which shows the code that it has made."""
        from numba import njit

        if self._registered is None:
            self._registered = njit(no_cpython_wrapper=True, **self._options)(twin := self._twin())
            _resolve(twin.__globals__)
        return self._registered

    def prepare(self, arguments: tuple[Any, ...]) -> None:
        """Put the machine code for arguments like these in the cache, and run nothing."""
        words: list[Any] = []
        self._direct(_flatten(arguments, words), arguments, words)

    def _direct(self, kinds: tuple[Any, ...], arguments: tuple[Any, ...], words: list[Any]) -> Any:
        own = self.function
        name, cells = f"{own.__module__}.{own.__name__}", [cell.cell_contents for cell in own.__closure__ or ()]
        variant = repr((kinds, cells, own.__code__.co_firstlineno))
        found = cache.machine_code(name, variant, self.digest(), lambda: self._emit(arguments))
        if found is None:
            return None
        entry, result = found
        layout = struct.Struct("".join("d" if isinstance(word, float | np.floating) else "q" for word in words) + "8x")
        block = ctypes.c_char * layout.size

        def call(_: tuple[Any, ...], words: list[Any]) -> Any:
            layout.pack_into(memory := block(), 0, *words)
            if entry(memory):
                raise RuntimeError(f"{name} ran out of memory, or was given arrays that do not agree")
            return struct.unpack_from(result, memory)[0] if result else None

        return call

    def _emit(self, arguments: tuple[Any, ...]) -> tuple[bytes, str]:
        from dld_cli.core.kernels.emit import emit

        return emit(self.for_numba(), arguments)

    def _through_numba(self) -> Callable[..., Any]:
        """numba watches only a function's own file, so the digest goes into the name that it is cached under."""
        from numba import njit

        twin = self._twin(f"_{self.digest()[:16]}")
        _resolve(twin.__globals__)
        try:
            dispatcher = njit(nogil=True, cache=True, **self._options)(twin)
        except RuntimeError:  # nowhere is writable
            dispatcher = njit(nogil=True, **self._options)(twin)
        return lambda arguments, _: dispatcher(*arguments)


def _resolve(namespace: dict[str, Any]) -> None:
    namespace |= {name: value.for_numba() for name, value in namespace.items() if isinstance(value, _Step | _Intrinsic)}


def _flatten(values: Iterable[Any], words: list[Any]) -> tuple[Any, ...]:
    """All that numba would specialise on. `words` gets each number, and the address of each array."""
    kinds: list[Any] = []
    for value in values:
        if isinstance(value, np.ndarray):
            flags = value.flags.num & _LAYOUT
            kinds.append((value.dtype, value.ndim, flags & ~2 if flags & 1 else flags))
            words.append(id(value))
        elif isinstance(value, tuple):
            kinds.append((getattr(value, "_fields", ()), _flatten(value, words)))
        else:
            kinds.append(type(value))
            words.append(bool(value) if type(value) is np.bool_ else value)
    return tuple(kinds)


def kernel(function: Function) -> Function:
    """Compiled for this processor on first use, kept on disk, and run without the GIL. Arguments go by position.

    It starts fastest if it takes arrays, numbers and tuples of those, and returns a number or nothing.
    """
    return cast(Function, _Kernel(function))


def step(function: Function) -> Function:
    """A part of a kernel, not callable from Python. Its callers import it by name, and it is compiled into them."""
    return cast(Function, _Step(function))


def inlined(function: Function) -> Function:
    """A formula that must become part of its caller's loop, or the loop would not be vectorised."""
    return cast(Function, _Step(function, fastmath={"contract"}, forceinline=True))


def intrinsic(name: str) -> Any:
    return _Intrinsic(name)
