from pathlib import Path

import numpy as np
import pytest
from scipy.interpolate import RBFInterpolator
from scipy.optimize import minimize

from dld_cli import DldError, DldWarning, Shape, stats
from dld_cli.core.stats.sliding import bending_energy
from dld_cli.io.shapes import write_labelled
from dld_cli.io.specimens.point_lists import read_point_list
from experiments.morphometrics import random_tree

PAIRS = [[1, 9], [2, 8], [3, 7], [4, 6]]
CURVE = [[point - 1, point, point + 1] for point in range(2, 9)]


def arches(count, spacing=0.0, seed=0):
    """Nine points along symmetric arches of many heights, and two on the midline below."""
    rng = np.random.default_rng(seed)
    even = np.linspace(-1, 1, 9)
    along = even + np.reshape(spacing, (-1, 1)) * (1 - even**2) + np.zeros((count, 1))
    curves = np.stack([along, rng.normal(0.8, 0.05, (count, 1)) * (1 - along**2)], axis=-1)
    return np.concatenate([curves, [[0, -0.3], [0, -0.8]] * rng.normal(1, 0.05, (count, 2, 1))], axis=1)


def noisy(shapes, scale=0.002):
    return shapes + np.random.default_rng(3).normal(scale=scale, size=shapes.shape)


def test_symmetric_shapes_have_no_asymmetry_however_they_lie(random_rotation):
    study = stats([one @ random_rotation(2, seed) + seed for seed, one in enumerate(arches(10))], pairs=PAIRS)
    assert [term.term for term in study.anova] == ["individual", "side", "individual:side", "Total"]
    assert study.asymmetry.total.max() < 1e-7
    assert (study.p, study.record()["significant_points"]) == (1, 0)


def test_a_side_that_is_larger_is_directional_and_one_specimen_fluctuates():
    shapes = noisy(arches(12))
    shapes[:, 1, 1] += 0.03
    shapes[5, 3, 1] += 0.04
    study = stats(shapes, pairs=PAIRS)
    assert study.p < 0.01
    assert set(np.argsort(study.point_values()["distance"])[-2:]) == {1, 7}
    assert (study.asymmetry.fluctuating.argmax(), study.asymmetry.peaks[5]) == (5, 3)


def test_a_group_is_tested_on_the_symmetric_part():
    shapes, table = noisy(arches(16)), {"group": list("ab" * 8)}
    shapes[::2, [1, 7], 1] += [0.1, -0.1]
    assert stats(shapes, table, by="group").r_squared > 0.5
    assert stats(shapes, table, by="group", pairs=PAIRS).r_squared < 0.2


def test_sliding_takes_out_how_each_observer_spaced_the_points():
    shapes, table = noisy(arches(20, [0, 0.16] * 10)), {"observer": list("AB" * 10)}
    plain, bent, near = (
        stats(shapes, table, by="observer", permutations=9, **options)
        for options in ({}, {"sliders": CURVE}, {"sliders": np.array(CURVE), "slide": "procrustes"})
    )
    assert plain.r_squared > 0.7
    assert bent.r_squared < 0.15
    assert near.anova[-1].sum_of_squares < 0.75 * plain.anova[-1].sum_of_squares
    assert bent.sizes == pytest.approx(plain.sizes)


def test_uneven_spacing_is_no_asymmetry_once_slid_even_on_a_tree():
    shapes, tree = noisy(arches(12, 0.08)), random_tree(12, np.random.default_rng(0))
    sides = [stats(shapes, pairs=PAIRS, sliders=sliders).anova[1].sum_of_squares for sliders in (None, CURVE)]
    assert sides[1] < sides[0] / 50
    table = {"name": tree.names, "height": shapes[:, 4, 1]}
    assert stats(shapes, table, by="height", pairs=PAIRS, sliders=CURVE, tree=tree.newick).r_squared > 0.3


@pytest.mark.parametrize("with_faces", [False, True])
def test_points_slide_over_a_surface(with_faces):
    rng, grid = np.random.default_rng(0), np.indices((6, 6)).reshape(2, -1).T / 2.5 - 1
    inner = np.flatnonzero(np.abs(grid).max(axis=1) < 0.9)
    places = np.tile(grid, (12, 1, 1))
    places[::2, inner, 0] += 0.08
    shapes = np.dstack([places, rng.normal(0.2, 0.02, (12, 1)) * np.sum(places**2, axis=2)])
    corners = np.array([row for row in range(30) if row % 6 < 5])[:, None]
    faces = np.vstack([corners + [0, 6, 1], corners + [1, 6, 7]]) if with_faces else None
    plain, slid = (
        stats(shapes, {"who": list("AB" * 6)}, by="who", faces=faces, sliders=one) for one in (None, inner + 1)
    )
    assert slid.anova[0].sum_of_squares < plain.anova[0].sum_of_squares / 10


