"""What holds for every kind of page."""

from io import BytesIO
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from dld_cli import load_model, stats
from dld_cli.core.build.options import BuildOptions
from dld_cli.report.batch_page import write_batch_report
from dld_cli.report.build_page import write_build_report
from dld_cli.report.fit_page import write_fit_report
from dld_cli.report.study_page import write_study_report
from dld_cli.report.thumbnail import thumbnail

CONTROLS = "[...document.querySelectorAll('input, select')]"
SETTINGS = f"{CONTROLS}.map((one) => [one.value, one.checked])"
CHANGE_ALL = f"""for (const one of {CONTROLS}) {{
  if (one.type === "checkbox") one.checked = !one.checked;
  else if (one.options) one.selectedIndex = (one.selectedIndex + 1) % one.length;
  else one.value = "0.5";
  one.dispatchEvent(new Event("change", {{ bubbles: true }}));
}}"""
FIGURES = "[...document.querySelectorAll('.js-plotly-plot')].map((one) => [one.id, Boolean(one.layout.scene)])"


@pytest.fixture
def page(request, hand, hand_model, made_up_build, tmp_path):
    """That of a build holds that of a model."""
    path, (target, fit, _) = tmp_path / "page.html", hand
    if request.param == "fit":
        write_fit_report(path, "hand", *hand)
    elif request.param == "batch":
        records = [{**fit.record(), "name": name, "target": name} for name in "ab"]
        write_batch_report(path, records, [thumbnail(target, fit)] * 2)
    elif request.param == "build":
        write_build_report(path, "m.npz", made_up_build(3), list("abc"), BuildOptions())
    else:
        shapes = list(map(load_model(hand_model).instance, np.random.default_rng(0).normal(size=(9, 8))))
        write_study_report(path, stats(shapes, {"age": np.arange(9) + 0.5}, by="age", permutations=9), [])
    return path


@pytest.mark.parametrize(("page", "count"), [("fit", 3), ("batch", 1), ("build", 6), ("study", 7)], indirect=["page"])
def test_every_figure_is_saved_and_back_leaves_the_controls_as_the_figures_are(browser, page, count):
    browser.open(page)
    figures = browser.run(FIGURES)
    assert len(figures) == count
    for name, is_solid in figures:
        assert browser.box(f"#{name}-png")["width"] > 0
        if not is_solid:
            assert ElementTree.fromstring(browser.saved(f"{name}-svg")).findall(
                ".//{*}g[@class='cartesianlayer']//{*}path"
            )
    name = figures[0][0]
    picture = Image.open(BytesIO(browser.saved(f"{name}-png")))
    assert picture.width == pytest.approx(4 * browser.box(f"#{name}")["width"], abs=4)
    assert picture.convert("L").getextrema()[0] < 150

    at_first = browser.run(SETTINGS)
    browser.run(f"if (window.showFit) showFit(pictured[0]); {CHANGE_ALL}")
    assert all(now != before for now, before in zip(browser.run(SETTINGS), at_first, strict=True))
    assert browser.problems() == []
    browser.leave_and_come_back()
    assert browser.run(SETTINGS) == at_first
