import pytest


def test_a_double_suffix_is_no_part_of_a_fits_name(dld, hand_model, samples, tmp_path):
    assert dld("register", hand_model, samples / "hands/scans", "-o", "fits", "--format", "mrk.json").code == 0
    assert (tmp_path / "fits/hand_21.mrk.json").is_file()
    assert (tmp_path / "fits/summary.csv").read_text("utf-8-sig").splitlines()[1].startswith("hand_21,")


@pytest.mark.parametrize("output", [["fit.stl"], ["fits/", "--format", "stl"]])
def test_a_format_that_needs_faces_is_refused_before_the_fit(dld, hand_model, samples, tmp_path, monkeypatch, output):
    monkeypatch.setattr("dld_cli.Fitter.fit", pytest.fail)
    run = dld("register", hand_model, samples / "hands/scans/hand_21.csv", "-o", *output)
    assert (run.code, "faces" in run.err, list(tmp_path.iterdir())) == (1, True, [])
