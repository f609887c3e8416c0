"""`build --symmetric`, and the pairs that its model hands on."""

from dataclasses import replace

import numpy as np
import pytest

from dld_cli import DldError, DldWarning, Shape, build, complete, load_model, read_shape, register, save_model, train
from dld_cli.core.geometry.halves import doubled_mesh
from dld_cli.core.geometry.joining import joined
from dld_cli.core.geometry.mesh import triangle_normals
from dld_cli.core.geometry.mirror import Plane
from dld_cli.core.geometry.shape import with_rows
from dld_cli.core.geometry.topology import edges_of
from dld_cli.core.template.outline import OutlineTemplate
from dld_cli.core.template.planes import PlaneSearch
from dld_cli.core.template.warps.lines import Line
from sample_data.hand import hand
from sample_data.symmetric import symmetric_head
from tests.scans import turn, write_scans


def asymmetry(points, pairs):
    """Half the way from the best relabelled mirror image to each point."""
    own = points - points.mean(axis=0)
    left, _, right = np.linalg.svd(own[pairs].T @ own)
    assert np.linalg.det(left @ right) < 0
    return (own - own[pairs] @ left @ right) / 2


def rms(offsets):
    return np.sqrt(np.sum(offsets**2, axis=1).mean())


def outlines(is_closed=True, waves=(1, 2, 3)):
    """Symmetric and 80 across, with more points on one side, and traced either way."""
    rng, end = np.random.default_rng(0), np.pi if is_closed else 2.4
    angles = np.concatenate(
        [np.linspace(-end, 0, 150, endpoint=False), np.linspace(0, end, 300, endpoint=not is_closed)]
    )
    lines = []
    for row in range(4):
        radii = 40 * (1 + np.cos(np.outer(angles, waves)) @ rng.normal(0.18, 0.03, len(waves)))
        line = radii[:, None] * np.column_stack([np.sin(angles), np.cos(angles)])
        lines.append(line[:: (-1) ** row] @ turn(rng.uniform(0, 360)))
    return lines


@pytest.fixture(scope="module")
def heads():
    """The first has a bump of 6 mm."""
    rng = np.random.default_rng(0)
    return [symmetric_head(rng, 3000, bump) for bump in (6, 0, 0, 0)]


@pytest.fixture(scope="module")
def built(heads):
    return build([Shape(points, faces) for points, faces, _ in heads], symmetric=True, points=1001)


@pytest.fixture(scope="module")
def flat():
    return build(outlines(), symmetric=True, points=100)


def test_points_and_triangles_pair_exactly(built):
    pairs, faces = built.model.anatomy.pairs, built.model.faces
    assert pairs[pairs].tolist() == list(range(1001))
    assert set(map(frozenset, pairs[faces].tolist())) == set(map(frozenset, faces.tolist()))
    assert (edges_of(faces)[1] == 2).all()
    assert all(np.array_equal(fit.point_data["pair"], pairs) for fit in built.fits)
    assert built.cautions == []


def test_symmetric_heads_show_next_to_no_asymmetry_and_a_bump_is_found_where_it_is(built, heads):
    bumped, *others = (asymmetry(fit.points, fit.point_data["pair"]) for fit in built.fits)
    assert max(map(rms, others)) < 0.1 * np.sqrt(built.model.variances.sum() / 1001)
    points = built.fits[0].points
    outward = points - points.mean(axis=0)
    heights = 2 * np.vecdot(bumped, outward) / np.linalg.norm(outward, axis=1)
    assert heights.max() == pytest.approx(6, abs=1.5)
    assert np.linalg.norm(points[heights.argmax()] - heads[0][2]) < 12
    assert np.argmax([rms(one) for one in (bumped, *others)]) == 0


@pytest.mark.parametrize(("is_closed", "points"), [(True, 41), (False, 40), (False, 301)])
def test_outlines_pair(is_closed, points, one_template):
    for fit in build(outlines(is_closed), symmetric=True, points=points).fits:
        assert len(fit.points) == points
        assert rms(asymmetry(fit.points, fit.point_data["pair"])) < 0.5


def test_an_open_surface_is_doubled_with_its_rim_and_facing_outward(heads):
    points, faces, _ = heads[1]
    faces = faces[points[faces, 2].min(axis=1) > 0]
    plane = Plane(np.array([1.0, 0, 0]), np.zeros(3))
    doubled, own, pairs = doubled_mesh(points, faces, plane, 2000)
    assert len(doubled) == 2000
    assert doubled[pairs] == pytest.approx(doubled * (-1, 1, 1), abs=1e-8)
    edges, uses = edges_of(own)
    assert (len(doubled) - len(edges) + len(own), uses.max()) == (1, 2)
    assert (np.vecdot(triangle_normals(doubled, own), doubled[own[:, 0]]) > 0).all()


