"""The files of a current scan along a harness or a wire."""

import re
from pathlib import PurePosixPath

from emcflow.tasks.common.drafting.draft import Draft, one_line
from emcflow.tasks.common.drafting.file_survey import Found
from emcflow.tasks.common.drafting.placement import AMBIENT_WORDS, place_each, place_signal_path

_METRES = {"m": 1, "cm": 100, "mm": 1000}


def place_scan(draft: Draft) -> None:
    """The probe, the signal path, the method and a table for each position."""
    draft.offer("transfer_impedance", draft.files("transfer-impedance"))
    place_signal_path(draft)
    records = draft.files("waveform")
    if not records:
        draft.offer("ambient", draft.files("spectrum", named=AMBIENT_WORDS))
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
    place_each(draft, "positions", records, _position)


def _position(file: Found) -> list[str]:
    """A distance counts only where the name gives it with its unit, as `30cm` does."""
    stem = PurePosixPath(file.name).stem
    stated = re.findall(r"(?<![\d.,])(\d+(?:[.,]\d+)?) ?(mm|cm|m)(?![a-zA-Z\d])", stem)
    if len(stated) != 1:
        return ["# at_m =   # along the harness, from its first point"]
    number, unit = stated[0]
    return [f"at_m = {float(number.replace(',', '.')) / _METRES[unit]:g}  # from the file's name"]
