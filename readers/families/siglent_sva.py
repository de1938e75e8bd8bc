"""Siglent SVA analysers in their network analyser mode: a block of rows for each trace."""

from emcflow.readers.base import Export, Header, Trace, column_trace, require_stop, sections
from emcflow.readers.blocks import Block
from emcflow.readers.cells import fold
from emcflow.readers.document import Document

_FORMATS = {  # the end of a trace's name, and its unit
    "logmag": ("", "dB"),
    "linmag": ("", "linear"),
    "phase": (" phase", "deg"),
}


def recognise(document: Document) -> bool:
    """Unlike the same instrument's spectra, its traces name an S-parameter."""
    return document.has_line("machine mod") and document.has_line(r"meas type,s\d\d")


def read(document: Document) -> Export:
    """One trace for each block, named after its S-parameter: `S21` and `S21 phase`."""
    traces: list[Trace] = []
    details = Header([])
    for header, block in sections(document):
        details += header
        if block is None:
            if header.row("trace name", "trace data"):
                raise document.cut_off("a trace's settings are not followed by its values")
            continue
        if not (header.row("meas type") and header.row("format")):
            raise block.stray()
        traces.append(_trace(header, block))
    if not traces:
        raise document.cut_off("the header is not followed by a trace")
    return Export("Siglent SVA CSV", traces, {"instrument": _model(details)}, is_network=True)


def _trace(header: Header, block: Block) -> Trace:
    x_hz, shown_as = block.numbers(0), header.text("format") or ""
    require_stop(block, x_hz, header.hertz("stop frequency"))
    # Another format, such as SWR, stands for the unit, so that it is refused by its name.
    ending, unit = _FORMATS.get(fold(shown_as), (f" {shown_as}", shown_as))
    name = (header.text("meas type") or "").upper() + ending
    return column_trace(block, x_hz, 1, name, "Hz", unit)


def _model(header: Header) -> str | None:
    """The model follows its key after a space, or in a cell of its own."""
    lines = (row.text.split() for row in header.rows if fold(row.text).startswith("machinemod"))
    return " ".join(next(lines, [])[2:]) or None