def test_shapes_with_no_plane_or_with_two_get_a_caution(one_template):
    rng = np.random.default_rng(0)
    with pytest.warns(DldWarning, match=r"far from symmetric: their mean lies \d+\.\d%"):
        build([hand(rng) for _ in range(3)], symmetric=True, points=100)
    with pytest.warns(DldWarning) as caught:
        build(outlines(waves=(2, 4)), symmetric=True, points=100)
    assert any("as symmetric in another plane" in str(one.message) for one in caught)


def test_a_template_keeps_its_points_and_must_pair(flat):
    angles = np.random.default_rng(0).uniform(0.01, 0.05, 100).cumsum()
    angles = np.concatenate([-angles[::-1], angles]) * 3.13 / angles[-1]
    radii = 1 + 0.18 * np.cos(np.outer(angles, (1, 2, 3))).sum(axis=1)
    template = radii[:, None] * np.column_stack([np.sin(angles), np.cos(angles)]) @ turn(20)
    found = build(outlines(), symmetric=True, template=template)
    assert found.model.anatomy.pairs.tolist() == list(range(200))[::-1]
    assert max(rms(asymmetry(fit.points, fit.point_data["pair"])) for fit in found.fits) < 0.5
    carried = build(outlines(), symmetric=True, template=flat.fits[0]).model.anatomy.pairs
    assert np.array_equal(carried, flat.model.anatomy.pairs)
    with pytest.raises(DldError, match="no mirror image"):
        build(outlines(), symmetric=True, template=outlines()[0])


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"mirror": True}, "no side"),
        ({"sides": list("LRLR")}, "no side"),
        ({"method": "limbs"}, "one smooth warp"),
        ({"parts": True}, "a left part with a right one"),
    ],
)
def test_what_has_no_meaning_is_refused(options, reason):
    with pytest.raises(DldError, match=reason):
        build(outlines(), symmetric=True, **options)


@pytest.mark.parametrize("name", ["model.npz", "model.h5"])
def test_the_model_hands_its_pairs_on(flat, tmp_path, name):
    save_model(flat.model, tmp_path / name)
    model, scan = load_model(tmp_path / name), outlines()[1]
    fits = [
        register(model, scan),
        register(model, scan, refine=True),
        complete(model, dict(enumerate(model.mean[:60]))),
    ]
    for pairs in [train(flat.fits).anatomy.pairs, *(fit.point_data["pair"] for fit in fits)]:
        assert np.array_equal(pairs, flat.model.anatomy.pairs)


def test_register_reflects_no_scan_onto_a_symmetric_model(flat):
    lopsided = replace(flat.model, mean=flat.model.mean + np.sin(np.arange(100) * np.pi / 25)[:, None] * (3, 3))
    with pytest.warns(DldWarning, match="no scan is reflected"):
        assert not register(lopsided, lopsided.mean * (-1, 1), mirror=True).mirrored


def test_a_model_with_broken_pairs_is_refused(flat, tmp_path):
    anatomy = replace(flat.model.anatomy, pairs=np.roll(np.arange(100), 1))
    save_model(replace(flat.model, anatomy=anatomy), tmp_path / "model.npz")
    with pytest.raises(DldError, match="do not pair"):
        load_model(tmp_path / "model.npz")


def test_pairs_follow_their_points_or_go():
    shape = Shape([[-1, 0], [0, 1], [1, 0], [-2, 3], [2, 3]], point_data={"pair": [2, 1, 0, 4, 3]})
    assert with_rows(shape, np.array([4, 1, 3])).point_data["pair"].tolist() == [2, 1, 0]
    assert "pair" not in with_rows(shape, np.array([0, 1, 3])).point_data
    assert joined([shape, shape], "ab", "", "").point_data["pair"].tolist() == [2, 1, 0, 4, 3, 7, 6, 5, 9, 8]


def test_the_commands_carry_the_pairs_from_build_to_stats(dld, one_template):
    write_scans(outlines())
    run = dld("build", "in", "-o", "m.npz", "--fits", "fits", "--symmetric", "--points", "60")
    assert "The template is symmetric" in run.out
    assert "symmetric: 29 pairs of points, and 2 on the midline" in dld("info", "m.npz").out
    dld("sample", "m.npz", "-o", "mean.ply")
    for file in ("fits/s0.ply", "mean.ply"):
        assert read_shape(file).point_data["pair"].tolist() == [0, *range(59, 0, -1)]
    assert dld("stats", "fits", "--pairs", "auto", "--permutations", "19").code == 0
    assert "cannot hold the pairs" in dld("register", "m.npz", "in/s0.csv", "-o", "fit.csv").err


def test_the_plane_of_a_round_shape_is_found_from_a_tilted_start():
    angles = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    oval = OutlineTemplate(Line.on(np.column_stack([np.cos(angles), 1.05 * np.sin(angles)]), 200, True))
    plane = PlaneSearch(oval).settled(Plane(np.array([np.cos(0.05), np.sin(0.05)]), np.zeros(2))).plane
    assert plane.degrees_to(Plane(np.array([1.0, 0]), np.zeros(2))) < 0.05
