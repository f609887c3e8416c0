import json
import re
from base64 import b64decode
from dataclasses import replace
from io import BytesIO

import numpy as np
import pytest
from PIL import Image
from scipy.spatial import ConvexHull

from dld_cli import stats
from dld_cli.core.errors import DldWarning
from dld_cli.core.geometry.parts import Parts
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.shapes import list_inputs, read_shape
from dld_cli.io.specimens.summaries import origins_of
from dld_cli.report.scene import widest_view
from dld_cli.report.study_page import write_study_report
from dld_cli.report.study_view import deformation_grid

GROUPS = ["</script><!--", "<b>a</b> &lt; %{x} $name", "<img src=x>"]

# A midline and three pairs, in no order along a curve.
FACE = np.array([[0, 3], [0, -3], [-2, 2], [2, 2], [-3, 0], [3, 0], [-1, -1.5], [1, -1.5]])
PAIRS = [[3, 4], [5, 6], [7, 8]]
TREE = "(((a:1,b:1):1,(c:1,d:1):1):1,((e:1,f:1):1,(g:1,h:1):1):1);"


def noisy(points, count, scale=0.05):
    return points + np.random.default_rng(0).normal(scale=scale, size=(count, *points.shape))


def unpacked(item):
    return np.frombuffer(b64decode(item["bytes"]), item["packed"]) if "packed" in item else item


@pytest.fixture
def data_of(tmp_path):
    """Writes page.html, and gives what that holds."""

    def read(study, origins=()):
        write_study_report(tmp_path / "page.html", study, [], origins)
        text = (tmp_path / "page.html").read_text(encoding="utf-8").partition('id="data">')[2]
        return json.loads(text.partition("</script>")[0], object_hook=unpacked)

    return read


@pytest.fixture(scope="module")
def egg():
    """Its points and triangles. It is longest along y, and thinnest along z."""
    heights, turns = np.linspace(-0.997, 0.997, 300), np.arange(300) * np.pi * (3 - 5**0.5)
    ball = np.column_stack([np.sqrt(1 - heights**2) * np.cos(turns), heights, np.sqrt(1 - heights**2) * np.sin(turns)])
    faces = ConvexHull(ball).simplices
    faces = np.where(np.linalg.det(ball[faces])[:, None] > 0, faces, faces[:, ::-1])
    return ball * (10, 20, 8), faces


def change(browser, name, value):
    browser.run(
        f"byId({name!r}).{value}; for (const kind of ['input', 'change']) byId({name!r}).dispatchEvent(new Event(kind))"
    )
    browser.settle()


@pytest.fixture(scope="module")
def hands(samples):
    return [read_shape(file).points for file in list_inputs(samples / "hands/train")[:12]]


def test_groups_are_text_and_the_slider_runs_between_their_means(browser, hands, tmp_path):
    shapes = [Shape(points, name=f"<i>{index}") for index, points in enumerate(hands)]
    study = stats(shapes, {"<u>": GROUPS * 4}, by="<u>", permutations=9)
    write_study_report(tmp_path / "page.html", study, GROUPS)
    browser.open(tmp_path / "page.html")
    assert browser.texts("#modes .legendtext") == browser.texts("#warnings li") == GROUPS
    assert browser.texts("#confusion td:first-child") == GROUPS
    assert browser.run("document.images.length") == 0
    term = browser.texts("#anova tbody tr:first-child td")
    assert (term[0], float(term[5])) == ("<u>", pytest.approx(study.f, rel=1e-3))
    assert (len(browser.texts("#modes .scatterlayer .point")), len(browser.texts("#pairs tbody tr"))) == (12, 3)

    change(browser, "up", "selectedIndex = 2")
    assert browser.run("[...byId('modes').data.filter((one) => one.name)[1].y]") == pytest.approx(study.scores[1::3, 2])
    change(browser, "to", "selectedIndex = 2")
    means = [mean[:, 0] * study.sizes.mean() for mean in study.contrasted().values()]
    for share in (0, 0.25, 1):
        change(browser, "blend", f"value = {share}")
        assert browser.run("[...byId('change').data.at(-1).x]") == pytest.approx(
            (1 - share) * means[0] + share * means[2]
        )
    assert browser.texts("#change .legendtext") == [GROUPS[0], GROUPS[2]]
    assert browser.saved("modes-svg").startswith(b"<svg")


