"""The `browser` fixture also fails a test whose page has a script error or makes a request."""

import json
import os
import re
from dataclasses import replace

import numpy as np
import pytest
from PIL import ImageColor

from dld_cli import load_model, read_shape
from dld_cli.report import palette
from dld_cli.report.batch_page import write_batch_report
from dld_cli.report.fit_page import write_fit_report
from dld_cli.report.thumbnail import thumbnail

NAMES = ["=1+1.ply", "<img src=x>.ply", "</script><!--", "<b>a</b> &lt; %{x} $name"]


def area(picture, colour):
    return (np.abs(picture - ImageColor.getrgb(colour)).max(axis=2) < 25).sum()


def record(fit, name, **changes):
    return {**fit.record(), "name": name, "target": name, "output": name, "verdict": "good", "reasons": [], **changes}


def test_a_partial_bone_at_survey_coordinates_is_drawn_and_turns(browser, bone, tmp_path):
    write_fit_report(tmp_path / "fit.html", "bone", *bone)
    browser.open(tmp_path / "fit.html")
    before = browser.pixels("#view")
    assert area(before, palette.UNEXPLAINED) > 200
    browser.click("#layers label:nth-of-type(2)")
    without_unseen = browser.pixels("#view")
    assert (without_unseen != before).any(axis=2).sum() > 1000
    browser.mouse("#view", ("Moved", 0), ("Pressed", 0), ("Moved", 60), ("Moved", 120), ("Released", 120))
    assert (browser.pixels("#view") != without_unseen).any(axis=2).sum() > 3000


def test_the_guess_shows_its_uncertainty_and_a_residual_beyond_the_scale_looks_large(browser, bone, tmp_path):
    target, fit, history = bone
    is_far = np.arange(len(fit.points)) % 30 == 0
    details = replace(fit.details, residual=np.where(is_far, 50, 1.0))
    write_fit_report(tmp_path / "fit.html", "bone", target, replace(fit, details=details), history)
    browser.open(tmp_path / "fit.html")
    maps = "byId('view').data.slice(0, 2).map((one) => [one.colorbar.title.text, one.cmax, [...one.intensity]])"
    (first, top, residuals), (second, _, uncertainties) = browser.run(maps)
    assert (first, second, top) == ("Residual", "Uncertainty", 1)
    assert 0.99 < min(residuals) <= max(residuals) <= top
    assert uncertainties == pytest.approx(details.uncertainty, rel=0.002)
    assert f"error bound, here {browser.texts('#figures b')[0]}." in browser.texts("#bound")[0]

    def is_warm(picture):
        return (picture[..., 0] > picture[..., 1] + 30) & (picture[..., 1] > picture[..., 2] + 30)

    assert is_warm(browser.pixels("#view")).sum() > 3000
    browser.click("#everywhere")
    assert is_warm(browser.pixels("#view")).sum() < 30


def test_an_outline_page_gives_its_name_and_reasons_as_text(browser, hand, tmp_path):
    target, fit, history = hand
    name = " ".join(NAMES)
    write_fit_report(
        tmp_path / "fit.html",
        name,
        target,
        replace(fit, verdict="doubtful", reasons=NAMES, mirrored=True),
        history,
        NAMES[1],
    )
    browser.open(tmp_path / "fit.html")
    assert browser.texts("h1, .badge, #reasons li") == [name, "doubtful", "mirrored", *NAMES]
    assert browser.texts("#run") == [f"Model {NAMES[1]}, with the default settings"]
    assert browser.run("document.images.length") == 0
    assert browser.run("[...byId('convergence').data[0].y]") == [sigma for sigma, _ in history]
    assert len(browser.texts("#view .point")) == len(target) + len(fit.points)


def test_a_thousand_scans_come_worst_first_and_sort(browser, hand, tmp_path):
    target, fit, _ = hand
    records = [
        record(fit, f"scan {number}", error_bound=1 + number / 100, sigma=20 - number / 100, scale=1 + number % 7)
        for number in range(997)
    ]
    records += [record(fit, name, verdict=name, error_bound=5, sigma=15) for name in ("doubtful", "failed")]
    records += [{"name": "broken", "target": "broken", "output": None, "error": "is empty"}]
    write_batch_report(tmp_path / "batch.html", records, [thumbnail(target, fit)] * 999 + [None])
    browser.open(tmp_path / "batch.html")
    assert browser.texts("td.name")[:5] == ["broken", "failed", "doubtful", "scan 996", "scan 995"]
    assert browser.texts("#order") == ["Worst first: by verdict, and then from the largest error bound."]
    bounds = list(map(float, browser.texts("td:nth-child(5)")[3:]))
    assert (browser.texts("th")[4], bounds) == ("Error bound", sorted(bounds, reverse=True))
    assert browser.run("document.images[0].decode().then(() => document.images.length)") == 99
    browser.click("th:nth-child(5) button")
    assert browser.texts("td.name")[:2] == ["scan 0", "scan 1"]
    assert browser.texts("#order") == ["By error bound, rising."]
    browser.click("#next")
    assert browser.texts("td.name")[0] == "scan 100"
    browser.click("th:nth-child(5) button")
    assert browser.texts("td.name")[0] == "scan 996"
    browser.click("#search")
    browser.call("Input.insertText", text="EMPTY")
    assert browser.texts("td.name") == ["broken"]


