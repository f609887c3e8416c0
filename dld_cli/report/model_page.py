"""The page of a trained model."""

from typing import Any

import numpy as np

from dld_cli.core.model import Model
from dld_cli.core.model.quality import ModelQuality
from dld_cli.io.files.source import PathName
from dld_cli.report.page import columns, write_page
from dld_cli.report.scene import front_view, links, part_data, simplified

SLIDERS = 8  # each costs the file as much as the mean does


def write_model_report(path: PathName, name: str, model: Model, quality: ModelQuality) -> None:
    write_page(path, "model", model_data(name, model, quality))


def model_data(name: str, model: Model, quality: ModelQuality) -> dict[str, Any]:
    turn = front_view(model.mean)
    mean = (model.mean - model.mean.mean(axis=0)) @ turn
    rows, faces = simplified(mean, model.faces)
    steps = model.modes[:SLIDERS, rows] * np.sqrt(model.variances[:SLIDERS, None, None]) @ turn
    return {
        "name": name,
        "shapeCount": len(model.scores),
        "pointCount": len(mean),
        "mean": columns(mean[rows]),
        "faces": None if faces is None else list(faces.T),
        "parts": part_data(model.parts, rows),
        "links": links(mean[rows]),
        "steps": [columns(step) for step in steps],
        "explained": model.explained,
        "compactness": quality.compactness,
        "generalisation": quality.generalisation,
        "specificity": quality.specificity,
        "leftOut": quality.left_out,
    }
