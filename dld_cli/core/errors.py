"""The one error and the one warning that users see."""

import warnings
from collections.abc import Iterable
from os import PathLike


class DldError(ValueError):
    """Bad input, told as `source: cause. Remedy.`"""

    def __init__(self, cause: str, remedy: str = "", source: str | PathLike[str] = "") -> None:
        super().__init__(cause, remedy, source)
        self.cause, self.remedy, self.source = cause, remedy, str(source)

    def __str__(self) -> str:
        sentences = " ".join(f"{part.rstrip('.')}." for part in (self.cause, self.remedy) if part)
        return f"{self.source}: {sentences}" if self.source else sentences

    def about(self, source: str | PathLike[str]) -> "DldError":
        """The same error, naming `source` unless it names a file already."""
        return type(self)(self.cause, self.remedy, self.source or source)


class UsageError(DldError):
    """An option that is wrong whatever the input."""


class DldWarning(UserWarning):
    """Something odd in the input that does not stop the work."""


def warn(message: str, source: str | PathLike[str] = "") -> None:
    warnings.warn(f"{source}: {message}" if source else message, DldWarning, stacklevel=3)


def listed(items: Iterable[object], most: int = 20) -> str:
    """For a message: `a, b, c`, or `a, b and 3 more` where there are over `most`."""
    names = [str(item) for item in items]
    shown = ", ".join(names[:most])
    return f"{shown} and {len(names) - most} more" if len(names) > most else shown
