from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from dld_cli import DldError, register, train
from dld_cli.core.paper import dld as paper
from dld_cli.core.paper.estep.exact import direct

GAMMA = 1e-3


@pytest.fixture
def problem(hands):
    model = replace(
        hands, mean=(hands.mean - hands.mean.mean(axis=0)) / hands.size, variances=hands.variances / hands.size**2
    )
    model = model.truncate(6)
    turn = np.array([[0.96, -0.28], [0.28, 0.96]])
    target = 1.2 * model.instance([1, -1, 0.5]) @ turn.T + 0.1
    return model, target + np.random.default_rng(0).normal(0, 0.005, target.shape)


def probabilities(moved, target, variance, outlier_term):
    kernel = np.exp(-cdist(moved, target, "sqeuclidean") / (2 * variance))
    return kernel / (kernel.sum(axis=0) + outlier_term)


def test_each_m_step_lowers_its_objective(problem):
    model, target = problem
    state = paper.initial_state(model, target)

    def squares(state):
        return (full * cdist(state.moved, target, "sqeuclidean")).sum()

    def penalised(state):
        return squares(state) + GAMMA * state.weights**2 @ (1 / model.variances)

    def q_function(state):
        return full.sum() * np.log(state.variance) + squares(state) / (2 * state.variance)

    for _ in range(15):
        full, matches = (
            probabilities(state.moved, target, state.variance, 0.01),
            direct(state.moved, target, state.variance, 0.01),
        )
        shaped = paper.update_shape(model, state, matches, GAMMA)
        posed = paper.update_pose(shaped, matches)
        settled = paper.update_variance(posed, matches, target)
        assert penalised(shaped) < penalised(state)
        assert squares(posed) < squares(shaped)
        assert q_function(settled) < q_function(posed)
        state = settled


def test_follows_algorithm_1_written_out_with_full_matrices(problem):
    model, x = problem
    (m, d), n, omega = model.mean.shape, len(x), 0.01
    u, h, y = model.mean.ravel(), model.modes.reshape(6, -1).T, model.mean
    volume, variance = np.prod(np.ptp(x, axis=0) * (n + 1) / (n - 1)), cdist(x, y, "sqeuclidean").mean() / d
    for state in islice(paper.dependent_landmark_drift(paper.Task(model, x, direct, omega, GAMMA), False), 12):
        p = probabilities(y, x, variance, (2 * np.pi * variance) ** (d / 2) * omega / (1 - omega) * m / volume)
        total, big_p = p.sum(), np.diag(np.repeat(p.sum(axis=1), d))
        h_p = np.kron(np.ones(m), np.eye(d)) @ big_p @ h / total
        x_p, u_p = p.sum(axis=0) @ x / total, p.sum(axis=1) @ u.reshape(m, d) / total
        left = h.T @ big_p @ h - total * h_p.T @ h_p + GAMMA * np.diag(1 / model.variances)
        z = np.linalg.solve(left, h.T @ ((p @ x).ravel() - big_p @ u) - total * h_p.T @ (x_p - u_p))
        y = (u + h @ z).reshape(m, d) + x_p - u_p - h_p @ z
        centred = y - p.sum(axis=1) @ y / total
        a = (p @ (x - x_p)).T @ centred
        phi, _, psi = np.linalg.svd(a)
        r = phi @ np.diag([1, np.linalg.det(phi @ psi)]) @ psi
        s = np.trace(a.T @ r) / (p.sum(axis=1) @ (centred**2).sum(axis=1))
        u, h, y = s * np.kron(np.eye(m), r) @ u, s * np.kron(np.eye(m), r) @ h, s * centred @ r.T + x_p
        variance = (p * cdist(y, x, "sqeuclidean")).sum() / (total * d)
        np.testing.assert_allclose(state.moved, y, atol=1e-4)
        assert state.variance == pytest.approx(variance, rel=1e-2)


def test_adaptive_gamma_ends_closer_than_a_fixed_one(bones, gap):
    truth = bones.instance([1.5, -1, 1, 1])
    adaptive, fixed = (register(bones, truth, method="dld", gamma=0.03, fixed_gamma=held) for held in (False, True))
    assert gap(adaptive.points, truth) < gap(fixed.points, truth) / 10


def test_comes_near_the_authors_program_on_body_1(shared):
    bodies = np.load(shared / "data/scape_bodies.npz")["shapes"]
    fit = register(train(bodies[1:]), bodies[0], method="dld", omega=1e-4, paper_gamma=1e-4)
    errors = np.linalg.norm(fit.points - bodies[0], axis=1)
    assert errors.mean() == pytest.approx(0.0080, rel=0.05)
    assert errors.max() == pytest.approx(0.064, rel=0.05)


@pytest.mark.parametrize("sides", [(8.0, 2.0), (8.0, 1.0, 1.0)])
def test_the_printed_gamma_gives_the_fit_of_the_authors_variances_in_his_frame(sides):
    rng = np.random.default_rng(0)
    shapes = rng.random((40, len(sides))) * sides + 0.1 * rng.normal(size=(9, 40, len(sides)))
    model, target = train(shapes[1:]), shapes[0]
    centre, unit = model.mean.mean(axis=0), np.ptp(model.mean, axis=0).prod() ** (1 / len(sides))
    his = replace(model, mean=(model.mean - centre) / unit, variances=model.variances / unit**2 / (target.size - 1))
    task = paper.Task(his, (target - centre) / unit, direct, 0.0, 1e-4)
    *_, state = islice(paper.dependent_landmark_drift(task, False), 15)
    options = {"method": "dld", "omega": 0, "as_placed": True, "fixed_gamma": True, "max_iterations": 15}
    np.testing.assert_allclose(
        register(model, target, paper_gamma=1e-4, **options).points, state.moved * unit + centre, atol=1e-3
    )


@pytest.mark.parametrize("options", [{"gamma": 1}, {"method": "cpd"}, {"paper_gamma": -1}])
def test_a_printed_gamma_that_cannot_hold_is_refused(hands, options):
    with pytest.raises(DldError, match="--paper-gamma"):
        register(hands, hands.mean, **{"paper_gamma": 1e-4} | options)


def test_the_default_gamma_completes_the_papers_cut_body(shared, gap):
    bodies = np.load(shared / "data/scape_bodies.npz")["shapes"][:, ::3]
    model = train(bodies[1:])
    target = bodies[0][np.argsort(model.mean[:, 0])[667:-667]]
    assert gap(register(model, target, method="dld", as_placed=True).points, bodies[0]) < 0.025
