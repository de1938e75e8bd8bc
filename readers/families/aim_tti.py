"""Aim-TTi PSA handheld analysers: lines of `key: value`, and rows of MHz and dBm."""

import re
from dataclasses import replace

from emcflow.readers.base import Export
from emcflow.readers.document import Document
from emcflow.readers.families.delimited import read_table


def recognise(document: Document) -> bool:
    """It opens with the model."""
    return document.has_line(r"model type\W+psa")


def read(document: Document) -> Export:
    """The trace. The maker documents dBm for files of absolute values; of others it is asked."""
    export = read_table(document, "Aim-TTi PSA CSV", "MHz")
    preference = re.search(r"^prefs trace csv\W+(\w+)", document.head, re.M)
    unit = "dBm" if preference is None or preference[1] == "absolute" else None
    model = re.search(r"model type\W+(\w+)", document.head)
    traces = [
        replace(trace, name=f"Trace {number}", y_unit=trace.y_unit or unit)
        for number, trace in enumerate(export.traces, 1)
    ]
    return replace(export, traces=traces, details={"instrument": model and model[1].upper()})
