import pytest

from dld_cli.core.kernels.threads import blocks, in_parallel, set_threads


@pytest.fixture(params=[1, 2, 5])
def threads(request):
    set_threads(request.param)
    yield
    set_threads(None)


def test_nested_work_comes_back_in_order(threads):
    found = in_parallel(lambda i: in_parallel(lambda j: (i, j), range(7)), range(20))
    assert found == [[(i, j) for j in range(7)] for i in range(20)]


def test_an_error_on_any_thread_reaches_the_caller(threads):
    with pytest.raises(ZeroDivisionError):
        in_parallel(lambda i: 1 / (i - 30), range(60))


@pytest.mark.parametrize(("count", "most", "step"), [(0, 4, 1), (1, 4, 16), (100, 3, 16), (4097, 4, 1024)])
def test_blocks_cover_everything_once(count, most, step):
    parts = blocks(count, most, step)
    assert [i for part in parts for i in range(count)[part]] == list(range(count))
    assert len(parts) <= most
    assert all(part.start % step == 0 for part in parts)
