"""What the core has to say besides errors and warnings. It goes to the `dld` logger, which the command line prints."""

import logging
from functools import cache


@cache
def announce_compilation(kept: bool = True) -> None:
    """Once a process."""
    logging.getLogger("dld").info(
        "compiling for this processor, which takes a few seconds the first time only."
        if kept
        else "compiling on every run, as no cache folder is writable. Set NUMBA_CACHE_DIR to one that is."
    )
