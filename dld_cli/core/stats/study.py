"""A study: one shape space, and each analysis that the question calls for."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dld_cli.core.errors import DldError
from dld_cli.core.geometry.shape import Shape
from dld_cli.core.kernels.threads import serial_blas
from dld_cli.core.stats import cautions
from dld_cli.core.stats.alignment import Alignment, aligned, aligned_like, symmetric_part
from dld_cli.core.stats.anova import anova, pairwise
from dld_cli.core.stats.classification import classify
from dld_cli.core.stats.comparison import GroupComparison
from dld_cli.core.stats.correction import corrected
from dld_cli.core.stats.covariation import covariation
from dld_cli.core.stats.design import RESIDUALS, Design
from dld_cli.core.stats.outliers import outliers_of
from dld_cli.core.stats.phylogeny import Phylogeny, phylogenetic_signal
from dld_cli.core.stats.placing import Placed, columns_for, predictions, scores_of_others
from dld_cli.core.stats.point_map import point_map, tested_normals
from dld_cli.core.stats.predictors import columns_asked
from dld_cli.core.stats.question import Question
from dld_cli.core.stats.resampling import Resampling
from dld_cli.core.stats.results import Study
from dld_cli.core.stats.rows import Rows, sorted_rows
from dld_cli.core.stats.sample import Sample, sample_of
from dld_cli.core.stats.shape_space import ShapeSpace
from dld_cli.core.stats.spread import spread_of
from dld_cli.core.stats.symmetry import SIDE, asymmetry_of, design_of_sides
from dld_cli.core.stats.variables import SIZES

Progress = Callable[[str, float], None]


def study_of(
    members: list[Shape],
    table: Mapping[str, Iterable[Any]],
    question: Question,
    *,
    rowless: Sequence[Shape],
    unused: Collection[str],
    acquisitions: Mapping[str, tuple[str, float]],
    progress: Progress,
) -> Study:
    """The `rowless` shapes are only placed. `unused` and `acquisitions` go by the shapes' sources."""
    terms, names = columns_asked(question.titles, question.subject, list(table))
    names = list(dict.fromkeys([*names, *question.with_columns]))
    asked = terms[-1] if question.by else ()
    rows, ungrouped, left_out = sorted_rows(members, table, names, asked, unused, question)
    resampling = Resampling(question.permutations, question.seed)
    with serial_blas():
        progress("aligning", 0)
        both_sides, alignment = aligned(rows.shapes, question)
        partners = alignment.partners
        specimens = both_sides if partners is None else symmetric_part(both_sides, partners)
        sample = sample_of(specimens, rows.columns, terms, question)
        study = _described(sample, alignment, left_out, resampling)
        outliers = outliers_of(both_sides.tested, None if both_sides.values else both_sides.mean, both_sides.names)
        study = replace(study, outliers=outliers)
        if partners is not None:
            study = replace(
                study, asymmetry=asymmetry_of(both_sides.tested - specimens.tested, partners, specimens.names)
            )
        if sample.design:
            made = {row: acquisitions[one.source] for row, one in enumerate(rows.shapes) if one.source in acquisitions}
            cautions.warn_of_design(sample.design, sample.space, made if sample.space is specimens else {})
            study = _with_groups(study, sample.design, sample.space, resampling, progress)
            study = _with_test(study, sample.design, sample.space, question.map, resampling, progress)
        elif partners is not None and not sample.tree:
            if question.subject == SIDE:
                raise DldError(f"{SIDE} is the name of a row of the results", "Give --subject another column")
            design = design_of_sides(specimens.names, sample.subject)
            cautions.warn_of_few_subjects(design)
            study = _with_test(study, design, both_sides.with_images(partners), question.map, resampling, progress)
        if sample.given:
            study = replace(study, corrected=corrected(sample.given, sample.space.scores, sample.tree))
        if sample.tree:
            signal = phylogenetic_signal(sample.tree, sample.space.scores, resampling)
            mirrored = np.compress(specimens.mirrored, specimens.names).tolist()
            study = replace(
                study, phylogeny=Phylogeny(sample.tree, *signal, question.subject, specimens.names, mirrored)
            )
        if sample.second_block is not None:
            study = replace(study, covariation=covariation(sample, study.corrected, question.with_columns, resampling))
        others = ungrouped.with_blank(rowless if question.by else ())
        return replace(study, placed=_placed(others, study, sample, alignment, resampling)) if others.shapes else study


