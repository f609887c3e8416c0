"""Each measure against its closed form, on both sides and in any pose."""

import csv
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares
from scipy.spatial import ConvexHull

from dld_cli import DldError, DldWarning, Parts, Shape, annotate, measure, save_model, train, write_shape
from dld_cli.core.measure.figures import sphere

pytestmark = pytest.mark.filterwarnings("ignore::dld_cli.DldWarning")
CUBE = np.array([[x, y, z] for x in (0, 1) for y in (0, 1) for z in (0, 1)], float)
CORNERS = {"o": 0, "z": 1, "y": 2, "x": 4, "xz": 5, "far": 7}
MEASURES = {
    "ball": {"sphere": ["o", "x", "y", "z", "far"]},
    "by_region": {"sphere": "all"},
    "diagonal": {"distance": ["o", "far"]},
    "half": {"distance": ["ball", "x"]},
    "slope": {"angle": [["o", "x"], ["o", "far"]]},
    "corner": {"angle": ["x", "o", "xz"]},
    "twist": {"angle": [["o", "x"], ["o", "far"]], "about": ["o", "z"]},
    "back": {"angle": [["o", "far"], ["o", "x"]], "about": ["o", "z"]},
    "lid": {"area": "top"},
    "closed": {"volume": "all"},
}


def outward_faces(points):
    hull = ConvexHull(points)
    a, b, c = points[hull.simplices].swapaxes(0, 1)
    is_outward = np.vecdot(np.cross(b - a, c - a), hull.equations[:, :3]) > 0
    return np.where(is_outward[:, None], hull.simplices, hull.simplices[:, ::-1])


FACES = outward_faces(CUBE)


def box_model(faces=FACES):
    model = train(CUBE * np.random.default_rng(0).uniform(2, 3, (6, 1, 3)), faces=faces)
    landmarks = {name: model.mean[row] for name, row in CORNERS.items()}
    return annotate(model, landmarks=landmarks, regions={"top": CUBE[:, 2] == 1})


@pytest.fixture(params=[1, -1], ids=["own side", "other side"])
def posed(request, random_rotation):
    def move(points):
        dimension = points.shape[1]
        return points * [request.param, 1, 1][:dimension] @ random_rotation(dimension, 3).T + 700

    return move


@pytest.mark.parametrize("is_open", [False, True])
def test_a_box(posed, is_open):
    a, b, c = 2.0, 3.0, 6.0
    faces = FACES[CUBE[FACES, 2].any(axis=1)] if is_open else FACES
    (row,) = measure(box_model(faces), [posed(CUBE * (a, b, c))], measures=MEASURES)
    twist = np.degrees(np.arctan(b / a))
    expected = {"area": 2 * (a * b + b * c + a * c) - a * b * is_open, "size": 7 * 2**0.5, "area_top": a * b}
    expected |= {"ball": 3.5, "by_region": 3.5, "diagonal": 7, "half": 3.5, "slope": np.degrees(np.arccos(a / 7))}
    expected |= {"corner": np.degrees(np.arctan(c / a)), "twist": twist, "back": -twist, "lid": a * b, "closed": 36}
    assert {name: row[name] for name in expected} == pytest.approx(expected)
    assert row["volume"] == (None if is_open else pytest.approx(36))


def test_a_tube_is_closed_at_both_ends(posed):
    sides = FACES[np.ptp(CUBE[FACES, 2], axis=1) > 0]
    with pytest.warns(DldWarning, match="not closed"):
        (row,) = measure(box_model(sides), [posed(CUBE * (2, 3, 6))], measures={"inside": {"volume": "all"}})
    assert row["inside"] == pytest.approx(36)


def test_parts(posed):
    faces, parts = np.vstack([FACES, FACES + 8]), Parts.in_turn(["big", "small"], [8, 8])
    sizes = np.random.default_rng(0).uniform(2, 3, (6, 1, 3))
    model = train([Shape(np.vstack([CUBE * own, CUBE + 5]), faces, parts=parts) for own in sizes])
    (row,) = measure(model, [posed(np.vstack([CUBE * 3, CUBE * 2 + 5]))])
    expected = {"volume": 35, "area_big": 54, "volume_big": 27, "area_small": 24, "volume_small": 8}
    assert {name: row[name] for name in expected} == pytest.approx(expected)


def test_an_outline(posed):
    turns = np.arange(24) * np.pi / 12
    ring = np.column_stack([np.cos(turns), np.sin(turns)])
    shapes = ring * np.random.default_rng(0).uniform(2, 3, (6, 1, 2))
    model = train(shapes)
    model = annotate(model, landmarks={str(row): model.mean[row] for row in (0, 6, 12)}, regions={"arc": range(13)})
    measures = {"circle": {"sphere": "arc"}, "thales": {"angle": ["0", "6", "12"]}, "half": {"area": "arc"}}
    (row,) = measure(model, [posed(5 * ring)], measures=measures)
    area, perimeter = 12 * 25 * np.sin(np.pi / 12), 24 * 10 * np.sin(np.pi / 24)
    expected = {"area": area, "half": area / 2, "perimeter": perimeter, "perimeter_arc": perimeter / 2}
    expected |= {"circle": 5, "thales": 90}
    assert {name: row[name] for name in expected} == pytest.approx(expected)
    scattered = shapes[:, np.arange(24) * 7 % 24]
    assert measure(train(scattered), scattered[:1])[0]["area"] is None


