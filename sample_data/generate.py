"""Write the sample shapes: `python -m sample_data.generate`."""

from pathlib import Path

import nibabel
import numpy as np
from scipy.ndimage import binary_fill_holes
from scipy.spatial.transform import Rotation

from dld_cli import write_shape
from dld_cli.core.arrays import Array
from dld_cli.core.geometry.shape import Shape, longest_side
from dld_cli.io.shapes import write_labelled
from experiments.defects import swollen
from experiments.slicing import sliced
from sample_data.ankle import write_ankles
from sample_data.bone import CELL, LANDMARKS, bone, raw_bone, template
from sample_data.figure import animal
from sample_data.hand import hand
from sample_data.head import write_heads
from sample_data.kidney import write_kidneys

SEED = 1711
TRAINING_SHAPES = 20
SCAN_FORMATS = ("ply", "obj", "csv")  # one left-out shape each
TURN_DEGREES = 12.0
SHIFT = 0.25  # of the shape's size
NOISE = {2: 0.6, 3: 0.3}  # millimetres, by dimension
SCAN_POINTS = {2: 600, 3: 3000}
STRAYS = 0.03  # share of a scan's points that lie anywhere in its box
DECIMALS = 2
ANIMALS = 5
RAW_BONES, MARKED_BONES = 16, 3
HEADS = {"small": 0.8, "large": 1.2}  # the groups of the raw bones, and the size of their heads
CUT_BONES = 10  # the first of the raw bones
CUT_LENGTHS = (130.0, 260.0)  # millimetres from the top of the bone, of about 430
CUT_TILT_DEGREES = (5.0, 25.0)
VOXEL = 2.0  # millimetres
BUMP, BUMP_PLACE = (6.0, 8.0), (14, -24, 378)  # its height and deviation, and about where it is


def generate(folder: Path) -> None:
    rng = np.random.default_rng(SEED)
    for number in range(1, TRAINING_SHAPES + 1):
        _write(folder / f"hands/train/hand_{number:02}.csv", hand(rng))
    for number in range(TRAINING_SHAPES + 1, TRAINING_SHAPES + 1 + len(SCAN_FORMATS)):
        truth = _posed(hand(rng), rng)
        _write(folder / f"hands/truth/hand_{number}.csv", truth)
        _write(folder / f"hands/scans/hand_{number}.csv", _scan(np.stack([truth[:-1], truth[1:]], axis=1), rng))

    typical, faces = template()
    for number, suffix in enumerate(SCAN_FORMATS, TRAINING_SHAPES + 1):
        truth = _posed(bone(typical, rng), rng)
        _write(folder / f"bones/truth/bone_{number}.ply", truth, faces)
        _write(folder / f"bones/scans/bone_{number}.{suffix}", _scan(truth[faces], rng))
    np.savez_compressed(
        folder / "bones/train.npz",
        shapes=np.round([bone(typical, rng) for _ in range(TRAINING_SHAPES)], DECIMALS).astype(np.float32),
        faces=faces.astype(np.int32),
        names=[f"bone_{number:02}" for number in range(1, TRAINING_SHAPES + 1)],
    )
    raw = _write_raw_bones(folder / "bones", rng)
    _write_cut_bones(folder / "bones/cut", raw, rng)
    write_ankles(folder / "ankles")
    _write_animals(folder / "animals", np.random.default_rng(SEED))
    write_heads(folder / "heads")
    write_kidneys(folder / "kidneys")
    _write_fossil(folder / "bones/fossil.csv", np.random.default_rng(SEED))
    _write_patient(folder / "bones/patient", np.random.default_rng(SEED + 1))


def _write_raw_bones(folder: Path, rng: np.random.Generator) -> dict[str, Shape]:
    """Every third is a left one. They are returned by name, standing upright."""
    rows, upright = ["name,head"], {}
    for number in range(1, RAW_BONES + 1):
        name, group, side = f"femur_{number:02}", list(HEADS)[number % 2], -1 if number % 3 == 0 else 1
        points, faces, marks = raw_bone(rng, HEADS[group])
        turn, shift = Rotation.from_quat(rng.normal(size=4)).as_matrix() * (side, 1, 1), rng.uniform(-200, 200, 3)
        order = rng.permutation(len(points))
        _write(folder / f"raw/{name}.ply", points[order] @ turn.T + shift, np.argsort(order)[faces[:, ::side]])
        _write_segmentation(folder / f"ct/{name}.nii.gz", points[faces], turn, shift)
        if number <= MARKED_BONES:
            (folder / "landmarks").mkdir(exist_ok=True)
            places = Shape((marks @ turn.T + shift).round(DECIMALS))
            write_labelled(folder / f"landmarks/{name}.csv", places, list(LANDMARKS))
        rows.append(f"{name},{group}")
        upright[name] = Shape(points * (side, 1, 1), faces[:, ::side])
    (folder / "specimens.csv").write_text("\n".join(rows) + "\n")
    return upright


