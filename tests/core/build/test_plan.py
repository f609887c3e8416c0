"""Plans compete on a few scans, and `--method` and `--template` overrule them."""

from collections import Counter
from functools import partial

import numpy as np
import pytest

from dld_cli import DldError, Shape, build
from dld_cli.core.build.assembly import assemble
from dld_cli.core.build.executor import in_memory
from dld_cli.core.build.options import BuildOptions
from dld_cli.core.build.told import Told
from dld_cli.core.build_tuning import PLANNING
from sample_data.figure import animal
from sample_data.hand import hand


class Planned(Exception):
    pass


@pytest.mark.parametrize("count", [20, 80])
def test_the_trials_do_not_grow_with_the_set(count):
    rng, tasks = np.random.default_rng(0), Counter()

    def counting(stage, work, own, number):
        if stage.startswith("round"):
            raise Planned
        tasks[stage.split(",")[0]] += number
        return in_memory(stage, work, own, number)

    with pytest.raises(Planned):
        assemble([partial(Shape, hand(rng)) for _ in range(count)], [Told()] * count, BuildOptions(), None, counting)
    assert tasks.pop("reading") == count
    assert 0 < tasks.total() <= PLANNING.stints[-1].scans < 20


def test_the_template_is_not_made_from_a_stranger(raw_hands):
    angles = np.linspace(0, 6, 200)
    with pytest.warns(UserWarning, match="scan 0: is left out"):
        built = build([np.column_stack([np.cos(angles), np.sin(angles)]), *raw_hands[0][:4]], points=100)
    assert built.template in (1, 2, 3, 4)


def test_a_template_that_is_given_comes_from_no_scan(raw_hands):
    assert build(raw_hands[0][:3], template=raw_hands[0][3][::4]).template is None


def test_bones_can_be_told_to_have_limbs(raw, one_template):
    built = build(raw[0][:3], points=300, method="limbs")
    assert (built.method, built.model.features.kind) == ("limbs", "limbs")


@pytest.mark.filterwarnings("ignore::dld_cli.DldWarning")
def test_animals_that_are_told_to_be_smooth_are_right_or_not_good(misses, one_template):
    rng = np.random.default_rng(0)
    made = [animal(rng) for _ in range(4)]
    built = build([Shape(points, faces) for points, faces, _ in made], points=600, method="smooth", include=range(4))
    assert (built.method, built.model.features.kind) == ("smooth", "smooth")
    for fit, miss in zip(built.fits, misses(built.fits, [tips for _, _, tips in made]), strict=True):
        assert fit.verdict != "good" or miss < 15


def test_a_method_that_cannot_apply_is_refused_with_its_reason(raw, raw_hands):
    pytest.raises(DldError, build, raw[0][:3], method="pieces").match(r"b\d: is in one piece.*Leave out --method")
    for method in ("pieces", "limbs"):
        pytest.raises(DldError, build, raw_hands[0], method=method).match(f"is an outline, and --method {method} is")
    assert build(raw_hands[0][:3], points=50, method="smooth").method == "smooth"
