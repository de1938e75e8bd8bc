"""A reverberation chamber's loss from a source of known power (IEC 61000-4-20 draft, eq. H.18)."""

from dataclasses import replace
from typing import Any

import numpy as np

from emcflow.physics.constants import Floats
from emcflow.physics.grids import SWEEP_POINTS
from emcflow.physics.limits import standard_bandwidth_hz
from emcflow.physics.radiation import mean_power_db
from emcflow.physics.traces import sampled
from emcflow.readers.data import Correction, Spectrum
from emcflow.readers.spectra import read_spectrum, require_same_settings
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.site_emission import Reverberation, SiteEmission
from emcflow.schemas.wording import count
from emcflow.tasks.common.clauses import DRAFT, OWN_RULE
from emcflow.tasks.common.plausibility import PLAUSIBILITY, report
from emcflow.tasks.common.plausibility.noise import thermal_noise
from emcflow.tasks.common.radiated.arrays import REFERENCE, Sweep, common_grid, stored_traces
from emcflow.tasks.common.radiated.ingest import measurements, read_group, read_traces
from emcflow.tasks.common.radiated.settings import ReceiverSettings
from emcflow.tasks.common.radiated.trace_checks import check_traces
from emcflow.tasks.context import Context, Tables

_MAX_GAIN_DB = 40.0  # of a preamplifier, behind a chamber with no loss at all
_MIN_NOISE_EXCESS_DB = 15.0  # the chamber's loss and the preamplifier's noise figure together


def ingest(context: Context[SiteEmission], chamber: Reverberation) -> Tables:
    """Read the EUT's and the reference source's traces."""
    reference = {f"{REFERENCE} {n}": s for n, s in enumerate(chamber.reference_received, 1)}
    traces = read_traces(context, "dBm", chamber.sources, context.manifest.final_sources)
    scan = next(iter(traces.values()))
    scan.update(read_group(context, "dBm", reference, None))
    # A steady reference may be read with other settings, but never from the EUT's files.
    require_same_settings(
        {name: Spectrum(s.path, s.frequency_hz, s.level) for name, s in scan.items()}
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
    _check_gain(context, chamber, sweep, -float(np.median(loss_db)))
    return {"chamber_loss_db": loss_db}


def _check_gain(
    context: Context[SiteEmission], chamber: Reverberation, sweep: Sweep, gain_db: float
) -> None:
    """Report a chamber that receives more than was sent, unless a preamplifier explains it."""
    if gain_db <= (chamber.preamplifier_db or 0):
        return
    text = f"The reference source is received {gain_db:.0f} dB stronger than it radiates."
    finding = Finding(
        "inconclusive",
        text,
        "check its power and the units, or state the gain of the preamplifier in the path",
        code="chamber_gain",
        key="reverberation.preamplifier_db",
        values={"gain_db": gain_db},
    )
    if gain_db > _MAX_GAIN_DB:
        report(context, finding)
        context.judge("chamber_loss", [finding], "", clause=OWN_RULE, follows=PLAUSIBILITY)
    elif chamber.preamplifier_db is None and _noise_is_amplified(context, sweep, gain_db):
        context.note(f"{text} The noise floor shows that a preamplifier may be in the path.")
    else:
        report(context, replace(finding, status="warning"))


def _noise_is_amplified(context: Context[SiteEmission], sweep: Sweep, gain_db: float) -> bool:
    """Whether the noise floor is as high as behind a preamplifier that gives this net gain."""
    if len(sweep.frequency_hz) < SWEEP_POINTS:
        return False
    stated_hz = context.handed(ReceiverSettings).rbw_hz
    rbw_hz = stated_hz or standard_bandwidth_hz(sweep.frequency_hz).min()
    floor_dbm = float(np.median(sampled(sweep.levels[0])))
    return floor_dbm - float(thermal_noise(float(rbw_hz), "dBm")) >= gain_db + _MIN_NOISE_EXCESS_DB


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
