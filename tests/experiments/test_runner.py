import pytest

from experiments.paper.runner import Plan, grid, run

JOBS = grid(size=[1, 2], shift=[-0.5, 0.0], method=["dld 1e-3"])


def measure(job):
    return {"error": job["size"] + job["shift"], "verdict": "good"}


def test_a_stopped_study_measures_only_what_is_missing(tmp_path):
    path, measured = tmp_path / "study.csv", []

    def stop_once(job):
        measured.append(job)
        if len(measured) == 3:
            raise KeyboardInterrupt
        return measure(job)

    with pytest.raises(KeyboardInterrupt):
        run(path, JOBS, stop_once)
    assert run(path, JOBS, stop_once) == [job | measure(job) for job in JOBS]
    assert measured == [*JOBS[:3], *JOBS[2:]]


def test_a_file_cut_at_any_byte_is_completed(tmp_path):
    path = tmp_path / "study.csv"
    rows, whole = run(path, JOBS, measure), path.read_bytes()
    for length in range(len(whole) + 1):
        path.write_bytes(whole[:length])
        assert run(path, JOBS, measure) == rows
        assert path.read_bytes() == whole


def test_worker_processes_give_the_same_rows(tmp_path):
    assert run(tmp_path / "study.csv", JOBS, dict, workers=2) == JOBS


def test_the_default_and_full_grids_have_their_own_folders(tmp_path):
    assert Plan(tmp_path, tmp_path).folder != Plan(tmp_path, tmp_path, full=True).folder
