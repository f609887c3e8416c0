"""The folder of `dld stats`. No file in it is replaced until all are complete."""

import json
import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.stats.comparison import REACH
from dld_cli.core.stats.results import SIGNIFICANT, Study
from dld_cli.io.conventions.part_names import part_arrays
from dld_cli.io.files.arrays import write_npz
from dld_cli.io.files.atomic import atomic_write, check_output
from dld_cli.io.formats import suffix_of, writer_for
from dld_cli.io.results.study_tables import Table, map_table, study_tables
from dld_cli.io.results.viewers import viewable
from dld_cli.io.text.spreadsheet import write_table
from dld_cli.io.text.workbook import write_sheets

RECORD_NAME = "stats.json"
MOST_SHEET_CELLS = 100_000  # a larger table would take longer to store in the workbook than the study took
LONGEST_STEM = 50  # letters, which may be four bytes each
# A point is grey unless its p is significant, and then runs from the first colour to the second with its distance.
_GREY, _NEAR, _FAR = (205, 208, 214), (250, 215, 110), (190, 30, 45)
_NEAR_INWARD, _FAR_INWARD = (160, 210, 235), (30, 80, 170)  # where a surface has moved inward
_OWN_NAME = re.compile(r"(?:(?:means|modes)/)?[\w-]+\.\w+")

Writer = Callable[[BinaryIO], object]


def check_folder(folder: Path, shapes: Iterable[Path]) -> None:
    """Refuse, before any work, a folder that cannot be written or whose files would be read as shapes next time."""
    homes = [os.path.realpath(folder / part) for part in ("", "means", "modes")]
    for file in shapes:
        if os.path.realpath(file.parent) in homes:
            raise DldError(f"holds the input {file}", "Choose another folder for the results", folder)
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise DldError("is a file, where a folder is needed", "Choose another output path", existing)
    if not os.access(existing, os.W_OK):
        raise DldError("cannot be written", "Choose a place with write permission", existing)


def write_study(folder: Path, study: Study, modes: int, record: Mapping[str, Any], inputs: Collection[Path]) -> None:
    """`record` is stored with the list of files, by which a later study clears those that it does not replace."""
    writers = dict(_writers(study, modes))
    stale = [folder / name for name in _listed_files(folder) if name not in writers]
    text = json.dumps({**record, "files": list(writers)}, indent=2)
    writers[RECORD_NAME] = lambda file: file.write(f"{text}\n".encode())
    for name in writers:
        if (folder / name).exists():
            check_output(folder / name, inputs)
    with ExitStack() as pending:
        for name, write in writers.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            with pending.enter_context(atomic_write(folder / name)) as file:
                write(file)
    for path in set(map(Path.resolve, stale)) - {path.resolve() for path in inputs}:
        if path.is_relative_to(folder.resolve()) and not _is_among(path, folder, writers):
            path.unlink(missing_ok=True)


def _is_among(path: Path, folder: Path, names: Iterable[str]) -> bool:
    """Whether the file is one of those just written, as one in another case is on some file systems."""
    return path.exists() and any(path.samefile(folder / name) for name in names)


