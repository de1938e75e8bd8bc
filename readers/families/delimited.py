"""Any table with a column of frequency or time: what is left when no instrument is recognised."""

import re
from dataclasses import replace
from itertools import takewhile

from emcflow.readers.base import Export, Header, column_trace, detector_named, hertz_setting
from emcflow.readers.blocks import Block
from emcflow.readers.cells import fold, is_marker, is_number
from emcflow.readers.descriptions import described_table
from emcflow.readers.document import SPACES, Document, Row
from emcflow.readers.manifest_hints import pointing_to_descriptions
from emcflow.readers.serial_numbers import serials_in
from emcflow.readers.setting_lines import tidied
from emcflow.readers.settings import Stated, mode_named
from emcflow.readers.stated_traces import with_statements
from emcflow.readers.statements import HeaderStatements
from emcflow.readers.table_ambiguity import accounted_for
from emcflow.readers.table_search import find_table
from emcflow.readers.tables import Table
from emcflow.readers.titles import IsWanted, Title
from emcflow.readers.units import correction_unit, parse_unit, quantity_of
from emcflow.schemas.errors import suggest
from emcflow.schemas.store_records import Fact

_FREQUENCY = re.compile(r"f|fr[eé][qck].*|stimulus|частота|频率|周波数|주파수")
_TIME = re.compile(r"t|time|zeit|temps|xaxis")
_ANTENNA_FACTOR = re.compile(r"(ac?f|afe|antenn(a|en)fa[ck]tor|kfa[ck]tor)(\d+m|h|v|hor|ver)?")
_BANDWIDTH = re.compile(r".*(bw|bandwidth|bandbreite|step|schritt|span).*")
_RANGE_END = re.compile(r"(f|freq\w*)?(stopp?|ende?|to|bis|max|upper|high)(f|freq\w*)?")
_COUNTERS = {"no", "nr", "n", "index", "idx", "row", "id", "point", "number", "unnamed0"}
_AXIS_ROLES = ("frequency", "time")
_SETTINGS = {
    "instrument": ("instrument", "model", "model number", "device"),
    "serial": ("serial", "serial number", "serial no", "serial number / id", "s/n"),
    "date": ("date", "date completed", "calibration date"),
}


def recognise(document: Document) -> bool:
    """Every file may be a table."""
    return True


def read(document: Document) -> Export:
    """One trace for each column of numbers beside the axis."""
    with pointing_to_descriptions(document.spec):
        return read_table(document, "Excel workbook" if document.sheet else "Delimited text")


def locate_table(document: Document, is_wanted: IsWanted) -> Table:
    """The table where the manifest's description has it, or else where it is found."""
    described = document.spec.format
    if described:
        return described_table(document, described, is_wanted)
    return find_table(document, is_wanted)


def is_axis(title: Title) -> bool:
    """Whether a title names frequency or time."""
    return _is_frequency(title) or _is_time(title)