def test_names_stay_text_in_the_table_and_in_hover_labels(browser, hand, tmp_path):
    records = [record(hand[1], name, coefficients=[number]) for number, name in enumerate(NAMES)]
    write_batch_report(tmp_path / "batch.html", records, [None] * len(NAMES))
    browser.open(tmp_path / "batch.html")
    assert browser.texts("td.name") == NAMES
    for number, name in enumerate(NAMES):
        browser.run(f"Plotly.Fx.hover('space', [{{curveNumber: 0, pointNumber: {number}}}])")
        browser.run("new Promise((done) => setTimeout(done, 100))")  # plotly throttles hovering
        assert browser.texts(".hovertext") == [name]
    browser.click("#space .scatterlayer .point:nth-child(2)")
    assert browser.texts("td.name") == [NAMES[1]]
    assert browser.run("document.images.length") == 0


def test_a_batch_names_its_model_marks_a_side_and_opens_a_row(browser, dld, samples, hand_model, tmp_path):
    points = read_shape(samples / "hands/scans/hand_21.csv").points
    np.savez("both.npz", shapes=[points * [-1, 1], points], names=["left", "right"])
    run = dld("register", hand_model, "both.npz", "-o", "out", "--mirror", "--seed", 3, "--report", "b.html", "--json")
    browser.open(tmp_path / "b.html")
    assert browser.texts("#run") == ["Model hands.npz, with --mirror --seed 3"]
    assert browser.texts("tr:has(.mirrored) td.name") == ["left"]
    first, second = browser.texts("td.name")
    browser.click("td.name")
    assert browser.texts("#large-name")[0].startswith(first)
    assert (
        browser.run("document.querySelector('#large img').naturalHeight") == browser.box("#large img")["height"] > 400
    )
    browser.click("#after")
    bound = run.records[["left", "right"].index(second)]["error_bound"]
    assert browser.texts("#large-name")[0].startswith(second)
    assert f"Error bound {bound:#.3g}" in browser.texts("#large-figures")[0]
    browser.click("#close")
    assert browser.box("#large")["height"] == 0


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
@pytest.mark.parametrize(("output", "fit"), [("fit.csv", "fit.csv"), ("out/", "out/hand_21.ply")])
def test_a_report_with_no_room_costs_no_fit(dld, samples, hand_model, tmp_path, output, fit):
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2_000_000, limits[1]))
    try:
        run = dld("register", hand_model, samples / "hands/scans/hand_21.csv", "-o", output, "--report", "r.html")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (run.code, run.err.count("\n"), run.err.startswith("error: r.html: "), "kept" in run.err) == (
        1,
        1,
        True,
        True,
    )
    assert len(read_shape(fit)) == len(load_model(hand_model).mean)
    assert ": good" in run.out and [path.name for path in tmp_path.iterdir()] == [output.strip("/")]


def test_a_batch_with_no_coefficients_has_only_its_table(browser, hand, tmp_path):
    write_batch_report(tmp_path / "batch.html", [record(hand[1], "rigid", coefficients=[])], None)
    browser.open(tmp_path / "batch.html")
    assert browser.texts("td.name") == ["rigid"]
    assert browser.box("#space")["height"] == 0


def test_the_time_taken_leaves_no_mark(hand, tmp_path):
    target, fit, history = hand
    for name, seconds in (("one", 1.0), ("two", 2.0)):
        write_fit_report(tmp_path / f"fit-{name}", "hand", target, replace(fit, seconds=seconds), history)
        write_batch_report(tmp_path / f"batch-{name}", [record(fit, "hand", seconds=seconds)], [None])
    for kind in ("fit", "batch"):
        assert (tmp_path / f"{kind}-one").read_bytes() == (tmp_path / f"{kind}-two").read_bytes()


def test_a_slider_moves_the_shape_along_its_mode(browser, dld, samples, tmp_path):
    assert dld("train", samples / "hands/train", "-o", "<b>.npz", "--report", "model.html").code == 0
    browser.open(tmp_path / "model.html")
    assert browser.texts("h1") == ["<b>.npz"]
    browser.click(".slider:nth-child(2) input", shift=100)
    weight, model = float(browser.texts(".slider b")[1]), load_model("<b>.npz")
    drawn = "[...byId('view').data.at(-1).x]"
    assert weight > 1
    np.testing.assert_allclose(browser.run(drawn), (model.instance([0, weight]) - model.mean.mean(axis=0))[:, 0])
    browser.click("#reset")
    np.testing.assert_allclose(browser.run(drawn), model.mean[:, 0] - model.mean[:, 0].mean())


def test_a_slider_redraws_a_mesh(browser, dld, samples, tmp_path):
    assert dld("train", samples / "bones/train.npz", "-o", "m.npz", "--modes", 1, "--report", "model.html").code == 0
    browser.open(tmp_path / "model.html")
    before = browser.pixels("#view")
    browser.click(".slider input", shift=140)
    assert (browser.pixels("#view") != before).any(axis=2).sum() > 1000


def test_dropped_modes_still_count_in_the_left_out_error(dld, samples, tmp_path):
    def curve(*options):
        assert dld("train", samples / "hands/train", "-o", "m.npz", "--report", "m.html", *options).code == 0
        data = re.search(r'id="data">(.*?)</script>', (tmp_path / "m.html").read_text(encoding="utf-8"))[1]
        return json.loads(data)["generalisation"]["bytes"]

    assert curve().startswith(curve("--modes", 2))


@pytest.mark.parametrize(
    ("model", "report", "code"), [("m", "m.png", 2), ("m.html", "m.html", 2), ("m", "x/m.html", 1)]
)
def test_a_bad_report_path_is_refused_before_training(dld, samples, tmp_path, model, report, code):
    run = dld("train", samples / "hands/train", "-o", model, "--report", report)
    assert (run.code, list(tmp_path.iterdir())) == (code, [])
    assert report in run.err
