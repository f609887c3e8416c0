"""`dld build` on shapes whose limbs move."""

from pathlib import Path


def test_the_command_says_which_way_it_took_whatever_the_jobs(dld, samples, one_template):
    line = ("build", *sorted((samples / "animals").iterdir())[:3], "-o", "model.npz", "--points", 200)
    assert "limbs that move" in dld(*line).out
    model = Path("model.npz").read_bytes()
    assert dld(*line, "--jobs", 2, "--json").records[-1]["method"] == "limbs"
    assert Path("model.npz").read_bytes() == model
