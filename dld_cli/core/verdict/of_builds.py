"""Cautions on a build as a whole."""


def turned_over(count: int, judged: int) -> str:
    return (
        f"The scans seem to lie alike, but {count} of {judged} fit best when turned over, and were fitted so. "
        "If they do all lie alike, give --pose keep."
    )
