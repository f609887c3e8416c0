"""`dld eval`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from dld_cli.cli.scores import show_heading, show_row, show_totals
from dld_cli.cli.show import Exit, JsonFlag, show_json, show_record, tell
from dld_cli.core.errors import DldError, UsageError

if TYPE_CHECKING:
    from dld_cli.io.shapes.pairs import Side


def command(
    fitted: Annotated[str, Argument(metavar="FITTED", help="The shape to score, or a folder or stack of them.")],
    truth: Annotated[str, Argument(metavar="TRUTH", help="The true shape, or true shapes with the same names.")],
    threshold: Annotated[
        float | None,
        Option(metavar="T", help="A success has every point within T. By default, a tenth of the truth's size."),
    ] = None,
    align: Annotated[str, Option(metavar="none|rigid|similarity", help="Move FITTED onto TRUTH first.")] = "none",
    output: Annotated[
        str | None, Option("--output", "-o", metavar="FILE.csv", help="Also write a table, a row a pair.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Measure fitted shapes against the true ones.

    Distances are in the files' units. Points with labels pair by them, and others by row.
    """
    from dld_cli.io.shapes.pairs import pair_up

    places = [Path(fitted), Path(truth)]
    if output is not None:
        _check_table(Path(output), places)
    pairs = pair_up(*places)
    first, second = pairs[0]
    if len(pairs) == len(first.members) == len(second.members) == 1 and not any(map(Path.is_dir, places)):
        record = _measure(first, second, threshold, align) | {"fitted": fitted, "truth": truth}
        show_record(record, as_json)
        records = [{"name": first.name, **record}]
    else:
        records = _score_all(pairs, threshold, align, as_json)
    if output is not None:
        _write_table(output, records)
    if any("error" in record for record in records):
        raise typer.Exit(Exit.BAD_INPUT)


def _measure(fitted: "Side", truth: "Side", threshold: float | None, align: str) -> dict[str, Any]:
    from dld_cli.core.geometry.metrics import evaluate
    from dld_cli.io.files.options import current_options
    from dld_cli.io.shapes.pairs import read_pair

    ours, true = read_pair(fitted, truth)
    scores = evaluate(ours, true, threshold=threshold, align=align, surfaces=current_options().surfaces or "all")
    return {"fitted": ours.source, "truth": true.source, **scores.record()}


def _score_all(
    pairs: "list[tuple[Side, Side]]", threshold: float | None, align: str, as_json: bool
) -> list[dict[str, Any]]:
    """Show each pair as it is measured. One that cannot be measured costs only its own row."""
    width = max(len(fitted.name) for fitted, _ in pairs)
    records: list[dict[str, Any]] = []
    for fitted, truth in pairs:
        record: dict[str, Any] = {"name": fitted.name, "fitted": fitted.source, "truth": truth.source}
        try:
            record |= _measure(fitted, truth, threshold, align)
        except UsageError:
            raise
        except DldError as error:
            partner = fitted.source or truth.source
            record["error"] = str(error) if fitted.members and truth.members else f"{partner} is unpaired: {error}"
            tell("error", record["error"])
        if as_json:
            show_json(record)
        else:
            if not records:
                show_heading(width)
            show_row(record, width)
        records.append(record)
    if not as_json:
        show_totals(records, width)
    return records


def _check_table(table: Path, places: list[Path]) -> None:
    from dld_cli.io.files.atomic import check_output
    from dld_cli.io.shapes import list_inputs

    if table.suffix.lower() != ".csv":
        raise UsageError("would be written as a CSV table", "End the name in .csv", table)
    if table.parent.resolve() in [place.resolve() for place in places]:
        raise DldError("would lie among the shapes, and be taken for one", "Write it to another folder", table)
    check_output(table, list_inputs(places))


def _write_table(path: str, records: list[dict[str, Any]]) -> None:
    from dataclasses import fields

    from dld_cli.core.geometry.metrics import Evaluation
    from dld_cli.io.files.atomic import atomic_write
    from dld_cli.io.text.spreadsheet import write_table

    columns = ["name", "fitted", "truth", *(field.name for field in fields(Evaluation)), "error"]
    with atomic_write(path) as file:
        write_table(file, columns, (map(record.get, columns) for record in records))
