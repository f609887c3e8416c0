"""The same shape twice in a set, in whatever pose and size."""

import numpy as np
from scipy.spatial import KDTree

from dld_cli.core.errors import warn
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.geometry.similarity import best_rotation
from dld_cli.core.kernels.threads import in_parallel
from dld_cli.core.model.comparison import normalised, norms, rms

SAME = 2e-4  # radii: what is left of a copy once it is moved and written with six digits
RARE = 0.02  # of the set's own spread, which may be as small


def warn_of_copies(members: list[Shape]) -> None:
    """One warning for each copy, naming the first of its kind."""
    # A few sums over the points' distances from the centre stand for a shape, so that not every pair is aligned.
    weights = np.random.default_rng(0).standard_normal((len(members[0]), 8)) / np.sqrt(8 * len(members[0]))
    marks = np.array(in_parallel(lambda member: norms(normalised(member.points)) @ weights, members))
    tolerance, tree = min(SAME, RARE * rms(marks - marks.mean(axis=0))), KDTree(marks)
    if tolerance < 1e-9:  # they are all the same, which is an error
        return
    for index, member in enumerate(members):
        for other in sorted(other for other in tree.query_ball_point(marks[index], 2 * tolerance) if other < index):
            ours, theirs = normalised(member.points), normalised(members[other].points)
            if rms(ours @ best_rotation(theirs.T @ ours).T - theirs) <= tolerance:
                advice = "It counts twice, and makes the model seem better than it is: leave one out."
                warn(f"is the same shape as {members[other].source}. {advice}", member.source)
                break
