"""The file of `--trace`: a stack of the shapes that a fit passed through, with σ and the objective at each."""

from pathlib import Path

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.io.files.arrays import write_npz
from dld_cli.io.files.atomic import atomic_write


def write_trace(path: Path, steps: list[tuple[Array, float, float]], faces: Array | None) -> None:
    arrays = dict(zip(("shapes", "sigma", "objective"), map(np.array, zip(*steps, strict=True)), strict=True))
    with atomic_write(path) as file:
        write_npz(file, arrays if faces is None else arrays | {"faces": faces})
