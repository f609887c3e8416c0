"""The page of a study."""

from collections.abc import Sequence

from dld_cli.core.cohort.results import REACH, SIGNIFICANT, Study
from dld_cli.io.source import PathName
from dld_cli.report.page import columns, write_page
from dld_cli.report.scene import front_view, links, part_data, simplified

PLOTTED_MODES = 10


def write_study_report(path: PathName, study: Study, warnings: Sequence[str]) -> None:
    turn = front_view(study.mean) * study.sizes.mean()
    mean = study.mean @ turn
    rows, faces = simplified(mean, study.faces)
    data = {
        "record": study.record(),
        "warnings": list(warnings),
        "names": study.names,
        "groups": study.by.groups,
        "values": study.by.values,
        "scores": list(study.scores.T[:PLOTTED_MODES]),
        "explained": study.explained[:PLOTTED_MODES],
        "regression": None if study.by.groups else study.regression_scores(),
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
