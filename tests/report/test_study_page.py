from io import BytesIO

import numpy as np
import pytest
from PIL import Image

from dld_cli import stats
from dld_cli.core.geometry.shape import Shape
from dld_cli.io.shapes import list_inputs, read_shape
from dld_cli.report.scene import widest_view
from dld_cli.report.study_page import write_study_report

GROUPS = ["</script><!--", "<b>a</b> &lt; %{x} $name", "<img src=x>"]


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
    assert browser.run("[...byId('modes').data[1].y]") == pytest.approx(study.scores[1::3, 2])
    change(browser, "to", "selectedIndex = 2")
    means = [mean[:, 0] * study.sizes.mean() for mean in study.contrasted().values()]
    for share in (0, 0.25, 1):
        change(browser, "blend", f"value = {share}")
        assert browser.run("[...byId('change').data.at(-1).x]") == pytest.approx(
            (1 - share) * means[0] + share * means[2]
        )
    assert browser.saved("modes-svg").startswith(b"<svg")


def test_a_regression_has_its_own_figure(browser, hands, tmp_path):
    study = stats(hands, by="size", permutations=9)
    write_study_report(tmp_path / "page.html", study, [])
    browser.open(tmp_path / "page.html")
    assert browser.run("[...byId('regression').data[0].x]") == pytest.approx(study.sizes)
    assert browser.run("byId('confusion-card').hidden")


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
    assert browser.texts("#finding")[0].startswith(
        "Shape differs by side within individuals, between <b>left and right"
    )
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
