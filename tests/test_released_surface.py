import json
from pathlib import Path

import pytest

from tests.surface import surface

RELEASES = sorted((Path(__file__).parent / "fixtures").glob("surface_*.json"))


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_every_released_flag_key_and_name_is_still_there(release, samples, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    now, then = surface(samples / "hands"), json.loads(release.read_text())
    assert [(place, name) for place, names in then.items() for name in names if name not in now.get(place, ())] == []
    assert now["summary.csv"][: len(then["summary.csv"])] == then["summary.csv"]