def _write_segmentation(path: Path, triangles: Array, turn: Array, shift: Array) -> None:
    """The voxels that the upright triangles touch or enclose, on a grid that is turned and shifted as the mesh is."""
    steps = 10  # along an edge, so that the spots leave no gap of a voxel
    weights = np.array([(a, b, steps - a - b) for a in range(steps + 1) for b in range(steps + 1 - a)]) / steps
    spots = (weights @ triangles).reshape(-1, 3)
    low = np.floor(spots.min(axis=0)) - 2 * VOXEL
    cells = np.rint((spots - low) / VOXEL).astype(int)
    shell = np.zeros(cells.max(axis=0) + 3, bool)
    shell[tuple(cells.T)] = True
    to_lps = np.vstack([np.column_stack([VOXEL * turn, turn @ low + shift]), [0, 0, 0, 1]])
    image = nibabel.Nifti1Image(binary_fill_holes(shell).astype(np.uint8), np.diag([-1, -1, 1, 1]) @ to_lps)
    path.parent.mkdir(exist_ok=True)
    nibabel.save(image, path)


def _write_fossil(path: Path, rng: np.random.Generator) -> None:
    """The landmarks of one more bone, without the first."""
    marks = raw_bone(rng)[2].round(DECIMALS)
    marks[0] = np.nan
    write_labelled(path, Shape(marks), list(LANDMARKS))


def _write_patient(folder: Path, rng: np.random.Generator) -> None:
    """A right bone with a bump on the front of its neck, and the left one, which is its mirror image without."""
    points, faces, _ = raw_bone(rng)
    row = int(np.linalg.norm(points - BUMP_PLACE, axis=1).argmin())
    _write(folder / "right.ply", swollen(Shape(points, faces), row, *BUMP).points, faces)
    _write(folder / "left.ply", points * (-1, 1, 1) + (200, 0, 0), faces[:, ::-1])


def _write_cut_bones(folder: Path, upright: dict[str, Shape], rng: np.random.Generator) -> None:
    """The upper ends. Two are capped and the next two open, so that each group has both kinds."""
    lengths = rng.permutation(np.linspace(*CUT_LENGTHS, CUT_BONES))
    for index, (name, length) in enumerate(zip(upright, lengths, strict=False)):
        whole = upright[name]
        level = whole.points[:, 2].max() - length
        origin = whole.points[np.abs(whole.points[:, 2] - level) < CELL].mean(axis=0)
        tilt, bearing = np.radians(rng.uniform(*CUT_TILT_DEGREES)), rng.uniform(0, 2 * np.pi)
        normal = Rotation.from_euler("yz", [tilt, bearing]).apply([0, 0, 1])
        end = sliced(whole, origin, normal, capped=index % 4 < 2)
        turn, shift = Rotation.from_quat(rng.normal(size=4)).as_matrix(), rng.uniform(-200, 200, 3)
        _write(folder / f"{name}.ply", end.points @ turn.T + shift, end.faces)


def _write_animals(folder: Path, rng: np.random.Generator) -> None:
    for number in range(1, ANIMALS + 1):
        points, faces, _ = animal(rng)
        _write(folder / f"animal_{number}.ply", Rotation.from_quat(rng.normal(size=4)).apply(points), faces)


def _posed(points: Array, rng: np.random.Generator) -> Array:
    dimension = points.shape[1]
    axis = rng.normal(size=3) * [dimension == 3, dimension == 3, 1]
    turn = Rotation.from_rotvec(np.radians(TURN_DEGREES) * axis / np.linalg.norm(axis)).as_matrix()
    return points @ turn[:dimension, :dimension].T + rng.uniform(-SHIFT, SHIFT, dimension) * longest_side(points)


def _scan(pieces: Array, rng: np.random.Generator) -> Array:
    """Noisy points in no order, spread evenly over segments (S, 2, 2) or triangles (F, 3, 3), and some strays."""
    dimension = pieces.shape[2]
    count, edges = SCAN_POINTS[dimension], pieces[:, 1:] - pieces[:, :1]
    sizes = np.sqrt(np.linalg.det(edges @ edges.transpose(0, 2, 1)))
    chosen = pieces[rng.choice(len(pieces), count, p=sizes / sizes.sum())]
    points = np.einsum("nc,ncd->nd", rng.dirichlet(np.ones(dimension), count), chosen)
    points += rng.normal(scale=NOISE[dimension], size=points.shape)
    strays = round(STRAYS * count)
    points[:strays] = rng.uniform(points.min(axis=0), points.max(axis=0), (strays, dimension))
    return rng.permutation(points)


def _write(path: Path, points: Array, faces: Array | None = None) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    write_shape(path, points.round(DECIMALS), faces)


if __name__ == "__main__":
    generate(Path(__file__).parent)
