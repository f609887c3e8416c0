import contextlib
import json
from pathlib import Path

import pytest

from tests.surface import surface

RELEASES = sorted((Path(__file__).parent / "fixtures").glob("surface_*.json"))


@pytest.fixture(scope="module")
def now(samples, tmp_path_factory):
    with contextlib.chdir(tmp_path_factory.mktemp("surface")):
        return surface(samples / "hands")


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_every_released_flag_key_and_name_is_still_there(release, now):
    then = json.loads(release.read_text())
    assert [(place, name) for place, names in then.items() for name in names if name not in now.get(place, ())] == []


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_new_columns_of_a_summary_come_after_the_released_ones(release, now):
    for place, columns in json.loads(release.read_text()).items():
        if place.endswith("summary.csv"):
            assert now[place][: len(columns)] == columns
