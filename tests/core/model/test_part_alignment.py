"""`--align parts` and `--part`, on shapes in correspondence whose poses and differences are known."""

from dataclasses import replace

import numpy as np
import pytest
import trimesh
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from dld_cli import DldError, Parts, Shape, complete, read_shape, register, save_model, stats, train, write_shape

BALL = trimesh.creation.icosphere(1)
COUNT = len(BALL.vertices)
FACES = np.vstack([BALL.faces, BALL.faces + COUNT])
PARTS = Parts.in_turn(["upper", "lower"], [COUNT, COUNT])
GROWTH = np.tile([1.0, 1.0, 1.2, 1.2], 3)
TABLE = {"growth": GROWTH.tolist(), "bent": ["no", "yes"] * 6}


def joints(degrees, parts=PARTS):
    """The lower part of every second is bent, and that of every second pair is larger. All differ in size."""
    rng, shapes = np.random.default_rng(0), []
    for number, growth in enumerate(GROWTH):
        upper, lower = BALL.vertices * [1, 2, 5] + rng.normal(scale=0.02, size=(2, COUNT, 3))
        lower = Rotation.from_euler("x", degrees * (number % 2), degrees=True).apply(growth * lower - [0, 0, 7])
        points = Rotation.from_quat(rng.normal(size=4)).apply(np.vstack([upper + np.array([0, 0, 6]), lower]))
        shapes.append(Shape(points * rng.uniform(1, 2) + rng.normal(size=3), FACES, parts=parts))
    return shapes


@pytest.mark.parametrize("parts", [PARTS, None], ids=["named", "pieces"])
def test_the_pose_is_not_shape_and_relative_size_is(parts):
    assert stats(joints(40, parts), TABLE, by="bent").r_squared > 0.8
    straight, bent = (stats(joints(degrees, parts), TABLE, by="growth", align="parts") for degrees in (0, 40))
    assert bent.r_squared > 0.95
    assert bent.r_squared == pytest.approx(straight.r_squared, abs=1e-6)
    model = train(joints(40, parts), align="parts")
    assert abs(np.corrcoef(model.scores[:, 0], GROWTH)[0, 1]) > 0.99
    assert_allclose(model.variances, train(joints(0, parts), align="parts").variances, rtol=1e-4)


def test_the_parts_tell_the_side_however_the_joint_is_bent():
    shapes = joints(150)
    expected = stats(shapes, TABLE, by="growth", align="parts")
    shapes[0] = replace(shapes[0], points=shapes[0].points * [-1, 1, 1], faces=FACES[:, ::-1])
    pytest.raises(DldError, train, shapes, align="parts").match("shape 0: is mirrored")
    study = stats(shapes, TABLE, by="growth", align="parts", mirror=True)
    assert np.flatnonzero(study.mirrored).tolist() == [0]
    assert study.r_squared == pytest.approx(expected.r_squared, abs=1e-6)


def test_one_part_is_studied_as_if_it_had_been_given_alone():
    study = stats(joints(40), TABLE, by="growth", part="lower")
    alone = stats([shape.points[COUNT:] for shape in joints(40)], TABLE, by="growth")
    assert (study.r_squared, study.p) == pytest.approx((alone.r_squared, alone.p))
    assert_allclose(study.sizes, alone.sizes)
    assert (study.faces.tolist(), study.record()["part"]) == (BALL.faces.tolist(), "lower")


def test_refusals():
    pytest.raises(DldError, Parts, ["a", "b"], [1, 2]).match("from 0 to 1")
    pytest.raises(DldError, stats, joints(0), by="size", part="leg").match("Choose from upper, lower")
    pytest.raises(DldError, stats, joints(0, None), by="size", part="upper").match("has no named parts")
    pytest.raises(DldError, stats, joints(0), by="size", align="rigid").match("Choose from similarity, parts")
    single = [Shape(shape.points[:COUNT], BALL.faces) for shape in joints(0)]
    pytest.raises(DldError, train, single, align="parts").match("is in one piece")
    pytest.raises(DldError, train, [shape.points for shape in single], align="parts").match("neither named parts nor")
    mixed = [*joints(0)[:3], joints(0, replace(PARTS, names=("a", "b")))[3]]
    pytest.raises(DldError, train, mixed).match("shape 3: has other parts than shape 0")


def test_what_is_made_with_the_model_has_its_parts(dld):
    shapes = joints(10)
    model = train(shapes)
    partial = shapes[0].points.copy()
    partial[:5] = np.nan
    assert complete(model, partial).parts.equals(PARTS)
    assert register(model, shapes[0].points).parts.equals(PARTS)
    save_model(model, "m.npz")
    write_shape("partial.csv", partial)
    for command in (["sample", "m.npz"], ["complete", "m.npz", "partial.csv", "--properties"]):
        assert dld(*command, "-o", f"{command[0]}.ply").code == 0
        assert read_shape(f"{command[0]}.ply").parts.equals(PARTS)
    assert dld("info", "m.npz", "--json").records[0]["parts"] == ["upper", "lower"]
