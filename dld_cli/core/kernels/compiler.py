"""How every kernel is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

from dld_cli.core.kernels.cache import attach

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile for this processor on first use, keep the result on disk, and release the GIL."""
    dispatcher = njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    attach(dispatcher, function)
    return cast(Function, dispatcher)


def step(function: Function) -> Function:
    """A part of a kernel, not callable from Python. It is compiled into, and cached with, its callers."""
    return cast(Function, njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)(function))


def inlined(function: Function) -> Function:
    """A formula that must become part of its caller's loop, or the loop would not be vectorised."""
    return cast(
        Function, njit(error_model="numpy", fastmath={"contract"}, forceinline=True, no_cfunc_wrapper=True)(function)
    )
