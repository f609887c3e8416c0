"""For a model with named parts, `register` takes a folder with a file for each part as one scan."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from dld_cli.batch.targets import Target, list_targets
from dld_cli.core.errors import DldError
from dld_cli.core.geometry.parts import Parts
from dld_cli.io.shapes import list_inputs
from dld_cli.io.shapes.names import names_by_folder, part_name
from dld_cli.io.shapes.parted_scans import part_files, specimen_folders


def list_parted_targets(paths: Sequence[str], parts: Parts) -> tuple[list[Path], list[Target]]:
    """The files that will be read, and the targets. Any other path means what it does for any model."""
    files: list[Path] = []
    targets: list[Target] = []
    for path in map(Path, paths):
        specimens = _specimens_at(path, parts)
        if specimens:
            files += [specimen.file / name for specimen in specimens for name in specimen.part_files]
            targets += specimens
        else:
            own = list_inputs(path)
            files += own
            targets += list_targets(own)
    names = names_by_folder([target.file for target in targets if target.file.is_dir()])
    return files, [replace(target, name=names.get(target.file, target.name)) for target in targets]


def _specimens_at(path: Path, parts: Parts) -> list[Target]:
    if not path.is_dir():
        return []
    itself = _specimen(path, parts)
    if itself is not None and not Path(itself.part_files[0]).parent.name:
        return [itself]
    inner = {folder: _specimen(folder, parts) for folder in specimen_folders(path)}
    if not any(inner.values()):
        return []
    return [specimen or _without_parts(folder, parts) for folder, specimen in inner.items()]


def _specimen(folder: Path, parts: Parts) -> Target | None:
    """A file that is named by a number may as well be a whole scan, so it is not taken for a part."""
    names = {name.casefold() for name in parts.names if not name.isdecimal()}
    found = part_files(folder, lambda file: part_name(file).casefold() in names)
    files = tuple(str(file.relative_to(folder)) for file in found)
    return Target(folder.resolve().name, str(folder), folder, part_files=files) if files else None


def _without_parts(folder: Path, parts: Parts) -> Target:
    error = DldError("has no file that is named as a part", f"Name its files {', '.join(parts.names)}", folder)
    return Target(folder.name, str(folder), folder, content=error)
