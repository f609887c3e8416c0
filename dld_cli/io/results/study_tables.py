"""A study as tables: each a header, then rows."""

from collections.abc import Sequence
from dataclasses import astuple, fields
from typing import Any

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.stats.anova import Pair, Term
from dld_cli.core.stats.classification import UNCLASSIFIED
from dld_cli.core.stats.outliers import Outlier
from dld_cli.core.stats.placing import Prediction
from dld_cli.core.stats.results import Study, shares_of

Table = list[list[Any]]


def study_tables(study: Study) -> dict[str, Table]:
    tables = {"anova": _records(Term, study.anova)} if study.anova else {}
    return tables | _of_the_question(study) | _of_the_space(study) | _of_other_analyses(study)


def _of_the_question(study: Study) -> dict[str, Table]:
    if study.by is None:
        return {}
    names, groups, tables = study.names, study.by.groups, {}
    if study.pairs:
        tables["pairwise"] = _records(Pair, study.pairs)
    if sorting := study.classification:
        predicted = [None if index == UNCLASSIFIED else groups[index] for index in sorting.predicted]
        tables["confusion"] = _side_by_side(["group", *groups], groups, *sorting.confusion.T)
        tables["classification"] = _side_by_side(["name", "group", "predicted"], names, study.by.cells, predicted)
    if study.spread:
        tables["spread"] = _side_by_side(
            ["group", "specimens", "variance"], groups, study.by.counts, study.spread.values()
        )
    if number := study.number:
        header = ["name", number.name, "regression_score"]
        tables["regression"] = _side_by_side(header, names, number.cells, study.regression_scores())
    if placed := study.placed:
        tables["placed"] = _side_by_side(["name", *_modes(placed.scores)], placed.names, *placed.scores.T)
        if placed.predictions:
            tables["predicted"] = _records(Prediction, placed.predictions)
    return tables


def _of_the_space(study: Study) -> dict[str, Table]:
    names, tables = study.names, {}
    header = ["name", "centroid_size", "distance_to_mean", "mirrored"]
    mirrored = np.where(study.mirrored, "TRUE", "FALSE")  # as both R and spreadsheets spell them
    tables["sizes"] = _side_by_side(header, names, study.sizes, np.linalg.norm(study.scores, axis=1), mirrored)
    tables |= _components(study, study.scores, "")
    tables["distances"] = _side_by_side(["name", *names], names, *study.distances)
    tables["outliers"] = _records(Outlier, study.outliers)
    return tables


def _of_other_analyses(study: Study) -> dict[str, Table]:
    tables = _components(study, study.corrected.scores, "corrected_") if study.corrected else {}
    if study.phylogeny:
        tree, scores = study.phylogeny.tree, study.scores
        nodes, names = range(1, len(tree.parents) + 1), [*tree.tips, *[None] * (len(tree.parents) - len(tree.tips))]
        parents = [parent + 1 or None for parent in tree.parents.tolist()]
        header = ["node", "parent", "name", "length", *_modes(scores)]
        tables["ancestors"] = _side_by_side(header, nodes, parents, names, tree.lengths, *tree.ancestors(scores).T)
    if own := study.asymmetry:
        header = ["name", "asymmetry", "fluctuating", "landmark"]
        tables["asymmetry"] = _side_by_side(header, own.specimens, own.total, own.fluctuating, own.peaks + 1)
    if pls := study.covariation:
        tables["pls"] = _side_by_side(["name", "shape_score", "other_score"], study.names, *pls.scores.T)
        if pls.loadings:
            tables["pls_loadings"] = _side_by_side(["column", "loading"], pls.loadings, pls.loadings.values())
    return tables


def _components(study: Study, scores: Array, prefix: str) -> dict[str, Table]:
    modes, explained = _modes(scores), shares_of(scores)
    header = ["mode", "deviation", "explained", "cumulative"]
    variance = _side_by_side(header, modes, scores.std(axis=0, ddof=1), explained, explained.cumsum())
    variables = [*filter(None, [study.subject]), *study.variables]
    header = ["name", *(variable.name for variable in variables), *modes]
    table = _side_by_side(header, study.names, *(variable.cells for variable in variables), *scores.T)
    return {f"{prefix}variance": variance, f"{prefix}scores": table}


def _modes(scores: Array) -> list[str]:
    return [f"PC{number}" for number in range(1, scores.shape[1] + 1)]


def _records(kind: Any, rows: Sequence[Any]) -> Table:
    return [[field.name for field in fields(kind)], *(list(astuple(row)) for row in rows)]


def map_table(study: Study) -> Table:
    values, points = study.point_values(), study.mean * study.sizes.mean()
    header = ["index", *"xyz"[: points.shape[1]], *values]
    return _side_by_side(header, range(len(points)), *points.T, *values.values())


def _side_by_side(header: list[str], *columns: Any) -> Table:
    plain = [column.tolist() if isinstance(column, np.ndarray) else column for column in columns]
    return [header, *map(list, zip(*plain, strict=True))]
