"""What a build has chosen, in words, and which option changes it."""

from dld_cli.core.model.shape_model import Model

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


def plan_lines(method: str, pose: str, template: str | None, is_given: bool, model: Model) -> list[str]:
    """An option is named only where the build would take it."""
    origin = f"The first template was made from {template}, which cost least in a trial."
    origin += "" if model.parts else " --template names another."
    if is_given:
        origin = f"The template is {template}."
    return [origin, METHODS[method] + ("" if model.dimension == 2 else " --method changes that."), POSES[pose]]


def stability_line(stability: float) -> str:
    return f"A second template gives the same points within {stability:.1%} of the root of the area, on average."
