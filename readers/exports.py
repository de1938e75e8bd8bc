"""Recognises a file by its content and hands it to the reader of its family."""

from dataclasses import replace
from functools import cache
from importlib import import_module
from importlib.metadata import entry_points
from typing import cast

from emcflow.readers import ENTRY_POINT_GROUP
from emcflow.readers.base import Export, Reader
from emcflow.readers.document import Document
from emcflow.readers.families import delimited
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
    document = Document(raw, spec)
    export = delimited.read(document) if spec.format else _read_with_added(document)
    if export is None:
        export = next(r for r in _built_in() if r.recognise(document)).read(document)
    if not export.traces:
        raise document.error(
            f"this {export.format} file holds no trace with data",
            fix="take a sweep, then export the trace that shows it",
        )
    details = {**export.details, "sheet": document.sheet}
    return replace(export, details={key: value for key, value in details.items() if value})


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
