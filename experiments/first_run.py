"""The first `build` and `register` on the sample bones, with nothing compiled, against the second."""

import os
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

from experiments.commands import timed_command
from experiments.tables import markdown

BONES = Path(__file__).parents[1] / "sample_data/bones"


def report() -> str:
    with TemporaryDirectory() as folder, patch.dict(os.environ, NUMBA_CACHE_DIR=folder):
        first, first_processor = _build_and_register(Path(folder, "first"))
        second, second_processor = _build_and_register(Path(folder, "second"))
    times = {
        "Wall": (first, second),
        "Processor": (first_processor, second_processor),
    }
    return markdown(
        {"Time": name, "First run, s": f"{cold:.1f}", "Second run, s": f"{warm:.1f}", "Ratio": f"{cold / warm:.1f}"}
        for name, (cold, warm) in times.items()
    )


def _build_and_register(folder: Path) -> tuple[float, float]:
    """Seconds on the clock and on the processor."""
    folder.mkdir()
    model = folder / "bones.npz"
    build = timed_command("build", BONES / "raw", "-o", model, "--mirror")
    register = timed_command("register", model, BONES / "scans/bone_21.ply", "-o", folder / "fit.ply")
    return build.seconds + register.seconds, build.processor + register.processor


if __name__ == "__main__":
    print(report())
