"""`build --transfer`: the landmark files of some scans, paired by name, and their consensus."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from dld_cli.core.arrays import Array
from dld_cli.core.build.landmark_votes import Consensus
from dld_cli.core.build.members import Member
from dld_cli.core.errors import DldError, warn
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.model import Model
from dld_cli.core.model.annotation import with_landmarks
from dld_cli.io.results.fit_files import transfer_suffix
from dld_cli.io.shapes import write_labelled
from dld_cli.io.shapes.labels import in_one_order, only_count
from dld_cli.io.shapes.marked import marked_files, read_marks


@dataclass(frozen=True)
class Marks:
    """`shapes` has the landmarks by the name of their scan, all in the order of `labels`."""

    folder: Path
    files: list[Path]
    shapes: dict[str, Shape]
    labels: tuple[str, ...]

    @classmethod
    def read(cls, folder: Path, names: Sequence[str]) -> "Marks":
        """Before any work, so that a mistake here costs no build."""
        files = marked_files(folder, names, "--transfer")
        read, labels = zip(*map(read_marks, files.values()), strict=True)
        shapes = in_one_order(read, labels)
        for shape in shapes:
            if shape.points.shape != shapes[0].points.shape:
                cause = f"has {len(shape)} landmarks in {shape.points.shape[1]}-D, unlike {shapes[0].source}"
                remedy = "Give every file the same landmarks, with empty cells for missing ones"
                raise DldError(cause, remedy, shape.source)
        return cls(folder, list(files.values()), dict(zip(files, shapes, strict=True)), max(labels, key=len))

    @property
    def suffix(self) -> str:
        return transfer_suffix(self.files[0])

    def agreed(self, fits: Mapping[str, Member | DldError], model: Model) -> Consensus | None:
        """None where no marked scan is in the model."""
        given = []
        for name, shape in self.shapes.items():
            fit = fits[name]
            if isinstance(fit, DldError) or not fit.used:
                warn("is not used, as its scan is not in the model.", shape.source)
            else:
                given.append((shape, fit))
        return Consensus(given, self.labels, model) if given else None

    def stored_in(self, model: Model, places: Array) -> Model:
        """Landmarks with no labels of their own are numbered as Slicer would."""
        names = self.labels
        if only_count(names) or not all(names) or len(set(names)) < len(names):
            names = tuple(f"F-{row + 1}" for row in range(len(places)))
        return with_landmarks(model, Shape(places, source=str(self.folder)), names)

    def write(self, path: Path, places: Array) -> None:
        write_labelled(path, Shape(places), self.labels)
