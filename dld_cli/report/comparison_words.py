"""A comparison in sentences. They describe a shape, and name no cause."""

from collections.abc import Mapping
from typing import Any

Record = Mapping[str, Any]


def sentences(record: Record) -> list[str]:
    """Of a comparison's record."""
    if record["verdict"] == "failed":
        return ["A fit has failed, so the comparison says nothing of this scan."]
    doubt = ["A fit is doubtful, so check it before you rely on what follows."] * (record["verdict"] == "doubtful")
    return [*doubt, _distances(record), *_amounts(record), *_rarity(record)]


def _distances(record: Record) -> str:
    if record["against"] is not None:
        expected = record["against"] + " when that is reflected" * record["reflected"]
    elif record["ignored_share"]:
        expected = "the shape that the rest of it suggests"
    else:
        expected = "the model's nearest shape"
    outward, inward = _number(record["most_outward"]), _number(record["most_inward"])
    return f"The scan lies up to {outward} outside and {inward} inside {expected}."


def _amounts(record: Record) -> list[str]:
    if record["added_volume"] is None:
        return []
    noun = "a volume" if len(record["translation"]) == 3 else "an area"
    added, lost = _number(record["added_volume"]), _number(record["lost_volume"])
    turned = [] if record["angle"] is None else [f"As a whole, that region is turned by {record['angle']:.1f}°."]
    return [f"In the ignored region, {noun} of {added} is added and {lost} is lost.", *turned]


def _rarity(record: Record) -> list[str]:
    p, count = record["p"], record["specimens"]
    if p is None:
        return []
    subject, where = ("The ignored region", "there") if record["ignored_share"] else ("The shape", "anywhere")
    if record["against"] is not None:
        subject = f"Against the model, {subject.lower()}"
    as_far = round(p * (count + 1)) - 1
    verb = "deviates" if as_far <= 1 else "deviate"
    evidence = f"{as_far or 'none'} of the model's {count} specimens {verb} as much {where} (p = {p:.2g})"
    if p > record["alpha"]:
        return [f"{subject} is not found unusual: {evidence}. A small difference can go unnoticed."]
    share = f"{record['unusual_share']:.0%}" if record["unusual_share"] >= 0.01 else "Under 1%"
    return [
        f"{subject} is unusual: {evidence}.",
        f"{share} of the points are marked as unusual.",
        f"By chance, up to {100 * record['alpha']:g}% of normal shapes have such points.",
    ]


def _number(value: float) -> str:
    return f"{value:.3g}" if value < 1000 else f"{float(f'{value:.3g}'):,.0f}"
