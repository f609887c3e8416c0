"""Whether a fit depends on how its surface came: as a coarse mesh, a fine one or a cloud."""

import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import trimesh

from dld_cli import Shape, build, read_shape, write_shape
from dld_cli.core.arrays import Array
from dld_cli.core.build.members import Member
from dld_cli.core.geometry.mesh import surface_samples
from dld_cli.core.geometry.similarity import mirror_matrix, procrustes
from experiments.commands import timed_command
from experiments.tables import markdown
from sample_data.bone import raw_bone

SAMPLES = Path(__file__).parents[2] / "sample_data/bones"
CLOUD_POINTS = 12_000
POPULATION, TRIALS = 60, 3


def report(seed: int = 0) -> str:
    rng = np.random.default_rng(seed)
    bones = [read_shape(file) for file in sorted((SAMPLES / "raw").glob("*.ply"))]
    forms: dict[str, Callable[[Shape], Shape]] = {
        "subdivided twice": subdivided,
        "as 12,000 points": lambda bone: as_cloud(bone, rng),
    }
    rows = [
        (
            f"The sample bones, and the same {name}: the shift that all pairs share",
            f"{shared_shift(bones, form):.2f} mm",
        )
        for name, form in forms.items()
    ]
    rows += [(f"{POPULATION} bones of one population, half of them as clouds", _told_apart(rng)) for _ in range(TRIALS)]
    return markdown([{"Case": case, "Result": result} for case, result in rows])


def subdivided(bone: Shape) -> Shape:
    mesh = trimesh.Trimesh(bone.points, bone.faces, process=False).subdivide().subdivide()
    return Shape(np.asarray(mesh.vertices), np.asarray(mesh.faces))


def as_cloud(bone: Shape, rng: np.random.Generator) -> Shape:
    return Shape(surface_samples(bone.points, bone.faces, CLOUD_POINTS, rng))


def shared_shift(bones: list[Shape], form: Callable[[Shape], Shape]) -> float:
    """The root mean square of the mean difference between a bone's two fits, in one build of both forms."""
    built = build([*bones, *map(form, bones)], mirror=True)
    fits = [fit for fit in built.fits if isinstance(fit, Member)]
    shifts = [_shift(*pair, built.model.mean) for pair in zip(fits[: len(bones)], fits[len(bones) :], strict=True)]
    return float(np.sqrt((np.mean(shifts, axis=0) ** 2).sum(axis=1).mean()))


def _shift(one: Member, other: Member, mean: Array) -> Array:
    flip = mirror_matrix(3, one.mirrored)
    return (other.points - one.points) @ flip @ procrustes(one.points @ flip, mean).rotation.T


def _told_apart(rng: np.random.Generator) -> str:
    with tempfile.TemporaryDirectory() as name:
        home = Path(name)
        (home / "scans").mkdir()
        forms = {f"bone{number}": ("mesh", "cloud")[number % 2] for number in range(POPULATION)}
        for bone, form in forms.items():
            mesh = Shape(*raw_bone(rng)[:2])
            write_shape(home / f"scans/{bone}.ply", mesh if form == "mesh" else as_cloud(mesh, rng))
        (home / "table.csv").write_text("name,form\n" + "".join(f"{bone},{form}\n" for bone, form in forms.items()))
        timed_command("build", home / "scans", "-o", home / "model.npz", "--fits", home / "fits")
        study = timed_command("stats", home / "fits", "--table", home / "table.csv", "--by", "form").records[0]
    return (
        "p {p:.2f}, accuracy {accuracy:.0%} (chance {chance:.0%}), {significant_points} points on the map".format_map(
            study
        )
    )