def _described(sample: Sample, alignment: Alignment, left_out: list[str], resampling: Resampling) -> Study:
    """With no test yet."""
    space, question = sample.space, alignment.question
    return Study(
        names=space.names,
        left_out=left_out,
        mirrored=space.mirrored,
        variables=tuple(predictor.as_variable() for predictor in sample.predictors),
        sizes=space.sizes,
        mean=space.mean.T,
        faces=space.faces,
        deviations=space.deviations.swapaxes(1, 2),
        scores=space.scores,
        effects=np.empty((0, *space.tested.shape[:0:-1])),
        anova=[],
        pairs=[],
        classification=None,
        map=None,
        permutations=resampling.permutations,
        seed=resampling.seed,
        parts=space.parts,
        align=question.align,
        part=question.part,
        subject=sample.subject,
        factors=sample.design.last.factors if sample.design else (),
        values=space.values,
        sliding=alignment.sliding,
        links=alignment.links,
        estimated=alignment.estimated,
        _has_by=sample.design is not None,
    )


def _with_groups(study: Study, design: Design, space: ShapeSpace, resampling: Resampling, progress: Progress) -> Study:
    """How well shape tells the groups, how much each varies, and which two differ."""
    of_cells = design.of_cells()
    sorting = classify(of_cells, space, resampling.for_folds(), lambda share: progress("classifying", 0.5 * share))
    progress("permuting", 0.5)
    spread = spread_of(design, space.scores, resampling)
    return replace(
        study,
        classification=sorting,
        pairs=pairwise(of_cells, space.scores, resampling),
        spread=spread.variances if spread else None,
        spread_p=spread.p if spread else None,
    )


def _with_test(
    study: Study, design: Design, space: ShapeSpace, mapped: str | None, resampling: Resampling, progress: Progress
) -> Study:
    """The ANOVA, and the effect and the map of its last term."""
    normals = None if space.values else tested_normals(space.mean.T, space.faces, mapped)
    comparison = GroupComparison.of(design, space.tested)
    row, stratum = design.row(design.last.name), design.stratum(design.last)
    table = anova(design, space.scores, resampling)
    found = point_map(design, space.tested, normals, resampling, lambda share: progress("mapping", 0.6 + 0.4 * share))
    return replace(
        study,
        effects=comparison.effects,
        anova=table,
        map=replace(found, tested="values") if space.values else found,
        error_term=(row and row.error) or RESIDUALS,
        is_balanced=stratum.is_balanced,
        is_doubly_drawn=stratum.also_permutes(design.last),
        _comparison=comparison,
    )


def _placed(others: Rows, study: Study, sample: Sample, alignment: Alignment, resampling: Resampling) -> Placed | None:
    space = sample.space
    kept, tested, sizes = aligned_like(others.shapes, space, alignment)
    if not kept or sample.design is None:
        return None
    others, rows = others.only(kept), tested.reshape(len(kept), -1)
    cells = {name: size_of(sizes).tolist() for name, size_of in SIZES.items()} | others.columns
    names = [shape.name for shape in others.shapes]
    scores = scores_of_others(rows, space.tested.reshape(len(space.names), -1), space.scores)
    left = None
    if fitted := study.corrected:
        left = scores - fitted.expected(columns_for(sample.given, cells, len(kept)), space.scores)
        left = scores_of_others(left, fitted.left_of(space.scores), fitted.scores)
    beyond = np.sqrt((np.vecdot(rows, rows) - np.vecdot(scores, scores)).clip(0))
    design = sample.design.of_cells()
    given = columns_for(design.others, cells, len(kept))
    found = predictions(design, space.scores, np.column_stack([scores, beyond]), given, names, resampling.for_folds())
    return Placed(names, scores, left, found)