def test_a_regression_has_its_own_figure_and_a_null_result_looks_like_one(browser, hands, tmp_path):
    study = stats(hands, by="size", permutations=9)
    write_study_report(tmp_path / "page.html", study, [])
    browser.open(tmp_path / "page.html")
    assert browser.run("[...byId('regression').data[0].x]") == pytest.approx(study.sizes)
    assert browser.run("byId('confusion-card').hidden")
    assert study.map.p.min() > 0.05 < study.p
    assert browser.run("byId('map').data.at(-1).marker.color") == "#cdd0d6"
    assert browser.texts("#map .annotation-text") == ["No point differs by more than chance would give"]
    assert browser.texts("#change-note")[0].startswith("Chance alone could give")


def test_the_map_colours_a_bump_and_is_saved_for_print(browser, samples, tmp_path):
    with np.load(samples / "bones/train.npz") as stack:
        mean, faces = stack["shapes"].mean(axis=0), stack["faces"]
    along = mean[:, np.ptp(mean, axis=0).argmax()]
    band = np.abs(along - np.median(along)) < np.ptp(along) / 20
    shapes = mean + np.random.default_rng(0).normal(scale=0.5, size=(16, *mean.shape))
    shapes[8:, band] += 0.15 * (mean[band] - mean[band].mean(axis=0))
    write_study_report(tmp_path / "page.html", stats(shapes, {"by": [0] * 8 + [1] * 8}, by="by", faces=faces), [])
    browser.open(tmp_path / "page.html")
    image = Image.open(BytesIO(browser.saved("map-png")))
    assert image.width > 2000
    pixels = np.array(image.convert("RGB"), int)[:, : image.width * 3 // 4]  # without the colour bar
    warm, drawn = pixels[..., 0] - pixels[..., 2] > 50, pixels.min(axis=2) < 240
    assert 0.02 < warm.sum() / drawn.sum() < 0.3


def test_the_page_opens_with_the_finding_and_ends_with_the_methods(browser, hands, tmp_path):
    shapes, side = np.repeat(hands[:8], 2, axis=0), np.arange(16) % 2
    shapes += np.random.default_rng(0).normal(scale=0.1, size=shapes.shape)
    shapes[:, 5, 0] += 3 * side
    table = {"who": np.arange(16) // 2, "side": ["<b>left", "right"] * 8}
    write_study_report(tmp_path / "page.html", stats(shapes, table, by="side", subject="who"), [])
    browser.open(tmp_path / "page.html")
    assert browser.texts("#finding")[0].startswith("There is directional asymmetry in shape, between <b>left and right")
    assert browser.texts("#anova td:nth-child(2)")[1:3] == [
        "directional asymmetry",
        "fluctuating asymmetry, with measurement error",
    ]
    assert "has only 8 individuals" in browser.texts("#cautions")[0]
    assert "16 specimens of 8 individuals" in browser.texts("#methods")[0]
    assert browser.texts("#anova td:first-child") == ["who", "side", "who:side", "Total"]
    assert browser.texts("#spread td:first-child") == ["<b>left", "right"]


def test_slopes_are_drawn_by_group_and_no_finding_is_no_proof(browser, hands, tmp_path):
    study = stats(hands, {"kind": list("ab" * 6), "age": np.arange(12) + 0.5}, by="kind*age", permutations=9)
    write_study_report(tmp_path / "page.html", study, [])
    browser.open(tmp_path / "page.html")
    assert "do not show that the effect of age on shape depends on kind" in browser.texts("#finding")[0]
    assert "no proof" in browser.texts("#cautions")[0]
    assert browser.texts("#regression .legendtext") == ["a", "b"]
    assert browser.texts("#from option") == ["a, low", "a, high", "b, low", "b, high"]


def test_a_slanted_shape_is_seen_from_its_widest_side(random_rotation):
    points = np.random.default_rng(0).normal(size=(500, 3)) * (5, 4, 0.5) @ random_rotation(3)
    turn = widest_view(points)
    assert (np.linalg.det(turn), (points @ turn)[:, 2].std()) == pytest.approx((1, 0.5), rel=0.1)


@pytest.mark.parametrize(
    ("side", "height", "way"), [(1, 1, "b than in a"), (-1, 1, "b than in a"), (-1, -1, "a than in b")]
)
def test_the_difference_faces_the_reader_and_is_said_in_words(data_of, egg, side, height, way):
    points, faces = egg
    bump = np.linalg.norm(points - (0, 12, 6.4 * side), axis=1) < 4
    shapes = noisy(points, 16, 0.02)
    shapes[8:, bump, 2] += side * height
    parts = Parts(("shaft", "head"), (points[:, 1] > 0).astype(int))
    shapes = [Shape(one, faces, parts=parts) for one in shapes]
    data = data_of(stats(shapes, {"kind": list("a" * 8 + "b" * 8)}, by="kind", permutations=99))
    assert data["mean"][2][bump].min() > 3
    finding = data["texts"]["finding"]
    assert bump[
        int(re.search(r"largest on head, at the top of the map as it opens, around point (\d+)", finding)[1]) - 1
    ]
    assert float(re.search(rf"lies (\S+) units farther out in {way}", finding)[1]) == pytest.approx(0.9, abs=0.15)


def test_a_landmark_is_counted_from_one_and_its_way_is_told(data_of):
    shapes = noisy(FACE, 16, 0.01)
    shapes[8:, 6, 0] -= 0.5
    data = data_of(stats(shapes, {"kind": list("a" * 8 + "b" * 8)}, by="kind", permutations=99))
    told = re.search(r"at landmark 7. In b it lies (\S+) units from its place in a: to the left,", str(data["texts"]))
    leverage = 1 / 8 + np.sum(FACE[6] ** 2) / np.sum(FACE**2)  # the part that the alignment gives to the others
    assert float(told[1]) == pytest.approx(0.5 * (1 - leverage), abs=0.03)


def test_eight_specimens_have_no_ten_folds_and_one_accuracy(data_of):
    study = stats(noisy(FACE, 8), {"kind": list("ab" * 4)}, by="kind", permutations=9)
    data = data_of(replace(study, classification=replace(study.classification, confusion=np.array([[3, 1], [2, 2]]))))
    assert "leaving out one specimen at a time" in data["texts"]["methods"]
    shown = data["texts"]["finding"], dict(data["figures"]), data["tables"]["confusion"]["note"]
    assert [re.findall(r"\b6[23][\d.]*%", str(one)) for one in shown] == [["62%"]] * 3
    more = data_of(stats(noisy(FACE, 12), {"kind": list("ab" * 6)}, by="kind", permutations=9))
    assert "in ten stratified folds" in more["texts"]["methods"]


def test_only_links_curves_and_outlines_are_joined(data_of, hands):
    def lines(points, **options):
        return data_of(stats(noisy(points, 5, 0.001), **options))["lines"].reshape(-1, 2).tolist()

    ladder = np.array([[step, side] for step in range(10) for side in (0.0, 1.0)])
    ring = np.column_stack([np.cos(np.arange(20) * np.pi / 10), 2 * np.sin(np.arange(20) * np.pi / 10)])
    assert lines(ladder) == []
    assert lines(ring) == [[row, (row + 1) % 20] for row in range(20)]
    assert len(lines(hands[0])) == len(hands[0]) - 1
    assert lines(ladder, sliders=[[1, 3, 5], [3, 5, 7]]) == [[0, 2], [2, 4], [4, 6]]
    assert lines(ring, sliders=[[1, 2, 3]], links=[[1, 11]]) == [[0, 10]]


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_grid_follows_a_shear_exactly_though_two_points_coincide(dimension):
    points, shear = np.split(np.random.default_rng(0).normal(size=(9 + dimension, dimension)), [9])
    points[1] = points[0]
    nodes, _, weights = deformation_grid(points)
    assert weights @ (points @ shear) == pytest.approx(nodes @ shear, abs=1e-5)
    assert deformation_grid(points * (np.arange(dimension) > 0)) is None


def test_asymmetry_is_called_so(data_of):
    shapes = np.repeat(noisy(FACE, 10), 2, axis=0) + noisy(0 * FACE, 20, 0.005)
    shapes[:, 4, 1] += 0.5
    data = data_of(stats(shapes, {"who": np.arange(20) // 2}, subject="who", pairs=PAIRS, permutations=99))
    meanings = [row[1] for row in data["tables"]["anova"]["rows"]]
    assert meanings == ["", "directional asymmetry", "fluctuating asymmetry", "measurement error", ""]
    assert re.match("There is directional .* largest at landmark 5.* exceeds that error", data["texts"]["finding"])
    assert [one["label"] for one in data["maps"][:2]] == ["Directional asymmetry", "Fluctuating asymmetry"]
    visits = stats(shapes, {"who": np.arange(20) // 2, "visit": list("ab" * 10)}, by="visit", subject="who")
    assert "asymmetry" not in str(data_of(visits)["texts"])


def test_a_study_with_every_option_is_drawn_and_told(browser, data_of, tmp_path):
    shapes = noisy(FACE, 17) * np.linspace(1, 2, 17)[:, None, None]
    table = {"species": [*"aabbccddeeffgghh", "a"], "diet": [*"xxyyxxyyxxxxyyyy", None], "mass": np.arange(17.0) % 5}
    options = {"tree": TREE, "pairs": PAIRS, "sliders": [[3, 5, 7], [4, 6, 8]], "with_": ["mass"], "permutations": 9}
    with pytest.warns(DldWarning, match="left out 1"):
        study = stats(shapes, table, by="diet", given=["size"], subject="species", **options)
    texts = data_of(study)["texts"]
    told = "16 specimens of 8 species", "taken as given", "Gunz", "Klingenberg", "were averaged", "Brownian", "Adams"
    for words in (*told, "Rohlf", "residuals from size", "typicality", "without regard to the tree"):
        assert words in texts["methods"]
    browser.open(tmp_path / "page.html")
    assert "has no p" in browser.texts("#spread-note")[0]
    assert browser.texts("#predicted td")[:2] == ["16", study.placed.predictions[0].group]
    scores = study.corrected.scores
    assert browser.texts("#modes .xtitle") == [
        f"PC1 ({scores[:, 0].var() / scores.var(axis=0).sum():.1%}), corrected for size"
    ]
    traces = browser.run("byId('modes').data.map(({ x, y }) => [[...x], [...y]])")
    hull, _, tree, first, _, placed = (np.array(trace, float).T for trace in traces)
    assert first == pytest.approx(scores[study.by.values == 0, :2])
    assert set(map(tuple, hull)) == set(map(tuple, first[ConvexHull(first).vertices]))
    assert (len(tree), tree[::3][:8]) == (3 * 14, pytest.approx(scores[:, :2]))
    assert placed == pytest.approx(study.placed.corrected[:, :2])

    change(browser, "up", "selectedIndex = 2")
    end = (study.mean + 2 * study.modes(3, corrected=True)[2]) * study.sizes.mean()
    assert browser.run("[...byId('up-ends').data.at(-1).x]") == pytest.approx(end[:, 0])
    assert b"PC3 +2 SD" in browser.saved("up-ends-svg")
    assert b"PLS1 of mass" in browser.saved("pls-svg")


def test_values_are_mapped_where_all_have_them(browser, data_of, tmp_path):
    values = noisy(np.arange(8.0), 12)
    values[0, 2] = np.nan
    shapes = [Shape(points, point_data={"depth": own}) for points, own in zip(noisy(FACE, 12), values, strict=True)]
    with pytest.warns(DldWarning, match="not tested"):
        assert "left out 1 point" in data_of(stats(shapes, values="depth"))["texts"]["methods"]
    browser.open(tmp_path / "page.html")
    assert browser.run("[...byId('map').data.at(-1).marker.color]") == pytest.approx(np.delete(values.mean(axis=0), 2))
    assert browser.run("byId('map').data.slice(1).map((one) => one.text.join(''))") == ["3", "1245678"]
    assert browser.run("['anova', 'change'].every((id) => byId(id).closest('section').hidden)")


@pytest.mark.parametrize(("command", "used", "lost"), [("build", ",used", "2 were"), ("register", "", "1 was")])
def test_the_methods_tell_where_the_correspondence_came_from(data_of, tmp_path, command, used, lost):
    rows = "a,a.stl,a.ply,good,True", "b,b.stl,b.ply,doubtful,True", "c,c.stl,c.ply,good,False", "d,d.stl,,error,"
    (tmp_path / "summary.csv").write_text("\n".join([f"name,target,output,verdict{used}", *rows]))
    study = replace(stats(noisy(FACE, 5)), left_out=["c"] * bool(used))
    methods = data_of(study, origins_of([tmp_path / f"{name}.ply" for name in "abc"]))["texts"]["methods"]
    assert re.search(f"The shapes .* by dld {command}, .* Of the 4 scans, {lost} left out.* fits, 1 had", methods)
    assert "further" not in methods
    mixed = origins_of([tmp_path / "a.ply", tmp_path / "other.ply"])
    assert "That of the others was taken as given" in data_of(study, mixed)["texts"]["methods"]
