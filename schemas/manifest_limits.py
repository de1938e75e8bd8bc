"""The maximum size of a TOML file and of the work that it requests, for `docs/manifests.md` too."""

from dataclasses import dataclass

from emcflow.schemas.errors import InputError

LIMITS: list["Limit"] = []


@dataclass(frozen=True)
class Limit:
    """A maximum far above real use, with the advice for a user who exceeds it."""

    maximum: int
    what: str
    fix: str

    def __post_init__(self) -> None:
        LIMITS.append(self)

    def require(
        self,
        amount: float,
        key: str | None = None,
        file: str | None = None,
        line: int | None = None,
    ) -> None:
        """Refuse an amount that exceeds the maximum."""
        if amount > self.maximum:
            message = f"more than {self.maximum:,} {self.what}, which is the maximum"
            raise InputError(message, file=file, line=line, fix=self.fix, key=key)


_IN_EXPORTS = "keep data in exports"
_SPLIT = "check the list, or split the campaign"

BYTES = Limit(4 << 20, "bytes (4 MiB) in a TOML file", _IN_EXPORTS)
ITEMS = Limit(250_000, "keys, values and tables in a TOML file", _IN_EXPORTS)
NESTING = Limit(32, "levels of nested lists and tables", "check the brackets")
KEY_PARTS = Limit(32, "dotted parts in a key or a heading", "check the key")
DIGITS = Limit(100, "digits in a number", "round it, or write it as in 1.5e9")
KEY_LENGTH = Limit(300, "characters in a key", "shorten it")
TEXT = Limit(2_000, "characters in a name or another short text", "shorten it")
PROSE_KEYS = ("description", "conditions", "test_plan", "comment", "caption", "address")
PROSE = Limit(100_000, f"characters in a free text ({', '.join(PROSE_KEYS)})", "shorten it")
NUMBERS = Limit(100_000, "numbers in a list", _SPLIT)
ENTRIES = Limit(2_000, "entries in a table, or in a list of anything but numbers", _SPLIT)
TABLES = Limit(
    10_000,
    "sites in sites.toml, items in equipment.toml, or formats in formats.toml",
    "remove those that no campaign names",
)
FILES = Limit(5_000, "files named in a manifest", "split the campaign")

FREE_REPEATS = 24
"""A file that is named no more often than this may have any size."""
_AGAIN = f"MB read again from files that were named {FREE_REPEATS} times before"
SAME_DATA = Limit(50, f"{_AGAIN}, for the same trace", "give each its own measurement")
SAME_FILE = Limit(1_000, _AGAIN, "export each measurement to a file of its own")

_PER_BAND = "use fewer bands, or give each input only the bands that it is for"
BUDGET_LINES = Limit(10_000, "lines in all bands of a budget together", _PER_BAND)
BUDGET_TEXT = Limit(5_000_000, "characters in the lines of all bands together", _PER_BAND)
DRAWS = Limit(2_000_000_000, "Monte Carlo draws (trials × lines in all bands)", "lower trials")
CORRELATED = Limit(200, "correlated inputs in a band", "merge inputs that vary together")
EXPOSURES = Limit(10_000, "cases of a HEMP test (orientations × operating modes)", _SPLIT)
STEPS = Limit(150_000, "stepped test frequencies", "give the range in Hz, or raise step_percent")
COUPLINGS = Limit(2_000_000, "coupled powers (coupling ratios × frequencies)", "list fewer ratios")
MODES = Limit(2_000_000, "modes of a chamber to calculate", "lower max_frequency_hz")
COMB_LINES = Limit(1_000_000, "lines of a comb", "give the spacing in Hz, such as 10e6")
TABLE_TERMS = Limit(
    20_000_000_000,
    "terms in the field of a harness's table (they grow with size and frequency)",
    'leave out the highest frequencies, or set ground = "infinite"',
)
