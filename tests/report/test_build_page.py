import shutil
from pathlib import Path

import numpy as np
import pytest

from dld_cli import read_shape, write_shape
from dld_cli.report import build_page, palette
from experiments.slicing import sliced

HOSTILE = "<img src=x onerror=alert(1)>"


@pytest.mark.parametrize("family", ["bones/raw", "hands/train"])
def test_the_page_lists_the_worst_first_and_paints_each_fit(dld, samples, browser, family):
    Path("in").mkdir()
    for number, file in enumerate(sorted((samples / family).iterdir())[:5]):
        shutil.copy(file, f"in/{HOSTILE}{number}{file.suffix}")
    Path("in/broken.ply").write_text("ply")
    assert dld("build", "in", "-o", "m.npz", "--mirror", "--points", 400, "--report", "r.html").code == 1
    browser.open(Path("r.html").resolve())
    names = browser.texts("#scans td:first-child")
    assert (names[0], sorted(names[1:])) == ("broken", [f"{HOSTILE}{number}" for number in range(5)])
    looseness = list(map(float, browser.texts("#scans td:nth-child(3)")[1:]))
    assert looseness == sorted(looseness, reverse=True)
    assert (len(browser.texts("#specimens .point")), len(browser.texts(".slider"))) == (5, 4)
    assert browser.texts("#fits th:not([hidden])")[-3:] == ["Gap", "Coverage", "In the model"]
    assert browser.texts("#scans td:nth-child(5)") == ["", *["100%"] * 5]
    assert (browser.texts("#extent"), browser.box("#parts")["height"]) == ([], 0)

    browser.run("byId('painted').scrollIntoView(); document.querySelector('#scans tr:last-child button').click()")
    browser.settle()
    assert browser.texts("#chosen")[0].startswith(names[-1])
    assert browser.run(
        "byId('painted').data.map((trace) => new Set(trace.vertexcolor ?? trace.marker.color).size > 50)"
    ) == [True, True]


def test_scans_of_one_name_are_told_apart():
    assert build_page._told_apart(["tibia", "talus", "tibia"]) == ["tibia (scan 1)", "talus", "tibia (scan 3)"]


def write_fragment(samples, path):
    """The top 85 mm of a femur."""
    bone = read_shape(samples / "bones/truth/bone_21.ply")
    up = np.linalg.eigh(np.cov(bone.points.T))[1][:, 2]
    up *= np.sign(up[2])
    top = bone.points[np.argmax(bone.points @ up)]
    fragment = sliced(bone, top - 85 * up, up, capped=False)
    write_shape(path, fragment.points, fragment.faces)


def pixels_of(browser, selector, colour):
    browser.run(f"document.querySelector({selector!r}).scrollIntoView()")
    browser.settle()
    return (np.abs(browser.pixels(selector) - list(bytes.fromhex(colour[1:]))).max(axis=2) < 12).sum()


def test_every_cut_scan_is_drawn_with_what_was_left_out(dld, samples, browser, monkeypatch):
    monkeypatch.setattr(build_page, "SHOWN", 3)
    Path("in").mkdir()
    for file in (samples / "bones/cut").iterdir():
        shutil.copy(file, f"in/{HOSTILE}{file.name}")
    write_fragment(samples, "in/fragment.ply")
    assert dld("build", "in", "-o", "m.npz", "--mirror", "--points", 1500, "--report", "r.html").code == 0
    browser.open(Path("r.html").resolve())
    (sentence,) = browser.texts("#extent")
    assert sentence.startswith("The scans are cut, so the model is of the part that they share: ")
    assert sentence.endswith(f"The scan {HOSTILE}femur_07 sets the limit.")
    assert browser.texts("#legend > span") == ["Fit", "Left out of the model", "Guessed: not in the scan"]

    names = browser.texts("#scans td:first-child")
    assert (browser.texts("#gallery b"), len(names), names[0]) == (names, 11, "fragment")
    assert browser.run("document.images.length") == 11
    assert browser.run("Math.max(...pictured.map((row) => row.picture.length))") < 8000
    pictures = [f"#gallery figure:nth-child({place + 1}) img" for place in range(11)]
    drawn = np.array([pixels_of(browser, picture, palette.UNEXPLAINED) for picture in pictures])
    shares = np.array([float(text.strip("<%")) for text in browser.texts("#scans td:nth-child(6)")])
    assert shares.max() > 30
    assert np.corrcoef(drawn, shares)[0, 1] > 0.9

    coverages = browser.texts("#scans td:nth-child(5)")
    assert coverages[0].endswith("The rest is a guess.")
    assert coverages[1:] == ["100%"] * 10
    assert "of its fit is a guess" in browser.texts("#gallery figcaption")[0]
    assert "of its fit is a guess" in browser.texts("#chosen-notes")[0]
    assert pixels_of(browser, pictures[0], palette.UNSEEN) > 20

    browser.run("showFit(data.rows.findLast((row) => row.leftOut))")
    assert browser.texts("#chosen-notes")[0].startswith("Left out: ")
    assert pixels_of(browser, "#painted", palette.UNEXPLAINED) > 20
