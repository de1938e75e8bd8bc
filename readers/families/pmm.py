"""Text exports in the layout of the PMM Emission Suite: a form, then one column per detector."""

import re
from dataclasses import replace

from emcflow.readers.base import Export
from emcflow.readers.document import Document
from emcflow.readers.families.delimited import read_table


def recognise(document: Document) -> bool:
    """The form's title, or the lines that give the software and firmware releases."""
    return bool(re.search(r"\*+ +header text +\*+|^rel\. sw .*\nrel\. fw ", document.head, re.M))


def read(document: Document) -> Export:
    """The table. Of the models and serials in the form, only the receiver's are kept."""
    text = document.data[:8192].decode("utf-8", "ignore")
    receiver = text.partition("Receiver Details")[2].partition("Ancillary Details")[0]
    fields = dict(re.findall(r"(?m)^(Model|S/N) *: *(\S[^\r\n]*)", receiver))
    date = re.search(r"\d\d[./]\d\d[./]\d{4} \d\d:\d\d:\d\d", text)
    details = {
        "instrument": fields.get("Model", "").strip(),
        "serial": fields.get("S/N", "").strip(),
        "date": date[0] if date else None,
    }
    return replace(read_table(document, "PMM text"), details={**details})
