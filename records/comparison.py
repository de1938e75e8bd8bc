"""Comparing campaigns, or versions of one campaign, side by side."""

import re
from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path

import pandas as pd

from emcflow.engine import report_files
from emcflow.engine.report_pages import page_setting
from emcflow.records.peak_changes import peak_changes
from emcflow.records.set_ups import set_up
from emcflow.reports.comparison import Comparison, Side, comparison_page
from emcflow.schemas.errors import InputError
from emcflow.schemas.wording import span
from emcflow.storage.lookup import find_pointer, find_record
from emcflow.storage.store import Store
from emcflow.tasks.registry import KINDS

MAX_RESULTS = 6


def compare(store: Store, names: Sequence[str]) -> Comparison:
    """Compare campaigns, or versions named `campaign@N`. One name means its last two versions."""
    if len(names) == 1:
        pointer = find_pointer(
            store, names[0].rpartition("@")[0] if _version(store, names[0]) else names[0]
        )
        last = _version(store, names[0]) or len(pointer.history)
        if last < 2:
            raise InputError(f"{names[0]} has no earlier version", fix="name a second campaign")
        names = [f"{pointer.campaign}@{last - 1}", f"{pointer.campaign}@{last}"]
    if not 2 <= len(names) <= MAX_RESULTS:
        raise InputError(f"{len(names)} results cannot be compared", fix=f"name 2 to {MAX_RESULTS}")
    sides = [_side(store, name, letter) for name, letter in zip(names, "ABCDEF", strict=False)]
    spectra = [side.spectrum for side in sides if side.spectrum]
    remarks = []
    detectors: list[str] = []
    if len(spectra) < len(sides):
        remarks.append(
            "Not all of these are levels over frequency, so only their checks are compared."
        )
    elif len({spectrum.unit for spectrum in spectra}) > 1:
        remarks.append("The levels are in different units, so only the checks are compared.")
    else:
        common = [d for d in spectra[0].detectors if all(d in s.detectors for s in spectra)]
        detectors = [common[0] if common else next(iter(s.detectors)) for s in spectra]
    peaks = peak_changes(spectra, detectors) if detectors else pd.DataFrame()
    set_ups = [_set_up(side, d) for side, d in zip_longest(sides, detectors)]
    differences = {
        key: values
        for key in dict.fromkeys(key for each in set_ups for key in each)
        if len(set(values := tuple(each.get(key, "not given") for each in set_ups))) > 1
    }
    return Comparison(sides, detectors, peaks, differences, remarks)


def write_comparison(store: Store, comparison: Comparison, path: Path) -> None:
    """Write a comparison as one page to send. It holds these results and nothing else."""
    report_files.check_target(path, report_files.DOCUMENT_FORMATS)
    redaction = report_files.redaction_for(store, *(s.result.record for s in comparison.sides))
    setting = page_setting(store, store.letterhead(), inline=True)
    html, figures = comparison_page(setting, comparison, redaction)
    report_files.write_document(report_files.Document(html, figures), path)


def _version(store: Store, name: str) -> int | None:
    found = re.fullmatch(r".+@(\d{1,9})", name)
    return int(found[1]) if found and store.find_pointer(name) is None else None


def _side(store: Store, name: str, letter: str) -> Side:
    version = _version(store, name)
    pointer = find_pointer(store, name if version is None else name.rpartition("@")[0])
    record, caution = find_record(store, pointer.campaign, version=version)
    result = store.result(record.inputs.campaign, record.key)
    number = version or len(pointer.history)
    return Side(
        letter,
        pointer.campaign,
        number,
        caution is None,
        result,
        KINDS[result.kind].spectrum(result),
    )


def _set_up(side: Side, detector: str | None) -> dict[str, str]:
    found = set_up(side.result)
    if side.spectrum and detector:
        frequency_hz = side.spectrum.detectors[detector]["frequency_hz"]
        covered = span(frequency_hz.min(), frequency_hz.max())
        found |= {
            "detector compared": detector,
            "frequencies": f"{len(frequency_hz):,} from {covered}",
        }
    return found
