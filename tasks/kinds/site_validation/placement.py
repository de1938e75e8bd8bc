"""The files of a `site-validation` campaign."""

import re
from pathlib import PurePosixPath

from emcflow.readers.manifest_hints import to_toml
from emcflow.tasks.common.drafting.draft import Draft
from emcflow.tasks.common.drafting.file_survey import Found
from emcflow.tasks.common.drafting.placement import AMBIENT_WORDS, POLARISATION_WORDS

_PLACES = {name: {name} for name in ("front", "left", "right")}
_PLACES |= {"centre": {"centre", "center", "middle"}, "back": {"back", "rear"}}
_OFFSETS_CM = [0, 2, 10, 18, 30, 40]
_OFFSET = re.compile(r"(?i)(?<![\d.,])(0?0|0?2|10|18|30|40) ?cm")
_HEIGHT = re.compile(r"(?i)(?<![\d.,])([0-2](?:[.,p]\d+)?) ?m(?![a-z])")


def place(draft: Draft) -> None:
    """Give each file its key, and each position what its name tells."""
    draft.offer("direct", draft.files("spectrum", named=("direct", "through", "thru", "direkt")))
    draft.offer("ambient", draft.files("spectrum", named=AMBIENT_WORDS))
    for key, words in (("transmit", ("transmit", "tx")), ("receive", ("receive", "rx"))):
        draft.offer(f"{key}_factor", draft.files("antenna-factor", named=words))
    rows: dict[str, list[Found]] = {}
    for file in draft.files("spectrum"):
        rows.setdefault(_OFFSET.sub("", file.name), []).append(file)
    sixes = {
        n: sorted(f, key=_offset) for n, f in rows.items() if sorted(map(_offset, f)) == _OFFSETS_CM
    }
    if sixes:
        draft.set("method", "vswr", "as the files are named")
    elif {"transmit_factor", "receive_factor"} <= draft.keys.keys():
        draft.set("method", "nsa", "since there are antenna factors")
    lines = []
    positions = sixes or {file.name: [file] for file in draft.files("spectrum")}
    for number, (name, files) in enumerate(positions.items(), start=1):
        named = draft.assign("files" if sixes else "file", files, f"position {number}")
        lines += ["[[positions]]", *_position(name, files[0]), *named, ""]
    if lines:
        draft.tables["positions"] = lines[:-1]


def _offset(file: Found) -> int:
    found = _OFFSET.search(file.name)
    return int(found[1]) if found else -1


def _position(name: str, file: Found) -> list[str]:
    """A height counts only with its unit, and a word only if no other of its sort is there."""
    words = set(file.words)
    named = [plane for plane, own in POLARISATION_WORDS.items() if own & words]
    heights = _HEIGHT.findall(str(PurePosixPath(name).with_suffix("")))
    told: dict[str, list[str] | list[float]] = {
        "name": [place for place, spellings in _PLACES.items() if spellings & words],
        "polarisation": list(file.polarisations) if len(file.polarisations) == 1 else named,
        "height_m": [float(re.sub("(?i)[,p]", ".", height)) for height in heights],
    }
    hints = {"name": ", ".join(_PLACES), "polarisation": "horizontal or vertical"}
    return [
        f"{key} = {to_toml(found[0])}"
        if len(found) == 1
        else f"# {key} =   # {hints.get(key, 'of the transmitting antenna')}"
        for key, found in told.items()
    ]
