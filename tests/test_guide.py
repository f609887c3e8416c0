"""The guide's commands, taken from its text, run in order and find what it says they find."""

import csv
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from dld_cli import read_shape
from dld_cli.core.verdict.findings import FINDINGS

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "sample_data/README.md", *sorted((ROOT / "docs").glob("*.md"))]


def guide_commands():
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/guide.md").read_text(encoding="utf-8"), re.DOTALL)
    return [shlex.split(line)[1:] for block in blocks for line in block.splitlines() if line.startswith("dld ")]


def rows(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def upside_down(folder):
    """The kidneys whose fits have their poles the other way up than the first one's."""
    heights = {file.stem: read_shape(file).points[:, 2] for file in sorted(Path(folder).glob("*.ply"))}
    return [name for name, own in heights.items() if np.corrcoef(own, heights["kidney_1"])[0, 1] < 0]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.fixture
def scheduler():
    import distributed

    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster:
        yield cluster.scheduler_address


def test_the_guide_runs_and_finds_what_it_says(dld, samples, scheduler):
    for command in guide_commands():
        words = [scheduler if word.startswith("tcp://") else word.replace("$data", str(samples)) for word in command]
        if command[0] == "build" and "--template" not in command:
            words += ["--points", "2000"]  # to save time
        run = dld(*words)
        assert run.code == 0, (command, run.err)

    counts = {"fits": 16, "upper": 10, "ankles": 8, "faces": 5, "marked": 16, "later": 3, "many": 3}
    counts |= {"upright": 8, "steered": 8}
    for folder, count in counts.items():
        assert [scan["verdict"] for scan in rows(f"{folder}/summary.csv")] == ["good"] * count, folder
    for study, least_share in {"study": 0.1, "upper-study": 0.5, "talus": 0.5}.items():
        term = rows(f"{study}/anova.csv")[0]
        assert float(term["p"]) < 0.05, study
        assert float(term["r_squared"]) > least_share, study

    head = read_shape(samples / "bones/landmarks/femur_01.csv").points[0]
    is_significant = [float(point["p"]) <= 0.05 for point in rows("study/map.csv")]
    marked = read_shape("fits/femur_01.ply").points[is_significant]
    assert len(marked) > 20
    assert np.mean(np.linalg.norm(marked - head, axis=1) < 55) > 0.9  # that head is about 56 mm wide

    measured = rows("measures.csv")
    assert len(measured) == 19
    assert all(float(bone["torsion"]) < 0 and bone["refined"] == "True" for bone in measured)

    assert upside_down("by-shape") == ["kidney_3", "kidney_6"]
    assert "2 of 8 fit best when turned over" in rows("by-shape/summary.csv")[0]["cautions"]
    sides = [kidney["side"] for kidney in rows(samples / "kidneys/specimens.csv")]
    for folder in ("upright", "steered"):
        assert upside_down(folder) == [], folder
        mirrored = [scan["mirrored"] for scan in rows(f"{folder}/summary.csv")]
        assert [one == mirrored[0] for one in mirrored] == [side == sides[0] for side in sides], folder

    (restored,) = dld("eval", "restored.ply", samples / "bones/truth/bone_22.ply", "--json").records
    assert restored["chamfer"] < 2
    assert np.isfinite(read_shape("restored.csv").points).all()

    for name in ("bump", "sides"):
        fit = read_shape(f"{name}.ply")
        assert 4 < fit.point_data["outward"].max() < 8, name
        assert np.linalg.norm(fit.points[fit.point_data["outward"].argmax()] - (14, -25, 376)) < 12, name


def test_every_finding_is_explained_with_its_verdict():
    explained = re.findall(r"^\| `(\w+)` \| (\w+)", (ROOT / "docs/trust.md").read_text(encoding="utf-8"), re.MULTILINE)
    assert sorted(explained) == sorted((code, verdict) for code, (verdict, _, _) in FINDINGS.items())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
