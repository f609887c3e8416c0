"""A kernel runs wherever the system has room for its code and its constants."""

import os
import platform
import subprocess
import sys

import pytest

# The only free pages above a reserve of 5 GB are single ones, and one more is freed before each kernel is linked. So
# a linker that asks for code and constants separately gets one of them on each side. No memory is touched.
CROWDED = """
import mmap, sys
from llvmlite import binding
from dld_cli.core.kernels import cache
from dld_cli.core.kernels.compiler import kernel

cache.IN_ONE_BLOCK = sys.argv[1] == "one block"
link, held = binding.JITLibraryBuilder.link, []

def reserved(size):
    return mmap.mmap(-1, size, mmap.MAP_PRIVATE, prot=0)

def crowded_link(*arguments):
    spare = reserved(mmap.PAGESIZE)
    held.append(reserved(5 << 30))
    held.extend(reserved(mmap.PAGESIZE) for _ in range(20_000))  # these fill the gaps above it
    spare.close()
    return link(*arguments)

binding.JITLibraryBuilder.link = crowded_link
print(kernel(lambda value: 1.25 * value + 0.5)(2.0), len(cache._linked))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="depends on where Linux puts new memory")
@pytest.mark.parametrize("layout", ["one block", "whole addresses"])
def test_a_large_array_may_lie_between_the_free_pages(layout, tmp_path):
    if layout == "whole addresses" and platform.machine() != "x86_64":
        pytest.skip("this is the layout of Windows on x86-64")
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    run = subprocess.run([sys.executable, "-c", CROWDED, layout], env=environment, capture_output=True, text=True)
    assert (run.returncode, run.stdout) == (0, "3.0 1\n"), run.stderr
