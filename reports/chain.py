"""The chain between campaigns as a diagram in columns, with like campaigns folded together."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import fmean

from emcflow.reports.overview import OUTCOMES, Entry

BOX_WIDTH, BOX_HEIGHT = 214, 44
_COLUMN = 272
_GAP = 8
_LANE_HEIGHT = 6
_FOLD_ABOVE = 2
_MAX_BOXES = 40


@dataclass(eq=False)
class Box:
    """One campaign, several of a kind, or (with none) a lane that a line passes through."""

    column: int
    entries: list[Entry] = field(default_factory=list)
    parents: list["Box"] = field(default_factory=list)
    y: float = 0.0

    @property
    def x(self) -> int:
        """Its left edge."""
        return self.column * _COLUMN

    @property
    def height(self) -> int:
        """Its height."""
        return BOX_HEIGHT if self.entries else _LANE_HEIGHT

    @property
    def middle(self) -> float:
        """Where lines meet it."""
        return self.y + self.height / 2

    @property
    def site(self) -> str | None:
        """The site of its campaigns, if they share one."""
        sites = {entry.site for entry in self.entries}
        return sites.pop() if len(sites) == 1 else None

    @property
    def outcomes(self) -> list[tuple[str, int]]:
        """How many of its campaigns have each outcome, the most urgent first."""
        counts = Counter(entry.outcome for entry in self.entries)
        return [(outcome, counts[outcome]) for outcome in OUTCOMES if outcome in counts]


@dataclass(frozen=True)
class Chain:
    """Boxes and the SVG paths between them, each with whether it ends at a box."""

    boxes: list[Box]
    lines: list[tuple[str, bool]]
    width: int
    height: float
    is_exact: bool
    """Whether a line holds for every campaign in its boxes."""


def chain(entries: Sequence[Entry]) -> Chain | None:
    """The diagram of the campaigns that depend on each other, if there are any."""
    present = {entry.campaign: entry for entry in entries if entry.outcome != "removed"}
    parents = {name: [up for up in e.upstream if up in present] for name, e in present.items()}
    linked = {end for name, ups in parents.items() for up in ups for end in (name, up)}
    if not linked:
        return None
    columns = _columns({name: parents[name] for name in sorted(linked)})
    boxes, is_exact = _fold([present[name] for name in columns], columns, parents)
    top, lines = 0.0, []
    for family in _families(_connect(boxes, parents)):
        top = _place(family, top) + 2 * _GAP
        lines += [(_path(up, box), bool(box.entries)) for box in family for up in box.parents]
    return Chain(boxes, lines, max(box.x for box in boxes) + BOX_WIDTH, top - 3 * _GAP, is_exact)


def _columns(parents: dict[str, list[str]]) -> dict[str, int]:
    """Each campaign's column: right of all that it depends on, and close to what depends on it."""
    columns: dict[str, int] = {}
    waiting = dict(parents)
    while waiting:
        ready = [name for name, ups in waiting.items() if all(up in columns for up in ups)]
        for name in ready or list(waiting)[:1]:  # results of different ages can form a loop
            columns[name] = max((columns.get(up, -1) + 1 for up in waiting.pop(name)), default=0)
    nearest: dict[str, int] = {}
    for name, ups in parents.items():
        for up in ups:
            nearest[up] = min(nearest.get(up, columns[name]), columns[name])
    for name, ups in parents.items():
        if not ups:
            columns[name] = max(nearest[name] - 1, 0)
    return columns


def _fold(
    entries: Sequence[Entry], columns: dict[str, int], parents: dict[str, list[str]]
) -> tuple[list[Box], bool]:
    """Boxes, and whether the campaigns in each have exactly the same links.

    Ever looser likeness folds campaigns together, until the diagram is small enough to read.
    """
    children: dict[str, set[str]] = defaultdict(set)
    for name, ups in parents.items():
        for up in ups:
            children[up].add(name)
    likenesses: list[Callable[[Entry], Hashable]] = [
        lambda e: (frozenset(parents[e.campaign]), frozenset(children[e.campaign])),
        lambda e: (e.site, bool(children[e.campaign])),
        lambda e: bool(children[e.campaign]),
    ]
    for likeness in likenesses:
        groups: dict[Hashable, list[Entry]] = defaultdict(list)
        for entry in entries:
            groups[columns[entry.campaign], entry.pointer.kind, likeness(entry)].append(entry)
        boxes = [
            Box(columns[members[0].campaign], members)
            for group in groups.values()
            for members in ([group] if len(group) > _FOLD_ABOVE else [[entry] for entry in group])
        ]
        if len(boxes) <= _MAX_BOXES:
            break
    return boxes, likeness is likenesses[0]


def _connect(boxes: list[Box], parents: dict[str, list[str]]) -> list[Box]:
    """Set each box's parents, through lanes where a line skips a column. Returns both."""
    box_of = {entry.campaign: box for box in boxes for entry in box.entries}
    lanes: dict[tuple[Box, int], Box] = {}
    for box in boxes:
        sources = dict.fromkeys(box_of[up] for e in box.entries for up in parents[e.campaign])
        for source in (source for source in sources if source.column < box.column):
            skipped = range(source.column + 1, box.column)
            route = [source, *(lanes.setdefault((box, c), Box(c)) for c in skipped), box]
            for earlier, later in pairwise(route):
                if earlier not in later.parents:
                    later.parents.append(earlier)
    return [*boxes, *lanes.values()]


def _families(boxes: list[Box]) -> list[list[Box]]:
    """Sets of boxes that lines join, the largest first."""
    family = {box: [box] for box in boxes}
    for box in boxes:
        for parent in box.parents:
            ours, theirs = family[box], family[parent]
            if ours is not theirs:
                theirs += ours
                family |= dict.fromkeys(ours, theirs)
    return sorted({id(boxes): boxes for boxes in family.values()}.values(), key=len, reverse=True)


def _place(family: list[Box], top: float) -> float:
    """Stack each column with its boxes near those that they join. Returns the bottom."""
    columns = [[b for b in family if b.column == c] for c in sorted({b.column for b in family})]
    children = {box: [child for child in family if box in child.parents] for box in family}
    bottom = top + max(sum(box.height + _GAP for box in column) for column in columns)

    def stack(column: list[Box], neighbours: Callable[[Box], list[Box]]) -> None:
        wanted = {box: fmean(b.middle for b in neighbours(box) or [box]) for box in column}
        column.sort(key=wanted.__getitem__)
        free, needed = top, sum(box.height + _GAP for box in column)
        for box in column:
            box.y = min(max(wanted[box] - box.height / 2, free), bottom - needed)
            free, needed = box.y + box.height + _GAP, needed - box.height - _GAP

    for _ in range(3):
        for column in columns:
            stack(column, lambda box: box.parents)
        for column in reversed(columns):
            stack(column, lambda box: children[box] + box.parents)
    return bottom


def _path(parent: Box, box: Box) -> str:
    start, end = parent.x + BOX_WIDTH, box.x - (6 if box.entries else 0)
    bend = (start + end) / 2
    curve = f"C{bend:.0f} {parent.middle:.0f} {bend:.0f} {box.middle:.0f} {end} {box.middle:.0f}"
    return f"M{start} {parent.middle:.0f}{curve}" + ("" if box.entries else f"h{BOX_WIDTH}")
