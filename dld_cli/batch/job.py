"""Fit one target and write the result."""

import os
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from dld_cli.batch.landmarks import LandmarkTables
from dld_cli.batch.targets import Target
from dld_cli.core.errors import DldError, UsageError
from dld_cli.core.model import ShapeModel
from dld_cli.core.registration import register
from dld_cli.core.settings import Settings
from dld_cli.io.atomic import check_output
from dld_cli.io.shapes import write_shape
from dld_cli.io.trace import write_trace

Record = dict[str, Any]  # a line of `register --json`


@dataclass(frozen=True)
class Job:
    """What all the targets of one command share. `inputs` maps each input's real path to its name as given."""

    model: ShapeModel
    settings: Settings
    landmarks: LandmarkTables | None
    inputs: dict[str, Path]
    progress: Callable[[str, float], None]
    trace: Path | None

    def check(self, output: Path) -> None:
        """Refuse an output that is an input or cannot be written."""
        clash = self.inputs.get(os.path.realpath(output))
        check_output(output, [clash] if clash else [])

    def fit(self, target: Target, output: Path) -> Record:
        """The fit's record, or one with an `error` where the target could not be processed."""

        def progress(stage: str, share: float) -> None:
            self.progress(f"{target.name}, {stage}", target.start + share * target.share)

        try:
            if isinstance(target.content, DldError):
                raise target.content
            self.check(output)
            landmarks = self.landmarks.of(target.name) if self.landmarks else None
            steps: list[Any] = []
            trace = (lambda *step: steps.append(step)) if self.trace else None
            fit = register(
                self.model, target.content, landmarks=landmarks, progress=progress, trace=trace, **asdict(self.settings)
            )
            if self.trace:
                write_trace(self.trace, steps, fit.faces)
            write_shape(output, fit)
        except UsageError:
            raise
        except DldError as error:
            return {"target": target.source, "output": None, "error": str(error.about(target.source))}
        return {"target": target.source, "output": str(output), **fit.record()}
