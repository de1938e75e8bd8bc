"""Recognises a file by its content and hands it to the reader of its family."""

from dataclasses import dataclass, field, replace
from functools import cache
from importlib import import_module
from importlib.metadata import entry_points
from itertools import islice, takewhile
from typing import cast

from emcflow.readers import ENTRY_POINT_GROUP
from emcflow.readers.base import Export, Reader, is_data
from emcflow.readers.document import Document
from emcflow.readers.envelopes import split_envelope
from emcflow.readers.families import delimited
from emcflow.readers.serial_numbers import serials_in
from emcflow.readers.statements import HeaderStatements
from emcflow.readers.units import parse_unit, quantity_of
from emcflow.schemas.errors import EmcflowError, InputError
from emcflow.schemas.files import FileSpec, RawFile

FAMILIES = (  # in the order in which they are asked
    "tektronix_isf",  # binary, so before any that asks for text
    "keysight_bin",
    "touchstone",
    "emc32",
    "prolog_points",
    "anritsu",
    "aim_tti",
    "keysight_signal_list",
    "rs_ascii",
    "rs_handheld",
    "keysight_xseries",
    "keysight_esa",
    "keysight_n9340",
    "keysight_fieldfox",
    "rigol_dsa",
    "siglent_sva",
    "siglent_ssa",
    "tektronix_rsa",
    "pmm",
    "siglent_scope",
    "tektronix_scope",
    "keysight_scope",
    "keysight_infiniium",
    "rigol_scope",
    "rigol_ds1000",
    "gw_instek",
    "lecroy",
    "rs_scope",
    "vna_csv",
    "delimited",
)
_MAX_HEADER = 500  # lines that are searched for statements


@dataclass(frozen=True)
class GivenData(RawFile):
    """A caller's data in place of a file. Its bytes only identify it."""

    export: Export = field(default_factory=lambda: Export("", []))


@cache
def _built_in() -> list[Reader]:
    modules = (import_module(f"emcflow.readers.families.{name}") for name in FAMILIES)
    return [cast("Reader", module) for module in modules]


@cache
def added_readers() -> dict[str, Reader]:
    """A lab's own readers, by the name of their entry point. They are asked before ours."""
    readers = {}
    for point in sorted(entry_points(group=ENTRY_POINT_GROUP), key=lambda point: point.name):
        try:
            readers[point.name] = point.load()
        except Exception as error:
            raise EmcflowError(
                f'The reader "{point.name}" ({point.value}) cannot be loaded: {error}. '
                "Repair or uninstall its package."
            ) from error
    return readers


def read_export(raw: RawFile, spec: FileSpec) -> Export:
    """All that a file holds, as the file states it."""
    if isinstance(raw, GivenData):
        return raw.export
    document = Document(raw, spec)
    export = delimited.read(document) if spec.format else _read_with_added(document)
    if export is None:
        export = next(r for r in _built_in() if r.recognise(document)).read(document)
    if not export.traces:
        raise document.error(
            f"this {export.format} file holds no trace with data",
            fix="take a sweep, then export the trace that shows it",
        )
    if not export.has_statements:
        export = _with_statements(document, export)
    details = {**export.details, "sheet": document.sheet}
    details = {key: value for key, value in details.items() if value}
    is_record = export.traces[0].is_record or quantity_of(parse_unit(spec.x_unit or "")) == "time"
    if is_record:
        export = replace(export, traces=[part for t in export.traces for part in split_envelope(t)])
    return replace(export, details=details)


def _with_statements(document: Document, export: Export) -> Export:
    """An instrument's export with what its header states of `statements.py`, and its serials."""
    if export.traces[0].is_record:
        return export
    try:
        rows = list(islice(takewhile(lambda row: not is_data(row), document.rows()), _MAX_HEADER))
    except InputError:
        return export  # a binary format
    time_unit = "s" if export.format.startswith("Keysight") else None
    facts = HeaderStatements(document, rows, time_unit).of()
    facts.pop("rbw_hz", None)  # a family's reader knows which of its bandwidths is the trace's
    serials = serials_in("\t".join(row.cells) for row in rows)
    return replace(
        export,
        traces=[trace.stating(facts, from_header=True) for trace in export.traces],
        details=serials | {key: value for key, value in export.details.items() if value},
    )


def _read_with_added(document: Document) -> Export | None:
    for name, reader in added_readers().items():
        try:
            if _recognises(reader, document):
                export = reader.read(document)
                if any(len(t.x) != len(t.y) or not len(t.x) for t in export.traces):
                    raise ValueError("a trace's x and y must be equally long, and not empty")
                return replace(export, details={**export.details, "reader": name})
        except EmcflowError:
            raise
        except Exception as error:
            raise document.error(
                f'the reader "{name}" failed with {type(error).__name__}: {error}',
                fix="check the file, or tell that reader's author",
            ) from error
    return None


def _recognises(reader: Reader, document: Document) -> bool:
    try:
        return reader.recognise(document)
    except InputError:
        return False  # it asked for text, and the file is binary: another reader may know it
