"""The maximum sizes of one file. All are far above real use, and a larger file is refused."""

from emcflow.schemas.errors import InputError

MAX_FILE_BYTES = 2_000_000_000
MAX_ROWS = 50_000_000
MAX_CELLS = 200_000_000
MAX_COLUMNS = 2_000
MAX_LINE_BYTES = 100_000
MAX_HEADER_LINES = 20_000
MAX_WORKBOOK_BYTES = 500_000_000  # unpacked
MAX_WORKBOOK_CELLS = 20_000_000  # from A1 to a sheet's last row and column


def require_within(amount: int, limit: int, what: str, path: str, line: int | None = None) -> None:
    """Refuse a file that has more of `what` than `limit`."""
    if amount > limit:
        raise InputError(
            f"more than {limit:,} {what}, which is the maximum",
            file=path,
            line=line,
            fix="check that this is the right file; export a shorter record, or one file per band",
        )
