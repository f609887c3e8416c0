"""The files that one fit is written to, and the check that none of them replaces an input."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, fields
from pathlib import Path

from dld_cli.core.errors import UsageError
from dld_cli.core.model import Model
from dld_cli.io.files.atomic import check_output
from dld_cli.io.formats import WITH_POINT_DATA, WRITABLE, stem_of, suffix_of
from dld_cli.io.shapes import check_format


@dataclass(frozen=True, slots=True)
class Outputs:
    fit: Path
    landmarks: Path | None = None
    matches: Path | None = None
    trace: Path | None = None
    plot: Path | None = None
    report: Path | None = None
    expected: Path | None = None

    def by_role(self) -> dict[str, Path]:
        return {field.name: path for field in fields(self) if (path := getattr(self, field.name))}

    def under(self, base: Path) -> "Outputs":
        return Outputs(**{role: base / path for role, path in self.by_role().items()})


@dataclass(frozen=True)
class Extras:
    """What is wanted besides the fitted shape. `transfer_suffix` is the format of the carried landmarks."""

    transfer_suffix: str | None = None
    matches: bool = False
    trace: Path | None = None
    plot: Path | None = None
    report: Path | None = None
    expected: bool = False

    def beside(self, fit: Path) -> Outputs:
        name = stem_of(fit)
        landmarks = fit.parent / f"{name}.landmarks{self.transfer_suffix}" if self.transfer_suffix else None
        matches = fit.parent / f"{name}.matches.csv" if self.matches else None
        expected = fit.parent / f"{name}.expected.ply" if self.expected else None
        return Outputs(fit, landmarks, matches, self.trace, self.plot, self.report, expected=expected)

    def check_usage(self, output: Path, *, several: bool) -> None:
        for flag, path, suffixes in (
            ("trace", self.trace, [".npz"]),
            ("plot", self.plot, [".png"]),
            ("report", self.report, [".html", ".htm"]),
        ):
            if path and several and flag != "report":
                remedy = f"{flag.title()} one target at a time"
                raise UsageError("can hold one fit, but there are several targets", remedy, path)
            if path and (suffix_of(path) not in suffixes or os.path.realpath(path) == os.path.realpath(output)):
                raise UsageError(f"cannot hold the {flag}", f"Give --{flag} its own {suffixes[0]} file", path)


class Inputs:
    """Every file and folder that a command reads. `given` maps each real path to its name as given."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self.given = {os.path.realpath(path): path for path in paths}

    def check(self, output: Path) -> None:
        """Refuse an output that is an input or cannot be written."""
        clash = self.given.get(os.path.realpath(output))
        check_output(output, [clash] if clash else [])


def check_result_format(fit: Path, model: Model, properties: bool) -> None:
    check_format(fit, model.faces is not None)
    if properties and suffix_of(fit) not in WITH_POINT_DATA:
        remedy = f"Write one of {', '.join(WITH_POINT_DATA)}, or leave it out"
        raise UsageError(f"--properties cannot be stored in a {suffix_of(fit)} file", remedy)


def folder_suffix(file_format: str | None) -> str | None:
    """The value of `--format`, as a suffix."""
    if file_format is None:
        return None
    suffix = "." + file_format.lower().removeprefix(".")
    if suffix not in WRITABLE:
        raise UsageError(f"--format is {file_format!r}", f"Choose from {', '.join(known[1:] for known in WRITABLE)}")
    return suffix
