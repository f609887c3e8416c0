"""The dense E-step in pairs a second, against a loop of nothing but its arithmetic."""

import re
import timeit
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.kernels.compiler import kernel
from dld_cli.core.kernels.lanes import WIDTH, exp2, load, spread, total
from dld_cli.core.kernels.mixture import accumulate
from dld_cli.core.kernels.threads import set_threads
from dld_cli.core.kernels.tiles import as_cloud
from dld_cli.core.paper.estep.exact import direct
from experiments.tables import markdown

POINTS = 12_500


@kernel
def arithmetic_alone(cloud: Array, rounds: int) -> float:
    """The kernel's operations a pair, on a cloud that stays in the first cache, with nothing stored."""
    mass = squares = a = b = c = d = spread(0)
    rate = spread(-3.0)
    for point in range(rounds):
        x, y, z = spread(point * 1e-9), spread(point * 2e-9), spread(point * 3e-9)
        for column in range(0, cloud.shape[1], WIDTH):
            dx, dy, dz = load(cloud, 0, column) - x, load(cloud, 1, column) - y, load(cloud, 2, column) - z
            squared = dx * dx + dy * dy + dz * dz
            gaussian = exp2(squared * rate) * load(cloud, 3, column)
            mass, squares = mass + gaussian, squares + gaussian * squared
            a, b, c, d = a + gaussian * x, b + gaussian * y, c + gaussian * z, d + gaussian * rate
    return total(mass + squares + a + b + c + d)


def _pairs_a_second(run: Callable[[], object], pairs: float) -> float:
    run()
    return pairs / min(timeit.repeat(run, number=1, repeat=9))


def _vector_instructions() -> str:
    fresh = cast(Any, accumulate).for_numba()  # a cached kernel keeps no assembly
    fresh.compile("(f4[:, ::1], f4[:, ::1], f8, f8, f8, f4[:, ::1], f4[::1])")
    registers = re.findall(r"vfn?madd\w+ps\s[^\n]*%([xyz]mm)", fresh.inspect_asm(fresh.signatures[0]))
    return ", ".join(f"{registers.count(name)} on {name}" for name in sorted(set(registers))) or "none of x86's"


def report() -> str:
    moved, target = np.random.default_rng(0).random((2, POINTS, 3))
    cloud = as_cloud(moved[:1024])
    rates = {"Its arithmetic alone, one core": _pairs_a_second(lambda: arithmetic_alone(cloud, 100_000), 1024e5)}
    for threads, name in ((1, "The dense E-step, one core"), (2, "The dense E-step, two cores")):
        set_threads(threads)
        rates[name] = _pairs_a_second(lambda: direct(moved, target, 0.1, 0.1), POINTS**2)
    set_threads(None)
    limit = next(iter(rates.values()))
    table = markdown(
        {"Loop": name, "Billion pairs a second": f"{rate / 1e9:.2f}", "Of the first": f"{rate / limit:.2f}"}
        for name, rate in rates.items()
    )
    return f"{table}\n\nPacked multiply-adds in the kernel's assembly: {_vector_instructions()}."
