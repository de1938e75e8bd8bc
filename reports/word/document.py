"""A page as a Word document. It is made from the page's HTML, so that both say the same."""

import base64
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import lxml.html
from docx.document import Document
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Emu, Mm, Pt, RGBColor
from docx.text.paragraph import Paragraph

from emcflow.reports.blocks import Block
from emcflow.reports.word.pictures import picture
from emcflow.reports.word.template import fill_in, open_template

_COLOURS = {"pass": "1B6E3C", "warning": "8A5A00", "inconclusive": "6A3FA0", "fail": "B3261E"}
_HEADINGS = {
    "h1": ("Title", 18),
    "h2": ("Heading 1", 13),
    "h3": ("Heading 2", 10.5),
    "summary": ("Heading 2", 10.5),
}
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def word_file(
    html: str, figures: Sequence[Block], fields: Mapping[str, str], template: Path | None
) -> bytes:
    """`figures` are the page's, in order. A template brings its own letterhead and page marks."""
    markup = re.sub(r"(?s)<(script|style)\b.*?</\1>", "", _NOT_XML.sub("\ufffd", html))
    page = lxml.html.document_fromstring(markup, lxml.html.HTMLParser(huge_tree=True))
    document = open_template(template)
    fields = {name: _NOT_XML.sub("\ufffd", text) for name, text in fields.items()}
    writer = _Writer(document, fill_in(document, fields, template), iter(figures))
    document.core_properties.title = " ".join(page.findtext(".//title").split())[:250]
    for header in () if template else page.find_class("letterhead"):
        writer.letterhead(header)
    marks = [_text(mark) for mark in page.xpath("//header//*[@class='mark']")]
    if template and marks:
        writer.paragraph().add_run(" · ".join(marks)).bold = True
    elif not template:
        _page_numbers(
            document, " · ".join([*marks, *map(_text, page.xpath("//p/span[@class='mark']"))])
        )
    writer.children(page.find(".//main"))
    document.save(written := io.BytesIO())
    return written.getvalue()


