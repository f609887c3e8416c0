"""`dld build`."""

from dataclasses import asdict, fields
from typing import Annotated, Any

import typer
from typer import Argument, Option

from dld_cli.cli.carrying import AlignedFlag, ValuesFlag
from dld_cli.cli.members import noting_warnings
from dld_cli.cli.models import model_record, show_model
from dld_cli.cli.progress import progress_bar
from dld_cli.cli.show import Exit, JsonFlag, say, show_json, tell
from dld_cli.core.errors import DldError, warn
from dld_cli.io.files.options import current_options
from dld_cli.report.plan_words import plan_lines, stability_line


def command(
    scans: Annotated[list[str], Argument(metavar="SCANS", help="Files, folders, stacks, or text lists of them.")],
    output: Annotated[str, Option("--output", "-o", metavar="MODEL", help="The model file; .h5 is for statismo.")],
    fits: Annotated[str | None, Option(metavar="FOLDER", help="Write each scan's fit here, and summary.csv.")] = None,
    mirror: Annotated[bool, Option("--mirror", help="The scans are of both sides.")] = False,
    symmetric: Annotated[
        bool, Option("--symmetric", help="Each scan has a left and a right half, as a skull has: pair their points.")
    ] = False,
    sides: Annotated[
        str | None, Option(metavar="FILE", help="A table of name and side, L or R. It implies --mirror.")
    ] = None,
    pose: Annotated[
        str,
        Option(metavar="search|keep", help="Try every pose, or take the scans to lie alike within about 45 degrees."),
    ] = "search",
    landmarks: Annotated[
        str | None, Option(metavar="FOLDER", help="Rough named landmarks on any of the scans, to steer their fits.")
    ] = None,
    method: Annotated[str, Option(metavar="auto|smooth|pieces|limbs", help="The kind of template.")] = "auto",
    include: Annotated[
        list[str] | None, Option(metavar="A,B", help="Put these scans in the model, whatever their verdict.")
    ] = None,
    parts: Annotated[
        bool, Option("--parts", help="A specimen is a folder with a file a part, or a volume with a label a part.")
    ] = False,
    points: Annotated[
        int | None, Option(metavar="N", help="By default 5,000 for surfaces, more if intricate, and 500 for outlines.")
    ] = None,
    template: Annotated[str | None, Option(metavar="FILE", help="Use this shape's points and faces.")] = None,
    transfer: Annotated[
        str | None, Option(metavar="FOLDER", help="Carry the landmarks of some scans, paired by name, to all.")
    ] = None,
    values: ValuesFlag = None,
    aligned: AlignedFlag = None,
    cuts: Annotated[
        str, Option(metavar="auto|none", help="With none, flat faces and rims are part of the object.")
    ] = "auto",
    modes: Annotated[int | None, Option(metavar="K", help="Keep K modes. By default, all the data support.")] = None,
    variance: Annotated[float | None, Option(metavar="F", help="Keep the modes that explain this share.")] = None,
    align: Annotated[str, Option(metavar="similarity|rigid|parts|none", help="What to take out first.")] = "similarity",
    file_format: Annotated[
        str | None, Option("--format", metavar="SUFFIX", help="The format of the fits. By default, ply.")
    ] = None,
    report: Annotated[str | None, Option(metavar="FILE.html", help="A page on the model and its fits.")] = None,
    threads: Annotated[int | None, Option(metavar="N", help="By default DLD_THREADS, or every core.")] = None,
    jobs: Annotated[int, Option("--jobs", "-j", metavar="N", help="Work in N processes, and not on threads.")] = 1,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Work on this Dask cluster.")] = None,
    resume: Annotated[bool, Option("--resume", help="Go on where the same build was stopped.")] = False,
    seed: Annotated[int, Option(metavar="S", help="The seed of any random choice.")] = 0,
    strict: Annotated[bool, Option("--strict", help="Exit with 3 if a scan is left out for its verdict.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Build a model from raw scans.

    They may be meshes, clouds, volumes or 2-D outlines, in any pose and units, and need no landmarks.
    """
    given = locals()
    from dld_cli.batch.build.command import BuildArguments, build_files
    from dld_cli.core.build.options import BuildOptions
    from dld_cli.core.kernels.threads import set_threads

    arguments = BuildArguments(**{field.name: given[field.name] for field in fields(BuildArguments)})
    surfaces = current_options().surfaces or "outer"
    mirror = mirror or sides is not None
    options = BuildOptions(mirror, points, modes, variance, align, surfaces, seed, cuts, pose, method, symmetric)
    set_threads(threads)
    records: list[dict[str, Any]] = []

    def show(record: dict[str, Any]) -> None:
        records.append(record)
        _show(record, as_json)

    with noting_warnings() as noted, progress_bar("build") as progress:
        built, agreement = build_files(arguments, options, progress, show)
    limited_by = None if built.limited_by is None else records[built.limited_by]["target"]
    first = template if built.template is None else records[built.template]["target"]
    carried = list(map(asdict, agreement))
    if as_json:
        facts = {**model_record(built.model), "warnings": noted, "limited_by": limited_by, "method": built.method}
        plan = {"pose": built.pose, "template": first, "stability": built.stability, "cautions": built.cautions}
        plan["mirror_gap"] = built.symmetry and built.symmetry.gap
        show_json({"output": output, "align": align, **facts, "landmarks": carried, **plan})
    else:
        _show_extent(records, limited_by)
        for line in plan_lines(built, first, template is not None):
            say(line)
        say(stability_line(built.stability))
        show_model(output, built.model)
        _show_landmarks(carried)
    for caution in built.cautions:
        tell("caution", caution)
    if transfer is not None and not carried:
        cause = "has landmarks for no scan that is in the model, so the model and the fits have none"
        raise DldError(cause, "Place them on other scans", transfer)
    uses = {record.get("used") for record in records}
    if None in uses:
        raise typer.Exit(Exit.BAD_INPUT)
    if strict and False in uses:
        raise typer.Exit(Exit.NOT_GOOD)


def _show(record: dict[str, Any], as_json: bool) -> None:
    if "error" in record:
        tell("error", record["error"])
    elif not record["used"]:
        warn(f"is left out of the model. {' '.join(record['reasons'])}", record["target"])
    if as_json:
        show_json(record)
    elif "error" not in record:
        say(_headline(record))
        if record["used"]:  # or else the warning has given the reasons
            for reason in record["reasons"]:
                say(f"  {reason}")


def _headline(record: dict[str, Any]) -> str:
    line = record["target"]
    if record["output"]:
        line += f" -> {record['output']}"
    line += f": {record['verdict']}"
    if record["mirrored"]:
        line += ", mirrored"
    line += f", gap {record['gap']:.3g}"
    if record["cut_away"]:
        line += f", {record['cut_away']:.0%} cut away"
    if not record["used"]:
        line += ", left out"
    return line


def _show_extent(records: list[dict[str, Any]], limited_by: str | None) -> None:
    shares = [record["cut_away"] for record in records if record.get("used")]
    if not any(shares):
        return
    cut_away = f"{min(shares):.0%} to {max(shares):.0%} of each is cut away"
    if limited_by is None:
        say(f"The model has the template's extent. The scans show more, and {cut_away}.")
    else:
        say(f"The scans are cut, so the model is of the part that they share: {cut_away}. {limited_by} sets the limit.")


def _show_landmarks(landmarks: list[dict[str, Any]]) -> None:
    if not landmarks:
        return
    if max(one["given"] for one in landmarks) < 2:
        say("Place the landmarks on a second scan to learn how far to trust them.")
        return
    width = max(len("landmark"), *(len(one["label"]) for one in landmarks))
    say(f"{'landmark':{width}}  scans  disagreement  expected error")
    for one in landmarks:
        distances = f"{one['disagreement']:12.3g}  {one['expected_error']:14.3g}" if one["given"] > 1 else ""
        say(f"{one['label']:{width}}  {one['given']:5}  {distances}".rstrip())
