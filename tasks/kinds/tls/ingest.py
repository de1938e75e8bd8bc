"""The sweeps of a `tls` campaign, and the frequencies that it plans to test."""

import numpy as np
import pandas as pd

from emcflow.physics.constants import Floats
from emcflow.physics.sampling import step_count, stepped_frequencies
from emcflow.readers.corrections import read_correction
from emcflow.readers.spectra import read_spectrum
from emcflow.readers.traces import Opened
from emcflow.schemas.errors import InputError, Problems
from emcflow.schemas.files import Source
from emcflow.schemas.manifest_limits import STEPS
from emcflow.schemas.manifests.tls import Tls
from emcflow.tasks.common.rules.variation import check_variation, clipped_sweep
from emcflow.tasks.context import Context, Tables

CLAUSE = "ISO 11451-2:1995/Amd 1, Annex B"
_MIN_POINTS = 10


def planned_frequencies(manifest: Tls) -> Floats:
    """The test frequencies before any is excluded."""
    if manifest.frequencies_hz:
        return np.unique(manifest.frequencies_hz)
    steps = (manifest.min_frequency_hz, manifest.max_frequency_hz, manifest.step_percent / 100)
    STEPS.require(step_count(*steps), "max_frequency_hz")
    return stepped_frequencies(*steps)


def sweep_of(context: Context[Tls], name: str) -> tuple[Floats, Floats]:
    """Frequencies and levels of the `chamber` or the `coupling` sweep."""
    measurements = context.tables["measurements"]
    rows = measurements[measurements["sweep"] == name]
    return rows["frequency_hz"].to_numpy(), rows["level_db"].to_numpy()


def ingest(context: Context[Tls]) -> Tables:
    """Read the sweeps that were given."""
    manifest, sweeps = context.manifest, []
    chamber = manifest.chamber_sweep.file if manifest.chamber_sweep else None
    with Problems() as problems:
        for name, source in (("chamber", chamber), ("coupling", manifest.coupling_sweep)):
            with problems.catch():
                if source:
                    sweeps.append(_read(context, source).assign(sweep=name))
    if not sweeps:
        return {}
    joined = pd.concat(sweeps, ignore_index=True)
    return {"measurements": joined[["sweep", "frequency_hz", "level_db"]]}


def _read(context: Context[Tls], source: Source) -> pd.DataFrame:
    """Read a sweep of levels or of transmission. Only its shape matters."""
    first = Opened.of(source.root[0], context.load)
    units = {first.spec.y_unit or trace.y_unit for trace in first.export.traces}
    if first.export.scattering is None and "dB" not in units:
        spectrum = read_spectrum(source, context.load)
        frequency_hz, level_db, origins = spectrum.frequency_hz, spectrum.level, spectrum.origins
    else:
        table = read_correction(source, context.load, "factor")
        frequency_hz, level_db, origins = table.frequency_hz, table.value_db, table.origins
        if np.median(level_db) > 0 and first.spec.sign is None:
            raise InputError(
                "the values are above 0 dB, so they may be a loss, with its peaks upside down",
                file=table.path,
                fix='add sign = "negative" to the file if they are a loss, or "positive" if not',
            )
    if frequency_hz.size < _MIN_POINTS:
        message = f"{frequency_hz.size} frequencies are too few to find a peak"
        raise InputError(message, file=first.path, fix="give the whole sweep")
    context.describe(origins)
    check_variation(context, clipped_sweep(f"The sweep {first.path}", level_db, "dB"))
    above_dc = frequency_hz > 0
    return pd.DataFrame({"frequency_hz": frequency_hz[above_dc], "level_db": level_db[above_dc]})
