"""One question put to shapes in correspondence: do they differ by this column, after those?"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.errors import DldError, UsageError
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.kernels.threads import serial_blas
from dld_cli.core.model.checks import usual_faces
from dld_cli.core.model.copies import warn_of_copies
from dld_cli.core.model.odd_shapes import warn_of_odd_shapes
from dld_cli.core.model.part_alignment import in_mean_pose, part_alone, usual_parts
from dld_cli.core.model.sides import one_side
from dld_cli.core.model.training import SMALLEST_DIFFERENCE, check_options, with_missing_points
from dld_cli.core.stats import cautions
from dld_cli.core.stats.anova import anova, pairwise
from dld_cli.core.stats.classification import classify
from dld_cli.core.stats.comparison import GroupComparison
from dld_cli.core.stats.design import RESIDUALS, Design
from dld_cli.core.stats.point_map import MAPS, point_map, tested_normals
from dld_cli.core.stats.predictors import columns_asked, predictors_of
from dld_cli.core.stats.resampling import Resampling
from dld_cli.core.stats.results import Study
from dld_cli.core.stats.rows import complete_rows
from dld_cli.core.stats.shape_space import consensus, principal_scores, tangents, unit_stack
from dld_cli.core.stats.spread import spread_of
from dld_cli.core.stats.variables import SIZES, as_subjects, as_variable

ALIGNMENTS = ("similarity", "parts")
MOST_PERMUTATIONS = 1_000_000


def study_of(
    members: list[Shape],
    table: Mapping[str, Iterable[Any]],
    titles: Sequence[str],
    *,
    unused: Collection[str],
    acquisitions: Mapping[str, tuple[str, float]],
    groups: Collection[str],
    mirror: bool,
    align: str,
    part: str | None,
    permutations: int,
    seed: int,
    subject: str | None,
    map: str | None,
    missing: str,
    progress: Callable[[str, float], None],
) -> Study:
    """`titles` ends with the column in question. `unused` and `acquisitions` go by the shapes' sources."""
    questions, names = columns_asked(titles, subject, list(table))
    members = [replace(member, name=member.name or str(index)) for index, member in enumerate(members)]
    members, columns, left_out = complete_rows(members, table, names, unused)
    specimens = [member.name for member in members]
    made = {row: acquisitions[one.source] for row, one in enumerate(members) if one.source in acquisitions}
    resampling = Resampling(permutations, seed)
    with serial_blas():
        progress("aligning", 0)
        members, mirrored = _comparable(members, mirror, align, part, missing)
        stack, sizes = unit_stack([member.points for member in members])
        everyone = np.ones(len(stack), dtype=bool)
        mean = consensus(stack, everyone)
        deviations = tangents(stack, mean)
        if np.vdot(deviations, deviations) <= len(stack) * SMALLEST_DIFFERENCE**2:
            raise DldError("the shapes are identical once aligned", "Give shapes that differ", members[0].source)
        triangles = usual_faces(members)
        normals = tested_normals(mean.T, triangles, map)
        scores = principal_scores(deviations, everyone)
        deviations = deviations.reshape(-1, *mean.shape)

        design = _design(questions, subject, columns, groups, specimens, sizes, scores)
        cautions.warn_of_few_subjects(design)
        cautions.warn_of_little_within(design)
        cautions.warn_of_near_pairs(design, scores, specimens)
        cautions.warn_of_acquisition(design, made)
        of_cells = design.of_cells()
        sorting = classify(of_cells, stack, resampling.for_folds(), lambda share: progress("classifying", 0.5 * share))
        del stack
        progress("permuting", 0.5)
        comparison = GroupComparison.of(design, deviations)
        spread = spread_of(design, scores, resampling)
        row = design.row(design.last.name)
        return Study(
            names=specimens,
            left_out=left_out,
            mirrored=mirrored,
            variables=tuple(predictor.as_variable() for predictor in design.predictors),
            sizes=sizes,
            mean=mean.T,
            faces=triangles,
            deviations=deviations.swapaxes(1, 2),
            scores=scores,
            effects=comparison.effects,
            anova=anova(design, scores, resampling),
            pairs=pairwise(of_cells, scores, resampling),
            classification=sorting,
            map=point_map(
                design, deviations, normals, resampling, lambda share: progress("mapping", 0.6 + 0.4 * share)
            ),
            permutations=permutations,
            seed=seed,
            parts=usual_parts(members),
            align=align,
            part=None if part is None else str(part),
            subject=design.subject,
            spread=spread.variances if spread else None,
            spread_p=spread.p if spread else None,
            error_term=(row and row.error) or RESIDUALS,
            is_balanced=design.stratum(design.last).is_balanced,
            factors=design.last.factors,
            is_doubly_drawn=design.stratum(design.last).also_permutes(design.last),
            _comparison=comparison,
        )


def check_question(
    names: Sequence[str], permutations: int, seed: int, align: str, tested: str | None, missing: str
) -> None:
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
    if tested not in (*MAPS, None):
        raise UsageError(f"--map is {tested!r}", f"Choose from {', '.join(MAPS)}")
    check_options(None, None, align, missing)


def _comparable(
    members: list[Shape], mirror: bool, align: str, part: str | None, missing: str
) -> tuple[list[Shape], Array]:
    """The shapes whole, on one side and cut to the `part`, and which of them were reflected."""
    members = with_missing_points(members, mirror, missing)
    if align == "parts" or (part is not None and usual_parts(members)):
        members = in_mean_pose(members)
    sided = one_side(members, mirror)
    mirrored = np.array([ours is not theirs for ours, theirs in zip(sided, members, strict=True)])
    if part is not None:  # all the parts have told the side, which one that is nearly flat could not
        sided = part_alone(sided, str(part))
    warn_of_odd_shapes(sided, "similarity")
    warn_of_copies(sided)
    return sided, mirrored


def _design(
    questions: list[list[str]],
    subject: str | None,
    columns: Mapping[str, list[Any]],
    groups: Collection[str],
    specimens: list[str],
    sizes: Array,
    scores: Array,
) -> Design:
    variables = {}
    for name in dict.fromkeys(name for names in questions for name in names):
        is_size = name not in columns
        if is_size:
            cautions.check_sizes(name, sizes, np.linalg.norm(scores, axis=1))
        cells = SIZES[name](sizes).tolist() if is_size else columns[name]
        variables[name] = variable = as_variable(name, cells, specimens, name in groups)
        if not variable.groups:
            cautions.warn_of_numbers(variable, specimens, is_size, subject is not None)
    design = Design(predictors_of(questions, variables), as_subjects(subject, columns[subject]) if subject else None)
    design.check()
    return design
