"""`build --parts`."""

from dataclasses import replace

import numpy as np
import pytest

from dld_cli import DldError, DldWarning, Member, build
from dld_cli.core.build.parts.sides import agreed_sides
from tests.scans import hands_with_eggs


def test_a_symmetric_part_takes_the_side_of_the_other(one_template):
    built = build(hands_with_eggs(9), parts=True, mirror=True, points=300)
    assert [fit.mirrored for fit in built.fits] == [row % 3 == 2 for row in range(9)]
    eggs = [fit.points[fit.parts.rows("egg")] @ [-1 if fit.mirrored else 1, 1j] for fit in built.fits]
    assert len({np.sign(np.vdot(egg - egg.mean(), np.roll(egg, 1)).imag) for egg in eggs}) == 1
    assert built.model.scores.shape == (9, 8)


def test_a_part_that_is_upside_down_keeps_its_specimen_out():
    specimens = hands_with_eggs()
    specimens[1]["egg"] = 2 * specimens[1]["egg"].mean(axis=0) - specimens[1]["egg"]
    with pytest.warns(DldWarning, match="scan 1: is left out of the model. egg: It is turned by 1[678].°"):
        built = build(specimens, parts=True, mirror=True, points=300)
    assert (built.fits[1].verdict, len(built.model.scores)) == ("doubtful", 5)


def test_the_surer_part_outvotes_two_that_are_nearly_symmetric():
    fit = Member(np.zeros((1, 3)), None, "good", [], False, 0.0, True, 1.0)
    flags = {5.0: [1, 1, 0, 1], 1.02: [0, 1, 0, 0], 1.03: [0, 0, 1, 0]}
    parts = [[replace(fit, mirrored=bool(flag), lead=lead) for flag in own] for lead, own in flags.items()]
    sides = agreed_sides(parts)
    assert sides.mirrored == [False, False, True, False]
    assert (sides.disputed, sides.reflected[0], sides.reflected[2]) == ([False, True, False], True, False)


def test_refusals():
    specimens = hands_with_eggs(3)
    pytest.raises(DldError, build, specimens, parts=True, points=30).match("Give 40 or more")
    pytest.raises(DldError, build, [{"hand": one["hand"]} for one in specimens], parts=True).match("only the part hand")
    pytest.raises(DldError, build, [one["hand"] for one in specimens], parts=True).match("does not name its parts")
    pytest.raises(DldError, build, [one["hand"] for one in specimens], align="parts").match("finds no parts")


def test_a_specimen_in_other_units_gets_a_word_where_sizes_are_kept(one_template):
    specimens = hands_with_eggs(4)
    specimens[2] = {name: 1000 * points for name, points in specimens[2].items()}
    with pytest.warns(DldWarning, match="scan 2: is .* times the usual size, and --align rigid"):
        build(specimens, parts=True, mirror=True, points=100, align="rigid")
