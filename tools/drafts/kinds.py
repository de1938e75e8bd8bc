"""Which file goes where, for each campaign kind. What no file states is left to the user."""

import operator
import re
from collections import Counter
from collections.abc import Callable, Mapping
from functools import reduce
from itertools import pairwise
from pathlib import PurePosixPath

from emcflow.physics.orientations import AXES, POSITIONS
from emcflow.readers.manifest_hints import to_toml
from emcflow.tools.drafts.draft import Draft, one_line
from emcflow.tools.drafts.file_survey import Found

_AMBIENT = ("ambient", "amb", "noise", "background", "off")
_POLARISATIONS = {
    "horizontal": {"h", "hor", "horz", "horiz", "horizontal", "hpol"},
    "vertical": {"v", "ver", "vert", "vertical", "vertikal", "vpol"},
}
_ORIENTATIONS = {axis: {axis} for axis in AXES} | {
    name: {name, f"{name[0]}{7 - int(name[1])}"}  # upside down is the same position
    for name in POSITIONS
}
_START_ANGLES = range(0, 360, 45)
_METRES = {"m": 1, "cm": 100, "mm": 1000}


def _emission(draft: Draft) -> None:
    finals = _final_traces(draft)
    _radiated(draft)
    pattern = _pattern(draft)
    groups = _by_label(draft.files("spectrum"), _ORIENTATIONS)
    heading = "[traces]"
    if not groups and len(three := draft.files("spectrum")) == 3:
        groups = {axis: [file] for axis, file in zip(AXES, three, strict=True)}
        heading += "  # in the order of their names; they must be three orthogonal orientations"
    draft.tables["target"] = []
    _traces(draft, groups, heading)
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
    groups = _by_label(finals, _ORIENTATIONS)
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
    heading = "# [final_traces.quasi-peak]  # if that was their detector: the files do not say"
    return [heading, *(line if line.startswith("#") else f"# {line}" for line in lines)]


def _site_emission(draft: Draft) -> None:
    _radiated(draft, "field" if _are_fields(draft) else None)
    draft.offer("antenna_factor", draft.files("antenna-factor"))
    groups = _by_label(draft.files("spectrum"), _POLARISATIONS)
    _traces(draft, groups, "[traces]", "field" if _are_fields(draft) else None)
    draft.needed.add("distance_m")


def _are_fields(draft: Draft) -> bool:
    return any("/m" in (unit or "") for file in draft.files("spectrum") for unit in file.units)


def _radiated(draft: Draft, sort: str | None = None) -> None:
    stated = [set(file.detectors) for file in draft.files("spectrum")]
    common = set.intersection(*stated) if stated else set()
    if detectors := [name for name in ("peak", "quasi-peak", "average") if name in common]:
        draft.detector = detectors[0]
        draft.set("detector", detectors if len(detectors) > 1 else detectors[0], "as the files say")
    _signal_path(draft)
    draft.offer("limit", draft.files("limit"))
    draft.offer("ambient", draft.files("spectrum", named=_AMBIENT), sort)


def _signal_path(draft: Draft) -> None:
    """A Touchstone file does not say what it is of, so its name has to."""
    amplifiers = draft.files("network", named=("preamp", "preamplifier", "amp", "lna"))
    draft.offer("preamplifier", draft.files("gain") + amplifiers, "gain")
    attenuators = draft.files("loss", "network", named=("attenuator", "att", "pad", "limiter"))
    draft.offer("attenuator", attenuators, "loss")
    cables = draft.files("loss") + draft.files("network", named=("cable", "coax", "kabel", "loss"))
    draft.offer("cable_loss", cables, "loss")


def _traces(
    draft: Draft, groups: Mapping[str, list[Found]], heading: str, sort: str | None = None
) -> None:
    lines = [
        line for name, files in groups.items() for line in draft.assign(name, files, name, sort)
    ]
    draft.tables["traces"] = [heading, *lines] if lines else []


def _by_label(files: list[Found], labels: Mapping[str, set[str]]) -> dict[str, list[Found]]:
    """Files by the one label in their name. Several with one label must be bands."""
    groups: dict[str, list[Found]] = {label: [] for label in labels}
    counts = [Counter(file.words) for file in files]
    # A date or a product, such as 03-14 or X-200, is in every file's name and labels none.
    everywhere = reduce(operator.and_, counts) if len(files) > 1 else Counter()
    for file, words in zip(files, counts, strict=True):
        own = set(words - everywhere)
        matches = [label for label, spellings in labels.items() if spellings & own]
        if len(matches) == 1:
            groups[matches[0]].append(file)
    placed = {label: group for label, group in groups.items() if group and _are_bands(group)}
    for label in groups.keys() - placed.keys():
        for file in groups[label]:
            file.remarks.insert(0, f"several files are named for {label}, and they are not bands")
    return placed


def _are_bands(files: list[Found]) -> bool:
    ranges = sorted(file.range_hz or (0.0, 0.0) for file in files)
    return all(2 * upper[0] > lower[0] + lower[1] > 0 for lower, upper in pairwise(ranges))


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


