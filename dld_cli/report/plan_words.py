"""What a build has chosen, in words, and which option changes it."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dld_cli.core.build.outcome import Build

METHODS = {
    "smooth": "One smooth warp took the template onto each scan.",
    "limbs": "The scans have limbs that move, so the template was bent onto each as rigidly as possible.",
    "pieces": "The scans have pieces that move against each other, so each piece was posed by itself.",
}
POSES = {
    "search": "Each scan was posed by its shape. --pose keep, --sides and --landmarks say how they lie.",
    "scanner": "The scans share their scanner's frame, which settled near ties. --pose keep would hold all to it.",
    "keep": "The scans were taken to lie alike. --pose search would try every pose.",
}


def plan_lines(built: "Build", template: str | None, is_given: bool) -> list[str]:
    """An option is named only where the build would take it."""
    model = built.model
    origin = f"The first template was made from {template}, which cost least in a trial."
    origin += "" if model.parts else " --template names another."
    if is_given:
        origin = f"The template is {template}."
    if built.symmetry is not None:
        return [origin, _symmetry_line(built), METHODS[built.method], POSES[built.pose].replace(", --sides", "")]
    method = METHODS[built.method] + ("" if model.dimension == 2 else " --method changes that.")
    return [origin, method, POSES[built.pose]]


def _symmetry_line(built: "Build") -> str:
    from dld_cli.core.geometry.mirror import Plane

    mean, pairs, symmetry = built.model.mean, built.model.anatomy.pairs, built.symmetry
    assert symmetry is not None
    normal = ", ".join(f"{value:z.2f}" for value in Plane.between(mean, mean[pairs]).normal)
    line = (
        f"The template is symmetric, across the direction ({normal}) of the model. The scans' mean lay "
        f"{symmetry.gap:.2%} of the root of its area from its mirror image."
    )
    if symmetry.lead < float("inf"):
        line += f" The next best plane cost {symmetry.lead:.1f} times as much, and --template can choose another."
    return line


def stability_line(stability: float) -> str:
    return f"A second template gives the same points within {stability:.1%} of the root of the area, on average."
