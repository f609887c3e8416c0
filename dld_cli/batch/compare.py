"""`dld compare`: the files and batches of `register`, with a comparison in place of each fit."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, ClassVar, cast

from dld_cli.api.regions import on_target
from dld_cli.batch.engine.digests import digest
from dld_cli.batch.outputs import Outputs, folder_suffix
from dld_cli.batch.records import Tell
from dld_cli.batch.register.arguments import RegisterArguments
from dld_cli.batch.register.command import fit_files, fitting_for, listed_targets
from dld_cli.batch.register.fitting import Fitting, Step
from dld_cli.batch.targets import read_one
from dld_cli.core.compare.comparer import Comparer
from dld_cli.core.compare.comparison import Comparison
from dld_cli.core.errors import DldError, UsageError
from dld_cli.core.estimate import Progress
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.model import Model
from dld_cli.core.register.fit import Fit
from dld_cli.core.settings import Settings
from dld_cli.io.files.options import current_options
from dld_cli.io.formats import WITH_POINT_DATA, WRITABLE, suffix_of
from dld_cli.io.results.fit_files import write_comparison


@dataclass(frozen=True, kw_only=True)
class Comparing(Fitting):
    columns: ClassVar[Sequence[str]] = (
        *("p", "unusual_share", "most_outward", "most_inward", "added_volume", "lost_volume"),
        *("angle", "reflected", "cautions"),
    )
    comparer: Comparer

    def own_key(self) -> str:
        return digest(self.comparer.against, self.comparer.alpha)

    def shapes(self) -> list[Shape]:
        return super().shapes() + ([] if self.comparer.against is None else [self.comparer.against])

    def _fitted(self, target: Shape, **hints: Any) -> Comparison:
        regions = [on_target(region, target) for region in self.ignore or ()]
        own = {name: hints[name] for name in ("side", "landmarks", "surfaces", "progress")}
        return self.comparer.compare(self.fitter, target, regions, **own)

    def _write(self, fit: Fit, outputs: Outputs) -> None:
        write_comparison(outputs.fit, cast(Path, outputs.expected), cast(Comparison, fit))

    def _illustrate(self, name: str, target: Shape, fit: Fit, steps: list[Step], outputs: Outputs) -> None:
        if outputs.report:
            from dld_cli.report.comparison_page import write_comparison_report

            write_comparison_report(outputs.report, name, cast(Comparison, fit), self.model_name)


def compare_files(
    arguments: RegisterArguments, settings: Settings, against: str | None, alpha: float, progress: Progress, tell: Tell
) -> None:
    """As `register_files`."""
    suffix = folder_suffix(arguments.file_format) or suffix_of(Path(arguments.output))
    if suffix in WRITABLE and suffix not in WITH_POINT_DATA:
        remedy = f"Write one of {', '.join(WITH_POINT_DATA)}"
        raise UsageError(f"a comparison's values at each point cannot be stored in a {suffix} file", remedy)
    fitting, extras = fitting_for(arguments, settings)
    other = None if against is None else _one_scan(against, fitting.fitter.model)
    try:
        comparer = Comparer(fitting.fitter, other, alpha, current_options().surfaces)
    except DldError as error:
        raise DldError(error.cause, error.remedy, arguments.model) if error.source == "the model" else error from None
    comparing = Comparing(**{own.name: getattr(fitting, own.name) for own in fields(fitting)}, comparer=comparer)
    fit_files(arguments, comparing, replace(extras, expected=True), progress, tell)


def _one_scan(path: str, model: Model) -> Shape:
    """It may be a folder of parts."""
    targets = listed_targets([path], model)[1]
    if len(targets) > 1:
        raise UsageError(f"holds {len(targets)} scans", "Give --against one scan, and run once for each pair", path)
    content = read_one(targets[0]).content
    if isinstance(content, DldError):
        raise content.about(path)
    return cast(Shape, content)
