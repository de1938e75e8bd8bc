"""What a reader for one instrument family is made of.

A reader is a module, or any object, with `recognise(document) -> bool` and
`read(document) -> Export`. It reports what the file says and converts nothing.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple, Protocol, cast

import numpy as np

from emcflow.physics.constants import Complexes, Floats
from emcflow.readers import size_limits
from emcflow.readers.blocks import Block
from emcflow.readers.cells import fold, is_marker, is_number, split_number
from emcflow.readers.data import Detector, TraceMode
from emcflow.readers.document import Document, Row
from emcflow.readers.units import UNITS, quantity_of, stated_unit
from emcflow.schemas.errors import InputError
from emcflow.schemas.findings import Finding
from emcflow.schemas.store_records import Fact

_DETECTORS: dict[Detector, str] = {
    "quasi-peak": r"quasi|\bq ?p(ea)?k?\b|\bqpd\b",
    "rms": r"rms|effektiv",
    "average": r"aver|mittelwert|\b(c|e|emi|cispr)?avg?\b",
    "min-peak": r"(?<!plus )\b(min|neg)(imum|ative|us)? ?(peak|pk)|^neg(ative)?$|^-p|^pk-$",
    "peak": r"peak|spitze|pk\b|^pos(itive)?$",
    "sample": r"^samp",
}
NOT_MEASURED = re.compile(
    r"(?i)limit|margin|grenzwert|(?<![a-z])(lim|delta|abstand|reserve|[ck]lasse?[ _][ab])(?![a-z])"
)
"""Titles of columns that test software writes beside a measurement."""
_BETWEEN_WORDS = re.compile(r"(?<=\w)[-_](?=\w)|(?<=[a-z])(?=[A-Z])|(?<=CISPR)\B|(?<=\D)\B(?=\d)")
_BANDWIDTHS = ("rbw_hz", "vbw_hz")
_TIMES = {"measurement_time_s", "dwell_s", "sweep_time_s"}
_STRIDE = 100_000
_END_OF_NUMBERS = re.compile(rb'\n(?![-+.\d]|[ \t"]*[-+.\d]|[ \t,;]*\r?\n)')


class ScanRange(NamedTuple):
    """A part of a receiver's scan that has its own bandwidth."""

    start_hz: float
    stop_hz: float
    rbw_hz: float


@dataclass(frozen=True)
class Settings:
    """How the instrument was set for one trace. None: not stated, or switched off."""

    trace_mode: TraceMode | None = None
    offset_db: float | None = None
    """What the instrument has added to the levels."""
    transducer: str | None = None
    """The name of the corrections that the instrument has applied, or `on`."""
    vbw_hz: float | None = None
    overload: bool = False
    """The input was overloaded, or the sweep uncalibrated."""
    rbw_hz: float | None = None
    detector: Detector | None = None
    """This and `rbw_hz` serve a sweep whose trace has none of its own."""
    stated: tuple[tuple[str, Fact], ...] = ()
    """The further facts of `statements.py`, such as `polarisation` and `measurement_time_s`."""

    def facts(self) -> dict[str, Fact]:
        """Those that are stated and that a trace has no field for, as `origins` has them."""
        names = ("trace_mode", "offset_db", "transducer", "vbw_hz", "overload")
        return {name: value for name in names if (value := getattr(self, name))} | dict(self.stated)


@dataclass(frozen=True)
class Trace:
    """Values over frequency or time, in the file's order and units. None means not stated."""

    name: str
    x: Floats
    y: Floats
    x_unit: str | None = None
    y_unit: str | None = None
    detector: Detector | None = None
    rbw_hz: float | None = None
    """At the first point, if there are `ranges`."""
    ranges: tuple[ScanRange, ...] = ()
    fault: InputError | None = None
    """Why the values cannot be used. It is raised only if this trace is chosen."""
    block: Block | None = None
    """Where the values came from, to name lines in messages."""
    first_row: int = 0
    descends: bool = False
    """The points are in the reverse of the file's order."""
    settings: Settings = Settings()
    title: str = ""
    """The column's whole title, of which `name` is a part."""
    ambiguities: tuple[Finding, ...] = ()
    """Ambiguities in how it was read. They matter only if this trace is chosen."""
    is_list: bool = False
    """The points are final readings from a signal list, and not a sweep."""
    polarisation: str | None = None
    """`horizontal` or `vertical`, where a signal list tells its rows apart."""
    is_over_time: bool = False
    """The title of the axis names time, whether or not it gives a unit."""
    is_auxiliary: bool = False
    """The column stands beside the readings, and holds a setting or a tolerance."""

    @property
    def is_record(self) -> bool:
        """Whether the file says that the axis is time."""
        return self.is_over_time or quantity_of(self.x_unit) == "time"

    def as_sweep(self) -> "Trace":
        """The trace, with the detector and RBW of its settings where it has none."""
        detector, rbw_hz = self.settings.detector, self.settings.rbw_hz
        return replace(self, detector=self.detector or detector, rbw_hz=self.rbw_hz or rbw_hz)

    def stating(self, statements: Mapping[str, Fact], from_header: bool = False) -> "Trace":
        """The trace with further facts of `statements.py`, which replace those that it has.

        A header's bandwidth replaces none. Nor do its times count for a final reading if the
        header is that of the scan before it, which shows in its other detector.
        """
        if not statements:
            return self
        facts, settings = dict(statements), self.settings
        rbw_hz, vbw_hz = cast("list[float | None]", [facts.pop(n, None) for n in _BANDWIDTHS])
        has_other_detector = self.detector and settings.detector not in (None, self.detector)
        final_time_s = facts.pop("final_time_s", None)
        if from_header and (self.is_list or has_other_detector):
            facts = {name: value for name, value in facts.items() if name not in _TIMES}
        if final_time_s and (self.is_list or has_other_detector or not from_header):
            facts["measurement_time_s"] = final_time_s
        earlier = dict(settings.stated)
        if facts.keys() & _TIMES:
            earlier = {name: value for name, value in earlier.items() if name not in _TIMES}
        settings = replace(
            settings,
            overload=bool(facts.pop("overload", False)) or settings.overload,
            rbw_hz=settings.rbw_hz or rbw_hz,
            vbw_hz=vbw_hz or settings.vbw_hz,
            stated=tuple((earlier | facts).items()),
        )
        own_hz = self.rbw_hz if from_header else rbw_hz or self.rbw_hz
        return replace(self, settings=settings, rbw_hz=own_hz)

    def line(self, point: int) -> int | None:
        """The line in the file of a point that is counted from 0."""
        row = len(self.x) - 1 - point if self.descends else point
        return None if self.block is None else self.block.line(self.first_row + row)


