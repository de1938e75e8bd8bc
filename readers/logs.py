"""Field-probe logs, and any other table whose columns are found by their titles."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from emcflow.physics.constants import Floats
from emcflow.readers.ambiguity import ambiguity_facts
from emcflow.readers.blocks import Block
from emcflow.readers.cells import fold
from emcflow.readers.data import Column, FileDetails, Log, Origins
from emcflow.readers.document import Document
from emcflow.readers.families import emc32
from emcflow.readers.families.delimited import details_of, locate_table
from emcflow.readers.heading import Heading
from emcflow.readers.manifest_hints import DESCRIBE_IT, ask, each, pointing_to_descriptions
from emcflow.readers.setting_lines import tidied
from emcflow.readers.settings import Stated
from emcflow.readers.stated_columns import StatedColumns
from emcflow.readers.statements import HeaderStatements, Statements
from emcflow.readers.table_ambiguity import axis_ambiguities, value_ambiguities
from emcflow.readers.tables import Table
from emcflow.readers.titles import Title
from emcflow.readers.traces import a_quantity, resolve_unit, unusable
from emcflow.readers.units import convert, convertible, parse_unit, quantity_of
from emcflow.schemas.errors import InputError, suggest
from emcflow.schemas.files import FileSpec, Load, RawFile, Source
from emcflow.schemas.findings import Finding

_POWER = "(?:p|pwr|pow|power|level|leistung)"
_FIELD = "(?:e|e?field|fieldstrength|probe|e?feld|feldst[aä]e?rke|sonde)"
_FORWARD = "(?:forward|fwd|forw|fw|incident|inc|vor(?:w[aä]e?rts|lauf)?)"
_REVERSE = "(?:rev(?:erse)?|refl(?:ected)?|rfl|backward|bwd|r[uü]e?ck(?:w[aä]e?rts|lauf)?)"
_PLACE = "(?:pos|position|coordinate|coord)"
_SPELLINGS = {  # of folded titles without their unit
    "frequency": r"f|(test)?fr[eé][qck](u?enc[yei]a?|uenz)?",
    "forward_power": rf"{_POWER}?{_FORWARD}{_POWER}?|pf",
    "reverse_power": rf"{_POWER}?{_REVERSE}{_POWER}?|pr",
    "net_power": rf"{_POWER}?net{_POWER}?",
    "point": r"(grid|measurement|meas|test|probe)?(point|pt|punkt|position|pos)(no|nr|number|id)?",
    **{f"e{a}": rf"{_FIELD}?{a}(axis|component)?{_FIELD}?" for a in "xyz"},
    **{a: rf"{_PLACE}?{a}{_PLACE}?" for a in "xyz"},
}


def read_log(source: Source, load: Load, columns: Sequence[Column]) -> Log:
    """The wanted columns in their units. The rows of several files follow one another."""
    parts = each(lambda spec: _read_file(spec, load, columns), source.root)
    first = parts[0]
    if len(parts) == 1:
        return first
    checked = {column.role for column in columns if column.only_checked}
    for part in parts[1:]:
        if odd := ({*first.numbers, *first.texts} ^ {*part.numbers, *part.texts}) - checked:
            raise InputError(
                f"only one of this file and {first.path} has {', '.join(sorted(odd))}",
                file=part.path,
                fix="give all bands of a log the same columns",
            )
    roles = [role for role in first.numbers if all(role in part.numbers for part in parts)]
    return Log(
        " + ".join(part.path for part in parts),
        {role: np.concatenate([part.numbers[role] for part in parts]) for role in roles},
        {role: [text for part in parts for text in part.texts[role]] for role in first.texts},
        np.concatenate([part.lines for part in parts]),
        {path: facts for part in parts for path, facts in part.origins.items()},
    )


def find_roles(raw: RawFile, spec: FileSpec, columns: Sequence[Column]) -> set[str]:
    """The roles for which a file has a column."""
    titles = _find_log(Document(raw, spec), columns).titles
    return {column.role for column in columns if any(_means(title, column) for title in titles)}


def _find_log(document: Document, columns: Sequence[Column]) -> Table:
    chosen = {fold(name) for name in document.spec.columns.values() if isinstance(name, str)}

    def is_wanted(title: Title) -> bool:
        named = chosen & {fold(title.text), fold(title.name)}
        return bool(named) or any(_means(title, column) for column in columns)

    if not document.spec.format and emc32.recognise(document):
        return emc32.table_in(document)
    with pointing_to_descriptions(document.spec):
        return locate_table(document, is_wanted)


def _read_file(spec: FileSpec, load: Load, columns: Sequence[Column]) -> Log:
    document = Document(load(spec.file), spec)
    roles = [column.role for column in columns]
    for role in (*spec.columns, *spec.units):
        if role not in roles:
            raise document.error(f'no column has the role "{role}"', fix=suggest(role, roles))
    table = _find_log(document, columns)
    places = _find_columns(table, [column for column in columns if not column.only_checked])
    block = table.block([place for column, place in places.items() if column.unit is None])
    numeric = [
        column
        for column, place in places.items()
        if column.unit is not None
        and (column.required or table.first.cell(place) or any(block.texts(place)))
    ]
    heading, ambiguities = Heading(document, table.above.rows, is_log=True), list(table.ambiguities)
    read = each(lambda column: _numbers(table, block, column, places[column], heading), numeric)
    numbers = {column.role: values for column, (values, _) in zip(numeric, read, strict=True)}
    ambiguities += [finding for _, found in read for finding in found]
    texts = {
        c.role: _texts(table, block, c, place) for c, place in places.items() if c.unit is None
    }
    remarks = []
    for column in (column for column in columns if column.only_checked):
        try:
            if (place := _find_unused(table, column, places.values())) is not None:
                numbers[column.role], _ = _numbers(table, block, column, place, heading)
        except InputError as error:
            remarks.append(f"{column.role} is not checked, since {error.problems[0].message}")
    name = table.format or ("Excel workbook" if document.sheet else "Delimited text")
    facts = {"format": name, **details_of(table, block), "sheet": document.sheet}
    facts |= ambiguity_facts(ambiguities) | {"remarks": "; ".join(remarks)}
    facts = {key: value for key, value in facts.items() if value}
    facts |= _statements(table, block, places.values())
    origins: Origins = {document.path: FileDetails(facts, spec, "log", numbers.get("frequency"))}
    return Log(document.path, numbers, texts, block.lines, origins)


def _find_unused(table: Table, column: Column, used: Collection[int]) -> int | None:
    if (named := table.document.spec.columns.get(column.role)) is not None:
        return table.find(named)
    return _find(table, column, used)


def _statements(table: Table, block: Block, used: Collection[int]) -> Statements:
    """What the header and the columns that have no role state about the measurement."""
    rows = table.above.rows
    settings = Stated(map(tidied, rows), hertz=None).of()
    facts: Statements = {"detector": settings.detector, "overload": settings.overload or None}
    facts |= HeaderStatements(table.document, rows).of()
    return facts | StatedColumns.of(table, block, used).facts()


def _is_named(title: Title, column: Column) -> bool:
    return bool({fold(title.name), fold(title.text)} & set(map(fold, (column.role, *column.names))))


def _means(title: Title, column: Column) -> bool:
    """Whether a title names a column. The unit tells `X (V/m)` from `X (m)`."""
    fits = bool(column.unit) and convertible(title.unit, column.unit or "")
    name = fold(title.name)
    if name in ("x", "y", "z") and title.unit and not fits:
        return False
    if name in ("x", "y", "z") and not title.unit:
        return _is_named(title, column)
    if _is_named(title, column):
        return True
    if column.role == "frequency" and not name:
        return fits
    usual = column.role in _SPELLINGS and re.fullmatch(_SPELLINGS[column.role], name)
    return bool(usual) and (fits or title.unit is None or column.role != "point")


def _find_columns(table: Table, columns: Sequence[Column]) -> dict[Column, int]:
    document = table.document
    chosen = {role: table.find(wanted) for role, wanted in document.spec.columns.items()}
    used = chosen.values()
    found = each(lambda c: chosen[c.role] if c.role in chosen else _find(table, c, used), columns)
    places = {c: place for c, place in zip(columns, found, strict=True) if place is not None}
    for column, place in places.items():
        if (other := next(c for c in places if places[c] == place)) is not column:
            raise document.error(
                f'"{table.label(place)}" would be used as both {other.role} and {column.role}',
                table.title_line,
                fix="give each its own column with `columns` in the manifest",
            )
    return places


def _find(table: Table, column: Column, used: Collection[int]) -> int | None:
    free = [place for place in range(len(table.titles)) if place not in used]
    found = [place for place in free if _means(table.titles[place], column)]
    found = [place for place in found if _is_named(table.titles[place], column)] or found
    if len(found) > 1 and _one_quantity_in_several_units(table, found):
        found = [place for place in found if table.titles[place].unit == column.unit][:1] or found[
            :1
        ]
    if len(found) == 1:
        return found[0]
    if not found and not column.required:
        return None
    labels = ", ".join(f'"{table.label(place)}"' for place in range(len(table.titles))[:20])
    problem = "several columns may be" if found else "no column is recognised as"
    raise ask(
        f"{problem} {column.role}; the file has {labels}",
        table.document.path,
        table.document.spec,
        {"columns": {column.role: found[0] + 1 if found else "its title"}},
        choices="give the column's title, or its number from 1"
        + ("" if table.document.spec.format else f"; {DESCRIBE_IT}"),
        line=table.title_line,
    )


def _one_quantity_in_several_units(table: Table, found: list[int]) -> bool:
    titles = [table.titles[place] for place in found]
    units = {title.unit for title in titles if title.unit}
    return len(units) == len(titles) and len({fold(title.name) for title in titles}) == 1


def _texts(table: Table, block: Block, column: Column, place: int) -> list[str]:
    texts = block.texts(place, lambda cell: unicodedata.normalize("NFC", " ".join(cell.split())))
    if column.required and "" in texts:
        raise table.document.error(
            f'"{table.label(place)}" is empty', block.line(texts.index("")), fix="fill it in"
        )
    return _one_spelling(texts) if column.role == "point" else texts


def _one_spelling(labels: list[str]) -> list[str]:
    """`P1`, `p1` and `P1.` are one point, which goes by its most common spelling."""
    spellings: dict[str, str] = {}
    chosen = {}
    for label, _ in Counter(labels).most_common():
        key = unicodedata.normalize("NFKC", label).casefold().rstrip(".")
        chosen[label] = spellings.setdefault(key, label)
    return [chosen[label] for label in labels]


def _numbers(
    table: Table, block: Block, column: Column, place: int, heading: Heading
) -> tuple[Floats, list[Finding]]:
    document, label = table.document, table.label(place)
    values = table.values(block, place)
    if values.fault:
        raise values.fault
    stated = table.unit(block, place)
    if stated and values.unit and stated != values.unit:
        raise document.error(
            f'the cells of "{label}" are in {values.unit}',
            table.first.line,
            fix="correct the title or the cells",
        )
    if not column.unit:
        if (stated or values.unit) not in (None, "linear"):
            raise document.error(
                f'"{label}" is in {stated or values.unit}, but {column.role} is a plain number',
                table.title_line,
                fix="check that the manifest describes this table",
            )
        return values.numbers, []
    given = document.spec.units.get(column.role) or _general_unit(document.spec, column)
    unit = resolve_unit(stated or values.unit, given, column.role, document.path)
    if unit is None and column.role == "frequency" and (line := heading.unit(of_axis=True)):
        unit = line.unit
    if unit is None:
        raise ask(
            f'the file gives no unit for "{label}", which starts at {values.numbers[0]:g}',
            document.path,
            document.spec,
            {"units": {column.role: column.unit}},
            choices="or whichever unit is right",
            line=table.title_line,
        )
    if not convertible(unit, column.unit):
        raise document.error(
            f'"{label}" is {a_quantity(unit)}, but {column.role} is {a_quantity(column.unit)}',
            table.title_line,
            fix="choose the right column with `columns` in the manifest",
        )
    numbers = convert(values.numbers, unit, column.unit)
    bad = unusable(values.numbers, unit) | unusable(numbers, column.unit)
    if bad.any():
        row = int(np.argmax(bad))
        raise document.error(
            f'{values.numbers[row]:g} {unit} in "{label}" cannot be a reading of {column.role}',
            block.line(row),
            fix="check the unit, or measure this point again; no row is ever left out",
        )
    if column.role == "frequency":
        return numbers, [*axis_ambiguities(table, block, heading, place, values.numbers, unit)]
    key = None if given else f"units.{column.role}"
    return numbers, value_ambiguities(table, block, place, values.numbers, key)


def _general_unit(spec: FileSpec, column: Column) -> str | None:
    """`x_unit` serves the frequency, and `y_unit` every column that it can be a unit of."""
    if quantity_of(column.unit) in ("frequency", "time"):
        return spec.x_unit
    fits = spec.y_unit and convertible(parse_unit(spec.y_unit), column.unit or "")
    return spec.y_unit if fits else None
