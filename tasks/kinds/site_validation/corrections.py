"""The antenna factors and other tables of one position, which may have been swept in bands."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from emcflow.physics.constants import Floats
from emcflow.physics.grids import nearest
from emcflow.readers.corrections import Quantity
from emcflow.readers.data import Spectrum
from emcflow.schemas.files import Source
from emcflow.schemas.manifests.site_validation import Position, SiteValidation
from emcflow.tasks.common.plausibility.passive import check_passive
from emcflow.tasks.common.sweeps.corrections import CorrectionTables, file_ranges
from emcflow.tasks.common.sweeps.overlaps import with_own_tables
from emcflow.tasks.context import Context, FileRanges

_QUANTITIES: dict[str, Quantity] = {
    "transmit_factor": "antenna-factor",
    "receive_factor": "antenna-factor",
    "coupling_correction": "factor",
    "reference": "loss",
}


@dataclass(frozen=True)
class PositionTables:
    """The tables of a position at its judged frequencies. `read` reads one of its sweeps."""

    context: Context[SiteValidation]
    position: Position
    frequency_hz: Floats
    read: Callable[[Source], Spectrum]

    def table(self, key: str, quantity: Quantity) -> Floats:
        """Interpolate the table that a key names. Each sweep uses the table of its own antenna."""
        source = self.context.manifest.source(self.position, key)
        tables = CorrectionTables.read(self.context, source, quantity)
        return tables.at(self.frequency_hz, self._scan)

    def attenuation_db(self, direct_db: Floats, site_db: Floats) -> Floats:
        """Subtract the site's level from the direct one, allowing for sweeps that overlap."""
        what = f'The path over the site for "{self.position.title}"'
        remedy = (
            "check that the direct reading and this one are not swapped, and check their settings"
        )
        check_passive(self.context, what, self.frequency_hz, site_db - direct_db, remedy)
        if not self._banded:
            return direct_db - site_db
        traces, sources = {"site": self._trace}, {"site": self._source}
        own = with_own_tables(self.context, traces, sources, self._banded, self._scan, self.read)
        return direct_db - own["site"].level[nearest(self._trace.frequency_hz, self.frequency_hz)]

    @property
    def _source(self) -> Source:
        return self.context.manifest.source(self.position, "file")

    @cached_property
    def _banded(self) -> list[tuple[Source, Quantity]]:
        named = {
            key: getattr(self.position, key) or getattr(self.context.manifest, key, None)
            for key in _QUANTITIES
        }
        return [(s, _QUANTITIES[key]) for key, s in named.items() if s and len(s.root) > 1]

    @cached_property
    def _trace(self) -> Spectrum:
        return self.read(self._source)

    @property
    def _scan(self) -> list[FileRanges]:
        return [file_ranges(self._trace)] if self._banded else []
