"""Applying a correction that may have several tables, such as one for each antenna.

Each file of a trace was measured with one of the tables. Where tables overlap, the scan's files
tell which one was in use. Where they do not tell, the table that gives the highest level is taken.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from emcflow.physics.constants import Bools, Floats
from emcflow.physics.grids import ROUNDING, SWEEP_POINTS
from emcflow.readers.corrections import Quantity, not_in_bands, read_tables
from emcflow.readers.data import Correction, Spectrum
from emcflow.schemas.errors import InputError
from emcflow.schemas.files import Source
from emcflow.schemas.findings import Finding
from emcflow.schemas.wording import span
from emcflow.tasks.common.plausibility.antennas import check_antenna_factor
from emcflow.tasks.common.plausibility.passive import check_gain_table, check_loss_table
from emcflow.tasks.context import Context, FileRanges

_NEGLIGIBLE_DB = 0.1


def file_ranges(trace: Spectrum) -> FileRanges:
    """The range of each file of a trace. A short list in one file may mix antennas: it has none."""
    ranges: FileRanges = {}
    for band in trace.bands:
        start_hz, stop_hz = ranges.get(band.path, (band.start_hz, band.stop_hz))
        ranges[band.path] = min(start_hz, band.start_hz), max(stop_hz, band.stop_hz)
    return ranges if len(ranges) > 1 or len(trace.level) >= SWEEP_POINTS else {}


def inside(frequency_hz: Floats, start_hz: float, stop_hz: float) -> Bools:
    """Which frequencies lie in a range, its ends included."""
    return (frequency_hz >= start_hz * (1 - ROUNDING)) & (frequency_hz <= stop_hz * (1 + ROUNDING))


def _covered(table: Correction, frequency_hz: Floats) -> Bools:
    return inside(frequency_hz, table.frequency_hz[0], table.frequency_hz[-1])


def _covers(table: Correction, ends_hz: Sequence[float]) -> bool:
    return bool(_covered(table, np.array(ends_hz)).all())


@dataclass(frozen=True)
class CorrectionTables:
    """The tables that one key of a manifest names, in order of frequency."""

    context: Context[Any]
    source: Source
    quantity: Quantity
    tables: list[Correction]

    @classmethod
    def read(cls, context: Context[Any], source: Source, quantity: Quantity) -> Self:
        """Read the files, and publish what they say about themselves."""
        tables = read_tables(source, context.load, quantity)
        for table in tables:
            context.describe(table.origins)
        return cls(context, source, quantity, tables)

    @property
    def sign(self) -> float:
        """1 for a correction that is added to a reading, and -1 for one that is subtracted."""
        return -1.0 if self.quantity in ("gain", "transfer-impedance") else 1.0

    def own_tables(self, ranges: FileRanges) -> dict[str, Correction]:
        """The table of each file of one trace, for the files where it can be known.

        It is the only table that covers the file. With as many tables as files, they are also
        paired in order of frequency.
        """
        paths = sorted(ranges, key=ranges.__getitem__)
        if len(paths) == len(self.tables):
            paired = dict(zip(paths, self.tables, strict=True))
            if all(_covers(table, ranges[path]) for path, table in paired.items()):
                return paired
        covering = {p: [table for table in self.tables if _covers(table, ranges[p])] for p in paths}
        return {path: tables[0] for path, tables in covering.items() if len(tables) == 1}

    def at(self, frequency_hz: Floats, scan: Sequence[FileRanges]) -> Floats:
        """The correction in dB on a rising grid, checked for plausibility there."""
        values_db = self.values_db(frequency_hz, scan)
        if len(self.tables) > 1:
            self._explain(frequency_hz, scan)
        if self.quantity == "antenna-factor":
            check_antenna_factor(self.context, self.source, frequency_hz, values_db)
        elif self.quantity == "loss":
            check_loss_table(self.context, self.source, frequency_hz, values_db)
        elif self.quantity == "gain":
            check_gain_table(self.context, self.source, frequency_hz, values_db)
        return values_db

    def values_db(self, frequency_hz: Floats, scan: Sequence[FileRanges]) -> Floats:
        """Return the correction that gives the highest level, of those `scan` may have used."""
        if len(self.tables) == 1:
            return self.tables[0].at(frequency_hz)
        ends_hz = [hz for ranges in scan for ends in ranges.values() for hz in ends]
        self._require_bands(ends_hz or [frequency_hz[0], frequency_hz[-1]])
        possible_db, _ = self._possible_db(frequency_hz, scan)
        values_db: Floats = self.sign * np.fmax.reduce(self.sign * possible_db)
        if (missing_hz := frequency_hz[np.isnan(values_db)]).size:
            covered = " and ".join(span(*table.frequency_hz[[0, -1]]) for table in self.tables)
            raise InputError(
                f"the tables cover {covered}, but are needed at "
                f"{span(missing_hz[0], missing_hz[-1])}",
                file=" + ".join(table.path for table in self.tables),
                fix="give tables that cover the sweep; corrections are never extrapolated",
            )
        return values_db

    def _require_bands(self, scan_ends_hz: Sequence[float]) -> None:
        """Refuse two cables or amplifiers that both cover the whole scan: they may be in series."""
        if self.quantity in ("loss", "gain"):
            whole = [table for table in self.tables if _covers(table, scan_ends_hz)]
            if len(whole) > 1:
                raise not_in_bands(whole[0], whole[1])

    def _possible_db(
        self, frequency_hz: Floats, scan: Sequence[FileRanges]
    ) -> tuple[Floats, Bools]:
        """Each table's values, NaN where it was not in use; and where a file's table is unknown."""
        used = np.zeros((len(self.tables), len(frequency_hz)), dtype=bool)
        unknown = np.zeros(len(frequency_hz), dtype=bool)
        for ranges in scan:
            own = self.own_tables(ranges)
            for path, ends_hz in ranges.items():
                if path in own:
                    row = next(n for n, table in enumerate(self.tables) if table is own[path])
                    used[row] |= inside(frequency_hz, *ends_hz)
                else:
                    unknown |= inside(frequency_hz, *ends_hz)
        unknown |= ~used.any(axis=0)
        possible_db = np.full(used.shape, np.nan)
        for row, table in enumerate(self.tables):
            if (where := (used[row] | unknown) & _covered(table, frequency_hz)).any():
                possible_db[row, where] = table.at(frequency_hz[where])
        return possible_db, unknown

    def _explain(self, frequency_hz: Floats, scan: Sequence[FileRanges]) -> None:
        """Publish each choice between overlapping tables."""
        for ranges in scan:
            for path, own in self.own_tables(ranges).items():
                if sum(_covers(table, ranges[path]) for table in self.tables) > 1:
                    self.context.note(
                        f"Several tables cover {path}. By the order of their frequencies, it is "
                        f"taken to be measured with {own.path}."
                    )
        possible_db, unknown = self._possible_db(frequency_hz, scan)
        spread_db = np.fmax.reduce(possible_db) - np.fmin.reduce(possible_db)
        if not (ambiguous_hz := frequency_hz[unknown & (spread_db > _NEGLIGIBLE_DB)]).size:
            return
        text = (
            f"The files do not show which table of {self.source.name} applies at "
            f"{span(ambiguous_hz[0], ambiguous_hz[-1])}, so the one that gives the higher level "
            f"is used. They differ by up to {spread_db[unknown].max():.1f} dB."
        )
        remedy = "save each band's sweep as a file of its own, or end each table at the changeover"
        # Against a limit the higher level is on the safe side. A calibration has no safe side.
        if hasattr(self.context.manifest, "limit") or ambiguous_hz.size == 1:
            self.context.note(f"{text} To avoid this, {remedy}.")
        else:
            self.context.add_finding("correction_tables", Finding("warning", text, remedy))
