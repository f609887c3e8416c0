"""`dld compare`."""

from dataclasses import fields
from functools import partial
from typing import Annotated, Any

from typer import Argument, Option

from dld_cli.batch.register.arguments import RegisterArguments
from dld_cli.cli.register import run_fits
from dld_cli.cli.show import JsonFlag
from dld_cli.core.settings import ALPHA, CUTS, POSES, Settings


def command(
    model: Annotated[str, Argument(metavar="MODEL", help="Of normal specimens, from `dld build` or `train`.")],
    targets: Annotated[list[str], Argument(metavar="SCAN", help="Files, folders or stacks.")],
    output: Annotated[str, Option("--output", "-o", metavar="OUT", help="A file; for several scans, a folder.")],
    ignore: Annotated[
        list[str] | None,
        Option(metavar="REGION", help="Predict and measure a region of the model, a ball x,y,z,radius, or a patch."),
    ] = None,
    against: Annotated[
        str | None, Option(metavar="SCAN", help="Expect this scan: the other side, or an earlier visit.")
    ] = None,
    alpha: Annotated[float, Option(metavar="A", help="The share of normal shapes that count as unusual.")] = ALPHA,
    mirror: Annotated[bool, Option("--mirror", help="A scan may be of the model's other side.")] = False,
    sides: Annotated[str | None, Option(metavar="FILE", help="As for `register`.")] = None,
    landmarks: Annotated[str | None, Option(metavar="FILE", help="As for `register`.")] = None,
    scale: Annotated[str, Option(metavar="auto|fixed|MIN:MAX", help="As for `register`.")] = Settings.scale,
    pose: Annotated[str, Option(metavar="|".join(POSES), help="As for `register`.")] = Settings.pose,
    cuts: Annotated[str, Option(metavar="|".join(CUTS), help="As for `register`.")] = Settings.cuts,
    seed: Annotated[int, Option(metavar="S", help="The seed of any random choice.")] = Settings.seed,
    threads: Annotated[int | None, Option(metavar="N", help="By default DLD_THREADS, or every core.")] = None,
    file_format: Annotated[
        str | None, Option("--format", metavar="SUFFIX", help="The format in an output folder. By default, ply.")
    ] = None,
    report: Annotated[str | None, Option(metavar="FILE.html", help="A page on the scan, or on the batch.")] = None,
    jobs: Annotated[int, Option("--jobs", "-j", metavar="N", help="Compare N scans at once.")] = 1,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run a batch on this Dask cluster.")] = None,
    resume: Annotated[bool, Option("--resume", help="Keep the folder's results that are still up to date.")] = False,
    strict: Annotated[bool, Option("--strict", help="Exit with 3 if some fit's verdict is not good.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Find how scans differ from what is expected.

    Each fit has `outward`, `z` and `unusual` for its points, and <name>.expected.ply lies beside it.
    """
    given = locals()
    settings = Settings(refine=True, mirror=mirror or sides is not None, scale=scale, pose=pose, cuts=cuts, seed=seed)
    arguments = RegisterArguments(
        **{own.name: given[own.name] for own in fields(RegisterArguments) if own.name in given}
    )

    from dld_cli.batch.compare import compare_files
    from dld_cli.core.kernels.threads import set_threads

    set_threads(threads)
    work = partial(compare_files, arguments, settings, against, alpha)
    run_fits("compare", work, _lines, strict=strict, as_json=as_json)


def _lines(record: dict[str, Any]) -> list[str]:
    from dld_cli.report.comparison_words import sentences

    return [*sentences(record), *record["cautions"]]
