"""What each file in a folder is, and which keys it needs in order to be read."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any, TypeVar

from emcflow.readers.base import Trace
from emcflow.readers.corrections import quantity_named
from emcflow.readers.data import Column
from emcflow.readers.descriptions import matching
from emcflow.readers.exports import read_export
from emcflow.readers.files import read_file
from emcflow.readers.logs import find_roles
from emcflow.readers.manifest_hints import AmbiguousError
from emcflow.readers.networks import count_ports
from emcflow.readers.signal_lists import looks_like_list
from emcflow.readers.units import convert, quantity_of
from emcflow.schemas.errors import InputError
from emcflow.schemas.files import FileSpec, RawFile, Source
from emcflow.schemas.formats import Format

T = TypeVar("T")

OPEN = "?"
"""Stands for what only the user knows. No reader accepts it, so it cannot go unnoticed."""
LOG_COLUMNS = (
    Column("frequency", "Hz"),
    *(Column(f"{way}_power", "dBm", required=False) for way in ("forward", "reverse")),
    *(Column(f"e{axis}", "V/m", required=False) for axis in "xyz"),
    *(Column(axis, "m", required=False) for axis in "xy"),
)
_PHOTOS = {".png", ".jpg", ".jpeg", ".webp"}
_SORTS_BY_NAME = {
    "loss": {"cable", "coax", "kabel", "loss", "attenuator", "att"},
    "gain": {"preamp", "preamplifier", "amplifier", "amp", "lna", "gain"},
    "antenna-factor": {"antenna", "af", "bilog", "biconical", "horn"},
    "transfer-impedance": {"zt", "impedance", "probe", "clamp"},
}
_MAX_QUESTIONS = 12
_UNWRITABLE = re.compile(r"[\x08-\x0a\x0c\x0d\x7f\ud800-\udfff]")


@dataclass(eq=False)
class Found:
    """A file of the folder."""

    name: str
    """Its path from the folder."""
    folder: Path
    given: Mapping[str, str]
    """Answers that the user gave beforehand, for any file that asks."""
    sort: str = "other"
    """spectrum, final, signal-list, log, waveform, network, photo, limit, a correction's quantity,
    or other."""
    traces: list[str] = field(default_factory=list)
    detectors: list[str | None] = field(default_factory=list)
    units: list[str | None] = field(default_factory=list)
    roles: set[str] = field(default_factory=set)
    range_hz: tuple[float, float] | None = None
    ports: int = 0
    polarisations: set[str] = field(default_factory=set)
    has_few_rows: bool = False
    """Its frequencies are those of single signals, and not of a sweep."""
    date: str | None = None
    keys: dict[str, Any] = field(default_factory=dict)
    """What its entry in the manifest needs besides the name."""
    remarks: list[str] = field(default_factory=list)
    _trial: dict[str, Any] = field(default_factory=dict)

    @property
    def words(self) -> list[str]:
        """The words and numbers of its path, in lower case and without the extension."""
        stem = str(PurePosixPath(self.name).with_suffix(""))
        return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", stem)]

    @property
    def entry(self) -> str | dict[str, Any]:
        """How the manifest names it."""
        return {"file": self.name, **self.keys} if self.keys else self.name

    @property
    def spec(self) -> FileSpec:
        """How to read it on trial."""
        return FileSpec(file=self.name, **self._trial)

    def load(self, _name: str = "") -> RawFile:
        """Its bytes."""
        return RawFile(self.name, read_file(self.folder / self.name).data)

    def describe_as(self, described: Format | None) -> None:
        """Read it, and have the manifest read it, by one of the lab's descriptions."""
        if described:
            self.keys["format"], self._trial["format"] = described.name, described

    def attempt(self, read: Callable[[Source], T]) -> T | None:
        """Read the file, noting each key that it asks for. None, with a remark, if it cannot be.

        An example stands in for each open answer, but only so as to learn the next question.
        """
        for _ in range(_MAX_QUESTIONS):
            try:
                return read(Source((self.spec,)))
            except AmbiguousError as question:
                if not self._note(question):
                    return None
            except InputError as error:
                if OPEN not in str(self.keys):
                    self.remarks += [problem.message for problem in error.problems]
                return None
        return None

    def _note(self, question: AmbiguousError) -> bool:
        ((key, example),) = question.keys.items()
        if isinstance(example, dict):
            ((role, unit),) = example.items()
            answer = self.given.get("x_unit") if (key, role) == ("units", "frequency") else None
            self.keys.setdefault(key, {})[role] = answer or OPEN
            self._trial.setdefault(key, {})[role] = answer or unit
        else:
            is_measurement = self.sort in ("spectrum", "waveform")
            answer = self.given.get(key) if key == "x_unit" or is_measurement else None
            self.keys[key], self._trial[key] = answer or OPEN, answer or example
        if not answer:
            self.remarks.append(f"{key}: {question.problems[0].message}")
        return key != "columns"


def recognise(file: Found, formats: Mapping[str, Format]) -> None:
    """Find out what sort of file it is, and what it holds."""
    if _UNWRITABLE.search(file.name):
        file.remarks.append("a manifest cannot hold this name; rename the file")
        return
    if PurePosixPath(file.name).suffix.lower() in _PHOTOS:
        file.sort = "photo"
        return
    if not (file.folder / file.name).is_file():
        return
    if formats:
        file.attempt(lambda _: file.describe_as(matching(formats, file.load(), file.spec)))
    export = file.attempt(lambda source: read_export(file.load(), source.root[0]))
    if export is None:
        return
    first = export.traces[0]
    file.traces = [trace.name for trace in export.traces]
    file.detectors = [trace.as_sweep().detector for trace in export.traces]
    file.units = [trace.y_unit for trace in export.traces]
    file.date = str(export.details.get("date", "")) or None
    if first.x_unit and quantity_of(first.x_unit) == "frequency":
        frequency_hz = convert(first.x, first.x_unit, "Hz")
        file.range_hz = float(frequency_hz.min()), float(frequency_hz.max())
    elif first.x_unit is None:  # enough to tell bands apart, which are in one unit
        file.range_hz = float(first.x.min()), float(first.x.max())
    if ports := count_ports(export):
        file.sort, file.ports = "network", ports
        return
    if first.is_record or quantity_of(first.x_unit or file.given.get("x_unit")) == "time":
        file.sort = "waveform"
        return
    stated = ", ".join(str(trace.settings.facts().get("polarisation")) for trace in export.traces)
    file.polarisations = {word for word in ("horizontal", "vertical") if word in stated}
    file.has_few_rows = looks_like_list(first.x)
    if any(trace.is_list for trace in export.traces):
        file.sort = "signal-list"
        return
    with suppress(InputError):
        file.roles = find_roles(file.load(), file.spec, LOG_COLUMNS)
    is_log = file.roles - {"frequency", "x", "y"}
    file.sort = "log" if is_log else _sort_of(export.traces, set(file.words))


def _sort_of(traces: list[Trace], words: set[str]) -> str:
    if words & {"limit", "limits"} or all("limit" in trace.name.lower() for trace in traces):
        return "limit"
    absolute = {"voltage", "power", "current", "field strength"}
    if any(quantity_of(trace.y_unit) in absolute for trace in traces):
        return "spectrum"
    named = [quantity_named(trace) for trace in traces]
    for sort in reversed(_SORTS_BY_NAME):
        if sort in named:
            return sort
    by_name = [sort for sort, names in _SORTS_BY_NAME.items() if names & words]
    return by_name[0] if by_name else "spectrum" if traces[0].y_unit is None else "other"
