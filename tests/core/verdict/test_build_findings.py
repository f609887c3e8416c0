"""The findings on the members of a build, and on their parts."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from dld_cli.core.template.distortion import Distortion
from dld_cli.core.verdict.findings import verdict_of
from dld_cli.core.verdict.of_members import Checked, Signs, findings_on_member
from dld_cli.core.verdict.of_parts import findings_on_parts


@pytest.mark.parametrize("usual_likeness", [None, 0.8])
@pytest.mark.parametrize("distortion", [Distortion(stretch=0.25), Distortion(folded=0.01)])
def test_a_distorted_fit_is_not_good_even_if_all_are_as_loose(distortion, usual_likeness):
    signs = Signs(strain=0.005, usual_likeness=usual_likeness)
    assert findings_on_member(signs) == []
    unconfirmed = signs._replace(check=Checked(worst=0.3))
    assert findings_on_member(unconfirmed) == []
    assert verdict_of(findings_on_member(unconfirmed._replace(distortion=distortion))) == "doubtful"
    is_just_unusual = usual_likeness is None and not distortion.folded  # where a second template gives the same
    assert (findings_on_member(signs._replace(distortion=distortion)) == []) == is_just_unusual
    turned = findings_on_member(signs._replace(distortion=Distortion(likeness=0.55)))
    assert any(one.keeps_out for one in turned) == (usual_likeness is not None)


def test_a_joint_may_bend_but_its_parts_share_their_frame_and_units():
    upper = np.random.default_rng(0).normal(size=(20, 3))
    lower = upper / 2 - [0, 0, 3]
    bent = [Rotation.from_euler("x", degrees, degrees=True).apply(lower) for degrees in np.linspace(-10, 40, 8)]
    specimens = [[upper, points] for points in [*bent, lower + 20, lower * 10]]
    *sound, (shifted,), (scaled,) = findings_on_parts(["a", "b"], [upper, lower], specimens, keeps_poses=True)
    assert sound == [[]] * 8
    assert ("in one frame" in shifted.sentence, "10 times its usual size" in scaled.sentence) == (True, True)