def _each(draft: Draft, table: str, files: list[Found], keys: Callable[[Found], list[str]]) -> None:
    """One `[[table]]` for each file."""
    lines = []
    for number, file in enumerate(files, 1):
        role = f"{table.removesuffix('s')} {number}"
        lines += [f"[[{table}]]", *keys(file), *draft.assign("file", [file], role), ""]
    if lines:
        draft.tables[table] = lines[:-1]


def _open_place(_: Found) -> list[str]:
    return ["# x_m =   # across the cell, from its middle", "# y_m =   # above the floor"]


def _cell_validation(draft: Draft) -> None:
    draft.offer("saturation", draft.files("log", named=("saturation", "sat", "compression")))
    draft.offer("two_port", [file for file in draft.files("network") if file.ports == 2])
    probed = [file for file in draft.files("log") if file.roles & {"ex", "ey", "ez"}]
    if len(probed) == 1 and {"x", "y"} <= probed[0].roles:
        draft.offer("file", probed)
    else:
        _each(draft, "points", probed, _open_place)
    if any("forward_power" not in file.roles for file in probed):
        draft.offer("forward_power", [f for f in draft.files("log") if "forward_power" in f.roles])


def _current_scan(draft: Draft) -> None:
    draft.offer("transfer_impedance", draft.files("transfer-impedance"))
    _signal_path(draft)
    records = draft.files("waveform")
    if not records:
        draft.offer("ambient", draft.files("spectrum", named=_AMBIENT))
        records = draft.files("spectrum")
        if records:
            draft.set("method", "casm-fd", "the files are receiver traces")
    else:
        lines = [file for file in draft.files("network") if file.ports == 2]
        at_ends = len(records) == 2 and len(lines) == 1
        draft.set("method", "tpcm" if at_ends else "csm-td", "the files are oscilloscope records")
        draft.offer("line", lines if at_ends else [])
        channels = one_line(", ".join(records[0].traces))
        for key in ("reference_channel", "probe_channel"):
            draft.keys[key] = [f"# {key} =   # one of {channels}"]
            draft.needed.add(key)
    _each(draft, "positions", records, _position)


def _position(file: Found) -> list[str]:
    """A distance counts only where the name gives it with its unit, as `30cm` does."""
    stem = PurePosixPath(file.name).stem
    stated = re.findall(r"(?<![\d.,])(\d+(?:[.,]\d+)?) ?(mm|cm|m)(?![a-zA-Z\d])", stem)
    if len(stated) != 1:
        return ["# at_m =   # along the harness, from its first point"]
    number, unit = stated[0]
    return [f"at_m = {float(number.replace(',', '.')) / _METRES[unit]:g}  # from the file's name"]


def _chamber_calibration(draft: Draft) -> None:
    draft.offer("antenna_factor", draft.files("antenna-factor"))
    _traces(draft, _by_label(draft.files("spectrum"), _POLARISATIONS), "[traces]")
    in_antenna_path = draft.files("loss", "gain", "network", named=("antenna", "ant"))
    draft.unused = [file for file in draft.unused if file not in in_antenna_path]
    _current_scan(draft)
    draft.unused += in_antenna_path


def _hemp(draft: Draft) -> None:
    def name(file: Found) -> list[str]:
        is_centre = {"centre", "center"} & set(file.words)
        return [f"name = {to_toml('centre' if is_centre else PurePosixPath(file.name).stem)}"]

    _each(draft, "points", draft.files("waveform"), name)
    draft.needed.add("level")


def _transient_fidelity(draft: Draft) -> None:
    draft.offer("reference", draft.files("waveform", named=("feed", "ref", "reference")))
    _each(draft, "points", draft.files("waveform"), _open_place)


def _probe_calibration(draft: Draft) -> None:
    draft.offer("volume", draft.files("log", named=("volume",)))
    draft.offer("file", draft.files("log"))
    draft.offer("reflection", draft.files("network", named=("reflection", "vswr")))


def _immunity(draft: Draft) -> None:
    draft.offer("log", [file for file in draft.files("log") if "forward_power" in file.roles])


def _four_septum(draft: Draft) -> None:
    ports = ["# ports =   # the cell's port at each of the file's"]
    _each(draft, "measured", draft.files("network"), lambda _: ports)


def _tls(draft: Draft) -> None:
    sweeps = ("spectrum", "network", "other")
    draft.offer("coupling_sweep", draft.files(*sweeps, named=("coupling",)), "other")
    if len(chamber := draft.files(*sweeps, named=("chamber",))) == 1:
        lines = draft.assign("file", chamber, "chamber_sweep", "other")
        draft.tables["chamber_sweep"] = ["[chamber_sweep]", *lines]


PLACERS: dict[str, Callable[[Draft], None]] = {
    "cell-validation": _cell_validation,
    "emission": _emission,
    "site-emission": _site_emission,
    "harness-scan": _current_scan,
    "chamber-calibration": _chamber_calibration,
    "probe-calibration": _probe_calibration,
    "immunity": _immunity,
    "hemp": _hemp,
    "transient-fidelity": _transient_fidelity,
    "four-septum": _four_septum,
    "tls": _tls,
}
"""A kind that is not here takes no files of its own, and gets its template alone."""