class _Writer:
    def __init__(self, document: Document, place: Paragraph, figures: Iterator[Block]) -> None:
        self._document, self._place, self._figures = document, place, figures
        self._styles = {style.name for style in document.styles}
        section: Any = document.sections[-1]
        self._width = int(
            (section.page_width or Mm(210))
            - (section.left_margin or Mm(20))
            - (section.right_margin or Mm(20))
        )

    def paragraph(self, style: str | None = None) -> Paragraph:
        return self._place.insert_paragraph_before(style=style if style in self._styles else None)

    def letterhead(self, header: Any) -> None:
        for logo in header.iter("img"):
            self.paragraph().add_run().add_picture(_image(logo), height=Mm(14))
        for lab in (lab for lab in header.find_class("lab") if _text(lab)):
            paragraph = self.paragraph()
            for line in (line for line in lab if not _has(line, "screen")):
                paragraph.add_run(f"{_text(line)}\n").bold = line.tag == "strong"

    def children(self, element: Any) -> None:
        for child in element:
            if isinstance(child.tag, str) and not _has(child, "screen"):
                self._block(child)

    def _block(self, element: Any) -> None:
        if element.tag in _HEADINGS:
            style, size = _HEADINGS[element.tag]
            heading = self.paragraph(style)
            _runs(heading, element, *(() if style in self._styles else (size, True)))
            heading.paragraph_format.keep_with_next = True
        elif _has(element, "verdict"):
            verdict = self.paragraph()
            run = verdict.add_run(f"{_text(element[0]).upper()}  ")
            run.bold, run.font.size = True, Pt(15)
            run.font.color.rgb = RGBColor.from_string(
                _COLOURS.get(element.get("data-status"), "566270")
            )
            _runs(verdict, element[1], 10.5)
        elif element.tag in ("p", "li", "figcaption"):
            is_small = element.tag == "figcaption" or _has(element, "caption")
            bullet = "List Bullet" if element.tag == "li" else None
            _runs(self.paragraph(bullet), element, 8 if is_small else None)
        elif element.tag == "table":
            self._table([list(row) for row in element.iter("tr")], has_heading=True)
        elif element.tag == "dl" and len(element):
            self._table([list(pair) for pair in element], has_heading=False)
        elif _has(element, "plot"):
            self._picture(io.BytesIO(picture(next(self._figures))), element.get("aria-label"), 0.96)
        elif element.tag == "img":
            self._picture(_image(element), element.get("alt"), 0.6)
        else:
            self.children(element)

    def _picture(self, file: io.BytesIO, words: str, share: float) -> None:
        paragraph = self.paragraph()
        shape = paragraph.add_run().add_picture(file, width=Emu(int(share * self._width)))
        if shape.height > (most := Mm(190 * share)):
            shape.width, shape.height = Emu(shape.width * most // shape.height), most
        next(paragraph._p.iter(qn("wp:docPr"))).set("descr", words or "")

    def _table(self, rows: list[list[Any]], *, has_heading: bool) -> None:
        columns = len(rows[0])
        table = self._document.add_table(0, columns)
        self._place._p.addprevious(table._tbl)
        table.autofit = False
        widths = (
            _widths(rows, self._width)
            if has_heading
            else [self._width * 3 // 10, self._width * 7 // 10]
        )
        for column, width in zip(table.columns, widths, strict=True):
            column.width = Emu(width)
        if "emcflow" in self._styles:
            table.style = "emcflow"
        else:
            _child(borders := _child(table._tbl.tblPr, "tblBorders"), "bottom", **_RULE)
            _child(borders, "insideH", **_RULE)
            table._tbl.tblPr.insert_element_before(borders, "w:tblLayout", "w:tblLook")
        for number, sources in enumerate(rows):
            row = table.add_row()
            _child(properties := row._tr.get_or_add_trPr(), "cantSplit")
            is_heading = has_heading and number == 0
            if is_heading:
                _child(properties, "tblHeader")
            cells = row.cells
            if sources[-1].get("colspan"):  # the sentence under a check
                cells = (cells[1].merge(cells[-1]),)
            for cell, source in zip(cells, sources, strict=False):
                paragraph = cell.paragraphs[0]
                _runs(paragraph, source, 8, is_heading)
                look = paragraph.paragraph_format
                look.space_before = look.space_after = Pt(1.5)
                look.keep_with_next = is_heading or bool(sources[0].get("rowspan"))
                if _has(source, "number"):
                    paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
        self.paragraph().paragraph_format.space_after = Pt(0)


_CELL_MARGINS, _LETTER = Mm(4), Mm(1.75)
_RULE = {"val": "single", "sz": "4", "color": "C8CED6"}


def _widths(rows: list[list[Any]], total: int) -> list[int]:
    """Each column has room for its longest word, and the rest goes by what would have to wrap."""
    whole = [row for row in rows if len(row) == len(rows[0])]
    least, wish = [], []
    for heading, *cells in zip(*(map(_text, row) for row in whole), strict=True):
        word = max((len(word) for text in (heading, *cells) for word in text.split()), default=0)
        least.append(_CELL_MARGINS + _LETTER * min(word, 24))
        wish.append(1 + max(0, min(max(map(len, cells), default=0), 70) - min(word, 24)))
    if (spare := total - sum(least)) < 0:
        return [total * width // sum(least) for width in least]
    return [width + spare * more // sum(wish) for width, more in zip(least, wish, strict=True)]


def _runs(
    paragraph: Paragraph, element: Any, size: float | None = None, bold: bool = False
) -> None:
    keeps_lines = element.tag == "dd" or _has(element, "prose")

    def write(text: str | None, inside: Any) -> None:
        text = re.sub(r"[^\S\n]+" if keeps_lines else r"\s+", " ", text or "")
        if text := text if paragraph.text.rpartition("\n")[2].strip() else text.lstrip():
            run = paragraph.add_run(text)
            run.bold = (
                bold
                or inside.tag == "strong"
                or _has(inside, "badge")
                or _has(inside, "mark")
                or None
            )
            run.font.size = Pt(size) if size else None
            if _has(inside, "badge") and inside.get("data-status") in _COLOURS:
                run.font.color.rgb = RGBColor.from_string(_COLOURS[inside.get("data-status")])

    def walk(inside: Any) -> None:
        write(inside.text, inside)
        for child in inside:
            if not _has(child, "screen"):
                if _has(child, "detail") and paragraph.text.strip() and _text(child):
                    paragraph.add_run("\n").font.size = Pt(size) if size else None
                walk(child)
            write(child.tail, inside)

    walk(element)


def _page_numbers(document: Document, mark: str) -> None:
    footer = document.sections[0].footer.paragraphs[0]
    document.styles["Footer"].font.size = Pt(8)
    footer.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    for words, field in ((f"{mark.upper()} · Page ".lstrip(" ·"), "PAGE"), (" of ", "NUMPAGES")):
        footer.add_run(words)
        _child(_child(_child(footer._p, "fldSimple", instr=field), "r"), "t").text = "1"


def _child(parent: Any, tag: str, **attributes: str) -> Any:
    parent.append(
        child := OxmlElement(f"w:{tag}", {qn(f"w:{k}"): v for k, v in attributes.items()})
    )
    return child


def _has(element: Any, name: str) -> bool:
    return name in element.get("class", "").split()


def _text(element: Any) -> str:
    return " ".join(element.text_content().split())


def _image(element: Any) -> io.BytesIO:
    return io.BytesIO(base64.b64decode(element.get("src").partition(",")[2]))
