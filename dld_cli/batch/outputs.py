"""The files that one fit is written to, and the check that none of them replaces an input."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from pathlib import Path

from dld_cli.core.errors import DldError, UsageError, warn
from dld_cli.core.model import Model
from dld_cli.io.files.atomic import check_output
from dld_cli.io.formats import FORMATS, WITH_POINT_DATA, WRITABLE, stem_of, suffix_of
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
    aligned: Path | None = None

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
    aligned: Path | None = None  # a folder

    def beside(self, fit: Path) -> Outputs:
        name = stem_of(fit)
        landmarks = fit.parent / f"{name}.landmarks{self.transfer_suffix}" if self.transfer_suffix else None
        matches = fit.parent / f"{name}.matches.csv" if self.matches else None
        expected = fit.parent / f"{name}.expected.ply" if self.expected else None
        suffix = suffix_of(fit) if suffix_of(fit) in WITH_POINT_DATA else ".ply"
        aligned = self.aligned and self.aligned / (name + suffix)
        return Outputs(fit, landmarks, matches, self.trace, self.plot, self.report, expected, aligned)

    def prepare_aligned(self, fits: Path | None, inputs: "Inputs") -> None:
        """Make that folder, unless its files could replace fits or scans, or be taken for them."""
        if self.aligned is None:
            return
        home, remedy = self.aligned.resolve(), "Give --aligned a folder of its own"
        if fits is not None and home == fits.resolve():
            raise DldError("is also where the fits go", remedy, self.aligned)
        for real, given in inputs.given.items():
            if home == Path(real) or (home == Path(real).parent and suffix_of(given) in FORMATS):
                raise DldError(f"is or holds the input {given}", remedy, self.aligned)
        make_folder(self.aligned)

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
    if properties:
        _require_point_data(fit, "--properties")
    if model.anatomy.pairs is not None:
        check_pairs_format(fit)


def check_pairs_format(fit: Path) -> None:
    if suffix_of(fit) not in WITH_POINT_DATA:
        formats = ", ".join(WITH_POINT_DATA)
        warn(f"a {suffix_of(fit)} file cannot hold the pairs that `stats --pairs auto` needs. These can: {formats}.")


def check_values_format(fit: Path, values: Sequence[str] | None) -> None:
    if values:
        _require_point_data(fit, "--values")


def _require_point_data(fit: Path, flag: str) -> None:
    if suffix_of(fit) not in WITH_POINT_DATA:
        remedy = f"Write one of {', '.join(WITH_POINT_DATA)}, or leave it out"
        raise UsageError(f"{flag} cannot be stored in a {suffix_of(fit)} file", remedy)


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise DldError(f"cannot be made a folder ({error.strerror})", "Choose another output path", path) from None


def folder_suffix(file_format: str | None) -> str | None:
    """The value of `--format`, as a suffix."""
    if file_format is None:
        return None
    suffix = "." + file_format.lower().removeprefix(".")
    if suffix not in WRITABLE:
        raise UsageError(f"--format is {file_format!r}", f"Choose from {', '.join(known[1:] for known in WRITABLE)}")
    return suffix
