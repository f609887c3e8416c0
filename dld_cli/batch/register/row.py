"""One target of a batch, fitted the same way in this process, in a local worker and on a cluster."""

from base64 import b64encode
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from dld_cli.batch.engine.digests import file_digest
from dld_cli.batch.engine.items import Result
from dld_cli.batch.outputs import Outputs
from dld_cli.batch.register.fitting import Fitting
from dld_cli.batch.register.hints import Hint
from dld_cli.batch.targets import Target, read_target
from dld_cli.core.errors import DldError
from dld_cli.io.files.options import ReadOptions, using


class TargetRow(NamedTuple):
    target: Target
    hint: Hint
    outputs: Outputs


@dataclass(frozen=True)
class FitRow:
    """The function that the engine maps, and all that a worker is sent once. Paths count from `base`."""

    fitting: Fitting
    options: ReadOptions
    base: Path

    def __call__(self, row: TargetRow) -> Result | DldError:
        """Whatever goes wrong costs only this row."""
        try:
            with using(self.options):
                return self._fit(row)
        except DldError as error:
            return error.about(row.target.source)  # a copy, which holds no frames
        except MemoryError:
            return DldError("ran out of memory", "Thin the scan, or use fewer jobs or modes")
        except Exception as error:
            remedy = "Fit it alone, to one file, with DLD_DEBUG=1 for a traceback to report"
            return DldError(f"met a fault in dld itself: {error!r}", remedy)

    def _fit(self, row: TargetRow) -> Result:
        shape, outputs = row.target.content, row.outputs.under(self.base)
        if isinstance(shape, DldError):
            raise shape
        if shape is None:
            shape = read_target(row.target, self.base)
        fit, fault = self.fitting.fit(row.target.name, shape, row.hint, outputs)
        if fault:
            raise fault
        pictures: dict[str, str | None] = {"thumbnail": None, "view": None}
        if self.fitting.thumbnails:
            from dld_cli.report.thumbnail import large_view, thumbnail

            pictures["thumbnail"] = b64encode(thumbnail(shape, fit)).decode()
            pictures["view"] = b64encode(large_view(shape, fit)).decode()
        files = {role: file_digest(path) for role, path in outputs.by_role().items()}
        return Result({"record": fit.record() | {"seconds": 0.0}, **pictures}, files, seconds=fit.seconds)
