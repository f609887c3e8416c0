"""`build --parts`."""

import csv
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from dld_cli import DldError, DldWarning, Member, build, load_model, read_shape, write_shape
from dld_cli.batch.build.clock import Clock
from dld_cli.batch.engine.checkpoints import Checkpoints
from dld_cli.core.build.parts.sides import agreed_sides
from dld_cli.core.geometry.mesh import triangle_normals, unit, vertex_normals
from dld_cli.core.verdict.of_parts import findings_on_parts
from sample_data.hand import hand

BUILD = ("build", "people", "--parts", "-o", "model.npz", "--fits", "fits", "--points", 300, "--mirror")


def volume(points, faces):
    return np.vdot(points[faces[:, 0]], triangle_normals(points, faces)) / 6


def test_ankles_of_both_sides_from_folders_to_a_study_and_a_new_scan(dld, samples):
    shutil.copytree(samples / "ankles/people", "people")
    Path("people/P08/fibula.ply").unlink()
    assert "--parts" in dld("build", "people", "-o", "model.npz").err
    shutil.copy(samples / "ankles/specimens.csv", "people")
    assert "--parts" in dld("build", "people", "-o", "model.npz").err
    assert "--template" in dld(*BUILD, "--template", "people/P01/tibia.ply").err
    Path("marks").mkdir()
    write_shape("marks/P03.csv", read_shape("people/P03/talus.ply").points[:1])
    run = dld(*BUILD, "--points", 900, "--align", "parts", "--transfer", "marks", "--json")
    *scans, lacking, summary = run.records
    assert (run.code, summary["parts"], summary["points"]) == (1, ["fibula", "talus", "tibia"], 900)
    assert lacking["error"].startswith("people/P08: lacks the part fibula")
    assert [(scan["verdict"], scan["mirrored"]) for scan in scans] == [("good", row % 3 == 2) for row in range(7)]

    model, left = load_model("model.npz"), read_shape("fits/P03.ply")
    areas = np.linalg.norm(triangle_normals(model.mean, model.faces), axis=1)
    for label, name in enumerate(model.parts.names):
        rows, is_own = left.parts.rows(name), model.parts.labels[model.faces[:, 0]] == label
        assert KDTree(read_shape(f"people/P03/{name}.ply").points).query(left.points[rows])[0].max() < 3.5
        assert len(rows) / 900 == pytest.approx(areas[is_own].sum() / areas.sum(), abs=0.02)
        assert min(volume(model.mean, model.faces[is_own]), volume(left.points, left.faces[is_own])) > 5000
    features = model.features
    assert np.vecdot(features.values[:, :3], unit(vertex_normals(features.points, features.faces))).mean() > 0.9
    assert np.linalg.norm(read_shape("fits/P03.landmarks.csv").points - read_shape("marks/P03.csv").points) < 1

    study = ("stats", "fits", "--table", samples / "ankles/specimens.csv", "--mirror", "--json")
    assert dld(*study, "--by", "flexion").records[0]["r_squared"] > 0.5
    assert dld(*study, "--by", "flexion", "--align", "parts").records[0]["r_squared"] < 0.25
    assert dld(*study, "--by", "neck", "--part", "talus").records[0]["r_squared"] > 0.4

    assert dld("register", "model.npz", "people/P01", "-o", "again.ply", "--refine").code == 0
    again = read_shape("again.ply")
    assert again.parts.equals(model.parts)
    assert np.linalg.norm(again.points - read_shape("fits/P01.ply").points, axis=1).mean() < 1


def outlines(count=6):
    """A hand, and beside it an egg, which is symmetric. Every third specimen is of the other side."""
    rng, specimens = np.random.default_rng(3), []
    angles = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    for number in range(count):
        egg = np.column_stack([np.cos(angles) * 60, np.sin(angles) * (30 + 12 * np.cos(angles))])
        egg = egg * rng.uniform(0.95, 1.05, 2) + [250, 0]
        turn = Rotation.from_euler("z", rng.uniform(0, 7)).as_matrix()[:2, :2] * [-1 if number % 3 == 2 else 1, 1]
        specimens.append({"hand": hand(rng) @ turn.T, "egg": egg[:: rng.choice([-1, 1])] @ turn.T})
    return specimens


def test_a_symmetric_part_takes_the_side_of_the_other():
    built = build(outlines(9), parts=True, mirror=True, points=300)
    assert [fit.mirrored for fit in built.fits] == [row % 3 == 2 for row in range(9)]
    eggs = [fit.points[fit.parts.rows("egg")] @ [-1 if fit.mirrored else 1, 1j] for fit in built.fits]
    assert len({np.sign(np.vdot(egg - egg.mean(), np.roll(egg, 1)).imag) for egg in eggs}) == 1
    assert built.model.scores.shape == (9, 8)


