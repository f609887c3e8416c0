"""Machine code on disk: beside the source, or else in the user's cache folder, unless `NUMBA_CACHE_DIR` names one."""

import ctypes
import hashlib
import logging
import os
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from dld_cli.core.kernels.threads import interruptibly

ENTRY = "dld_entry"
# Compact code reaches its constants only within 2 GB, and a caller's large array could come to lie between the two.
# JITLink gives them one block. Windows lacks that linker, so there the code holds whole addresses, as numba's does.
IN_ONE_BLOCK = sys.platform != "win32"
_HERE = Path(__file__).parent
_linked: list[Any] = []  # code lives as long as its handle
# Entered with the name of a kernel that is not on disk, and left when it is compiled. It may put the kernel there.
while_missing: Callable[[str], AbstractContextManager[Any]] = nullcontext


def machine_code(
    name: str, variant: str, sources: str, emit: Callable[[], tuple[bytes, str]]
) -> tuple[Callable[[Any], int], str] | None:
    """A kernel's entry point and the `struct` format of its result; None if it must be left to numba.

    A file is a seal, that format and the code. Its name covers the sources, so installs can share a folder.
    """
    name = name.removeprefix("dld_cli.core.")
    file_name = f"{name}.{_hash(variant, sources, _host())[:16]}.kernel"
    body = _read(file_name, sources)
    if body is None:
        _announce("compiling for this processor, which takes up to half a minute the first time only.")
        with while_missing(name):
            body = _read(file_name, sources) or interruptibly(lambda: _compile(file_name, sources, emit))
    return _link(body) if body else None


def is_writable() -> bool:
    """Whether what one process compiles can reach another."""
    for folder in _folders():
        if _saved(probe := folder / os.urandom(8).hex(), b"\n"):  # on Windows, `os.access` passes every folder
            with suppress(OSError):
                probe.unlink()
            return True
    return False


def is_linkable(symbol: str) -> bool:
    """Whether the process has it without numba. The linker is asked, as it knows where each system keeps its own."""
    from llvmlite.binding import JITLibraryBuilder

    try:
        JITLibraryBuilder().add_current_process().export_symbol(symbol).link(_linker(), os.urandom(8).hex())
    except RuntimeError:
        return False
    return True


def _read(file_name: str, sources: str) -> bytes | None:
    for folder in _folders():
        with suppress(OSError, ValueError):
            seal, body = (folder / file_name).read_bytes().split(b"\n", 1)
            if seal.decode() == _hash(sources, body):
                return body
    return None


def _compile(file_name: str, sources: str, emit: Callable[[], tuple[bytes, str]]) -> bytes | None:
    try:
        code, result = emit()
    except (NotImplementedError, ImportError, AttributeError):  # numba has changed, or the kernel needs its runtime
        code, result = b"", ""
    except Exception:  # it may pass, so the next run tries again. A fault in the kernel shows again in numba.
        return None
    body = f"{result}\n".encode() + code
    if not any(_saved(folder / file_name, f"{_hash(sources, body)}\n".encode() + body) for folder in _folders()):
        _announce("no cache folder is writable, so every run compiles. Set NUMBA_CACHE_DIR to one that is.")
    return body


def digest(*sources: str) -> str:
    """Changes with these, with the way that kernels are compiled, and with numba's version."""
    return _hash(_toolchain(), *sources)


@cache
def _toolchain() -> str:
    spec = find_spec("numba")
    version = source(Path(spec.origin).with_name("_version.py")) if spec and spec.origin else ""
    return _hash(*(source(_HERE / f"{name}.py") for name in ("compiler", "emit", "intrinsics", "lanes")), version)


@cache
def source(file: str | Path) -> str:
    """The digest of a file. Code that has none, as in a notebook, is never taken from the cache."""
    with suppress(OSError):
        return _hash(Path(file).read_bytes())
    return os.urandom(16).hex()


def load_cached() -> None:
    """Start the linker now, so that this is not counted as time spent fitting."""
    with suppress(Exception):  # numba then runs the kernels
        _linker()


def _link(body: bytes) -> tuple[Callable[[Any], int], str] | None:
    result, code = body.split(b"\n", 1)
    if not code:
        return None
    try:
        from llvmlite.binding import JITLibraryBuilder

        builder = JITLibraryBuilder().add_object_img(code).add_current_process().export_symbol(ENTRY)
        _linked.append(builder.link(_linker(), f"kernel{len(_linked)}"))
        return ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p)(_linked[-1][ENTRY]), result.decode()
    except Exception:
        return None


@cache
def _linker() -> Any:
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding.create_lljit_compiler(use_jit_link=IN_ONE_BLOCK)


@cache
def _host() -> str:
    """Machines of several kinds may share one folder."""
    from llvmlite import __version__, binding

    return f"{sys.version} {__version__} {binding.get_process_triple()} {IN_ONE_BLOCK} {' '.join(processor())}"


def processor() -> tuple[str, str]:
    """The name and the features to compile for: the host's, unless numba's variables name others."""
    from llvmlite import binding

    name, features = os.environ.get("NUMBA_CPU_NAME"), ""
    with suppress(RuntimeError):
        features = "" if name else binding.get_host_cpu_features().flatten()
    return name or binding.get_host_cpu_name(), os.environ.get("NUMBA_CPU_FEATURES", features)


def _folders() -> list[Path]:
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    return [Path(chosen, "dld")] if chosen else [_HERE / "__pycache__", home / "dld"]


def _saved(path: Path, content: bytes) -> bool:
    """A reader that meets a half-written file finds its seal broken, and compiles for itself."""
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        return bool(path.write_bytes(content))
    return False


def _hash(*parts: str | bytes) -> str:
    return hashlib.sha256(b"\0".join(part.encode() if isinstance(part, str) else part for part in parts)).hexdigest()


@cache
def _announce(message: str) -> None:
    """Once a process, to the `dld` logger, which the command line prints."""
    logging.getLogger("dld").info(message)
