"""What a command compiles on the other cores once it finds a kernel missing. A warm run never imports this."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from dld_cli.cli.progress import show_compiling
from dld_cli.core.kernels.ahead import Ahead
from dld_cli.core.kernels.cache import is_writable
from dld_cli.core.kernels.threads import thread_count

# In the order of first use on the sample bones. `tests/test_start_up.py` holds the lists to what is called.
BUILD = (
    "kernels.sight.survey f8:2 i8:2 f8:1 i8:1",
    "kernels.sight.block_rays f8:2 i8:2 f8:2 bool:2",
    "kernels.tiles._split f8:2 i8:1",
    "kernels.pooling._pool f4:2 f4:2 f4:2",
    "kernels.boxes._enclose f4:2 f4:3 i8:1 f4:2",
    "kernels.boxes._search f4:2 i8:1 f4:3 f4:2 f4:2 i4:2",
    "kernels.fields.diffuse i4:2 f4:2",
    "kernels.fields.slopes i4:2 f4:2 f4:3 f4:2 f4:3",
    "kernels.neighbours._is_scattered f4:2",
    "kernels.neighbours._search_part f4:2 f4:2 i8:1 f4:2 i8:2",
    "scan.caps._grow f4:2 f4:2 i4:2 i4:1 i4:2",
    "kernels.fields.vertex_normals f4:2 i4:2 f4:2",
    "kernels.neighbours._spread_out f4:2 i8:1 f4:1",
    "kernels.fields.expand f4:2 f4:2 f4:2",
    "kernels.fields.add_quadrics f4:2 f4:2 f4:3 f4:3 i8:2 f4:1 f4:2",
    "kernels.fields.respond f4:2 f4:2 f4:2 f4:2 f4:2",
    "kernels.fields.relax i4:1 i4:1 f4:2 f4:2",
    "kernels.boxes._weigh f4:3 f4:2 i4:1 f8:2",
)
# The end is handed out first: `descend`, which takes the longest, and then two kernels that are steps of it.
FIT = (
    "kernels.tiles._split f8:2 i8:1",
    "kernels.neighbours._is_scattered f4:2",
    "kernels.neighbours._search_part f4:2 f4:2 i8:1 f4:2 i8:2",
    "kernels.states.fill_modes f8:3 f8:1 i8:1 f4:2",
    "kernels.planes.fit_planes f8:2 i8:2 f8:2",
    "kernels.neighbours._spread_out f4:2 i8:1 f4:1",
    "kernels.tiles.pool f4:2 i8:1 f4:1 f4:2",
    "scan.caps._grow f4:2 f4:2 i4:2 i4:1 i4:2",
    "kernels.descent.measure f4:2 f4:2 f4:2 f8:2 f4:3 f4:3",
    "kernels.descent.keep_apart f4:2 f8:2 i8:1",
    "kernels.newton.advance f8:1 f8:1",
    "kernels.mixture.accumulate f4:2 f4:2 f4:2 f4:1",
    "kernels.descent.descend f4:2 f8:1 f4:2 f4:2 f8:2 f4:2",
)
KERNELS = {"build": BUILD, "register": FIT, "complete": FIT, "compare": FIT}


@contextmanager
def missing(command: str, ending: ExitStack, name: str) -> Iterator[None]:
    """Lasts while this process waits for the kernel `name` or compiles it. `ending` stops the other processes."""
    ahead = _ahead(command, ending)
    with show_compiling(ahead.count):
        if name in ahead:
            ahead.claim(name)
            if is_writable():
                ahead.start(thread_count() - 1)
        yield


@cache
def _ahead(command: str, ending: ExitStack) -> Ahead:
    ahead = Ahead(KERNELS[command])
    ending.callback(ahead.stop)
    return ahead