def test_a_part_that_is_upside_down_keeps_its_specimen_out():
    specimens = outlines()
    specimens[1]["egg"] = 2 * specimens[1]["egg"].mean(axis=0) - specimens[1]["egg"]
    with pytest.warns(DldWarning, match="scan 1: is left out of the model. egg: It is turned by 1[678].°"):
        built = build(specimens, parts=True, mirror=True, points=300)
    assert (built.fits[1].verdict, len(built.model.scores)) == ("doubtful", 5)


def test_resuming_and_jobs_change_no_byte(dld, monkeypatch):
    for number, specimen in enumerate(outlines(4)):
        Path(f"people/{number}").mkdir(parents=True)
        for name, points in specimen.items():
            write_shape(f"people/{number}/{name}.csv", points)

    def outputs():
        return {path.name: path.read_bytes() for path in [Path("model.npz"), *Path("fits").iterdir()]}

    save, done, allowed = Checkpoints.save, [], [1000]

    def counted(checkpoints, item, result):
        if result.data is None:  # it only says which build was begun
            return save(checkpoints, item, result)
        if len(done) >= allowed[0]:
            raise KeyboardInterrupt
        return done.append(save(checkpoints, item, result))

    monkeypatch.setattr(Checkpoints, "save", counted)
    assert dld(*BUILD).code == 0
    expected, tasks = outputs(), len(done)
    assert [row["name"] for row in csv.DictReader(Path("fits/summary.csv").read_text().splitlines())] == list("0123")
    allowed[0] = tasks + 30
    assert dld(*BUILD, "--threads", 1).code == 130
    allowed[0] = 1000
    assert (dld(*BUILD, "--resume", "--jobs", 2).code, len(done), outputs()) == (0, 2 * tasks, expected)


def test_the_clock_counts_the_parts_to_come():
    shares = []
    clock = Clock(lambda line, share: shares.append(share))
    stages = ["reading", "round 1 of 3", "round 2 of 3", "round 3 of 3", "checking", "finishing"]
    for stage in ["measuring", *(f"part {part} of 2, {stage}" for part in (1, 2) for stage in stages)]:
        clock(stage, 4, 4, True)
    assert shares == pytest.approx(np.arange(1, 14) / 13)


def test_the_surer_part_outvotes_two_that_are_nearly_symmetric():
    fit = Member(np.zeros((1, 3)), None, "good", [], False, 0.0, True, 1.0)
    flags = {5.0: [1, 1, 0, 1], 1.02: [0, 1, 0, 0], 1.03: [0, 0, 1, 0]}
    parts = [[replace(fit, mirrored=bool(flag), lead=lead) for flag in own] for lead, own in flags.items()]
    sides = agreed_sides(parts)
    assert sides.mirrored == [False, False, True, False]
    assert (sides.disputed, sides.reflected[0], sides.reflected[2]) == ([False, True, False], True, False)


def test_a_joint_may_bend_but_its_parts_share_their_frame_and_units():
    upper = np.random.default_rng(0).normal(size=(20, 3))
    lower = upper / 2 - [0, 0, 3]
    bent = [Rotation.from_euler("x", degrees, degrees=True).apply(lower) for degrees in np.linspace(-10, 40, 8)]
    specimens = [[upper, points] for points in [*bent, lower + 20, lower * 10]]
    *sound, (shifted,), (scaled,) = findings_on_parts(["a", "b"], [upper, lower], specimens, keeps_poses=True)
    assert sound == [[]] * 8
    assert ("in one frame" in shifted.sentence, "10 times its usual size" in scaled.sentence) == (True, True)


def test_refusals():
    specimens = outlines(3)
    pytest.raises(DldError, build, specimens, parts=True, points=30).match("Give 40 or more")
    pytest.raises(DldError, build, [{"hand": one["hand"]} for one in specimens], parts=True).match("only the part hand")
    pytest.raises(DldError, build, [one["hand"] for one in specimens], parts=True).match("does not name its parts")
    pytest.raises(DldError, build, [one["hand"] for one in specimens], align="parts").match("finds no parts")


def test_a_specimen_in_other_units_gets_a_word_where_sizes_are_kept():
    specimens = outlines(4)
    specimens[2] = {name: 1000 * points for name, points in specimens[2].items()}
    with pytest.warns(DldWarning, match="scan 2: is .* times the usual size, and --align rigid"):
        build(specimens, parts=True, mirror=True, points=100, align="rigid")
