"""The search over poses and shapes: rounds of many starts, each thinned out as the resolution rises."""

from dataclasses import dataclass

import numpy as np

from dld_cli.core.fit.estimate import Progress
from dld_cli.core.fit.hypotheses import Stage, distinct, improve, score
from dld_cli.core.fit.problem import Problem
from dld_cli.core.fit.starts import reseeded, right_angle_turns, starts
from dld_cli.core.shape import Array

STAGES = (Stage(128, 24, 12, 40, 2.0), Stage(256, 40, 12, 120, 1.2), Stage(512, 80, 12, 400, 1.2))
LAST_STAGE = Stage(2048, 80, 12, 800, 1.2)
BALANCE = 0.5
WHOLE = 0.9
APART = 0.08
OTHER_POSE = 0.5
P = dict(wn=600, wk=(64, 20, 6), pn=1500, pk=(200, 40, 10), pt=1500, rs=2, rk=(32, 10, 3), rounds="wr")


@dataclass
class Pool:
    states: Array
    cost: Array
    coverage: Array


def race(problem: Problem, states: Array, keep: tuple[int, int, int], balance: float) -> Array:
    cost = score(problem, states, 64, 16, 1.4).cost
    for stage, count in zip(STAGES, keep, strict=True):
        states = improve(problem, states[distinct(problem, states, cost, count, APART)], stage, balance)
        if stage is not STAGES[-1]:
            cost = score(problem, states, stage.clusters, stage.modes).cost
    return states


def search(problem: Problem, progress: Progress):
    rng = np.random.default_rng(problem.settings.seed)
    turns = right_angle_turns(problem.dimension, problem.settings.mirror)
    pool = None
    for kind in P["rounds"]:
        if kind == "w":
            found = race(problem, starts(problem, rng, P["wn"], turns), P["wk"], BALANCE)
        if kind == "p":
            found = race(problem, starts(problem, rng, P["pn"], turns, cut_model=P["pt"]), P["pk"], 0)
        if kind == "c":
            found = race(problem, starts(problem, rng, P["pn"], turns, cut_model=P["pt"], cut_scan=True), P["pk"], 0)
        if kind == "r":
            best = distinct(problem, pool.states, pool.cost, P["rs"], OTHER_POSE)
            found = np.vstack(
                [
                    race(problem, reseeded(problem, pool.states[i]), P["rk"], BALANCE * (pool.coverage[i] > WHOLE))
                    for i in best
                ]
            )
        new = (found, *score(problem, found, 1024, 80))
        pool = Pool(*map(np.concatenate, zip((pool.states, pool.cost, pool.coverage), new))) if pool else Pool(*new)
        yield pool
