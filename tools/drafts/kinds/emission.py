"""The files of an `emission` campaign."""

from emcflow.physics.orientations import AXES, POSITIONS
from emcflow.tools.drafts.draft import Draft
from emcflow.tools.drafts.file_survey import Found
from emcflow.tools.drafts.placement import (
    by_label,
    place_radiated,
    place_signal_lists,
    place_traces,
)

_ORIENTATIONS = {axis: {axis} for axis in AXES} | {
    name: {name, f"{name[0]}{7 - int(name[1])}"}  # upside down is the same position
    for name in POSITIONS
}
_START_ANGLES = range(0, 360, 45)


def place(draft: Draft) -> None:
    """Give each file its key."""
    finals = _final_traces(draft)
    place_radiated(draft)
    pattern = _pattern(draft)
    groups = by_label(draft.files("spectrum"), _ORIENTATIONS)
    heading = "[traces]"
    if not groups and len(three := draft.files("spectrum")) == 3:
        groups = {axis: [file] for axis, file in zip(AXES, three, strict=True)}
        heading += "  # in the order of their names; they must be three orthogonal orientations"
    draft.tables["target"] = []
    place_traces(draft, groups, heading)
    place_signal_lists(draft, _ORIENTATIONS)
    if pattern:
        draft.tables["pattern"] = pattern
    if finals:
        draft.tables["final_traces"] = finals


def _final_traces(draft: Draft) -> list[str]:
    """Readings that follow a scan. They stay comments unless the files name their detector."""
    finals = draft.files("spectrum", named=("final", "qp"))
    scans = [file for file in draft.files("spectrum") if file not in finals]
    if not any(set(file.words) & words for file in scans for words in _ORIENTATIONS.values()):
        return []
    groups = by_label(finals, _ORIENTATIONS)
    lines = [
        line
        for name, files in groups.items()
        for line in draft.assign(name, files, f"final {name}")
    ]
    detectors = {detector for file in finals for detector in file.detectors}
    if not lines:
        return []
    if len(detectors) == 1 and None not in detectors:
        return [f"[final_traces.{detectors.pop()}]", *lines]
    draft.needed.add("final_traces")
    for detector in ("quasi-peak", "average"):
        text = "\n".join([f"[final_traces.{detector}]", *lines])
        draft.options[f"The final readings are {detector}"] = text
    heading = "# [final_traces.quasi-peak]  # if that was their detector: the files do not say"
    return [heading, *(line if line.startswith("#") else f"# {line}" for line in lines)]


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
