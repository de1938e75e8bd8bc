"""Matching a radiated campaign's sweeps with the antennas, cables and preamplifiers they used."""

from collections.abc import Mapping
from functools import partial

from emcflow.readers.data import Spectrum
from emcflow.readers.spectra import read_spectrum
from emcflow.schemas.files import Source
from emcflow.schemas.manifests.radiated import Radiated
from emcflow.tasks.common.radiated.arrays import is_product
from emcflow.tasks.common.sweeps.corrections import file_ranges
from emcflow.tasks.common.sweeps.overlaps import with_own_tables
from emcflow.tasks.common.sweeps.signal_path import path_tables
from emcflow.tasks.context import Context


def with_own_corrections(
    context: Context[Radiated],
    spectra: Mapping[str, Spectrum],
    sources: Mapping[str, Source],
    unit: str,
) -> dict[str, Spectrum]:
    """Prepare one detector's traces for the corrections. The first that are read are the scan."""
    if not context.scan_ranges:
        context.scan_ranges = [file_ranges(s) for name, s in spectra.items() if is_product(name)]
    corrections = path_tables(context.manifest)
    if antenna_factor := getattr(context.manifest, "antenna_factor", None):
        corrections.append((antenna_factor, "antenna-factor"))
    detector = next((s.detector for s in spectra.values() if s.detector), None)
    read = partial(read_spectrum, load=context.load, unit=unit, detector=detector)
    return with_own_tables(context, spectra, sources, corrections, context.scan_ranges, read)
