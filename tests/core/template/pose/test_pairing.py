"""The pieces of a scan are paired with a template's all at once."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from dld_cli.core.template.pose.pairing import Constellation, pairings

# Like a foot: two large bones, three small ones that are alike, and four long ones side by side that are alike too.
CENTRES = np.array(
    [
        (0, 0, 0),
        (25, 12, 30),
        (60, 22, 25),
        (62, 2, 18),
        (58, -18, 5),
        *((115 - 6 * n, 30 - 19 * n, 8) for n in range(4)),
    ]
)
SIZES = np.array([(20, 11, 12), (14, 11, 9), *[(6, 5, 5)] * 3, *[(18, 3, 3)] * 4])


def pieces(rng):
    moved = CENTRES + rng.normal(size=CENTRES.shape)
    return [centre + size * rng.normal(size=(200, 3)) for centre, size in zip(moved, SIZES, strict=True)]


@pytest.fixture(scope="module")
def template():
    return Constellation.of(pieces(np.random.default_rng(0)))


@pytest.mark.parametrize("seed", range(1, 5))
@pytest.mark.parametrize("side", [1, -1])
def test_pieces_in_any_order_pose_and_units_find_their_own(template, seed, side):
    rng = np.random.default_rng(seed)
    order, move = rng.permutation(len(CENTRES)), Rotation.random(random_state=rng).as_matrix() * (side, 1, 1) / 1000
    own = pieces(rng)
    scan = Constellation.of([own[row] @ move + 5 for row in order])
    best, *others = pairings(scan, template)
    assert (best.owners.tolist(), best.pose.is_reflection) == (order.tolist(), side < 0)
    assert np.linalg.norm(best.pose(scan.centres) - template.centres[order], axis=1).mean() < 4
    assert all(other.cost > best.cost for other in others)


@pytest.mark.parametrize("lacking", [3, 8])
def test_a_piece_that_is_missing_shifts_no_other(template, lacking):
    kept = [row for row in range(len(CENTRES)) if row != lacking]
    own = pieces(np.random.default_rng(1))
    assert pairings(Constellation.of([own[row] for row in kept]), template)[0].owners.tolist() == kept


def test_a_piece_too_many_has_no_owner(template):
    rng = np.random.default_rng(1)
    scan = Constellation.of([*pieces(rng), (90, 35, 0) + 2 * rng.normal(size=(200, 3))])
    assert pairings(scan, template)[0].owners.tolist() == [*range(len(CENTRES)), -1]


def test_owners_that_are_given_are_kept_and_a_wrong_pair_costs_more(template):
    scan, right = Constellation.of(pieces(np.random.default_rng(1))), np.arange(len(CENTRES))
    wrong = np.array([0, 1, 2, 3, 4, 8, 6, 7, 5])
    ours, theirs = (pairings(scan, template, given) for given in (right, wrong))
    assert all(np.array_equal(one.owners, wrong) for one in theirs)
    assert ours[0].cost < theirs[0].cost