def read_table(document: Document, format_name: str, x_unit: str | None = None) -> Export:
    """A titled table, for families whose files need nothing more than a name.

    `x_unit` is that of a format which never states it.
    """
    table = locate_table(document, is_axis)
    block = table.block()
    axis = find_axis(table)
    x = table.values(block, axis)
    if x.fault:
        raise x.fault
    x_unit = table.unit(block, axis) or x_unit
    if x.unit and x_unit and x.unit != x_unit:
        raise document.error(
            f"the cells of {table.label(axis)} are in {x.unit}",
            table.first.line,
            fix="correct the title or the cells",
        )
    settings = settings_above(table)
    rbw_hz = settings.hertz("rbw", "resolution bandwidth") if _has_rbw_unit(settings) else None
    heading, title_rows = _text_above(table, axis)
    stated, columns = Stated(map(tidied, heading), hertz=None), _value_columns(table, block, axis)
    several = len(columns) > 1 or ("value" in document.spec.columns and len(table.titles) > 2)
    is_over_time = "frequency" not in document.spec.columns and _names_time(table.titles[axis])
    traces = {}
    for column in columns:
        title = table.titles[column]
        name = title.name or table.label(column)
        detector = title.name if detector_named(title.name) else _detector_above(settings, column)
        units = x_unit or x.unit, _unit_of_values(title, table.unit(block, column))
        trace = column_trace(block, x.numbers, column, name, *units, detector, rbw_hz)
        if column in table.scales:
            trace = replace(trace, y=table.values(block, column).numbers)
        whole = " ".join([title.text, *(row.cell(column) for row in title_rows[1:])]).strip()
        mode = mode_named(table.own_title(column).text) or mode_named(whole)
        trace = stated.apply(trace, column if several else None, mode)
        traces[column] = replace(trace, title=whole, is_over_time=is_over_time)
    if not traces:
        raise document.error(
            f"there are no values beside {table.label(axis)}",
            table.first.line,
            fix="export the file again, with its values",
        )
    lines = tuple("\t".join(row.cells) for row in heading)
    traces = accounted_for(table, block, axis, traces)
    found = with_statements(table, block, axis, traces, HeaderStatements(document, heading))
    details = details_of(table, block)
    return Export(table.format or format_name, found, details, heading=lines, has_statements=True)


def _unit_of_values(title: Title, unit: str | None) -> str | None:
    """An antenna factor is often titled with the unit of the field that it gives."""
    if unit in ("dBuV/m", "dBuA/m") and _ANTENNA_FACTOR.fullmatch(fold(title.name)):
        return correction_unit(unit)
    return unit


def _text_above(table: Table, axis: int) -> tuple[list[Row], list[Row]]:
    """The lines above the numbers: those of free text, and those of titles and units."""
    document, title = table.document, table.titles[axis]
    rows = list(takewhile(lambda row: row.line < table.first.line, document.rows()))
    # Where a table has no titles, its last line of settings stands in their place.
    titled = table.title_line if is_axis(title) else None
    titles = [
        row
        for row in rows
        if titled is not None
        and (row.line == titled or (row.line > titled and parse_unit(row.cell(axis).strip("#!% "))))
    ]
    text = [row for row in rows if row not in titles]
    if document.separator == SPACES:
        text = [row._replace(cells=[document.written(row).strip()]) for row in text]
    return text, titles


def settings_above(table: Table) -> Header:
    """The rows above a table as keys and values; `# Serial: 12` counts as such a row."""
    rows = []
    for row in table.above.rows:
        pair = re.fullmatch(r"([^:=]+)[:=]\s*(\S.*)", row.cells[0])
        rows.append(row._replace(cells=[pair[1], pair[2], *row.cells[1:]]) if pair else row)
    return Header(rows)


def details_of(table: Table, block: Block) -> dict[str, Fact]:
    """What the rows above a table say about it, and which lines in it were only words."""
    settings = settings_above(table)
    details: dict[str, Fact] = {name: settings.text(*keys) for name, keys in _SETTINGS.items()}
    texts = [*("\t".join(row.cells) for row in table.above.rows), *(t.text for t in table.titles)]
    serials = serials_in(texts)
    if ", " not in str(serials.get("serial")):  # a single one is kept whole, as its cell has it
        serials["serial"] = details["serial"] or serials.get("serial")
    details |= serials
    if block.skipped:
        details["comment_lines"] = ", ".join(map(str, sorted(block.skipped)[:20]))
    if table.has_notes:
        details["side_notes"] = f"from column {len(table.titles) + 1} on, not read"
    return details


def _detector_above(settings: Header, column: int) -> str | None:
    """A row of detectors has one for all columns, or one above each."""
    row = settings.row("detector", "detektor")
    if row is None:
        return None
    return row.cell(column if sum(map(bool, map(detector_named, row.cells))) > 1 else 1)