def _writers(study: Study, modes: int) -> Iterator[tuple[str, Writer]]:
    tables, contrasted, (mean, deviations) = study_tables(study), study.contrasted(), study.tested
    for name, table in (tables | ({"map": map_table(study)} if study.map else {})).items():
        yield f"{name}.csv", partial(_write_csv, table)
    sheets = {name: table for name, table in tables.items() if len(table) * len(table[0]) <= MOST_SHEET_CELLS}
    yield "tables.xlsx", lambda file: write_sheets(file, sheets)
    yield "aligned.csv", partial(_write_wide, "name", study.names, (study.mean + one for one in study.deviations))
    yield "aligned.npz", partial(_write_aligned, study)
    if study.corrected:
        left = (mean + one for one in study.corrected.left_of(deviations))
        yield "corrected.csv", partial(_write_wide, "name", study.names, left)
    if study.map:
        yield "means.csv", partial(_write_wide, "group", list(contrasted), contrasted.values())
        for name in ("map.vtp", "map.ply"):
            yield name, partial(_write_map, study, Path(name))

    shapes = {"mean": mean}
    shapes |= {f"means/{stem}": points for stem, points in zip(_stems(contrasted), contrasted.values(), strict=True)}
    steps = {f"pc{number}": step for number, step in enumerate(study.modes(modes), 1)}
    if study.corrected:
        steps |= {f"corrected_pc{number}": step for number, step in enumerate(study.modes(modes, corrected=True), 1)}
    if pls := study.covariation:
        steps["pls1"] = study.along(pls.axis[None])[0] * pls.scores[:, 0].std(ddof=1)
    for stem, step in steps.items():
        shapes |= {f"modes/{stem}_minus": mean - REACH * step, f"modes/{stem}_plus": mean + REACH * step}
    for stem, points in shapes.items():
        path = Path(stem + (".csv" if study.faces is None and not study.values else ".ply"))
        arrays = {study.values.name: points[:, 0]} if study.values else {}
        points = (study.mean if study.values else points) * study.sizes.mean()
        shape = Shape(points, study.faces, parts=study.parts, point_data=arrays)
        yield path.as_posix(), partial(writer_for(path).write, shape=shape, suffix=suffix_of(path), ascii=False)


def _write_csv(table: Table, file: BinaryIO) -> None:
    write_table(file, table[0], table[1:])


def _write_wide(title: str, names: list[str], shapes: Iterable[Array], file: BinaryIO) -> None:
    """A row a shape, as x1, y1, z1, x2 and so on. The numbers go past the CSV writer, which is several times slower."""
    for place, (name, points) in enumerate(zip(names, shapes, strict=True)):
        if place == 0:
            axes = "xyz"[: points.shape[1]] if points.shape[1] > 1 else ["value"]
            write_table(file, [title, *(f"{axis}{row + 1}" for row in range(len(points)) for axis in axes)], [])
        write_table(file, [name], [])
        file.seek(-len(b"\r\n"), os.SEEK_CUR)
        file.write(b",%.9g" * points.size % tuple(points.ravel().tolist()) + b"\r\n")


def _write_aligned(study: Study, file: BinaryIO) -> None:
    arrays = {"shapes": np.add(study.mean, study.deviations, order="C"), "names": np.array(study.names)}
    arrays |= part_arrays(study.parts)
    write_npz(file, arrays if study.faces is None else arrays | {"faces": study.faces})


def _write_map(study: Study, path: Path, file: BinaryIO) -> None:
    values = study.point_values()
    signed = "outward" if study.map and study.map.tested == "normal" else "difference"
    lengths = values.get(signed, values["distance"])[:, None]
    share = np.abs(lengths) / max(np.abs(lengths).max(), np.finfo(float).tiny)
    near, far = np.where(lengths < 0, _NEAR_INWARD, _NEAR), np.where(lengths < 0, _FAR_INWARD, _FAR)
    colours = np.where(values["p"][:, None] <= SIGNIFICANT, (1 - share) * near + share * far, _GREY)
    point_data = viewable(values, colours, suffix_of(path))
    shape = Shape(study.mean * study.sizes.mean(), study.faces, parts=study.parts, point_data=point_data)
    writer_for(path).write(file, shape, suffix_of(path), False)


def _stems(groups: Iterable[str]) -> list[str]:
    """A file name for each group, different from the others in any case."""
    stems: dict[str, str] = {}
    for group in groups:
        stem = re.sub(r"[^\w-]+", "_", group).lstrip("-")[:LONGEST_STEM] or "_"
        while stem.casefold() in stems or re.fullmatch(r"(?i)con|prn|aux|nul|com\d|lpt\d", stem):  # Windows' devices
            stem += "_"
        stems[stem.casefold()] = stem
    return list(stems.values())


def _listed_files(folder: Path) -> list[str]:
    with suppress(OSError, ValueError, KeyError, TypeError):
        return [name for name in json.loads((folder / RECORD_NAME).read_bytes())["files"] if _OWN_NAME.fullmatch(name)]
    return []
