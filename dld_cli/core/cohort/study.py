"""One question put to shapes in correspondence: do they differ by this column, after those?"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dld_cli.core.cohort.anova import anova, pairwise
from dld_cli.core.cohort.classification import classify
from dld_cli.core.cohort.design import Design
from dld_cli.core.cohort.point_map import point_map
from dld_cli.core.cohort.results import Study
from dld_cli.core.cohort.shape_space import consensus, principal_scores, tangents, unit_stack
from dld_cli.core.cohort.variables import SIZES, as_variable, is_missing, listed
from dld_cli.core.errors import DldError, UsageError, warn
from dld_cli.core.geometry.readers import readers
from dld_cli.core.geometry.shape import Shape, ShapesLike, as_shapes, each_given, is_path
from dld_cli.core.kernels.threads import serial_blas
from dld_cli.core.model.checks import check_members, usual_faces
from dld_cli.core.model.copies import warn_of_copies
from dld_cli.core.model.odd_shapes import warn_of_odd_shapes
from dld_cli.core.model.part_alignment import in_mean_pose, part_alone, usual_parts
from dld_cli.core.model.sides import one_side
from dld_cli.core.model.training import SMALLEST_DIFFERENCE

ALIGNMENTS = ("similarity", "parts")
FEWEST_SPECIMENS = 3
MOST_PERMUTATIONS = 1_000_000


def stats(
    shapes: ShapesLike,
    table: Mapping[str, Iterable[Any]] | None = None,
    *,
    by: str,
    given: Sequence[str] = (),
    groups: Collection[str] = (),
    faces: ArrayLike | None = None,
    mirror: bool = False,
    align: str = "similarity",
    part: str | None = None,
    permutations: int = 999,
    seed: int = 0,
    progress: Callable[[str, float], None] = lambda stage, share: None,
) -> Study:
    """Test whether shape depends on the column `by`, after the columns `given`.

    `shapes` is an (N, M, D) array, any sequence of shapes, or a folder or stack. Each column of `table` has one cell a
    shape, in their order: text for groups, or numbers, which `groups` can declare to be groups too. A shape whose cell
    is None or NaN is left out with a `DldWarning`, as is the file of a fit that its build did not use. The columns
    `size` and `log_size` come from the centroid size, unless the table has them. `align="parts"` aligns each part by
    itself, and `part` studies the part of that name alone.
    """
    names = [*([given] if isinstance(given, str) else given), by]
    check_question(names, permutations, seed, align)
    items = list(each_given(shapes, "shape"))
    members = as_shapes(items, "shape", faces, in_correspondence=True)
    paths = list(filter(is_path, items))
    del items
    unused = readers().unused_fits(paths) if paths else set()
    members = [replace(member, name=member.name or str(index)) for index, member in enumerate(members)]
    members, columns, left_out = _complete_rows(members, {} if table is None else table, names, unused)
    specimens = [member.name for member in members]
    check_members(members)
    with serial_blas():
        progress("aligning", 0)
        if align == "parts" or (part is not None and usual_parts(members)):
            members = in_mean_pose(members)
        sided = one_side(members, mirror)
        mirrored = np.array([ours is not theirs for ours, theirs in zip(sided, members, strict=True)])
        if part is not None:  # all the parts have told the side, which one that is nearly flat could not
            sided = part_alone(sided, str(part))
        warn_of_odd_shapes(sided, "similarity")
        warn_of_copies(sided)
        stack, sizes = unit_stack([member.points for member in sided])
        cells = [columns[name] if name in columns else SIZES[name](sizes).tolist() for name in names]
        terms = [as_variable(name, one, specimens, name in groups) for name, one in zip(names, cells, strict=True)]
        shuffling, folding = np.random.default_rng(seed).spawn(2)
        design = Design.of(terms, permutations, shuffling)

        everyone = np.ones(len(stack), dtype=bool)
        mean = consensus(stack, everyone)
        deviations = tangents(stack, mean)
        if np.vdot(deviations, deviations) <= len(stack) * SMALLEST_DIFFERENCE**2:
            raise DldError("the shapes are identical once aligned", "Give shapes that differ", members[0].source)
        sorting = None
        if design.by.groups:
            sorting = classify(design, stack, folding, lambda share: progress("classifying", 0.5 * share))
        del stack
        progress("permuting", 0.5)
        scores = principal_scores(deviations, everyone)
        deviations = deviations.reshape(-1, *mean.shape)
        return Study(
            names=specimens,
            left_out=left_out,
            mirrored=mirrored,
            variables=design.terms,
            sizes=sizes,
            mean=mean.T,
            faces=usual_faces(sided),
            deviations=deviations.swapaxes(1, 2),
            scores=scores,
            effects=np.tensordot(design.effects(), deviations, 1).swapaxes(1, 2),
            anova=anova(design, scores),
            pairs=pairwise(design, scores) if len(design.by.groups) > 2 else [],
            classification=sorting,
            map=point_map(design, deviations, lambda share: progress("mapping", 0.6 + 0.4 * share)),
            permutations=permutations,
            seed=seed,
            parts=usual_parts(sided),
            align=align,
            part=None if part is None else str(part),
        )


def check_question(names: Sequence[str], permutations: int, seed: int, align: str = "similarity") -> None:
    """Refuse what is wrong whatever the shapes. `names` ends with the column in question."""
    if not all(names):
        raise UsageError("--by or --given has an empty name", "Name columns of the table, as in --given age,sex")
    if twice := [name for place, name in enumerate(names) if name in names[:place]]:
        raise UsageError(f"{twice[0]} is named twice in --by and --given", "Name each column once")
    if not 1 <= permutations <= MOST_PERMUTATIONS:
        raise UsageError(f"--permutations is {permutations}", f"Give 1 to {MOST_PERMUTATIONS}, such as 999 or 9999")
    if align not in ALIGNMENTS:
        raise UsageError(f"--align is {align!r}", f"Choose from {', '.join(ALIGNMENTS)}")
    if seed < 0:
        raise UsageError(f"--seed is {seed}", "Give 0 or more")


def _complete_rows(
    members: list[Shape], table: Mapping[str, Iterable[Any]], names: Sequence[str], unused: Collection[str]
) -> tuple[list[Shape], dict[str, list[Any]], list[str]]:
    """The shapes that have a value in every column, those columns, and the names of the other shapes.

    A shape whose source is in `unused` is left out too.
    """
    columns = {}
    gaps = {row for row, member in enumerate(members) if member.source in unused}
    for name in names:
        if name not in table:
            if name in SIZES:
                continue
            raise DldError(f"there is no column {name}", f"Choose from {listed([*map(str, table), *SIZES])}")
        columns[name] = cells = list(table[name])
        if len(cells) != len(members):
            raise DldError(f"{name} has {len(cells)} cells for {len(members)} shapes", "Give one cell a shape")
        empty = [row for row, cell in enumerate(cells) if is_missing(cell)]
        if len(empty) == len(cells) > 0:
            raise DldError(f"{name} is empty for every specimen", "Fill it in, or choose another column")
        if empty:
            named = listed([members[row].name for row in empty])
            warn(f"left out {len(empty)} with an empty cell for {name}: {named}.")
        gaps.update(empty)
    kept = [row for row in range(len(members)) if row not in gaps]
    if len(kept) < FEWEST_SPECIMENS:
        cause = f"a test needs at least {FEWEST_SPECIMENS} specimens with a value in each column, and has {len(kept)}"
        raise DldError(cause, "Give more shapes, or fill in the table")
    columns = {name: [cells[row] for row in kept] for name, cells in columns.items()}
    return [members[row] for row in kept], columns, [members[row].name for row in sorted(gaps)]
