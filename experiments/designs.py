"""Made-up studies in the designs that people have, with or without a true effect, for the rates of `dld stats`."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dld_cli.core.arrays import Array

POINTS = 20
MODES = 8
NOISE = 0.004  # of each coordinate by itself, where the shape has a radius of about 1.7
EFFECT = 0.03  # by which the first point moves along each axis


class Trial(NamedTuple):
    shapes: Array
    table: dict[str, Any]
    question: dict[str, Any]  # the keywords of `stats`


class Population:
    """Landmarks that vary along a few modes of falling size, and a little each by itself."""

    def __init__(self, rng: np.random.Generator, effect: float) -> None:
        self.rng, self._effect = rng, effect
        self._mean = rng.normal(size=(POINTS, 3))
        self._modes = rng.normal(size=(MODES, POINTS, 3)) * 0.01 / np.arange(1, MODES + 1)[:, None, None] ** 0.5

    def deviations(self, spreads: Array) -> Array:
        own = np.tensordot(self.rng.normal(size=(len(spreads), MODES)), self._modes, 1)
        return (own + self.rng.normal(scale=NOISE, size=own.shape)) * spreads[:, None, None]

    def of_subjects(self, subjects: Array, within: float = 0.4) -> Array:
        return self.deviations(np.ones(subjects.max() + 1))[subjects] + self.deviations(np.full(len(subjects), within))

    def trend(self, values: Array) -> Array:
        """A true effect of something that is not in question."""
        return values[:, None, None] * self.deviations(np.ones(1))

    def shapes(self, deviations: Array, affected: Array) -> Array:
        shapes = self._mean + deviations
        shapes[:, 0] += self._effect * affected[:, None]
        return shapes


def groups(counts: list[int], spreads: list[float]) -> Callable[[Population], Trial]:
    def trial(people: Population) -> Trial:
        group = np.repeat(np.arange(len(counts)), counts)
        shapes = people.shapes(people.deviations(np.array(spreads)[group]), 2 * (group == 0))
        return Trial(shapes, {"group": group}, {"by": "group", "groups": ["group"]})

    return trial


def widening_with_age(people: Population) -> Trial:
    age = people.rng.exponential(size=40)
    return Trial(people.shapes(people.deviations(0.5 + age / 2), age), {"age": age}, {"by": "age"})


def crossed(counts: list[int], spread: float) -> Callable[[Population], Trial]:
    """The first cell has the `spread`, and the effect."""

    def trial(people: Population) -> Trial:
        cells = np.repeat(np.arange(4), counts)
        a, b = np.divmod(cells, 2)
        deviations = people.deviations(np.where(cells == 0, spread, 1)) + people.trend(2 * a) + people.trend(2 * b)
        return Trial(people.shapes(deviations, 3 * (cells == 0)), {"a": a, "b": b}, {"by": "a*b"})

    return trial


def rare_dose(people: Population) -> Trial:
    dose = np.append(np.zeros(27), people.rng.uniform(1, 3, 3))
    deviations = people.deviations(np.full(30, 0.3)) + people.rng.normal(scale=4 * NOISE, size=(30, POINTS, 3))
    return Trial(people.shapes(deviations, dose), {"dose": dose}, {"by": "dose"})


def skewed_slopes(people: Population) -> Trial:
    g, x = np.arange(30) % 2, people.rng.lognormal(size=30)
    deviations = people.deviations(x) + people.trend(x) + people.trend(2 * g)
    return Trial(people.shapes(deviations, 3 * g * x), {"g": g, "x": x}, {"by": "g*x"})


def slopes(people: Population) -> Trial:
    group = (np.arange(40) < 14).astype(int)
    age = people.rng.normal(size=40) + group
    deviations = people.deviations(1 + group / 2) + people.trend(age) + people.trend(2 * group)
    return Trial(people.shapes(deviations, 2 * group * age), {"group": group, "age": age}, {"by": "group*age"})


def both_sides(people: Population) -> Trial:
    person, side = np.divmod(np.arange(40), 2)
    coin = people.rng.permutation(20)[person] < people.rng.binomial(14, 0.5) + 3
    shapes = people.shapes(people.of_subjects(person) + people.trend(side / 4), 2 * coin)
    return Trial(shapes, {"person": person, "coin": coin}, {"by": "coin", "subject": "person"})


def _visits(people: Population, count: int, fewest: int) -> tuple[Array, Array]:
    rows = people.rng.integers(fewest, 6, count)
    return np.repeat(np.arange(count), rows), np.concatenate([np.arange(own) for own in rows])


def unequal_rows(people: Population) -> Trial:
    person, visit = _visits(people, 30, 1)
    is_ill = person < 9
    deviations = people.of_subjects(person) * (1 + is_ill[:, None, None] / 2) + people.trend(visit)
    table = {"person": person, "ill": is_ill, "visit": visit + 0.5}
    return Trial(people.shapes(deviations, 2 * is_ill), table, {"by": "ill", "given": ["visit"], "subject": "person"})


def asymmetry(people: Population) -> Trial:
    person, rest = np.divmod(np.arange(48), 4)
    side = rest // 2
    deviations = people.of_subjects(person, 0.2) + people.deviations(np.full(24, 0.4))[2 * person + side]
    return Trial(people.shapes(deviations, side), {"person": person, "side": side}, {"by": "side", "subject": "person"})


def _own_slopes(people: Population, count: int) -> tuple[Array, Array, Array]:
    person, visit = _visits(people, count, 2)
    time = visit + people.rng.uniform(0, 0.5, len(visit))
    own = people.deviations(np.full(count, 0.2))[person] * time[:, None, None]
    return person, time, people.of_subjects(person) + own


def over_time(people: Population) -> Trial:
    person, time, deviations = _own_slopes(people, 15)
    table = {"person": person, "time": time}
    return Trial(people.shapes(deviations, time / 2), table, {"by": "time", "subject": "person"})


def three_visits(people: Population) -> Trial:
    person, visit = np.divmod(np.sort(people.rng.permutation(45)[:40]), 3)
    deviations = people.of_subjects(person) + people.deviations(0.5 * (visit == 2))
    question = {"by": "visit", "groups": ["visit"], "subject": "person"}
    return Trial(people.shapes(deviations, visit == 1), {"person": person, "visit": visit}, question)


def treatment_over_time(people: Population) -> Trial:
    person, time, deviations = _own_slopes(people, 24)
    treated = person < 9
    shapes = people.shapes(deviations + people.trend(time), treated * time / 2)
    return Trial(
        shapes, {"person": person, "time": time, "treated": treated}, {"by": "treated*time", "subject": "person"}
    )


DESIGNS: dict[str, Callable[[Population], Trial]] = {
    "Groups of 20 and 20": groups([20, 20], [1, 1]),
    "5 and 5": groups([5, 5], [1, 1]),
    "8 and 32, the 8 twice as spread": groups([8, 32], [2, 1]),
    "8 and 32, the 32 twice as spread": groups([8, 32], [1, 2]),
    "8, 12 and 24, with spreads of 2, 1.5 and 1": groups([8, 12, 24], [2, 1.5, 1]),
    "Three groups of 10, one twice as spread": groups([10, 10, 10], [2, 1, 1]),
    "A skewed number, with which the spread grows": widening_with_age,
    "`a*b`, with unequal cells and spreads": crossed([6, 14, 12, 8], 2),
    "`group*age`, with unequal groups and spreads": slopes,
    "Both sides of 20 people, a coin toss a person": both_sides,
    "9 and 21 people with 1 to 5 visits, given the visit": unequal_rows,
    "The sides of 12 people, with replicates": asymmetry,
    "Time, in 15 people with slopes of their own": over_time,
    "Three visits of 15 people, some missed": three_visits,
    "`treated*time`, in 9 and 15 people": treatment_over_time,
    "3 and 30": groups([3, 30], [1, 1]),
    "A dose that is 0 for 27 of 30, with noisy landmarks": rare_dose,
    "`g*x`, with a skewed x and a spread that grows with it": skewed_slopes,
    "`a*b`, with cells of 10, 10, 10 and 2, the 2 being 2.5 times as spread": crossed([2, 10, 10, 10], 2.5),
}
