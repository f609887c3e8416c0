"""What a user can say about files that may be read in two ways. Importing this loads no NumPy."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from dld_cli.core.errors import UsageError

DECIMALS = ("point", "comma")


@dataclass(frozen=True)
class ReadOptions:
    """A plain value that can be sent to another process. `columns` holds names, or numbers from 1."""

    columns: tuple[str, ...] | None = None
    decimal: str | None = None
    tps_scale: bool = False

    @classmethod
    def checked(cls, columns: str | Sequence[str | int] | None, decimal: str | None, tps_scale: bool) -> "ReadOptions":
        if decimal not in (None, *DECIMALS):
            raise UsageError(f"--decimal is {decimal!r}", f"Choose from {', '.join(DECIMALS)}")
        if columns is None:
            return cls(None, decimal, tps_scale)
        names = tuple(str(name).strip() for name in (columns.split(",") if isinstance(columns, str) else columns))
        if len(names) not in (2, 3) or len(set(names)) < len(names) or {"", "0"} & set(names):
            remedy = "Give 2 or 3 different columns, by name or by number from 1, such as 2,3,4"
            raise UsageError(f"--columns is {','.join(names)!r}", remedy)
        return cls(names, decimal, tps_scale)


_current: ContextVar[ReadOptions | None] = ContextVar("read_options", default=None)


def current_options() -> ReadOptions:
    return _current.get() or ReadOptions()


@contextmanager
def using(options: ReadOptions) -> Iterator[None]:
    """Read shapes with these options, in this thread, until the block ends."""
    token = _current.set(options)
    try:
        yield
    finally:
        _current.reset(token)