@dataclass(frozen=True)
class Scattering:
    """S-parameters shaped (frequencies, ports, ports), and each port's reference impedance.

    A parameter that the file lacks is NaN, and its trace has a `fault`.
    """

    s: Complexes
    reference_ohm: Floats


@dataclass(frozen=True)
class Export:
    """All that a file holds."""

    format: str
    traces: list[Trace]
    details: dict[str, Fact] = field(default_factory=dict)
    """`instrument`, `serial`, `date` and the like, as the file writes them."""
    scattering: Scattering | None = None
    heading: tuple[str, ...] = ()
    """The lines of text above a table, with tabs between their cells."""
    is_network: bool = False
    """The traces are single S-parameters in 50 ohm, with names such as `S21` and `S21 phase`."""
    has_statements: bool = False
    """The reader has itself given the traces what the header states of `statements.py`."""


class Reader(Protocol):
    """One family of formats."""

    def recognise(self, document: Document) -> bool:
        """Whether the file is of this family, by its content."""

    def read(self, document: Document) -> Export:
        """The file's traces."""


class Header:
    """Rows of `key, value, unit`. Keys match in any case; of two equal keys the later counts."""

    def __init__(self, rows: Iterable[Row]) -> None:
        self.rows = list(rows)
        self._by_key = {fold(row.cells[0]): row for row in self.rows}

    def __add__(self, later: "Header") -> "Header":
        return Header([*self._by_key.values(), *later.rows])

    def from_column(self, column: int) -> "Header":
        """The settings of a trace that stands to the right of another."""
        return Header(r._replace(cells=r.cells[column:]) for r in self.rows if r.cell(column))

    def row(self, *keys: str) -> Row | None:
        """The row of the first of these keys that is there."""
        return next((self._by_key[fold(key)] for key in keys if fold(key) in self._by_key), None)

    def text(self, *keys: str, column: int = 1) -> str | None:
        """A key's value."""
        row = self.row(*keys)
        return (row.cell(column) or None) if row else None

    def number(self, *keys: str) -> float | None:
        """A key's value as a number."""
        return setting(self.text(*keys))

    def hertz(self, *keys: str) -> float | None:
        """A key's value as a frequency, which is in Hz unless a unit follows it."""
        return hertz_setting(self.text(*keys), self.text(*keys, column=2))


def setting(cell: str | None) -> float | None:
    """A number in a header. Instruments may write a decimal comma, but never group thousands."""
    number = split_number(cell or "")
    if number is None or len(re.findall("[.,]", number[0])) > 1:
        return None
    value = float(number[0].replace(",", "."))
    return value if abs(value) < 1e30 else None


def hertz_setting(cell: str | None, next_cell: str | None = None) -> float | None:
    """A frequency in a header, with its unit in the same cell or the next."""
    value, number = setting(cell), split_number(cell or "")
    if value is None or number is None:
        return None
    unit = number[1] or stated_unit(next_cell)
    return value * UNITS[unit].scale if unit and quantity_of(unit) == "frequency" else value


@lru_cache(maxsize=4096)
def detector_named(text: str | None) -> Detector | None:
    """The detector in any maker's words, such as `MAX PEAK`, `EmiAverage` or `QPk`."""
    words = _BETWEEN_WORDS.sub(" ", text or "").lower()
    if NOT_MEASURED.search(words):
        return None
    return next((name for name, form in _DETECTORS.items() if re.search(form, words)), None)


