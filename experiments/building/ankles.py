"""`dld build --parts` on real ankles: does `--align parts` take the pose of the joint out?"""

import tempfile
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.stats import special_ortho_group

from dld_cli import read_shape, write_shape
from dld_cli.core.geometry.shape import Shape
from experiments.commands import timed_command
from experiments.tables import markdown

BONES = ("tibia", "fibula", "talus")
TURN_DEGREES = 20.0


def report(data: Path, seed: int = 0) -> str:
    rng = np.random.default_rng(seed)
    people = sorted(folder for folder in (data / "raw/ankles/subjects").iterdir() if folder.is_dir())
    with tempfile.TemporaryDirectory() as name:
        home = Path(name)
        table = _write_people(people, home, rng)
        flags = ("--parts", "--mirror", "--align", "parts")
        run = timed_command("build", home / "people", "-o", home / "model.npz", "--fits", home / "fits", *flags)
        question = ("stats", home / "fits", "--table", table, "--by", "talus", "--mirror")
        by_part = timed_command(*question, "--align", "parts").records[0]
        as_one = timed_command(*question).records[0]
    good = sum(record.get("verdict") == "good" for record in run.records[:-1])
    rows = {
        "Ankles with `--parts`: in the model; `good`": f"{run.records[-1]['shapes']} of {len(people)}; {good}",
        "Every second talus turned by 20°: the share that this explains with `--align parts`": (
            f"{by_part['r_squared']:.1%} (chance is {1 / (by_part['specimens'] - 1):.1%})"
        ),
        "The same without `--align parts`": f"{as_one['r_squared']:.1%}",
    }
    return markdown([{"Case": case, "Result": result} for case, result in rows.items()])


def _write_people(people: list[Path], home: Path, rng: np.random.Generator) -> Path:
    """Each is renamed and turned at random, as a whole. The table says whose talus is turned."""
    lines = ["name,talus"]
    for row, (person, number) in enumerate(zip(people, rng.permutation(len(people)), strict=True)):
        bones = {bone: read_shape(person / f"{bone}.ply") for bone in BONES}
        if row % 2:
            bones["talus"] = flexed(bones["talus"])
        turn = special_ortho_group.rvs(3, random_state=rng)
        folder = home / f"people/scan{number}"
        folder.mkdir(parents=True)
        for bone, shape in bones.items():
            write_shape(folder / f"{bone}.ply", Shape(shape.points @ turn, shape.faces))
        lines.append(f"{folder.name},{'turned' if row % 2 else 'as scanned'}")
    table = home / "people.csv"
    table.write_text("\n".join(lines) + "\n")
    return table


def flexed(talus: Shape) -> Shape:
    """About its centre and the scanner's x axis, which runs from side to side: so left and right flex alike."""
    centre = talus.points.mean(axis=0)
    turn = Rotation.from_euler("x", TURN_DEGREES, degrees=True)
    return Shape(turn.apply(talus.points - centre) + centre, talus.faces)
