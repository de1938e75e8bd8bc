"""A kind's sections, made ready for the page template."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from emcflow.reports.blocks import Bars, Block, Heatmap, Plot, Section, Table, Text
from emcflow.reports.figures.arrays import Arrays, Json
from emcflow.reports.figures.canvas import Figure
from emcflow.reports.figures.maps import draw_bars, draw_heatmap
from emcflow.reports.figures.plots import draw_plot
from emcflow.reports.tables import Cells, cells
from emcflow.reports.wording import Counts


@dataclass(frozen=True)
class Part:
    """A block, with its figure or its cells if it has them."""

    block: Block
    figure: Figure | None = None
    cells: Cells | None = None


@dataclass
class Body:
    """The sections by title, and what the page's script draws."""

    lead: list[Part] = field(default_factory=list)
    """The first section's first figure, which stands beside the verdict."""
    sections: list[tuple[str, list[Part]]] = field(default_factory=list)
    arrays: Arrays = field(default_factory=Arrays)
    counts: Counts = field(default_factory=dict)

    @property
    def figures(self) -> list[Block]:
        """The blocks that have something to draw, in page order."""
        return [block for block, _ in self._drawn()]

    @property
    def drawings(self) -> Json | None:
        """Their figures, and the figures' arrays."""
        drawn = [{"data": figure.data, "layout": figure.layout} for _, figure in self._drawn()]
        return {"figures": drawn, "arrays": self.arrays.encoded} if drawn else None

    def _drawn(self) -> list[tuple[Block, Figure]]:
        parts = [*self.lead, *(part for _, parts in self.sections for part in parts)]
        return [(part.block, part.figure) for part in parts if part.figure and part.figure.data]


def lay_out(sections: Sequence[Section], counts: Counts, *, packed: bool = False) -> Body:
    """Draw every figure and word every table. `packed` is for a page that stays in the store."""
    body = Body(arrays=Arrays(packed=packed), counts=counts)
    for number, section in enumerate(sections):
        parts = [_part(block, body.arrays) for block in section.blocks]
        if number == 0:
            body.lead, parts = _take_lead(parts)
        if parts:
            body.sections.append((section.title, parts))
    return body


def _take_lead(parts: list[Part]) -> tuple[list[Part], list[Part]]:
    """The first figure with the paragraph that introduces it, and the other parts."""
    for at, part in enumerate(parts):
        if part.figure and part.figure.data:
            start = at - 1 if at and isinstance(parts[at - 1].block, Text) else at
            return parts[start : at + 1], parts[:start] + parts[at + 1 :]
    return [], parts


def _part(block: Block, arrays: Arrays) -> Part:
    match block:
        case Plot():
            return Part(block, draw_plot(block, arrays))
        case Heatmap():
            return Part(block, draw_heatmap(block, arrays))
        case Bars():
            return Part(block, draw_bars(block, arrays))
        case Table():
            return Part(block, cells=cells(block))
        case _:
            return Part(block)
