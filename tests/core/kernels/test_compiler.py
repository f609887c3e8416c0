from typing import NamedTuple

import numpy as np
import pytest

from dld_cli.core.kernels.compiler import kernel


class Plan(NamedTuple):
    flip: bool
    ends: tuple[float, int]


def weighted(table, plan, factor):
    value = 0.0
    for row in range(table.shape[0]):
        for column in range(table.shape[1]):
            value += table[row, column] * (row + plan.ends[0]) * (column + plan.ends[1])
    return (-value if plan.flip else value) * factor


def test_arguments_of_any_type_and_layout_arrive_as_in_python():
    compiled, table = kernel(weighted), np.arange(24.0).reshape(4, 6)
    for values in (table, table.T, table[::-1, ::2], table.astype(np.int16), np.broadcast_to(table[0] > 2, (3, 6))):
        arguments = values, Plan(True, (0.5, -3)), np.float32(1.5)
        assert compiled(*arguments) == weighted(*arguments)
    assert compiled(table, Plan(np.False_, (2, 1.5)), 2) == weighted(table, Plan(False, (2, 1.5)), 2)


@pytest.mark.parametrize("value", [True, -(2**60) - 1, np.int32(-5), np.float32(0.1), 0.1, (1, 2.0)])
def test_results_come_back_whole(value):
    assert kernel(lambda value: value)(value) == value


def test_a_kernel_that_raises_does_not_return():
    @kernel
    def scratch(size):
        values = np.empty(size)
        values[0] = 1
        return values[size // 2 - 1]

    assert scratch(2) == 1
    with pytest.raises(RuntimeError, match="scratch"):
        scratch(-1)