def test_a_sphere_on_a_rough_cap_has_the_least_squared_distances():
    rng = np.random.default_rng(0)
    rays = rng.normal(size=(200, 3)) * 0.3 + (0, 0, 1)
    points = rays / np.linalg.norm(rays, axis=1, keepdims=True) * rng.normal(20, 0.5, (200, 1))
    best = least_squares(lambda ball: np.linalg.norm(points - ball[:3], axis=1) - ball[3], [0, 0, 0, 20]).x
    assert_allclose(np.append(*sphere(points)), best, atol=0.01)


def test_a_fit_that_the_modes_made_is_named(samples, posed, tmp_path):
    stack = np.load(samples / "bones/train.npz")
    shapes = stack["shapes"]
    model = train(shapes[:12], faces=stack["faces"])
    for name, points in {"plain": model.sample()[0], "member": shapes[0], "refined": shapes[15]}.items():
        write_shape(tmp_path / f"{name}.ply", posed(1.1 * points), stack["faces"])
    with pytest.warns(DldWarning, match="^plain: .*--refine"):
        rows = measure(model, tmp_path)
    assert {row["name"]: row["refined"] for row in rows} == {"plain": False, "member": True, "refined": True}


def test_measures_on_a_guessed_part_are_named():
    fit = Shape(CUBE * 2, FACES, point_data={"seen": np.arange(8) != CORNERS["y"]})
    with pytest.warns(DldWarning, match="guessed: area, volume, size, ball"):
        (row,) = measure(box_model(), [fit], measures=MEASURES)
    assert row["guessed"] == ["area", "volume", "size", "ball", "by_region", "half", "closed"]


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ('[a]\ndistance = ["o", "x"\n', "line 4: is not TOML"),
        ('[good]\narea = "top"', "line 3: is not TOML"),
        ('[a]\n\ndistance = ["o", "nose"]', "line 5: [a] names 'nose'*The model has o, z"),
        ('[a]\ndistanse = ["o", "x"]', "line 4: [a] has the unknown key*distance, angle"),
        ('[a]\ndistance = ["o"]', 'line 4: *Write distance = ["a", "b"]'),
        ("[a]\nangle = 3", "line 4: *Write angle = "),
        ('[a]\nangle = ["o", "o", "x"]', "line 4: *two different points"),
        ('[a]\nangle = ["x", "o", "y"]\nabout = "z"', "line 5: *Write about"),
        ('[a]\nsphere = ["o", "x", "z", "xz"]', "line 4: *not in one plane"),
        ('[a]\nsphere = ["o", "x"]', "line 4: *4 or more"),
        ('[a]\narea = "side"', "line 4: *Choose from all, top"),
        ('[size]\narea = "top"', "line 3: *name of its own"),
        ("[a]", "line 3: [a] has nothing to measure"),
    ],
)
def test_a_wrong_file_gets_its_line_and_a_remedy(tmp_path, text, told):
    (tmp_path / "own.toml").write_text(f'[good]\narea = "top"\n{text}')
    message = str(pytest.raises(DldError, measure, box_model(), [CUBE], measures=tmp_path / "own.toml").value)
    assert all(piece in message for piece in ["own.toml", *told.split("*")])


def test_a_folder_with_a_bad_file_gives_a_table_for_stats(dld):
    save_model(box_model(), "box.npz")
    Path("fits").mkdir()
    rng = np.random.default_rng(1)
    for number in range(1, 9):
        write_shape(f"fits/{number}.ply", CUBE * (number + 3, 4, 5) + rng.normal(0, 1e-3, (8, 3)), FACES)
    Path("fits/summary.csv").write_text("name,verdict,coverage\n1,good,0.99\n2,doubtful,0.6\n")
    Path("fits/broken.ply").write_text("ply\n")
    Path("own.toml").write_text('[long]\ndistance = ["o", "x"]')
    for _ in range(2):  # the second time, the table lies among the fits
        run = dld("measure", "box.npz", "fits", "--measures", "own.toml", "-o", "fits/table.csv")
        assert (run.code, run.err.count("error:")) == (1, 1)
    assert "2: its scan lacks a part" in run.err
    rows = list(csv.DictReader(Path("fits/table.csv").read_text().splitlines()))
    assert_allclose([float(row["long"]) for row in rows[:8]], np.arange(4, 12), atol=0.01)
    assert [bool(row["guessed"]) for row in rows[:3]] == [False, True, False]
    assert "broken.ply" in rows[8]["error"]
    Path("fits/broken.ply").unlink()
    assert "is also the input" in dld("measure", "box.npz", "fits", "-o", "fits/summary.csv").err
    (study,) = dld("stats", "fits", "--table", "fits/table.csv", "--by", "long", "--json").records
    assert study["r_squared"] > 0.9
