"""What is known of a target beforehand: which landmark table, and which earlier fit, belongs to it."""

from collections.abc import Mapping
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError
from dld_cli.core.model import Model
from dld_cli.core.register.fit import start_from
from dld_cli.io.formats import stem_of

SUFFIXES = (".csv", ".tsv", ".txt")
LABELLED = (".fcsv", ".json", ".pp")


class Hint(NamedTuple):
    landmarks: dict[Any, Array] | None = None
    start: dict[str, Any] | None = None
    table: Path | None = None  # where the landmarks come from
    side: str | None = None


class Hints:
    """The values of `--landmarks`, `--start` and `--sides`, which go by the targets' sources."""

    def __init__(self, landmarks: str | None, start: str | None, model: Model, sides: Mapping[str, str]) -> None:
        self._sides = sides
        self.tables = None if landmarks is None else LandmarkTables(Path(landmarks), model)
        self._starts = None if start is None else StartRecords(Path(start), model)

    def of(self, name: str, source: str) -> Hint:
        table, landmarks = self.tables.of(name) if self.tables else (None, None)
        return Hint(landmarks, self._starts.of(name, source) if self._starts else None, table, self._sides.get(source))


class StartRecords:
    """One record serves every target. Of several, a target takes the one with its path, or else with its name."""

    def __init__(self, path: Path, model: Model) -> None:
        from dld_cli.io.results.records import read_records

        self._path, self._records = path, read_records(path)
        self._by_key: dict[str, list[dict[str, Any]]] = {}
        for record in self._records:
            try:
                start_from(record, model)
            except DldError as error:
                raise error.about(path) from None
            name = stem_of(Path(PureWindowsPath(str(record.get("output"))).name))
            for key in {str(record.get("target")), name}:
                self._by_key.setdefault(key, []).append(record)

    def of(self, name: str, source: str) -> dict[str, Any]:
        found = self._records if len(self._records) == 1 else self._by_key.get(source) or self._by_key.get(name, [])
        if len(found) != 1:
            raise DldError(f"has {len(found) or 'no'} records for {name}", "Give one record a target", self._path)
        return {key: found[0].get(key) for key in ("scale", "rotation", "translation", "mirrored", "coefficients")}


class LandmarkTables:
    """The value of `--landmarks`: one table, which is read at once, or a folder whose tables are read in their turn."""

    def __init__(self, path: Path, model: Model) -> None:
        self.path, self.is_folder = path, path.is_dir()
        self._model = model
        self.files = _tables_in(path, model) if self.is_folder else [path]
        self._by_name: dict[str, list[Path]] = {}
        for file in self.files:
            self._by_name.setdefault(stem_of(file), []).append(file)
        self._only = None if self.is_folder else self._read(path)

    def of(self, name: str) -> tuple[Path, dict[Any, Array]]:
        """The table and the landmarks of the target with this name."""
        if self._only is not None:
            return self.path, self._only
        files = self._by_name.get(name)
        if not files:
            raise DldError(f"has no landmark table for {name}", f"Add {name}.csv, or fit that target apart", self.path)
        if len(files) > 1:
            raise DldError(f"has both {files[0].name} and {files[1].name}", "Keep one table a target", self.path)
        return files[0], self._read(files[0])

    def _read(self, file: Path) -> dict[Any, Array]:
        from dld_cli.io.shapes.landmarks import read_matches  # and with it the table reader

        return read_matches(file, self._model)


def _tables_in(folder: Path, model: Model) -> list[Path]:
    suffixes = SUFFIXES + LABELLED * bool(model.anatomy.landmarks)
    files = sorted(file for file in folder.iterdir() if file.name.lower().endswith(suffixes))
    if not files:
        raise DldError("is a folder with no landmark tables", "Give it a <name>.csv for each target", folder)
    return files
