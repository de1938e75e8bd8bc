"""Radiated power in a reverberation chamber, by substitution (IEC 61000-4-20 draft, eq. H.18)."""

import math

import numpy as np
import pandas as pd

from emcflow.physics.constants import Floats
from emcflow.physics.radiation import DIRECTIVITIES, power_sum_db, sphere_directivity
from emcflow.readers.data import Correction, Spectrum
from emcflow.readers.spectra import read_spectrum, require_same_settings
from emcflow.schemas.manifests.site_emission import Reverberation, SiteEmission
from emcflow.schemas.wording import count, hertz
from emcflow.tasks.clauses import DRAFT, OWN_RULE
from emcflow.tasks.context import Context, Finding, Tables
from emcflow.tasks.radiated.arrays import (
    REFERENCE,
    Sweep,
    common_grid,
    stacked,
    stored_traces,
    sweep_columns,
    sweeps,
)
from emcflow.tasks.radiated.ingest import (
    check_traces,
    measurements,
    read_group,
    read_traces,
)
from emcflow.tasks.radiated.target import describe_target, directivity, target_fields

_SMALL_EUT = DIRECTIVITIES["combined-dipoles"]
_MOST_GAIN_DB = 40.0  # of a preamplifier, behind a chamber with no loss at all


def ingest(context: Context[SiteEmission], chamber: Reverberation) -> Tables:
    """Read the EUT's and the reference source's traces."""
    received = {f"received {n}": source for n, source in enumerate(chamber.received, 1)}
    reference = {f"{REFERENCE} {n}": s for n, s in enumerate(chamber.reference_received, 1)}
    traces = read_traces(context, "dBm", received, {})
    for spectra in traces.values():
        spectra.update(read_group(context, "dBm", reference, None))
        # A steady reference may be read with other settings, but never from the EUT's files.
        require_same_settings(
            {name: Spectrum(s.path, s.frequency_hz, s.level) for name, s in spectra.items()}
        )
    check_traces(context, traces, "dBm")
    return {"measurements": measurements(traces, "level_dbm")}


def field(context: Context[SiteEmission], chamber: Reverberation) -> Tables:
    """The radiated power, and its field on the target site."""
    context.facts["method"] = "reverberation"
    (sweep,) = sweeps(context)
    frequency_hz, received_dbm = sweep.frequency_hz, mean_power_db(sweep.levels)
    loss_db = _chamber_loss_db(context, chamber, sweep)
    columns = sweep_columns(context, sweep, received_dbm)
    columns |= {"chamber_loss_db": loss_db, "trp_dbm": received_dbm + loss_db}
    if target := context.manifest.target:
        describe_target(context, target)
        ratio = _directivity(context, frequency_hz)
        columns |= target_fields(target, frequency_hz, columns["trp_dbm"], ratio)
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
    return {"detector_fields": stacked([columns])}


def _by_size(context: Context[SiteEmission], frequency_hz: Floats) -> Floats | None:
    edges_m = context.manifest.eut_dimensions_m
    return sphere_directivity(frequency_hz, math.hypot(*edges_m) / 2) if edges_m else None


def _directivity(context: Context[SiteEmission], frequency_hz: Floats) -> float | Floats:
    """A chamber sees none. Unless one is stated, it is that of a small EUT or of this size."""
    by_size = None if context.manifest.directivity else _by_size(context, frequency_hz)
    if by_size is None or by_size.max() <= _SMALL_EUT:
        return directivity(context, frequency_hz, _SMALL_EUT)
    context.facts["directivity"] = "from-size, and at least 3"
    return np.maximum(by_size, _SMALL_EUT)


def check_directivity(context: Context[SiteEmission], rows: pd.DataFrame) -> None:
    """The verdict `directivity`, where a margin rests on one that nothing supports."""
    manifest, clause = context.manifest, f"{DRAFT}, eq. H.6 and H.23"
    if "margin_db" not in rows:
        return
    frequency_hz, used = rows["frequency_hz"].to_numpy(), context.facts["directivity"]
    by_size = _by_size(context, frequency_hz)
    if by_size is None and manifest.directivity is None:
        text = (
            "A reverberation chamber cannot measure directivity, and the EUT's size is not given."
        )
        finding = Finding("warning", text, "state eut_dimensions_m, or a known directivity")
        context.judge("directivity", [finding], "", clause=clause)
    elif by_size is not None and isinstance(used, float):
        margin_db = rows["margin_db"].to_numpy()
        if (decides := (margin_db >= 0) & (margin_db < 10 * np.log10(by_size / used))).any():
            at = int(decides.argmax())
            text = (
                f"The EUT's size suggests a directivity of {by_size[at]:.2g}, not {used:g}, and "
                f"with that it is over the limit at {hertz(frequency_hz[at])}."
            )
            finding = Finding("warning", text, "remove directivity, unless it was measured")
            context.judge("directivity", [finding], "", clause=clause)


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


def mean_power_db(levels_db: Floats) -> Floats:
    """The mean power over the stirrer's positions."""
    return power_sum_db(levels_db) - 10 * math.log10(len(levels_db))
