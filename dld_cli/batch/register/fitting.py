"""Fit one target and write the results."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from dld_cli.api.register import Fitter
from dld_cli.batch.outputs import Outputs
from dld_cli.batch.register.hints import Hint
from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.estimate import Progress
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.register.fit import Fit
from dld_cli.io.files.options import current_options
from dld_cli.io.results.trace import write_trace
from dld_cli.io.shapes import write_shape

if TYPE_CHECKING:
    from dld_cli.core.register.mask import Region
    from dld_cli.io.results.fit_files import Carrier

Step = tuple[Any, float, float]  # the points, σ and the objective after an iteration


@dataclass(frozen=True)
class Fitting:
    """What all the targets of one command share."""

    columns: ClassVar[Sequence[str]] = ()  # of the summary, after those of every fit
    fitter: Fitter
    carrier: "Carrier | None" = None
    properties: bool = False
    thumbnails: bool = False
    model_name: str = ""
    values: tuple[str, ...] = ()
    ignore: "Sequence[Region] | None" = None

    def fit(
        self, name: str, target: Shape, hint: Hint, outputs: Outputs, progress: Progress | None = None
    ) -> tuple[Fit, DldError | None]:
        """The fit, once written, and the error of a report, plot or trace that could not be."""
        steps: list[Step] = []

        def trace(points: Array, sigma: float, objective: float) -> None:
            steps.append((points if outputs.trace else None, sigma, objective))

        with _landmarks_for(target, hint) as landmarks, np.errstate(all="ignore"):  # the fitter checks its result
            fit = self._fitted(
                target,
                start=hint.start,
                side=hint.side,
                ignore=self.ignore,
                landmarks=landmarks,
                surfaces=current_options().surfaces,
                details=any((self.properties, self.thumbnails, outputs.matches, outputs.plot, outputs.report)),
                progress=progress,
                trace=trace if outputs.trace or outputs.report else None,
                values=self.values,
                aligned=outputs.aligned is not None,
            )
        self._write(fit, outputs)  # first, so that no picture takes its room on the disk
        try:
            self._illustrate(name, target, fit, steps, outputs)
        except DldError as error:
            return fit, DldError(error.cause, f"{error.remedy}. The fit is kept, as {outputs.fit}", error.source)
        return fit, None

    def own_key(self) -> str:
        """A digest of what a subclass adds."""
        return ""

    def shapes(self) -> list[Shape]:
        """Those that were given besides the targets."""
        return [region for region in self.ignore or () if isinstance(region, Shape)]

    def _fitted(self, target: Shape, **hints: Any) -> Fit:
        return self.fitter.fit(target, **hints)

    def _illustrate(self, name: str, target: Shape, fit: Fit, steps: list[Step], outputs: Outputs) -> None:
        if outputs.report:
            from dld_cli.report.fit_page import write_fit_report

            history = [(sigma, objective) for _, sigma, objective in steps]
            write_fit_report(outputs.report, name, target, fit, history, self.model_name)
        if outputs.plot:
            from dld_cli.report.still import write_plot

            write_plot(outputs.plot, name, target, fit)
        if outputs.trace:
            write_trace(outputs.trace, steps, fit.faces)

    def _write(self, fit: Fit, outputs: Outputs) -> None:
        """The fitted shape comes last, so that `make` never sees it without its companions."""
        if outputs.aligned and fit.aligned is not None:
            write_shape(outputs.aligned, fit.aligned)
        if not (outputs.landmarks or outputs.matches or self.properties):
            write_shape(outputs.fit, fit)
            return
        from dld_cli.io.results.fit_files import write_fit, write_matches, write_transferred

        if outputs.landmarks and self.carrier is not None:
            write_transferred(outputs.landmarks, self.carrier, fit)
        if outputs.matches:
            write_matches(outputs.matches, fit)
        (write_fit if self.properties else write_shape)(outputs.fit, fit)


@contextmanager
def _landmarks_for(target: Shape, hint: Hint) -> Iterator[Mapping[int, Array] | None]:
    """The landmarks in the frame that the target was read into. An error about them names their table."""
    if not hint.landmarks:
        yield None
        return
    from dld_cli.core.scan.landmarks import SOURCE
    from dld_cli.io.shapes.landmarks import in_frame_of

    try:
        yield in_frame_of(target, hint.landmarks)
    except DldError as error:
        if error.source != SOURCE:
            raise
        raise DldError(error.cause.replace("the scan", target.source, 1), error.remedy, hint.table or SOURCE) from None
