"""The page of a study."""

from collections.abc import Sequence

from dld_cli.core.stats.comparison import REACH
from dld_cli.core.stats.results import SIGNIFICANT, Study
from dld_cli.io.files.source import PathName
from dld_cli.report.page import columns, write_page
from dld_cli.report.scene import links, part_data, simplified, widest_view
from dld_cli.report.study_words import cautions, finding, methods

PLOTTED_MODES = 10


def write_study_report(path: PathName, study: Study, warnings: Sequence[str]) -> None:
    turn = widest_view(study.mean) * study.sizes.mean()
    mean = study.mean @ turn
    rows, faces = simplified(mean, study.faces)
    data = {
        "record": study.record(),
        "warnings": list(warnings),
        "finding": finding(study),
        "cautions": cautions(study),
        "methods": methods(study),
        "labels": list(study.contrasted()),
        "number": study.number and {"name": study.number.name, "values": study.number.values},
        "outward": _outward_label(study),
        "names": study.names,
        "groups": study.by.groups,
        "values": study.by.values,
        "scores": list(study.scores.T[:PLOTTED_MODES]),
        "explained": study.explained[:PLOTTED_MODES],
        "regression": study.regression_scores() if study.number else None,
        "mean": columns(mean[rows]),
        "rows": rows,
        "faces": None if faces is None else list(faces.T),
        "parts": part_data(study.parts, rows),
        "links": links(mean[rows]),
        "ends": [columns(shape[rows] @ turn) for shape in study.contrasted().values()],
        "reach": REACH,
        "map": {name: values[rows] for name, values in study.point_values().items()},
        "significant": SIGNIFICANT,
    }
    write_page(path, "study", data)


def _outward_label(study: Study) -> str:
    groups = study.by.groups
    if len(study.factors) > 1:
        return f"Outward with {study.by.name}"
    return f"{groups[1]} outside {groups[0]}" if groups else f"Outward with {study.by.name}"
