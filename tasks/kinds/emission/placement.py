"""The files of an `emission` campaign."""

from emcflow.physics.orientations import AXES, POSITIONS
from emcflow.tasks.common.drafting.draft import Draft
from emcflow.tasks.common.drafting.file_survey import Found
from emcflow.tasks.common.drafting.final_readings import place_finals
from emcflow.tasks.common.drafting.placement import by_label, place_radiated, place_traces

_ORIENTATIONS = {axis: {axis} for axis in AXES} | {
    name: {name, f"{name[0]}{7 - int(name[1])}"}  # upside down is the same position
    for name in POSITIONS
}
_START_ANGLES = range(0, 360, 45)


def place(draft: Draft) -> None:
    """Give each file its key."""
    place_finals(draft, _ORIENTATIONS)
    place_radiated(draft)
    pattern = _pattern(draft)
    groups = by_label(draft.files("spectrum"), _ORIENTATIONS)
    heading = "[traces]"
    if not groups and len(three := draft.files("spectrum")) == 3:
        groups = {axis: [file] for axis, file in zip(AXES, three, strict=True)}
        heading += "  # in the order of their names; they must be three orthogonal orientations"
    draft.tables["target"] = []
    place_traces(draft, groups, heading)
    if pattern:
        draft.tables["pattern"] = pattern


def _pattern(draft: Draft) -> list[str]:
    """Files such as `45a`, `45b` and `45c`, for all eight start angles."""
    triples: dict[int, list[Found]] = {}
    for file in draft.files("spectrum"):
        *_, angle, letter = ["", "", *file.words]
        if angle.isdigit() and letter in ("a", "b", "c"):
            triples.setdefault(int(angle), []).append(file)
    if any(len(triples.get(angle, ())) != 3 for angle in _START_ANGLES):
        return []
    rows = (draft.assign(str(angle), triples[angle], f"pattern {angle}") for angle in _START_ANGLES)
    return ["[pattern]", *(line for lines in rows for line in lines)]
