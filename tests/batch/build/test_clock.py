"""The progress of a build."""

import numpy as np
import pytest

from dld_cli.batch.build.clock import Clock


def test_progress_names_the_round_and_the_time_left():
    lines = []
    clock = Clock(lambda *line: lines.append(line))
    for stage in ("reading", "round 1 of 3"):
        for done in range(1, 5):
            clock(stage, done, 4, True)
    assert lines[-1][0].startswith("round 1 of 3, 4 of 4, 0:") and lines[-1][0].endswith(" left")
    assert lines[-1][1] == pytest.approx(2 / 6)


def test_the_clock_counts_the_parts_to_come():
    shares = []
    clock = Clock(lambda line, share: shares.append(share))
    stages = ["reading", "round 1 of 3", "round 2 of 3", "round 3 of 3", "checking", "finishing"]
    for stage in ["measuring", *(f"part {part} of 2, {stage}" for part in (1, 2) for stage in stages)]:
        clock(stage, 4, 4, True)
    assert shares == pytest.approx(np.arange(1, 14) / 13)
