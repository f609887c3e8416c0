"""`dld build` on bodies in many poses, beside pyFM, and `register` of people and poses that the model has not seen."""

import tempfile
import time
from pathlib import Path

import numpy as np

from dld_cli.core.geometry.shape import Shape
from dld_cli.core.kernels.threads import serial_blas
from experiments.building.sets import RawSet, apart, carried_marks, folded
from experiments.commands import timed_command
from experiments.tables import markdown

WRONG = 0.06  # in roots of the area
PEER_SCANS = 10
POSES = 10  # of each person, who follow each other in the set


def report(data: Path, seed: int = 0, peers: bool = True) -> str:
    with tempfile.TemporaryDirectory() as name:
        home = Path(name)
        raw = RawSet.copied(data, "bodies", home, seed)
        timed_command("build", *raw.files[:4], "-o", home / "warm.npz")  # compiles the kernels, if need be
        run, fits = raw.build(home / "fits")
        verdicts = {record["target"]: record["verdict"] for record in run.records[:-1]}
        seconds = run.processor / len(fits)
        rows = [_row("`build`", raw, fits, [verdicts[str(file)] for file in raw.files], seconds)]
        rows.append(_unseen(raw, home))
        if peers:
            rows += _beside_pyfm(raw, fits, seconds)
    return f"{markdown(rows)}\n\nThe build has {folded(fits):.4f} of its triangles folded."


def _row(
    title: str, raw: RawSet, fits: list[Shape], verdicts: list[str] | None, seconds: float, first: int = 0
) -> dict[str, object]:
    """The fits from `first` on are scored, and `verdicts` are theirs."""
    errors = (apart(carried_marks(fits, raw.marks), raw.marks) / raw.units)[first:]
    is_good = np.array(verdicts or []) == "good"
    return {
        "Fits": f"{title}, {len(errors)} bodies",
        "Landmark error": f"{errors.mean():.4f}",
        f"Over {WRONG} off": int(np.sum(errors > WRONG)),
        "`good`": "" if verdicts is None else int(is_good.sum()),
        "Wrong yet `good`": "" if verdicts is None else int(np.sum(is_good & (errors > WRONG))),
        "Processor s a scan": f"{seconds:.2f}",
    }


def _unseen(raw: RawSet, home: Path) -> dict[str, object]:
    """Three people in the first half of the poses make the model. The other two come in the other half."""
    people, poses = np.divmod(np.arange(len(raw.files)), POSES)
    known = np.flatnonzero((people < 3) & (poses < POSES / 2)).tolist()
    new = np.flatnonzero((people >= 3) & (poses >= POSES / 2)).tolist()
    fits = raw.only(known).build(home / "known")[1]
    run = timed_command("register", home / "known.npz", *raw.only(new).files, "-o", home / "new", "--refine")
    verdicts = {record["target"]: record["verdict"] for record in run.records}
    fits += raw.only(new).fits_in(home / "new")
    own = [verdicts[str(file)] for file in raw.only(new).files]
    title = "`register --refine` of new people in new poses"
    return _row(title, raw.only(known + new), fits, own, run.processor / len(new), first=len(known))


def _beside_pyfm(raw: RawSet, fits: list[Shape], ours: float) -> list[dict[str, object]]:
    """With the settings of its README. It maps one scan, the first, onto each of the others."""
    from pyFM.functional import FunctionalMapping
    from pyFM.mesh import TriMesh

    rows = np.linspace(0, len(fits) - 1, PEER_SCANS).round().astype(int).tolist()
    some, template = raw.only(rows), raw.scans[rows[0]]
    theirs, began = [template], time.process_time()
    reference = TriMesh(template.points, template.faces, area_normalize=True, center=True)
    with serial_blas():  # or its idle threads would count against it
        for scan in some.scans[1:]:
            mapping = FunctionalMapping(TriMesh(scan.points, scan.faces, area_normalize=True, center=True), reference)
            mapping.preprocess(descr_type="WKS", subsample_step=2)
            mapping.fit(K=30, w_descr=1.0, w_lap=0.1, w_dcomm=1.0, w_orient=1.0)
            theirs.append(Shape(scan.points[mapping.get_p2p(mapping.zoomout_refine(nit=16, step=5))], template.faces))
    seconds = (time.process_time() - began) / (len(rows) - 1)
    return [
        _row("`build`, on those that pyFM is given", some, [fits[row] for row in rows], None, ours),
        _row("pyFM", some, theirs, None, seconds),
    ]
