"""What `dld register` was asked, apart from the settings of the fit. Imports nothing heavy."""

from collections.abc import Sequence
from dataclasses import dataclass

from dld_cli.batch.engine.workers import Workers


@dataclass(frozen=True)
class RegisterArguments(Workers):
    """Each field is the argument or flag of that name. Paths are as typed: a final slash asks for a folder."""

    model: str
    targets: Sequence[str]
    output: str
    file_format: str | None = None
    landmarks: str | None = None
    start: str | None = None
    transfer: str | None = None
    matches: bool = False
    properties: bool = False
    trace: str | None = None
    plot: str | None = None
    report: str | None = None
    resume: bool = False
    sides: str | None = None
    values: Sequence[str] | None = None
    aligned: str | None = None
    ignore: Sequence[str] | None = None