def test_points_around_an_ellipse_stay_on_it():
    angles = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    shapes = noisy(
        np.column_stack([np.cos(angles), np.sin(angles)]) * np.linspace([1.8, 1], [2.2, 1], 10)[:, None], 0.01
    )
    slid = stats(shapes, sliders=(np.arange(16)[:, None] + [-1, 0, 1]) % 16 + 1)
    assert np.sum(slid.scores**2) < 2 * np.sum(stats(shapes).scores ** 2)  # with nothing to hold them, 24 times


@pytest.mark.parametrize(("dimension", "kernel"), [(2, "thin_plate_spline"), (3, "linear")])
def test_a_free_point_bends_least_where_the_spline_of_the_others_puts_it(dimension, kernel):
    rng = np.random.default_rng(0)
    points, heights = rng.normal(size=(9, dimension)), rng.normal(size=8)
    energy = bending_energy(points)[0]
    least = minimize(lambda last: np.append(heights, last) @ energy @ np.append(heights, last), [0.0]).x
    assert least == pytest.approx(RBFInterpolator(points[:8], heights, kernel=kernel, degree=1)(points[8:]), abs=1e-3)


def test_fits_carry_their_pairs():
    shapes, partners = noisy(arches(8)), [8, 7, 6, 5, 4, 3, 2, 1, 0, 9, 10]
    carried = stats([Shape(points, point_data={"pair": partners}) for points in shapes], pairs="auto")
    assert carried.anova == stats(shapes, pairs=PAIRS).anova


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"pairs": np.subtract(PAIRS, 1)}, "names the point 0, of 11. Count the points from 1"),
        ({"pairs": [[1, 9], [1, 8]]}, "point 1 is in two pairs"),
        ({"pairs": [[1, 2], [5, 11], [9, 3]]}, "do not mirror each other"),
        ({"pairs": CURVE}, "two columns"),
        ({"pairs": "auto"}, "carries no pairs"),
        ({"sliders": [[1, 1, 2]]}, "one point twice"),
        ({"sliders": [[1, 2, 3], [1, 2, 4]]}, "point 2 slides along two curves"),
        ({"sliders": [2, 3, 4, 5]}, "the shapes are 2-D"),
        ({"sliders": CURVE, "values": "thickness"}, "would not slide"),
        ({"links": [[1, 12]]}, "names the point 12"),
    ],
)
def test_points_that_make_no_sense_are_refused(options, cause):
    with pytest.raises(DldError, match=cause):
        stats(noisy(arches(8)), **options)


@pytest.mark.parametrize(
    ("options", "words"),
    [({"pairs": PAIRS[:3]}, "mirror image of point 4, 6"), ({"pairs": PAIRS, "sliders": CURVE[1:]}, "point 8 slides")],
)
def test_what_would_pass_for_asymmetry_gets_a_warning(options, words):
    with pytest.warns(DldWarning, match=words):
        stats(noisy(arches(8)), **options)


@pytest.mark.parametrize(
    "text",
    [
        "1,2,3\n2,3,4\n",
        "\ufeffbefore;slide;after\r\n1;2;3\r\n2;3;4\r\n;;\r\n",
        '"","before","slide","after"\n"1",1,2,3\n"2",2,3,4\n',
        '"V1" "V2" "V3"\n"1" 1 2 3\n"2" 2 3 4\n',
        ",0,1,2\n0,1.0,2.0,3.0\n1,2.0,3.0,4.0\n",
        "1.000000000000000000e+00 2.000000000000000000e+00 3.000000000000000000e+00\n2e0 3e0 4e0\n",
        "Sliders of 2024\n\ncurve\tslide\tbefore\tafter\nlip\t2\t1\t3\nlip\t3\t2\t4\n",
        "curve,before,slide,after\n1,1,2,3\n1,2,3,4\n",
    ],
)
def test_a_list_of_points_reads_alike_however_it_was_saved(tmp_path, text):
    Path(tmp_path / "list.csv").write_text(text, "utf-8")
    assert read_point_list(tmp_path / "list.csv") == [[1, 2, 3], [2, 3, 4]]


@pytest.mark.parametrize(
    "text", ["1,2,3\n2,,4\n", "1,2,3\n2,3\n", "1,2,3\n2,x,4\n", "left,right\n", "a,b\nNA,2\n3,4\n", "a\nNaN\n3\n"]
)
def test_a_list_with_a_gap_is_refused(tmp_path, text):
    Path(tmp_path / "list.csv").write_text(text)
    with pytest.raises(DldError, match="list.csv: (line 2|holds no point numbers)"):
        read_point_list(tmp_path / "list.csv")


def test_points_can_be_named_by_their_labels(dld):
    shapes, labels = noisy(arches(8)), [f"Point {letter}" for letter in "abcdefghijk"]
    Path("shapes").mkdir()
    for index, points in enumerate(shapes):
        write_labelled(f"shapes/s{index}.csv", Shape(points), labels)
    Path("pairs.csv").write_text("left,right\npoint A,Point i\nPoint b,8\nPoint c,Point g\nPoint d,Point f\n")
    found = dld("stats", "shapes", "--pairs", "pairs.csv", "--json").records[0]
    assert found["f"] == pytest.approx(stats(shapes, pairs=PAIRS).f, rel=1e-3)
