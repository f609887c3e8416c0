"""Fit one target and write the results."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from dld_cli.batch.hints import Hint
from dld_cli.batch.outputs import Outputs
from dld_cli.core.fit import Fit
from dld_cli.core.fitter import Fitter
from dld_cli.core.geometry.shape import Array, Shape
from dld_cli.core.solve.estimate import Progress
from dld_cli.io.shapes import write_shape
from dld_cli.io.trace import write_trace

if TYPE_CHECKING:
    from dld_cli.io.fit_files import Carrier

Record = dict[str, Any]  # a line of `register --json`


@dataclass(frozen=True)
class Job:
    """What all the targets of one command share."""

    fitter: Fitter
    carrier: "Carrier | None" = None
    properties: bool = False
    thumbnails: bool = False

    def run(self, name: str, target: Shape, hint: Hint, outputs: Outputs, progress: Progress | None = None) -> Fit:
        steps: list[tuple[Any, float, float]] = []

        def trace(points: Array, sigma: float, objective: float) -> None:
            steps.append((points if outputs.trace else None, sigma, objective))

        fit = self.fitter.fit(
            target,
            start=hint.start,
            landmarks=hint.landmarks,
            details=any((self.properties, self.thumbnails, outputs.matches, outputs.plot, outputs.report)),
            progress=progress,
            trace=trace if outputs.trace or outputs.report else None,
        )
        if outputs.report:
            from dld_cli.report.fit_page import write_fit_report

            write_fit_report(outputs.report, name, target, fit, [(sigma, objective) for _, sigma, objective in steps])
        if outputs.plot:
            from dld_cli.report.still import write_plot

            write_plot(outputs.plot, name, target, fit)
        if outputs.trace:
            write_trace(outputs.trace, steps, fit.faces)
        self._write(fit, outputs)
        return fit

    def _write(self, fit: Fit, outputs: Outputs) -> None:
        """The fitted shape comes last, so that `make` never sees it without its companions."""
        if not (outputs.landmarks or outputs.matches or self.properties):
            write_shape(outputs.fit, fit)
            return
        from dld_cli.io.fit_files import write_fit, write_matches, write_transferred

        if outputs.landmarks and self.carrier is not None:
            write_transferred(outputs.landmarks, self.carrier, fit)
        if outputs.matches:
            write_matches(outputs.matches, fit)
        (write_fit if self.properties else write_shape)(outputs.fit, fit)


def error_record(source: str, error: object) -> Record:
    return {"target": source, "output": None, "error": str(error)}