def is_data(row: Row) -> bool:
    """Whether a row starts with a number and holds a second value."""
    return is_number(row.cells[0]) and any(is_number(c) or is_marker(c) for c in row.cells[1:])


def sections(
    document: Document, starts_run: Callable[[Row], bool] = is_data
) -> Iterator[tuple[Header, Block | None]]:
    """Each run of numbers with the text above it. Text at the end comes with no block."""
    rows, text = document.rows(), list[Row]()
    previous: Row | None = None
    for _ in range(size_limits.MAX_HEADER_LINES):
        row = next(rows, None)
        if row is None:
            if text:
                yield Header(text), None
            return
        if not starts_run(row):
            if previous and not text:
                _refuse_if_damaged(document, row, previous)
            text.append(row)
            continue
        if text:
            _refuse_if_damaged(document, text[-1], row)
        end = _end_of_numbers(document.data, row.end - 1)
        yield Header(text), Block(document, row, end)
        if end == len(document.data):
            return
        rows = document.rows(end, row.line + document.data.count(b"\n", row.start, end))
        text, previous = [], row
    size_limits.require_within(
        len(document.data), size_limits.MAX_HEADER_LINES, "lines of text", document.path
    )


def _end_of_numbers(data: bytes, start: int) -> int:
    """Where the first line begins that is neither numbers nor empty."""
    codes = np.frombuffer(data, np.uint8)
    while len(data) - start > _STRIDE:  # the pattern is slow, so stride over plain rows first
        part = codes[start : start + _STRIDE + 1]
        unusual = (part[1:] < ord("+")) | (part[1:] > ord("9"))
        if (unusual & (part[:-1] == ord("\n"))).any():
            break
        start += _STRIDE
    after = _END_OF_NUMBERS.search(data, start)
    return after.end() if after else len(data)


def _refuse_if_damaged(document: Document, row: Row, neighbour: Row) -> None:
    """A damaged first or last row must not pass for the text around the numbers."""
    first = row.cells[0]
    is_key = re.match(r"!|\W*[^\W\d]{2}", first) and not re.search(r"\d{4}", first[:8])
    has_value = any(map(is_number, row.cells)) and len(row.cells) == len(neighbour.cells)
    if is_marker(first) or (has_value and not is_key):
        raise document.error(
            f'"{row.text[:60]}" is not a row of numbers', row.line, fix="export the file again"
        )


def split_at(document: Document, last_key: str, *other_keys: str) -> tuple[Header, Row]:
    """The header down to the row that starts with one of these keys, and the row below it."""
    keys, text = {fold(key) for key in (last_key, *other_keys)}, []
    rows = document.rows()
    for row in rows:
        text.append(row)
        if fold(row.cells[0]) in keys and (first := next(rows, None)):
            return Header(text), first
    raise document.cut_off(f'no rows follow a line "{last_key}"')


def column_trace(
    block: Block,
    x: Floats,
    column: int,
    name: str,
    x_unit: str | None,
    y_unit: str | None,
    detector: str | None = None,
    rbw_hz: float | None = None,
) -> Trace:
    """The trace in one column of a block. Units and detector are in the file's own words."""
    values = block.values(column)
    y_unit = stated_unit(y_unit)
    fault = values.fault
    if values.unit and y_unit and values.unit != y_unit:
        fault = fault or block.document.error(
            f"the cells of {name} are in {values.unit}, but its title says {y_unit}",
            block.first.line,
            fix="correct one of them",
        )
    return Trace(
        name,
        x,
        values.numbers,
        stated_unit(x_unit),
        y_unit or values.unit,
        detector_named(detector),
        rbw_hz,
        fault=fault,
        block=block,
    )


def with_ranges(trace: Trace, ranges: Sequence[ScanRange]) -> Trace:
    """The trace with those ranges of a scan table that it has points in."""
    scale = UNITS[trace.x_unit].scale if trace.x_unit in UNITS else 1.0
    low, high = float(trace.x.min()) * scale, float(trace.x.max()) * scale
    used = tuple(sorted(r for r in ranges if r.start_hz < high and r.stop_hz > low))
    return replace(trace, ranges=used, rbw_hz=used[0].rbw_hz) if used else trace


def is_unused(trace: Trace) -> bool:
    """Whether a trace is the filler that an analyser writes for one that never swept."""
    highest = float(trace.y.max())
    return highest < -500 or (highest == trace.y.min() and 0 < highest < 1e-40)


def require_stop(block: Block, x_hz: Floats, stop_hz: float | None) -> None:
    """Refuse a sweep that ends before the stop frequency in its header."""
    step = abs(float(x_hz[-1] - x_hz[-2])) if len(x_hz) > 1 else 0.0
    if stop_hz is not None and x_hz.max() + 0.75 * step < stop_hz * (1 - 1e-6):
        raise block.document.cut_off(
            f"the header states a sweep to {stop_hz:,.0f} Hz, "
            f"but the rows end at {x_hz.max():,.0f} Hz",
            block.line(len(block) - 1),
        )
