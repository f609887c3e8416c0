"""The output folder of a batch: a name for each target, and every file checked."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, count
from pathlib import Path

from dld_cli.batch.engine.checkpoints import INDEX_NAME
from dld_cli.batch.outputs import Extras, Inputs, Outputs, make_folder
from dld_cli.batch.targets import Target
from dld_cli.core.errors import DldError, warn
from dld_cli.io.formats import suffix_of
from dld_cli.io.shapes import SUMMARY_NAME


@dataclass(frozen=True)
class Folder:
    path: Path
    suffix: str
    extras: Extras

    def outputs(self, name: str) -> Outputs:
        """The report belongs to the batch, and not to a target."""
        return replace(self.extras.beside(self.path / (name + self.suffix)), report=None)

    def named(self, targets: Sequence[Target]) -> list[Target]:
        """The targets, numbered where a file of theirs is taken. Case is ignored, as some file systems ignore it."""
        taken, numbers, named = {SUMMARY_NAME}, dict[str, Iterator[int]](), []
        for target in targets:
            name = target.name
            while taken & (files := self._file_names(name)):
                name = f"{target.name}-{next(numbers.setdefault(target.name, count(2)))}"
            taken |= files
            if name != target.name:
                warn(f"the name {target.name}{self.suffix} is taken, so its fit is {name}{self.suffix}.", target.source)
            named.append(replace(target, name=name))
        return named

    def prepare(self, targets: Sequence[Target], inputs: Inputs) -> None:
        """Make the folder, unless some output would replace an input or cannot be written."""
        home = self.path.resolve()
        for real, given in inputs.given.items():
            if suffix_of(given) == self.suffix and Path(real).parent == home:
                cause = f"holds the input {given}, which a fit could replace"
                raise DldError(cause, "Choose another folder", self.path)
        own = [path for path in (self.extras.trace, self.extras.plot, self.extras.report) if path]
        for path in own:
            if path.parent.exists() or not home.is_relative_to(path.parent.resolve()):
                inputs.check(path)
        self.extras.prepare_aligned(self.path, inputs)
        make_folder(self.path)
        files = (path for target in targets for path in self.outputs(target.name).by_role().values())
        for path in chain([self.path / SUMMARY_NAME, self.path / INDEX_NAME], filter(os.path.lexists, files)):
            inputs.check(path)

    def _file_names(self, name: str) -> set[str]:
        outputs = self.outputs(name)
        own = (outputs.fit, outputs.landmarks, outputs.matches, outputs.expected)
        return {path.name.casefold() for path in own if path}
