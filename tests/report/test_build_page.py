import shutil
from dataclasses import replace
from io import BytesIO
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageColor

from dld_cli import read_shape, write_shape
from dld_cli.core.build.options import BuildOptions
from dld_cli.core.build.results import Overview
from dld_cli.core.errors import DldError
from dld_cli.report import build_page, palette
from dld_cli.report.sheet import _view, patches
from experiments.slicing import sliced

HOSTILE = "<img src=x onerror=alert(1)>"
HALF_TURN = np.diag([-1.0, -1.0, 1.0])


def opened(browser, path, built, names=None):
    names = names or [f"s{number}" for number in range(len(built.fits))]
    build_page.write_build_report(path / "page.html", "m.npz", built, names, BuildOptions())
    browser.open(path / "page.html")


def views(browser, name):
    """A scan's pictures on the sheet: as it lay, as it was posed, and by its stability."""
    canvas = f"byId('sheet').children[{browser.texts('#sheet b').index(name)}].querySelector('canvas')"
    return np.split(np.array(browser.image(f"{canvas}.toDataURL()").convert("RGB"), int), 3)


def is_like(picture, colour):
    """Which pixels have this colour, in any light."""
    hues = picture / picture.sum(axis=2, keepdims=True).clip(1)
    wanted = np.array(ImageColor.getrgb(colour))
    return np.abs(hues - wanted / wanted.sum()).max(axis=2) < 0.012


def difference(one, other):
    """The share of what is drawn in either that differs."""
    return (np.abs(one - other).max(axis=2) > 90).sum() / (np.minimum(one, other).min(axis=2) < 250).sum()


@pytest.mark.parametrize("family", ["bones/raw", "hands/train"])
def test_a_real_build_has_each_scan_on_the_sheet_and_opens_it_with_its_fit(dld, samples, browser, family, one_template):
    Path("in").mkdir()
    for number, file in enumerate(sorted((samples / family).iterdir())[:5]):
        shutil.copy(file, f"in/{HOSTILE}{number}{file.suffix}")
    Path("in/broken.ply").write_text("ply")
    run = dld("build", "in", "-o", "m.npz", "--mirror", "--points", 400, "--report", "r.html")
    browser.open(Path("r.html").resolve())
    first, *plan = browser.texts("#plan li")
    assert (run.code, HOSTILE in first, len(plan), set(plan) <= set(run.out.splitlines())) == (1, True, 3, True)
    names = browser.texts("#scans td:first-child")
    assert (names[0], sorted(names[1:])) == ("broken", [f"{HOSTILE}{number}" for number in range(5)])
    assert (browser.texts("#sheet b")[1:], browser.run("document.images.length")) == (names[1:], 0)
    assert (len(browser.texts("#specimens .point")), len(browser.texts(".slider"))) == (5, 4)
    assert browser.texts("th:not([hidden])")[2:-1] == browser.texts("#terms dt")
    posed = views(browser, names[1])[1]
    assert sum(is_like(posed, colour).any() for colour in palette.PATCHES) >= 6

    browser.run("document.querySelector('#scans tr:last-child button').click()")
    assert browser.texts("#large-name")[0].startswith(names[-1])
    fit, scan = (np.array(browser.run(f"[...'xy'].map((a) => [...byId('painted').data[{at}][a]])")) for at in (1, 2))
    assert scan.shape[1] >= 400
    assert np.abs(np.quantile(scan, [0, 1], axis=1) - np.quantile(fit, [0, 1], axis=1)).max() < 0.05 * np.ptp(fit[1])


def test_the_page_opens_with_cautions_and_counts_and_has_the_worst_first(browser, made_up_build, tmp_path):
    built = made_up_build(6)
    changes = [
        {"stability": 0.01},
        {"stability": 0.02},
        {"verdict": "doubtful", "stability": 0.3},
        {"verdict": "doubtful", "used": False},
        {"verdict": "failed", "used": False, "reasons": [HOSTILE]},
    ]
    fits = [*(replace(fit, **own) for fit, own in zip(built.fits, changes, strict=False)), DldError("is empty")]
    opened(browser, tmp_path, replace(built, fits=fits, cautions=[HOSTILE]))
    assert (browser.texts("#warnings li"), browser.texts("#counts b")) == ([HOSTILE], ["2", "2", "1", "1", "3"])
    tops = [browser.box(selector)["top"] for selector in ("#plan", "#warnings", "#counts", "#sheet", "#view")]
    assert tops == sorted(tops) and tops[3] < 600
    assert browser.texts("#scans td:first-child") == ["s5", "s4", "s3", "s2", "s1", "s0"]
    assert browser.texts("#scans td:nth-child(3)")[3:] == ["30.0%", "2.0%", "1.0%"]
    assert browser.texts("#sheet b") == ["The mean", "s4", "s3", "s2", "s1", "s0"]

    browser.click("#sheet figure:nth-child(2) canvas")
    assert (browser.texts("#large-name"), browser.texts("#large-reasons li")) == (["s4 failed"], [HOSTILE])
    with_scan = browser.pixels("#painted")
    browser.click("#with-scan")
    assert (browser.pixels("#painted") != with_scan).any(axis=2).sum() > 300
    browser.click("#after")
    assert browser.texts("#large-name") == ["s3 doubtful"]


