"""Which landmark table belongs to which target."""

from pathlib import Path

from dld_cli.core.errors import DldError
from dld_cli.core.model import ShapeModel
from dld_cli.core.shape import Array

SUFFIXES = (".csv", ".tsv", ".txt")


class LandmarkTables:
    """The value of `--landmarks`: one table, which is read at once, or a folder whose tables are read in their turn."""

    def __init__(self, path: Path, model: ShapeModel) -> None:
        self.path, self.is_folder = path, path.is_dir()
        self._point_count, self._dimension = model.mean.shape
        self.files = _tables_in(path) if self.is_folder else [path]
        self._by_name: dict[str, list[Path]] = {}
        for file in self.files:
            self._by_name.setdefault(file.stem, []).append(file)
        self._only = None if self.is_folder else self._read(path)

    def of(self, name: str) -> dict[int, Array]:
        """The landmarks of the target with this name."""
        if self._only is not None:
            return self._only
        files = self._by_name.get(name)
        if not files:
            raise DldError(f"has no landmark table for {name}", f"Add {name}.csv, or fit that target apart", self.path)
        if len(files) > 1:
            raise DldError(f"has both {files[0].name} and {files[1].name}", "Keep one table a target", self.path)
        return self._read(files[0])

    def _read(self, file: Path) -> dict[int, Array]:
        from dld_cli.io.landmarks import read_landmarks  # and with it the table reader

        return read_landmarks(file, self._point_count, self._dimension)


def _tables_in(folder: Path) -> list[Path]:
    files = sorted(file for file in folder.iterdir() if file.suffix.lower() in SUFFIXES)
    if not files:
        raise DldError("is a folder with no landmark tables", "Give it a <name>.csv for each target", folder)
    return files
