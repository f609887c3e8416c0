"""The memory and time that a large label volume takes to become a surface, and how well surfaces keep volumes.

python -m experiments.volumes [FOLDER OF NIFTI LABEL MAPS]
"""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import nibabel
import numpy as np
import trimesh

from dld_cli import read_shape
from experiments.tables import markdown

SIDE = 512
# Linux starts a child's `ru_maxrss` at its parent's, so the peak is read from the process's own status.
_CHILD = """
import re, sys, time
from dld_cli.cli.main import run
assert run(["convert", *sys.argv[1:]]) == 0
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1], time.process_time())
"""


def report(label_maps: Path | None = None) -> str:
    steps = np.linspace(-1, 1, SIDE, dtype=np.float32)
    radii = steps[:, None, None] ** 2 + steps[:, None] ** 2 + steps**2
    ball = radii <= 1.0001  # it touches every side of the grid, so that none of it can be cropped
    sines, cosines = np.sin(16 * steps), np.cos(16 * steps)
    sponge = sines[:, None, None] * cosines[:, None] + sines[:, None] * cosines + sines * cosines[:, None, None] > 0
    cases = [("ball", ball, np.uint8), ("ball", ball, np.float64), ("sponge", sponge, np.int16)]
    tables = [markdown([_large(*case) for case in cases])]
    if label_maps is not None:
        tables.append(markdown([_real(label_maps)]))
    return "\n\n".join(tables)


def _large(name: str, mask: np.ndarray, dtype: type) -> dict[str, str]:
    with TemporaryDirectory() as folder:
        volume, mesh = Path(folder, "a.nii.gz"), Path(folder, "a.ply")
        nibabel.Nifti1Image(mask.astype(dtype), np.eye(4)).to_filename(volume)
        output = subprocess.run([sys.executable, "-c", _CHILD, volume, mesh], capture_output=True, check=True).stdout
        shape = read_shape(mesh)
    kibibytes, seconds = map(float, output.split()[-2:])
    enclosed = trimesh.Trimesh(shape.points, shape.faces, process=False).volume
    return {
        f"{SIDE}³ voxels": f"{name}, {np.dtype(dtype)}",
        "Points": f"{len(shape):,}",
        "Peak, GiB": f"{kibibytes / 2**20:.2f}",
        "Processor, s": f"{seconds:.1f}",
        "Volume off": f"{abs(enclosed / mask.sum() - 1):.3%}",
    }


def _real(folder: Path) -> dict[str, str]:
    errors, closed = [], 0
    for path in sorted(folder.glob("*.nii*")):
        image, shape = nibabel.load(path), read_shape(path)
        mesh = trimesh.Trimesh(shape.points, shape.faces, process=False)
        voxels = np.count_nonzero(np.asarray(image.dataobj)) * abs(np.linalg.det(image.affine))
        errors.append(abs(mesh.volume / voxels - 1))
        closed += mesh.is_watertight and mesh.is_winding_consistent
    return {"Label maps": str(len(errors)), "Closed": str(closed), "Volume off, at worst": f"{max(errors):.3%}"}


if __name__ == "__main__":
    print(report(*map(Path, sys.argv[1:2])))
