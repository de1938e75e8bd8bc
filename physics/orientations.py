"""Names of an EUT's orientations (IEC 61000-4-20, Annex A).

An orientation is two faces of a die: the one towards +z, then the one towards +y. Turning the
EUT upside down changes no port voltage, so 24 orientations make twelve positions.
"""

from collections.abc import Sequence

TRIPLES = (("65", "41", "24"), ("45", "21", "14"), ("15", "31", "54"), ("35", "51", "64"))
POSITIONS = tuple(name for triple in TRIPLES for name in triple)
AXES = ("x", "y", "z")


def position(name: str) -> str:
    """The name under which `TRIPLES` or `AXES` holds an orientation.

    >>> position("62"), position("X")
    ('65', 'x')
    """
    name = name.strip().lower()
    if name in POSITIONS or name in AXES:
        return name
    if len(name) == 2 and name.isdecimal():
        upside_down = f"{name[0]}{7 - int(name[1])}"
        if upside_down in POSITIONS:
            return upside_down
    raise ValueError(
        f'"{name}" is not an orientation; use x, y, z or dice faces: {", ".join(POSITIONS)}'
    )


def complete_triples(names: Sequence[str]) -> list[list[int]]:
    """Indices into `names` of each orthogonal triple. Every name must belong to a whole one."""
    index = {position(name): number for number, name in enumerate(names)}
    triples = []
    for triple in (*TRIPLES, AXES):
        missing = [name for name in triple if name not in index]
        if not missing:
            triples.append([index[name] for name in triple])
        elif len(missing) < len(triple):
            raise ValueError(
                f"the orthogonal triple {', '.join(triple)} is not complete; "
                f"add {' and '.join(missing)}"
            )
    return triples


def has_allowed_pair(names: Sequence[str]) -> bool:
    """Whether the names hold the first triple with the third, or the second with the fourth."""
    held = set(map(position, names))
    return any(held.issuperset(TRIPLES[first] + TRIPLES[first + 2]) for first in (0, 1))
