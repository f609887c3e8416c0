import csv
import json
import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from plyfile import PlyData

from dld_cli import load_model, read_shape, register
from dld_cli.core.errors import DldError
from dld_cli.io.results.fit_files import read_transfer, transfer_suffix, write_fit, write_matches, write_transferred
from dld_cli.io.shapes import list_inputs

LABELS = ("tip, left", "=1+1", 'the "ü"; 2', "#4", "007", "Mean")
ROWS = [0, 5, 10, 15, 20, 25]


@pytest.fixture(scope="module")
def model(hand_model):
    return load_model(hand_model)


@pytest.fixture(scope="module")
def fit(model, samples):
    scan = read_shape(samples / "hands/scans/hand_21.csv").points
    with pytest.warns(match="missing|NaN"):
        return register(model, np.vstack([[np.nan, np.nan], scan]), details=True)


@pytest.mark.parametrize("suffix", [".csv", ".fcsv", ".mrk.json"])
def test_landmarks_keep_their_labels_and_read_back(model, fit, tmp_path, suffix):
    places = model.mean[ROWS]
    places[2], given = np.nan, (*LABELS[:3], "", "007", "end")
    with (tmp_path / "in.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([["Name", "x", "y"], *zip(given, *places.T.tolist(), strict=True)])
    carrier = pickle.loads(pickle.dumps(read_transfer(tmp_path / "in.csv", model)))
    assert carrier.labels == given
    output = tmp_path / f"out{suffix}"
    write_transferred(output, replace(carrier, labels=LABELS), fit)
    assert_allclose(read_shape(output).points, fit.points[ROWS] + 0 * places)
    again = read_transfer(output, replace(model, mean=fit.points))
    assert (again.labels, transfer_suffix(output)) == (LABELS, suffix)
    assert ("'=1+1" in output.read_text(encoding="utf-8")) == (suffix == ".csv")


def test_landmarks_without_labels_get_none(model, fit, tmp_path):
    np.savetxt(tmp_path / "in.txt", model.mean[ROWS])
    write_transferred(tmp_path / "out.csv", read_transfer(tmp_path / "in.txt", model), fit)
    assert (tmp_path / "out.csv").read_text().startswith("x,y\n")


def test_matches_hold_both_directions(fit, tmp_path):
    write_matches(tmp_path / "m.csv", fit)
    rows = list(csv.DictReader((tmp_path / "m.csv").read_text().splitlines()))
    for origin in ("model", "target"):
        own = [row for row in rows if row["from"] == origin]
        matches, probabilities = (getattr(fit.details, f"{origin}_{kind}") for kind in ("match", "probability"))
        assert [(int(row["row"]), int(row["match"] or -1)) for row in own] == list(enumerate(matches))
        assert_allclose([float(row["probability"]) for row in own], probabilities, rtol=1e-3)
    assert rows[len(fit.points)] == {"from": "target", "row": "0", "match": "", "probability": "0"}
    with pytest.raises(DldError, match="details=True"):
        write_matches(tmp_path / "n.csv", replace(fit, details=None))


def test_properties_are_stored_beside_the_points(fit, tmp_path):
    for name in ("fit.ply", "fit.vtp", "fit.csv"):
        write_fit(tmp_path / name, fit)
        assert_array_equal(read_shape(tmp_path / name).points, fit.points)
    for name in ("residual", "seen", "uncertainty"):
        assert_array_equal(PlyData.read(tmp_path / "fit.ply")["vertex"][name], getattr(fit.details, name))
        assert f'Name="{name}"' in (tmp_path / "fit.vtp").read_text()
    vertices = PlyData.read(tmp_path / "fit.ply")["vertex"]
    assert_array_equal(vertices["quality"], fit.details.uncertainty)
    assert_array_equal(vertices["blue"] > vertices["red"], ~fit.details.seen)


def test_a_folder_leaves_out_side_files_only_beside_their_fit(tmp_path):
    kept = ["a.ply", "b.landmarks.csv", "c.matches.csv"]
    for name in [*kept, "a.landmarks.mrk.json", "a.landmarks.csv", "a.matches.csv"]:
        (tmp_path / name).touch()
    assert [path.name for path in list_inputs(tmp_path)] == kept


def test_the_ply_reader_loads_neither_tables_nor_masked_arrays():
    script = "import json, sys, dld_cli.io.shapes, dld_cli.io.formats.ply; print(json.dumps(list(sys.modules)))"
    loaded = json.loads(subprocess.check_output([sys.executable, "-c", script]))
    assert not {"dld_cli.io.text.reader", "numpy.lib.recfunctions", "numpy.ma"} & set(loaded)
