"""Starts that reach for a part of the scan that the fit leaves unexplained."""

import numpy as np
import trimesh

from dld_cli import prepare_scan, train
from dld_cli.core.geometry.similarity import Similarity
from dld_cli.core.model.pyramid import pyramid_of
from dld_cli.core.register.search.restarts import reaches
from dld_cli.core.register.solve.mixture import Bounds, Mixture
from dld_cli.core.register.solve.states import placed, state_of
from dld_cli.core.tuning import TUNING

TRUNK = trimesh.creation.icosphere(4).vertices
HAND = 0.2 * trimesh.creation.icosphere(2).vertices


def body(swing):
    return np.vstack([TRUNK, HAND + np.array([2, swing, 0])])


def reached_from_the_mean(target):
    model = train([body(swing) for swing in np.linspace(-1, 1, 7)], align="none")
    pyramid = pyramid_of(model, len(model.variances))
    view = prepare_scan(target).surface
    mixture = Mixture(pyramid, view, 0.02, Bounds(), TUNING)
    mean = state_of(Similarity.identity(3), np.zeros(0), pyramid, view)
    states = reaches(mixture, mean)
    return [view.frame.inverse()(placed(pyramid.full, state[None])[0, pyramid.columns]) for state in states]


def test_a_hand_reaches_its_place_and_the_trunk_stays():
    target = body(0.9)
    misses = [np.linalg.norm(points - target, axis=1).max() for points in reached_from_the_mean(target)]
    assert min(misses) < 0.2


def test_an_explained_scan_has_nothing_to_reach_for():
    assert not reached_from_the_mean(body(0))