def test_the_sheet_shows_a_flip_a_missed_piece_and_an_unstable_end(browser, made_up_build, tmp_path):
    built = made_up_build(1)
    (fit,) = built.fits
    centre, axes = fit.points.mean(axis=0), np.linalg.eigh(np.cov(fit.points.T))[1][:, ::-1]
    points = (fit.points - centre) @ axes  # along x, and thinnest along z
    is_at_end = points[:, 0] > np.quantile(points[:, 0], 0.7)

    def lying(points, scan=None, **changes):
        scan = points if scan is None else scan
        return replace(fit, points=points, overview=Overview(scan, np.zeros(len(scan), bool)), **changes)

    fits = {
        "usual": lying(points),
        "elsewhere": lying(1000 * points + 5e6),
        "flipped": lying(points @ HALF_TURN),
        "mirrored": lying(points * [1, -1, 1], mirrored=True),
        "missed": lying(points, np.vstack([points, points[::5] / 9 + [0, np.ptp(points[:, 0]) / 4, 0]])),
        "unstable": lying(points, point_stability=0.3 * is_at_end),
    }
    opened(browser, tmp_path, replace(built, fits=list(fits.values())), list(fits))
    shown = {name: views(browser, name) for name in fits}
    as_lay, as_posed = ({name: difference(own[at], shown["usual"][at]) for name, own in shown.items()} for at in (0, 1))
    assert max(as_posed[name] for name in ("elsewhere", "flipped", "mirrored")) < 0.02
    assert as_lay["elsewhere"] < 0.02 and as_lay["flipped"] > 0.5 and as_lay["mirrored"] > 0.2
    assert [name for name in fits if is_like(shown[name][1], palette.UNEXPLAINED).any()] == ["missed"]
    assert [name for name in fits if is_like(shown[name][2], palette.RESIDUAL[-1]).sum() > 100] == ["unstable"]

    browser.click("#tilt")
    assert difference(views(browser, "usual")[1], shown["usual"][1]) > 0.5
    browser.click("#front")
    assert difference(views(browser, "usual")[1], shown["usual"][1]) == 0
    browser.mouse("#sheet", ("Moved", 0), ("Pressed", 0), ("Moved", 40), ("Released", 40))
    assert difference(views(browser, "flipped")[1], shown["flipped"][1]) > 0.1
    assert not browser.run("byId('large').open")
    saved = Image.open(BytesIO(browser.saved("sheet-png")))
    assert saved.width > 2400 and is_like(np.array(saved.convert("RGB"), int), palette.PATCHES[0]).sum() > 1000


@pytest.mark.parametrize("side", [-1, 1])
def test_a_face_is_seen_from_the_front_and_a_bone_stands_on_its_shaft(side):
    ball = np.random.default_rng(0).normal(size=(500, 3))
    rest = [ball + np.array([0, 0, 4 * side])]
    assert _view(ball * [3, 4, 0.5], rest)[0][2, 2] == pytest.approx(-side, abs=0.05)
    assert _view(ball * [1, 1, 2], rest)[0][2, 1] == pytest.approx(-side, abs=0.05)


def test_each_finger_has_its_own_colour(samples):
    points = read_shape(samples / "hands/train/hand_01.csv").points
    reach = np.linalg.norm(points - (points[0] + points[-1]) / 2, axis=1)
    tips = [row for row in range(3, len(points) - 3) if reach[row] == reach[row - 3 : row + 4].max()]
    assert len(tips) == len(set(patches(points, None, len(palette.PATCHES))[tips])) == 5


def test_a_build_of_a_thousand_scans_gives_a_page_that_opens(browser, made_up_build, tmp_path):
    built = made_up_build(1002)
    assert len(built.model.mean) > 750
    opened(browser, tmp_path, built)
    assert (tmp_path / "page.html").stat().st_size < 20e6
    assert (len(browser.texts("#scans tr")), browser.texts("#range")) == (1002, ["1–39 of 1,000"])
    browser.click("#next")
    assert browser.texts("#sheet b")[1] == "s39"
    assert is_like(views(browser, "s39")[1], palette.PATCHES[0]).sum() > 20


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


def test_every_cut_scan_is_drawn_with_what_was_left_out(dld, samples, browser):
    Path("in").mkdir()
    for file in (samples / "bones/cut").iterdir():
        shutil.copy(file, f"in/{HOSTILE}{file.name}")
    write_fragment(samples, "in/fragment.ply")
    assert dld("build", "in", "-o", "m.npz", "--mirror", "--points", 1500, "--report", "r.html").code == 0
    browser.open(Path("r.html").resolve())
    sentence = browser.texts("#plan li")[0]
    assert sentence.startswith("The scans are cut, so the model is of the part that they share: ")
    assert sentence.endswith(f"The scan {HOSTILE}femur_07 sets the limit.")
    assert browser.texts("#legend > span")[-2:] == ["In the scan, and not in the fit", "Guessed: not in the scan"]

    names = browser.texts("#scans td:first-child")
    assert (browser.texts("#sheet b")[1:], len(names), names[0]) == (names, 11, "fragment")
    posed = [views(browser, name)[1] for name in names]
    drawn = [is_like(picture, palette.UNEXPLAINED).sum() for picture in posed]
    shares = np.array([float(text.strip("<%")) for text in browser.texts("#scans td:nth-child(7)")])
    assert shares.max() > 30
    assert np.corrcoef(drawn, shares)[0, 1] > 0.9

    assert "is a guess" in browser.texts("#sheet figcaption")[1]
    assert is_like(posed[0], palette.UNSEEN).sum() > 20

    browser.run("showFit(data.rows.findLast((row) => row.cut_away > 0.1))")
    browser.settle()
    assert is_like(browser.pixels("#painted"), palette.UNEXPLAINED).sum() > 20

    coverages = [float(text.strip("%")) for text in browser.texts("#scans td:nth-child(6)")]
    assert coverages[0] < 95 and coverages[1:] == [100] * 10
