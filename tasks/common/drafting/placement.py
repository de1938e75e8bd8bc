"""How files find their place by the words in their names. What none states is left open."""

import operator
from collections import Counter
from collections.abc import Callable, Mapping
from functools import reduce
from itertools import pairwise

from emcflow.tasks.common.drafting.draft import Draft
from emcflow.tasks.common.drafting.file_survey import Found

AMBIENT_WORDS = ("ambient", "amb", "noise", "background", "off")
SATURATION_WORDS = ("saturation", "sat", "compression")
POLARISATION_WORDS = {
    "horizontal": {"h", "hor", "horz", "horiz", "horizontal", "hpol"},
    "vertical": {"v", "ver", "vert", "vertical", "vertikal", "vpol"},
}


def place_radiated(draft: Draft, sort: str | None = None) -> None:
    """The detector, the signal path, the limit and the ambient."""
    stated = [set(file.detectors) for file in draft.files("spectrum")]
    common = set.intersection(*stated) if stated else set()
    if detectors := [name for name in ("peak", "quasi-peak", "average") if name in common]:
        draft.detector = detectors[0]
        draft.set("detector", detectors if len(detectors) > 1 else detectors[0], "as the files say")
    place_signal_path(draft)
    draft.offer("limit", draft.files("limit"))
    draft.offer("ambient", draft.files("spectrum", named=AMBIENT_WORDS), sort)


def place_signal_path(draft: Draft) -> None:
    """A Touchstone file does not say what it is of, so its name has to."""
    amplifiers = draft.files("network", named=("preamp", "preamplifier", "amp", "lna"))
    draft.offer("preamplifier", draft.files("gain") + amplifiers, "gain")
    attenuators = draft.files("loss", "network", named=("attenuator", "att", "pad", "limiter"))
    draft.offer("attenuator", attenuators, "loss")
    cables = draft.files("loss") + draft.files("network", named=("cable", "coax", "kabel", "loss"))
    draft.offer("cable_loss", cables, "loss")


def place_traces(
    draft: Draft, groups: Mapping[str, list[Found]], heading: str, sort: str | None = None
) -> None:
    """The table `[traces]`."""
    lines = [
        line for name, files in groups.items() for line in draft.assign(name, files, name, sort)
    ]
    draft.tables["traces"] = [heading, *lines] if lines else []


def by_label(files: list[Found], labels: Mapping[str, set[str]]) -> dict[str, list[Found]]:
    """Files by the polarisation that they state, or else by the one label in their name.

    Several with one label must be bands.
    """
    groups: dict[str, list[Found]] = {label: [] for label in labels}
    counts = [Counter(file.words) for file in files]
    # A date or a product, such as 03-14 or X-200, is in every file's name and labels none.
    everywhere = reduce(operator.and_, counts) if len(files) > 1 else Counter()
    for file, words in zip(files, counts, strict=True):
        own = set(words - everywhere)
        matches = [label for label, spellings in labels.items() if spellings & own]
        if len(stated := file.polarisations & labels.keys()) == 1:
            matches = list(stated)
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


def place_each(
    draft: Draft,
    table: str,
    files: list[Found],
    keys: Callable[[Found], list[str]],
    sort: str | None = None,
) -> None:
    """One `[[table]]` for each file."""
    lines = []
    for number, file in enumerate(files, 1):
        role = f"{table.removesuffix('s')} {number}"
        lines += [f"[[{table}]]", *keys(file), *draft.assign("file", [file], role, sort), ""]
    if lines:
        draft.tables[table] = lines[:-1]


def open_position(_: Found) -> list[str]:
    """The keys of a place on a grid, for the user to fill in."""
    return ["# x_m =   # across, from the middle", "# y_m =   # above the floor"]