def _has_rbw_unit(settings: Header) -> bool:
    """Whether the RBW is unambiguous, which `120,000 Hz` is not."""
    row = settings.row("rbw", "resolution bandwidth")
    if row is None or re.search(r"(?i)\d[., ]\d{3} ?hz", row.text):
        return False
    return "hz" in row.text.lower() and hertz_setting(row.cell(1)) is not None


def _is_frequency(title: Title) -> bool:
    return quantity_of(title.unit) == "frequency" or bool(_FREQUENCY.fullmatch(fold(title.name)))


def _is_time(title: Title) -> bool:
    return quantity_of(title.unit) == "time" or bool(_TIME.fullmatch(fold(title.name)))


def _names_time(title: Title) -> bool:
    """Unlike `X-Axis`, the title `Time` is unambiguous, unless its own unit is of frequency."""
    return _is_time(title) and not _is_frequency(title) and fold(title.name) != "xaxis"


def find_axis(table: Table) -> int:
    """The column of frequency or time."""
    columns = table.document.spec.columns
    for role in columns:
        if role not in (*_AXIS_ROLES, "value"):
            raise table.document.error(
                f'a trace has no column role "{role}"', fix=suggest(role, (*_AXIS_ROLES, "value"))
            )
    for role in _AXIS_ROLES:
        if role in columns:
            return table.find(columns[role])
    titles = [(n, t) for n, t in enumerate(table.titles) if table.only is None or n in table.only]
    if table.only is not None and not any(is_axis(title) for _, title in titles):
        raise table.document.error(
            "the format's description has no axis", fix="name a column `frequency` or `time`"
        )
    in_hertz = [n for n, t in titles if _is_frequency(t) and not _BANDWIDTH.fullmatch(fold(t.name))]
    if any(_RANGE_END.fullmatch(fold(table.titles[n].name)) for n in in_hertz[1:]):
        raise table.document.error(
            "each row is a range of frequencies, but a table needs one frequency in a row",
            table.title_line,
            fix="give one row for the start of each range, and one for its end",
        )
    named = [n for n, title in titles if _FREQUENCY.fullmatch(fold(title.name))]
    named = named or [n for n, title in titles if _is_frequency(title) and not title.name]
    if len(named) > 1 and "value" not in columns:
        raise table.document.error(
            "there are several columns of frequency",
            table.title_line,
            fix="choose in the manifest, such as "
            f"columns = {{ frequency = {named[0] + 1}, value = {named[0] + 2} }}",
        )
    if len(named) > 1:
        value = table.find(columns["value"])
        return max((n for n in named if n < value), default=named[0])
    named = named or in_hertz or [n for n, t in titles if _is_frequency(t) or _is_time(t)]
    numeric = [n for n, _ in titles if is_number(table.first.cell(n)) and not _is_counter(table, n)]
    return (named or numeric or [0])[0]


def _is_counter(table: Table, column: int) -> bool:
    title = table.titles[column]
    untitled = column == 0 and not title.text and table.title_line is not None
    counts = table.first.cell(column) in ("0", "1") and len(table.titles) > 2
    return title.unit is None and (fold(title.text) in _COUNTERS or (untitled and counts))


def _value_columns(table: Table, block: Block, axis: int) -> list[int]:
    if "value" in table.document.spec.columns:
        return [table.find(table.document.spec.columns["value"])]
    if table.only is not None:
        return [column for column in table.only if column != axis]
    columns = []
    for column, title in enumerate(table.titles):
        cell = table.first.cell(column)
        if column == axis or _is_counter(table, column):
            continue
        failed = title.unit and is_marker(cell)
        if failed or is_number(cell) or any(map(is_number, block.texts(column))):
            columns.append(column)
    return [column for column in columns if not _is_margin_note(table, block, axis, column)]


def _is_margin_note(table: Table, block: Block, axis: int, column: int) -> bool:
    """Whether a column left of a titled table is mostly empty, and has no title of its own."""
    if column > axis or table.titles[column].unit or not is_axis(table.titles[axis]):
        return False
    return 2 * block.texts(column).count("") > len(block)
