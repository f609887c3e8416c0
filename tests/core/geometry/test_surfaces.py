import numpy as np
import pytest
from trimesh.creation import icosphere

from dld_cli.core.geometry.mesh import triangle_normals
from dld_cli.core.geometry.openness import RAYS, escapes, frames
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.surfaces import has_inner_surfaces, kept_faces, outer_surface, with_faces, without_unused


def ball(radius=1.0, centre=(0, 0, 0), detail=3):
    mesh = icosphere(detail)
    return Shape(np.asarray(mesh.vertices) * radius + centre, np.asarray(mesh.faces))


def joined(*parts):
    offsets = np.cumsum([0, *map(len, parts)])
    faces = [part.faces + offset for part, offset in zip(parts, offsets, strict=False)]
    return Shape(np.vstack([part.points for part in parts]), np.vstack(faces))


def turned(corners, steps=30, sides=24):
    """One piece: the line through these (radius, height) corners, turned about z."""
    line = np.vstack([np.linspace(a, b, steps, endpoint=False) for a, b in zip(corners, corners[1:], strict=False)])
    ring = np.exp(2j * np.pi * np.arange(sides) / sides) * np.vstack([line, corners[-1]])[:, :1]
    heights = np.append(line[:, 1], corners[-1][1]).repeat(sides)
    a = np.arange(len(line) * sides)
    b = a - a % sides + (a + 1) % sides
    faces = np.vstack([np.column_stack([a, b, a + sides]), np.column_stack([b, b + sides, a + sides])])
    return Shape(np.column_stack([ring.real.ravel(), ring.imag.ravel(), heights]), faces)


def area(shape):
    return np.linalg.norm(triangle_normals(shape.points, shape.faces), axis=1).sum() / 2


SAVED = {
    "plainly": lambda shape, rng: shape,
    "inside out": lambda shape, rng: Shape(shape.points, shape.faces[:, ::-1]),
    "wound at random": lambda shape, rng: Shape(shape.points, rng.permuted(shape.faces, axis=1)),
    "as loose triangles": lambda shape, rng: Shape(
        shape.points[shape.faces].reshape(-1, 3), np.arange(shape.faces.size).reshape(-1, 3)
    ),
    "turned, small and far off": lambda shape, rng: Shape(
        shape.points @ np.linalg.qr(rng.normal(size=(3, 3)))[0] / 1000 + 50, shape.faces
    ),
}


@pytest.fixture(params=SAVED)
def kept(request):
    return lambda shape: kept_faces(SAVED[request.param](shape, np.random.default_rng(0)))


def test_rays_agree_with_solving_for_every_triangle():
    rng = np.random.default_rng(0)
    points, probes = rng.normal(size=(60, 3)), rng.normal(size=(300, 3)) * [0.5, 1, 2]
    faces = np.arange(60).reshape(20, 3)
    a, b, c = points[faces].swapaxes(0, 1)
    for frame in frames()[:4]:
        bases = np.stack([b - a, c - a, np.broadcast_to(-frame[:, 2], a.shape)], axis=2)
        u, v, along = np.einsum("fij,pfj->ipf", np.linalg.inv(bases), probes[:, None] - a)
        hit = (u > 0) & (v > 0) & (u + v < 1)
        expected = 2 - (hit & (along > 0.1)).any(axis=1).astype(int) - (hit & (along < -0.1)).any(axis=1)
        assert set(expected) == {0, 1, 2}
        assert np.array_equal(escapes(points, faces, probes, 0.1, frame), expected)


def test_half_of_all_directions_lead_away_from_a_ball():
    shape = ball()
    middles = shape.points[shape.faces].mean(axis=1)
    counts = sum(escapes(shape.points, shape.faces, middles, 1e-9, frame) for frame in frames())
    assert np.all(counts == RAYS / 2)


def test_a_wall_sponge_and_specks_go(kept):
    rng = np.random.default_rng(1)
    sponge = [ball(1.5, place, 1) for place in rng.uniform(-7, 7, (40, 3))]
    outer = ball(20)
    mask = kept(joined(outer, ball(16), *sponge, ball(1, (30, 0, 0), 1), ball(2, (0, 4000, 0), 1)))
    assert np.array_equal(np.flatnonzero(mask), np.arange(len(outer.faces)))


@pytest.mark.parametrize("mouth", [1, 10], ids=["a small hole", "a cut end"])
def test_a_wall_that_joins_the_outside_goes(kept, mouth):
    shape = turned([(0, 0), (14, 0), (14, 150), (mouth, 150), (mouth, 146), (10, 146), (10, 4), (0, 4)])
    corners, mask = shape.points[shape.faces], kept(shape)
    radii, heights = np.hypot(corners[..., 0], corners[..., 1]).min(axis=1), corners[..., 2]
    assert mask[(radii > 13.9) | (heights == 0).all(axis=1)].all()
    assert not mask[(radii < 10.1) & (heights.min(axis=1) > 3) & (heights.max(axis=1) < 125)].any()


def test_the_loose_inner_wall_of_a_cropped_bone_goes(kept):
    outer = turned([(0, 0), (14, 0), (14, 150)])
    mask = kept(joined(outer, turned([(0, 4), (10, 4), (10, 150)])))
    assert np.array_equal(np.flatnonzero(mask), np.arange(len(outer.faces)))


@pytest.mark.parametrize(
    "shape",
    [
        turned([(0, 0), (30, 0), (30, 40), (26, 40), (26, 4), (0, 4)]),
        turned([(14, 0), (14, 300)]),
        turned([(0, 0), (10, 2), (20, 10)]),
        joined(*(turned([(0, z), (20, z), (20, z + 15), (0, z + 15)], 6) for z in (0, 16, 32))),
        joined(ball(20), ball(8, (90, 0, 0)), ball(2, (0, 22.5, 0))),
        joined(ball(20), ball(20)),
    ],
    ids=[
        "a cup",
        "an open tube",
        "a crown",
        "pieces that meet at joints",
        "a far piece and a tooth",
        "every face twice",
    ],
)
def test_real_surfaces_stay(kept, shape):
    assert kept(shape).all()


def test_a_sound_mesh_and_a_cloud_come_back_as_they_are():
    mesh = ball()
    for shape in (mesh, Shape(mesh.points), Shape(mesh.points, mesh.faces[:1]), Shape(mesh.points * 0, mesh.faces)):
        assert outer_surface(shape) is shape
        assert without_unused(shape) is shape


def test_unused_and_missing_points_go_and_the_rest_keep_their_numbers():
    mesh = joined(ball(2), ball(1))
    shape = Shape(np.vstack([[[1e9, 0, 0], [np.nan] * 3], mesh.points]), mesh.faces + 2, "name", "source")
    assert np.array_equal(without_unused(shape).points, mesh.points)
    surface, rows = with_faces(shape, kept_faces(shape))
    assert np.array_equal(rows, np.arange(len(mesh) // 2) + 2)
    assert (area(surface), surface.name, surface.source) == (pytest.approx(area(ball(2))), "name", "source")
    shape.points[2] = np.nan
    assert np.array_equal(outer_surface(shape).points, ball(2).points[1:])


@pytest.mark.parametrize("with_triangles", [True, False])
def test_inner_surfaces_are_known_from_the_points_alone(with_triangles):
    for shape, hollow in ((ball(), False), (joined(ball(), ball(0.7)), True), (joined(ball(), ball(1, 1.3)), False)):
        assert has_inner_surfaces(shape if with_triangles else Shape(shape.points)) == hollow
