import re
import tracemalloc
import warnings

import numpy as np
import pytest

from dld_cli.core.errors import DldError, DldWarning
from dld_cli.io.files.options import ReadOptions
from dld_cli.io.formats import reader_for
from dld_cli.io.shapes import read_shapes

ODD_NUMBERS = [b"", b"0", b"-1", b"nan", b"1e400", b"4294967295", b"9" * 30]


@pytest.fixture
def stored(tmp_path):
    def store(name, data):
        (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        return tmp_path / name

    return store


@pytest.fixture
def survives_damage():
    """Cut a file, change or add a byte or swap a number, at seeded places. Each gives one error, or valid shapes."""

    def check(path, **options):
        whole, rng, refused = path.read_bytes(), np.random.default_rng(1), 0
        for trial in range(150):
            place = rng.integers(len(whole))
            patch = bytes([rng.choice(list(b'\n ,;"#-09x\\/\xff'))])
            path.write_bytes(whole[:place] + (patch + whole[place + trial % 2 :] if trial % 5 else b""))
            if trial % 5 == 1:
                number = ODD_NUMBERS[rng.integers(len(ODD_NUMBERS))]
                path.write_bytes(whole[:place] + re.sub(rb"[0-9][0-9.]*", number, whole[place:], count=1))
            try:
                with warnings.catch_warnings(action="ignore", category=DldWarning):
                    shapes = read_shapes(path, ReadOptions(**options))
            except DldError as error:
                refused += 1
                assert str(path) in str(error) and "\n" not in str(error) and error.remedy
                continue
            for shape in shapes:
                assert shape.points.dtype == float and shape.points.shape[1] in (2, 3)
                assert np.isfinite(shape.points).all(axis=1).any() and not np.isinf(shape.points).any()
        assert refused

    return check


@pytest.fixture
def refused_lightly():
    """Reading the file gives this error, and takes little memory on the way."""

    def check(path, cause, megabytes=32):
        reader_for(path)  # its imports are not counted
        tracemalloc.start()
        try:
            with pytest.raises(DldError, match=cause):
                read_shapes(path)
            assert tracemalloc.get_traced_memory()[1] < megabytes << 20
        finally:
            tracemalloc.stop()

    return check
