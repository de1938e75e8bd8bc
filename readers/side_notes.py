"""Notes that people write beside a table, such as `Distance (m), 3`."""

from collections.abc import Sequence

from emcflow.readers.cells import is_marker, is_number
from emcflow.readers.document import Row
from emcflow.readers.titles import IsWanted, Title


def notes_start(titles: Sequence[Title], rows: Sequence[Row], is_wanted: IsWanted) -> int | None:
    """The first column of notes, where they hold numbers that could be taken for the table's.

    Notes lie beyond a column that has neither a title nor a number.
    """
    width = max(len(titles), *(len(row.cells) for row in rows))
    heads = [*titles, *[Title()] * (width - len(titles))]
    columns = [[row.cell(column) for row in rows] for column in range(width)]
    numbers = [sum(is_number(cell) or is_marker(cell) for cell in cells) for cells in columns]

    def is_table(column: int, gap: int) -> bool:
        title = heads[column]
        if numbers[column] and is_wanted(title):
            return True
        is_titled = bool(title.text) and not is_number(title.text)
        has_labels = any(any(columns[left]) and not numbers[left] for left in range(gap, column))
        return 2 * numbers[column] > max(numbers[:gap]) and (is_titled or not has_labels)

    for gap in range(2, width - 1):
        if heads[gap].text or numbers[gap] or sum(map(bool, numbers[:gap])) < 2:
            continue
        beyond = range(gap + 1, width)
        has_numbers = any(numbers[n] or is_number(heads[n].text) for n in beyond)
        if has_numbers and not any(is_table(column, gap) for column in beyond):
            return gap
    return None
