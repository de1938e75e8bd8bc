"""A lab's Word template: its fields filled in, and the place where the results go."""

import datetime
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import docx
from docx.document import Document
from docx.oxml.ns import qn
from docx.shared import Mm, Pt
from docx.text.paragraph import Paragraph

from emcflow.schemas.errors import InputError, suggest

PLACE = "results"
_FIELD = re.compile(r"\{\{\s*(\w+)\s*\}\}")


def open_template(path: Path | None) -> Document:
    """The template, or an empty A4 document, with none of its author's particulars."""
    try:
        document = docx.Document(str(path) if path else None)
    except Exception:
        fix = (
            "save it from Word as a .docx document" if path and path.is_file() else "check its name"
        )
        raise InputError("this template cannot be opened", file=str(path), fix=fix) from None
    if path is None:
        section, normal = document.sections[0], document.styles["Normal"]
        section.page_width, section.page_height = Mm(210), Mm(297)
        section.left_margin = section.right_margin = section.bottom_margin = Mm(20)
        normal.font.name, normal.font.size = "Arial", Pt(9.5)
        document.styles["Title"].font.size = Pt(20)
        document.styles["Heading 2"].font.size = Pt(11)
        normal.paragraph_format.space_after = Pt(5)
    properties = document.core_properties
    for name in (
        "author",
        "last_modified_by",
        "title",
        "subject",
        "keywords",
        "comments",
        "category",
    ):
        setattr(properties, name, "")
    properties.created = properties.modified = datetime.datetime.now(datetime.UTC)
    for relations in (
        document.part.package.rels,
        document.part.rels,
        document.part._settings_part.rels,
    ):
        for name, relation in list(relations.items()):
            if relation.reltype.endswith(
                ("/thumbnail", "/extended-properties", "/comments", "/attachedTemplate")
            ):
                del relations[name]
    for tag in (
        "commentRangeStart",
        "commentRangeEnd",
        "commentReference",
        "del",
        "attachedTemplate",
    ):
        for element in (
            *document.element.iter(qn(f"w:{tag}")),
            *document.settings.element.iter(qn(f"w:{tag}")),
        ):
            element.getparent().remove(element)
    return document


def fill_in(document: Document, fields: Mapping[str, str], path: Path | None) -> Paragraph:
    """Replace each `{{field}}`. Gives the empty paragraph before which the results go."""
    place = None
    for paragraph in _paragraphs(document):
        if (
            (whole := _FIELD.fullmatch(paragraph.text.strip()))
            and whole[1] == PLACE
            and place is None
        ):
            place, paragraph.text = paragraph, ""
        for found in reversed(list(_FIELD.finditer("".join(run.text for run in paragraph.runs)))):
            if found[1] not in fields:
                fix = (
                    "give it a paragraph of its own, once"
                    if found[1] == PLACE
                    else suggest(found[1], [*fields, PLACE])
                )
                raise InputError(f"{found[0]} cannot be filled in", file=str(path), fix=fix)
            _replace(paragraph, found.start(), found.end(), fields[found[1]])
    return place or document.add_paragraph()


def _paragraphs(document: Document) -> Iterator[Paragraph]:
    """Those of the body, its tables and text boxes, the headers and the footers."""
    stories: list[tuple[Any, Any]] = [(document.element.body, document)]
    for section in document.sections:
        for kind in ("", "first_page_", "even_page_"):
            parts = (getattr(section, f"{kind}header"), getattr(section, f"{kind}footer"))
            stories += [
                (part.part.element, part) for part in parts if not part.is_linked_to_previous
            ]
    for element, parent in stories:
        yield from (Paragraph(each, parent) for each in list(element.iter(qn("w:p"))))


def _replace(paragraph: Paragraph, start: int, end: int, text: str) -> None:
    """Word cuts a paragraph into runs where it likes, also inside a field."""
    at = 0
    for run in paragraph.runs:
        old = run.text
        if at < end and at + len(old) > start:
            run.text = old[: max(start - at, 0)] + (text if at <= start else "") + old[end - at :]
        at += len(old)
