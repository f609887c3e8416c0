"""The page of a study."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from dld_cli.core.arrays import Array
from dld_cli.core.stats.comparison import REACH
from dld_cli.core.stats.results import SIGNIFICANT, Study, shares_of
from dld_cli.io.files.source import PathName
from dld_cli.io.specimens.summaries import Origin
from dld_cli.report import study_terms as terms
from dld_cli.report.page import columns, write_page
from dld_cli.report.scene import part_data, simplified
from dld_cli.report.study_methods import methods
from dld_cli.report.study_place import significant_sizes
from dld_cli.report.study_tables import notes, tables
from dld_cli.report.study_view import deformation_grid, opening_view, wireframe
from dld_cli.report.study_words import cautions, figures, finding, title

PLOTTED_MODES = 10
SCRIPTS = ("study_shapes", "study_map", "study_plots")


def write_study_report(path: PathName, study: Study, warnings: Sequence[str], origins: Sequence[Origin] = ()) -> None:
    """`origins` tell how the shapes came into correspondence."""
    sizes = significant_sizes(study)
    turn = opening_view(study, None if sizes is None else sizes**2)
    data = {
        "title": title(study),
        "figures": figures(study),
        "warnings": list(warnings),
        "texts": {
            "finding": " ".join(finding(study, turn)),
            "cautions": " ".join(cautions(study)),
            "methods": methods(study, origins),
            "anova-heading": terms.anova_noun(study),
            **notes(study),
        },
        "tables": tables(study),
    }
    write_page(path, "study", data | _plots(study) | _shapes(study, turn * study.sizes.mean()), SCRIPTS)


def _plots(study: Study) -> dict[str, Any]:
    """What has a mark for each specimen."""
    by, number, placed, tree = study.by, study.number, study.placed, study.phylogeny and study.phylogeny.tree
    scores = (study.corrected or study).scores
    shown = scores[:, :PLOTTED_MODES]
    others = None if placed is None else placed.corrected if study.corrected else placed.scores
    blocks = study.values.name if study.values else "shape", terms.second_block(study)
    return {
        "names": study.names,
        "by": by and {"name": by.name, "groups": by.groups, "values": by.values},
        "scores": list(shown.T),
        "modes": [f"PC{mode} ({share:.1%})" for mode, share in enumerate(shares_of(scores)[:PLOTTED_MODES], 1)],
        "corrected": f", corrected for {terms.joined(study.corrected.given)}" if study.corrected else "",
        "tree": tree and {"parents": tree.parents, "scores": list(tree.ancestors(shown).T)},
        "placed": placed and others is not None and {"names": placed.names, "scores": list(others.T[:PLOTTED_MODES])},
        "regression": number and {"name": number.name, "values": number.values, "scores": study.regression_scores()},
        "pls": study.covariation and {"blocks": blocks, "scores": list(study.covariation.scores.T)},
        "sizes": study.sizes,
        "distance": f"{terms.capital(terms.distance_noun(study))} from the mean",
        "distances": np.linalg.norm(study.scores, axis=1),
        "outliers": [outlier.name for outlier in study.outliers],
    }


def _shapes(study: Study, turn: Array) -> dict[str, Any]:
    """What is drawn on the mean shape. A state is a shape, or the values at its points. A step is a change of state."""
    mean = study.mean @ turn
    rows, faces = simplified(mean, study.faces)
    places = np.full(len(mean), -1)
    places[rows] = np.arange(len(rows))
    lines = places[wireframe(study)]
    grid = deformation_grid(mean) if study.faces is None and not study.values else None

    def state(values: Array) -> list[Array]:
        return [values[rows, 0]] if study.values else columns(values[rows] @ turn)

    def step(values: Array) -> dict[str, Any]:
        return {"points": state(REACH * values), "grid": grid and columns(grid[2] @ (REACH * values) @ turn)}

    pls = study.covariation
    return {
        "mean": columns(mean[rows]),
        "rows": rows,
        "point": terms.point_noun(study),
        "faces": None if faces is None else list(faces.T),
        "parts": part_data(study.parts, rows),
        "lines": lines[(lines >= 0).all(axis=1)],
        "grid": grid and {"nodes": columns(grid[0]), "lines": grid[1]},
        "values": study.values and {"name": study.values.name, "mean": study.values.mean[0, rows]},
        "labels": terms.contrasted_labels(study),
        "states": [state(shape) for shape in study.contrasted().values()],
        "steps": list(map(step, study.modes(PLOTTED_MODES, corrected=True))),
        "plsStep": pls and step(study.along(pls.axis[None])[0] * pls.scores[:, 0].std(ddof=1)),
        "reach": REACH,
        "maps": [
            {"label": label, "scale": scale, "values": own[rows], "isTested": is_tested}
            for label, scale, own, is_tested in _maps(study)
        ],
        "p": study.map and study.map.p[rows],
        "isNull": study.map and bool(study.map.p.min() > SIGNIFICANT),
        "significant": SIGNIFICANT,
        "permutations": study.permutations,
    }


def _maps(study: Study) -> Iterator[tuple[str, str, Array, bool]]:
    """What the map can show, the first at first: a label, a colour scale, the values, and whether p is about them."""
    values = study.point_values()
    if study.map:
        is_of_several = len(study.contrasted()) > 2 and not {"outward", "difference"} & set(values)
        label = "Largest difference" if is_of_several else "Size of the difference" if study.values else "Distance"
        lengths = [("Directional asymmetry" if terms.is_of_sides(study) else label, "rising", values["distance"], True)]
        signed = [
            (_signed_label(study), "signed", values[key], True) for key in ("outward", "difference") if key in values
        ]
        yield from lengths + signed if study.map.tested == "xyz" else signed + lengths
        if "fluctuating" in values:
            yield "Fluctuating asymmetry", "rising", values["fluctuating"], False
        yield "R²", "rising", values["r_squared"], True
        yield "Corrected p", "p", -np.log10(values["p"]), True
    if study.values:
        yield f"Mean {study.values.name}", "range", study.values.mean[0], False
    if not study.map:
        deviations, size = study.tested[1], 1 if study.values else study.sizes.mean()
        variances = np.einsum("nmd,nmd->m", deviations, deviations) / (study.specimens - 1)
        yield "Standard deviation", "rising", size * np.sqrt(variances), False


def _signed_label(study: Study) -> str:
    if study.by and (len(study.factors) > 1 or not study.by.groups):
        return f"{'Rise' if study.values else 'Outward'} with {study.by.name}"
    first, second = terms.contrasted_labels(study)
    return f"{second} {'less' if study.values else 'outside'} {first}"
