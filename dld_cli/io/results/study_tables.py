"""A study as tables: each a header, then rows."""

from dataclasses import astuple, fields
from typing import Any

import numpy as np

from dld_cli.core.stats.anova import Pair, Term
from dld_cli.core.stats.classification import UNCLASSIFIED
from dld_cli.core.stats.results import Study

Table = list[list[Any]]


def study_tables(study: Study) -> dict[str, Table]:
    names, groups = study.names, study.by.groups
    tables = {"anova": [[field.name for field in fields(Term)], *(list(astuple(term)) for term in study.anova)]}
    if study.pairs:
        tables["pairwise"] = [[field.name for field in fields(Pair)], *(list(astuple(pair)) for pair in study.pairs)]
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
    header = ["name", "centroid_size", "distance_to_mean", "mirrored"]
    mirrored = np.where(study.mirrored, "TRUE", "FALSE")  # as both R and spreadsheets spell them
    tables["sizes"] = _side_by_side(header, names, study.sizes, np.linalg.norm(study.scores, axis=1), mirrored)
    modes, explained = [f"PC{number}" for number in range(1, study.scores.shape[1] + 1)], study.explained
    header = ["mode", "deviation", "explained", "cumulative"]
    tables["variance"] = _side_by_side(header, modes, study.scores.std(axis=0, ddof=1), explained, explained.cumsum())
    variables = [*filter(None, [study.subject]), *study.variables]
    header = ["name", *(variable.name for variable in variables), *modes]
    tables["scores"] = _side_by_side(header, names, *(variable.cells for variable in variables), *study.scores.T)
    tables["distances"] = _side_by_side(["name", *names], names, *study.distances)
    return tables


def map_table(study: Study) -> Table:
    values, points = study.point_values(), study.mean * study.sizes.mean()
    header = ["index", *"xyz"[: points.shape[1]], *values]
    return _side_by_side(header, range(len(points)), *points.T, *values.values())


def _side_by_side(header: list[str], *columns: Any) -> Table:
    plain = [column.tolist() if isinstance(column, np.ndarray) else column for column in columns]
    return [header, *map(list, zip(*plain, strict=True))]
