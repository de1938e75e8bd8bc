"""A lab's format descriptions for commands that are given a file or a folder, and no lab."""

from pathlib import Path

import numpy as np

from emcflow.readers.document import Document
from emcflow.readers.families.delimited import is_axis, locate_table
from emcflow.schemas.errors import InputError
from emcflow.schemas.files import FileSpec, RawFile
from emcflow.schemas.formats import FILE_NAME, Format
from emcflow.schemas.wording import count

_FIRST_ROWS = 3


def formats_above(folder: Path, wanted: str | None = None) -> dict[str, Format]:
    """The valid descriptions in the nearest `formats.toml`, or only the `wanted` one."""
    start = folder.resolve()
    top = next((up for up in (start, *start.parents) if (up / FILE_NAME).is_file()), None)
    if top is None:
        if wanted is None:
            return {}
        fix = "start one with `emcflow inspect FILE --draft`"
        raise InputError(f"no {FILE_NAME} is in this folder or above it", file=str(start), fix=fix)
    from emcflow.engine.lab_formats import LabFormats
    from emcflow.storage.lab_address import open_lab

    formats = LabFormats(open_lab(top), "")
    return formats.valid if wanted is None else dict([formats.get(wanted, "--format")])


def preview(raw: RawFile, spec: FileSpec) -> list[str]:
    """The first rows and the last as a description reads them, in aligned lines."""
    table = locate_table(Document(raw, spec), is_axis)
    block = table.block()
    rows = sorted({*range(min(_FIRST_ROWS, len(block))), len(block) - 1})
    columns, faults = [["line", "", *(str(block.line(row)) for row in rows)]], []
    for place in table.only or range(len(table.titles)):
        values, title = table.values(block, place), table.titles[place]
        unit = title.unit or values.unit
        if values.fault and np.isnan(values.numbers).all() and not unit:
            texts = block.texts(place)
            cells = [texts[row][:20] for row in rows]
        else:
            cells = [f"{values.numbers[row]:.9g}" for row in rows]
            faults += [str(values.fault)] * bool(values.fault)
        columns.append([title.name or table.label(place), unit or "(no unit)", *cells])
    widths = [max(map(len, column)) for column in columns]
    lines = ["  ".join(map(str.rjust, row, widths)) for row in zip(*columns, strict=True)]
    return [*lines, f"{count(len(block), 'row')} in all", *dict.fromkeys(faults)]
