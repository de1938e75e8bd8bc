"""Tells final readings from scans by the detector that files state, and only then by name."""

from collections.abc import Mapping

from emcflow.tasks.common.drafting.draft import Draft
from emcflow.tasks.common.drafting.file_survey import Found
from emcflow.tasks.common.drafting.placement import AMBIENT_WORDS, by_label

_FINAL_DETECTORS = ("quasi-peak", "average", "rms")
_FINAL_WORDS = {"final", "qp"}


def place_finals(draft: Draft, labels: Mapping[str, set[str]], sort: str | None = None) -> None:
    """The tables `[final_traces]` and `[signal_lists]`. This leaves only scans to be placed."""
    sweeps = [f for f in draft.files("spectrum") if not set(f.words) & set(AMBIENT_WORDS)]
    scans = [file for file in sweeps if _may_be_scan(file)]
    full_scans = [file for file in scans if not file.has_few_rows]
    if not scans:  # so the quasi-peak or average sweeps are the traces themselves
        _place_signal_lists(draft, labels)
        return
    for file in sweeps:
        if full_scans and file.has_few_rows and _holds_a_list(file):
            file.sort = "signal-list"
    finals = [file for file in sweeps if file not in scans and file.sort == "spectrum"]
    # The readings of one detector must all be in one of the two tables.
    listed = {detector for file in draft.files("signal-list") for detector in file.detectors}
    for file in finals:
        file.sort = "signal-list" if file.has_few_rows and listed & _stated(file) else "final"
    _place_signal_lists(draft, labels)
    _place_final_traces(draft, labels, sort)


def _stated(file: Found) -> set[str]:
    return {detector for detector in file.detectors if detector}


def _may_be_scan(file: Found) -> bool:
    if stated := _stated(file):
        return not stated <= set(_FINAL_DETECTORS)
    return not _FINAL_WORDS & set(file.words)


def _holds_a_list(file: Found) -> bool:
    """Beside a scan, a few rows are a list if they have several detectors, or the scan's own."""
    return len(_stated(file)) > 1 or "peak" in _stated(file)


def _place_signal_lists(draft: Draft, labels: Mapping[str, set[str]]) -> None:
    """One list may hold both polarisations."""
    lists, lines = draft.files("signal-list"), []
    if len(lists) == 1 and (names := sorted(lists[0].polarisations & labels.keys())):
        *lines, entry = draft.assign(names[0], lists, "signal list")
        lines += [name + entry.removeprefix(names[0]) for name in names]
    else:
        groups: dict[str, list[Found]] = {}
        # Files of one trace are bands only if they are of the same detectors.
        for detectors in dict.fromkeys(frozenset(_stated(file)) for file in lists):
            alike = [file for file in lists if _stated(file) == detectors]
            for name, files in by_label(alike, labels).items():
                groups.setdefault(name, []).extend(files)
        for name, files in groups.items():
            lines += draft.assign(name, files, f"signal list {name}")
    if lines:
        draft.tables["signal_lists"] = ["[signal_lists]", *lines]


def _place_final_traces(draft: Draft, labels: Mapping[str, set[str]], sort: str | None) -> None:
    finals, tables = draft.files("final"), []
    for detector in _FINAL_DETECTORS:
        files = [file for file in finals if detector in file.detectors]
        if lines := _entries(draft, by_label(files, labels), sort, detector):
            tables += [f"[final_traces.{detector}]", *lines, ""]
    unstated = [file for file in finals if not _stated(file)]
    if lines := _entries(draft, by_label(unstated, labels), sort, None):
        draft.needed.add("final_traces")
        for detector in ("quasi-peak", "average"):
            text = "\n".join([*tables, f"[final_traces.{detector}]", *lines])
            draft.options[f"The final readings are {detector}"] = text
        heading = "# [final_traces.quasi-peak]  # if that was their detector: the files do not say"
        tables += [heading, *(line if line.startswith("#") else f"# {line}" for line in lines), ""]
    if tables:
        draft.tables["final_traces"] = tables[:-1]
    for file in draft.files("final"):
        file.remarks.append("final readings, but their name does not say of which trace")


def _entries(
    draft: Draft, groups: Mapping[str, list[Found]], sort: str | None, detector: str | None
) -> list[str]:
    return [
        line
        for name, files in groups.items()
        for line in draft.assign(name, files, f"final {name}", sort or "spectrum", detector)
    ]
