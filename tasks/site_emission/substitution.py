"""A reverberation chamber's loss from a source of known power (IEC 61000-4-20 draft, eq. H.18)."""

from typing import Any

import numpy as np

from emcflow.physics.constants import Floats
from emcflow.physics.radiation import mean_power_db
from emcflow.readers.data import Correction, Spectrum
from emcflow.readers.spectra import read_spectrum, require_same_settings
from emcflow.schemas.manifests.site_emission import Reverberation, SiteEmission
from emcflow.schemas.wording import count
from emcflow.tasks.clauses import DRAFT, OWN_RULE
from emcflow.tasks.context import Context, Finding, Tables
from emcflow.tasks.radiated.arrays import REFERENCE, Sweep, common_grid, stored_traces
from emcflow.tasks.radiated.ingest import measurements, read_group, read_traces
from emcflow.tasks.radiated.trace_checks import check_traces

_MOST_GAIN_DB = 40.0  # of a preamplifier, behind a chamber with no loss at all


def ingest(context: Context[SiteEmission], chamber: Reverberation) -> Tables:
    """Read the EUT's and the reference source's traces."""
    reference = {f"{REFERENCE} {n}": s for n, s in enumerate(chamber.reference_received, 1)}
    traces = read_traces(context, "dBm", chamber.sources, {})
    for spectra in traces.values():
        spectra.update(read_group(context, "dBm", reference, None))
        # A steady reference may be read with other settings, but never from the EUT's files.
        require_same_settings(
            {name: Spectrum(s.path, s.frequency_hz, s.level) for name, s in spectra.items()}
        )
    check_traces(context, traces, "dBm")
    return {"measurements": measurements(traces, "level_dbm")}


def loss_columns(
    context: Context[SiteEmission], chamber: Reverberation, sweep: Sweep
) -> dict[str, Any]:
    """The column `chamber_loss_db`. Publishes the checks on it."""
    loss_db = _chamber_loss_db(context, chamber, sweep)
    positions, reference_positions = len(chamber.received), len(chamber.reference_received)
    context.compare(
        "stirring",
        (positions, "==", reference_positions),
        f"The mean power is taken over {count(positions, 'trace')} of the EUT "
        f"and {count(reference_positions, 'trace')} of the reference source.",
        otherwise="warning",
        remedy="measure both at the same stirrer positions",
        clause=f"{DRAFT}, eq. H.18",
    )
    if (gain_db := -float(np.median(loss_db))) > _MOST_GAIN_DB:
        text = f"The reference source is received {gain_db:.0f} dB stronger than it radiates."
        finding = Finding("inconclusive", text, "check the units of its power and its traces")
        context.judge("chamber_loss", [finding], "", clause=OWN_RULE)
    return {"chamber_loss_db": loss_db}


def _chamber_loss_db(
    context: Context[SiteEmission], chamber: Reverberation, sweep: Sweep
) -> Floats:
    """The reference's radiated power over its mean received power, interpolated as a correction.

    Its traces are interpolated too: to keep their peaks would lower the EUT's power.
    """
    traces = stored_traces(context, "level_dbm")[sweep.detector]
    own = {name: trace for name, trace in traces.items() if name.startswith(REFERENCE)}
    grid_hz = common_grid(context, own)
    levels = np.stack([np.interp(grid_hz, *trace) for trace in own.values()])
    path = context.inputs.files[chamber.reference_received[0].root[0].file].path
    received_dbm = Correction(path, grid_hz, mean_power_db(levels)).at(sweep.frequency_hz)
    if chamber.reference_power is None:
        return np.asarray(chamber.reference_power_dbm) - received_dbm
    power = read_spectrum(chamber.reference_power, context.load, "dBm")
    context.describe(power.origins)
    radiated = Correction(power.path, power.frequency_hz, power.level)
    return radiated.at(sweep.frequency_hz) - received_dbm
