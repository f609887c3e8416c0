from pathlib import Path

from dld_cli.report import palette

HOSTILE = "<img src=x onerror=alert(1)>"


def test_the_pages_of_a_build_and_a_study_colour_by_part(dld, samples, browser, one_template):
    for number in range(1, 5):
        Path(f"in/{number}").mkdir(parents=True)
        for name, first in ((HOSTILE, 0), ("other", 4)):
            outline = samples / f"hands/train/hand_{first + number:02}.csv"
            Path(f"in/{number}/{name}.csv").write_bytes(outline.read_bytes())
    assert (
        dld("build", "in", "--parts", "-o", "m.npz", "--fits", "fits", "--points", 200, "--report", "b.html").code == 0
    )
    assert dld("stats", "fits", "--by", "size", "--align", "parts", "--report", "s.html").code == 0
    for page, view in (("s.html", "change"), ("b.html", "view")):
        browser.open(Path(page).resolve())
        assert browser.texts(f"#{view} + .part-legend > span") == [HOSTILE, "other"]
        assert browser.run(f"[...new Set(byId('{view}').data.at(-1).marker.color)]") == list(palette.PARTS[:2])
    browser.run("byId('paint').value = 'Parts'; showFit(pictured[0])")
    assert browser.texts("#large-legend > span") == [HOSTILE, "other"]
    assert browser.run("new Set(byId('painted').data[1].marker.color).size") == 2
