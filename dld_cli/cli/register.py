"""`dld register`."""

from collections.abc import Callable
from dataclasses import fields
from functools import partial
from typing import Annotated, Any

import typer
from typer import Argument, Option

from dld_cli.batch.register.arguments import RegisterArguments
from dld_cli.cli.carrying import AlignedFlag, ValuesFlag
from dld_cli.cli.progress import progress_bar
from dld_cli.cli.show import Exit, JsonFlag, say, show_json, tell
from dld_cli.core.settings import CUTS, ESTEPS, METHODS, POSES, Settings

Lines = Callable[[dict[str, Any]], list[str]]


def command(
    model: Annotated[
        str, Argument(metavar="MODEL", help="From `dld build` or `train`; for cpd and tps-rpm, any shape.")
    ],
    targets: Annotated[list[str], Argument(metavar="TARGET", help="Files, folders or stacks.")],
    output: Annotated[str, Option("--output", "-o", metavar="OUT", help="A file; for several targets, a folder.")],
    scale: Annotated[
        str, Option(metavar="auto|fixed|MIN:MAX", help="The scale from model to target: free, exactly 1, or bounded.")
    ] = Settings.scale,
    pose: Annotated[
        str, Option(metavar="|".join(POSES), help="Try every orientation, or start from the target's own.")
    ] = Settings.pose,
    mirror: Annotated[bool, Option("--mirror", help="Also try the model's mirror image.")] = False,
    sides: Annotated[
        str | None, Option(metavar="FILE", help="A table of name and side, L or R. It implies --mirror.")
    ] = None,
    landmarks: Annotated[
        str | None,
        Option(metavar="FILE", help="Named landmarks, or a table index,x,y[,z]; for several targets, a folder."),
    ] = None,
    start: Annotated[
        str | None, Option(metavar="FILE", help="Start from an earlier --json record, or one a target, with no search.")
    ] = None,
    ignore: Annotated[
        list[str] | None,
        Option(
            metavar="REGION", help="Do not look at a region of the model, a ball x,y,z,radius, or a patch in a file."
        ),
    ] = None,
    refine: Annotated[bool, Option("--refine", help="End with a smooth step onto the scan's own surface.")] = False,
    cuts: Annotated[
        str, Option(metavar="|".join(CUTS), help="Leave out the flat caps of a cut scan, or take them as the object's.")
    ] = Settings.cuts,
    method: Annotated[
        str, Option(metavar="|".join(METHODS), help="Hands-free (auto), the paper's (dld), or one of its rivals.")
    ] = Settings.method,
    estep: Annotated[str, Option(metavar="|".join(ESTEPS), help="How matches are summed.")] = Settings.estep,
    omega: Annotated[float | None, Option(metavar="W", help="The share of outliers, from 0 to below 1.")] = None,
    gamma: Annotated[float | None, Option(metavar="G", help="How hard the shape is held to the mean.")] = None,
    paper_gamma: Annotated[
        float | None, Option(metavar="G", help="Gamma as the paper prints it, such as 1e-4.")
    ] = None,
    fixed_gamma: Annotated[bool, Option("--fixed-gamma", help="Do not relax gamma near convergence.")] = False,
    modes: Annotated[int | None, Option(metavar="K", help="Use only the first K modes.")] = None,
    max_iterations: Annotated[int | None, Option(metavar="N", help="Stop EM, and each warp, after N steps.")] = None,
    as_placed: Annotated[bool, Option("--as-placed", help="Start without centring and sizing; not for auto.")] = False,
    nystrom_samples: Annotated[int, Option(metavar="L", help="For --estep nystrom.")] = Settings.nystrom_samples,
    ifgt_error: Annotated[float, Option(metavar="E", help="The bound of --estep ifgt.")] = Settings.ifgt_error,
    mu: Annotated[float, Option(metavar="M", help="The squared range of --method icp.")] = Settings.mu,
    beta: Annotated[float, Option(metavar="B", help="The kernel width of --method cpd.")] = Settings.beta,
    trace: Annotated[
        str | None, Option(metavar="FILE.npz", help="Save every step of EM and of the warps, for one target.")
    ] = None,
    seed: Annotated[int, Option(metavar="S", help="The seed of any random choice.")] = Settings.seed,
    threads: Annotated[int | None, Option(metavar="N", help="By default DLD_THREADS, or every core.")] = None,
    file_format: Annotated[
        str | None, Option("--format", metavar="SUFFIX", help="The format in an output folder. By default, ply.")
    ] = None,
    transfer: Annotated[
        str | None, Option(metavar="FILE", help="Carry landmarks on the mean, or MODEL's, to <name>.landmarks.*.")
    ] = None,
    matches: Annotated[bool, Option("--matches", help="Write matches both ways to <name>.matches.csv.")] = False,
    properties: Annotated[
        bool, Option("--properties", help="Store each point's residual, seen and uncertainty as point data.")
    ] = False,
    values: ValuesFlag = None,
    aligned: AlignedFlag = None,
    report: Annotated[str | None, Option(metavar="FILE.html", help="A page on the fit, or on the batch.")] = None,
    plot: Annotated[str | None, Option(metavar="FILE.png", help="A still picture of one target's fit.")] = None,
    jobs: Annotated[int, Option("--jobs", "-j", metavar="N", help="Fit N targets at once, sharing the threads.")] = 1,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Fit a batch on this Dask cluster.")] = None,
    resume: Annotated[bool, Option("--resume", help="Keep the folder's fits that are still up to date.")] = False,
    strict: Annotated[bool, Option("--strict", help="Exit with 3 if some verdict is not good.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Fit a model to scans.

    Each fit has the model's points and faces, in the target's frame and units.
    """
    given = locals()
    settings = Settings(**{field.name: given[field.name] for field in fields(Settings)})
    arguments = RegisterArguments(**{field.name: given[field.name] for field in fields(RegisterArguments)})

    from dld_cli.batch.register.command import register_files
    from dld_cli.core.kernels.threads import set_threads

    set_threads(threads)
    run_fits("register", partial(register_files, arguments, settings), _figures, strict=strict, as_json=as_json)


def run_fits(name: str, work: Callable[..., None], lines: Lines, *, strict: bool, as_json: bool) -> None:
    """`work` gets a progress bar, and what shows a record. `lines` are printed under each verdict."""
    verdicts = set()

    def show(record: dict[str, Any]) -> None:
        _show(record, lines, as_json)
        verdicts.add(record.get("verdict"))

    with progress_bar(name) as bar:
        work(bar, show)
    if None in verdicts:
        raise typer.Exit(Exit.BAD_INPUT)
    if strict and verdicts != {"good"}:
        raise typer.Exit(Exit.NOT_GOOD)


def _show(record: dict[str, Any], lines: Lines, as_json: bool) -> None:
    if "error" in record:
        tell("error", record["error"])
    if as_json:
        show_json(record)
    elif "error" not in record:
        line = "{target} -> {output}: {verdict}".format_map(record)
        if record["mirrored"]:
            line += ", mirrored"
        say(line)
        for line in (*lines(record), *record["reasons"]):
            say(f"  {line}")


def _figures(record: dict[str, Any]) -> list[str]:
    figures = [
        "error bound {error_bound:.3g}",
        "sigma {sigma:.3g}",
        "scale {scale:.4g}",
        "outlier fraction {outlier_fraction:.0%}",
        "coverage {coverage:.0%}",
        "{iterations} iterations",
        "kept from an earlier run" if record.get("skipped") else "{seconds:.2f} s",
    ]
    return [", ".join(figures).format_map(record)]
