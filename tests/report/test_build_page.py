import shutil
from pathlib import Path

import pytest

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

    browser.run("byId('painted').scrollIntoView(); document.querySelector('#scans tr:last-child button').click()")
    browser.settle()
    assert browser.texts("#chosen")[0].startswith(names[-1])
    assert browser.run(
        "byId('painted').data.map((trace) => new Set(trace.vertexcolor ?? trace.marker.color).size > 50)"
    ) == [True, True]
