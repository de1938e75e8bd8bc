"""The field that an antenna measures on a test site."""

from typing import Any

from emcflow.physics.radiation import strongest
from emcflow.schemas.columns import labels
from emcflow.schemas.errors import InputError
from emcflow.schemas.findings import Finding, Status
from emcflow.schemas.manifests.site_emission import SiteEmission
from emcflow.tasks.common.clauses import OWN_RULE
from emcflow.tasks.common.plausibility import PLAUSIBILITY
from emcflow.tasks.common.radiated.arrays import (
    Sweep,
    stacked,
    sweep_columns,
    sweeps,
)
from emcflow.tasks.common.radiated.ingest import (
    measurements,
    read_traces,
)
from emcflow.tasks.common.radiated.trace_checks import check_traces
from emcflow.tasks.common.sweeps.corrections import CorrectionTables
from emcflow.tasks.common.sweeps.signal_path import path_loss_db
from emcflow.tasks.context import Context, Tables

_LOWEST_ANTENNA_FACTOR_DB = -3.0  # a tuned dipole at 30 MHz has -2 dB/m


def ingest(context: Context[SiteEmission]) -> Tables:
    """Read every trace."""
    manifest = context.manifest
    unit = "dBuV" if manifest.antenna_factor else "dBuV/m"
    try:
        traces = read_traces(context, unit, manifest.trace_sources, manifest.final_sources)
    except InputError as error:
        if manifest.antenna_factor or not any(p.code == "wrong_quantity" for p in error.problems):
            raise
        missing = Finding.of_input(
            "the traces are not field strengths", fix='add antenna_factor = "<file>"'
        )
        raise InputError.of([missing, *error.problems]) from None
    check_traces(context, traces, unit)
    level = "level_dbuv" if manifest.antenna_factor else "level_dbuv_m"
    return {"measurements": measurements(traces, level)}


def field(context: Context[SiteEmission]) -> Tables:
    """Calculate the field of each detector, as the first columns of `detector_fields`."""
    manifest = context.manifest
    context.facts.update(
        method="antenna", target_type=context.room.type, distance_m=manifest.distance_m
    )
    all_sweeps = list(sweeps(context))
    _check_polarisations(context, all_sweeps)
    frame = stacked([_antenna_columns(context, sweep) for sweep in all_sweeps])
    if manifest.antenna_factor:
        _check_antenna_factor(context, float(frame["antenna_factor_db_m"].mean()))
    return {"detector_fields": frame}


def _check_antenna_factor(context: Context[SiteEmission], mean_db: float) -> None:
    """Publish `antenna_factor`, which repeats the finding of `plausibility` for a wrong sign."""
    if mean_db < _LOWEST_ANTENNA_FACTOR_DB and PLAUSIBILITY in context.findings:
        context.add_check(
            "antenna_factor",
            "warning",
            "Only an active antenna has so low a factor.",
            remedy="check the table's sign",
            value=mean_db,
            bound=_LOWEST_ANTENNA_FACTOR_DB,
            unit="dB/m",
            clause=OWN_RULE,
            follows=PLAUSIBILITY,
        )


def _antenna_columns(context: Context[SiteEmission], sweep: Sweep) -> dict[str, Any]:
    rows, highest = strongest(sweep.levels)
    terms = {}
    if source := context.manifest.antenna_factor:
        antenna = CorrectionTables.read(context, source, "antenna-factor")
        terms["antenna_factor_db_m"] = antenna.at(sweep.frequency_hz, context.scan_ranges)
    if (loss_db := path_loss_db(context, context.manifest, sweep.frequency_hz)) is not None:
        terms["path_loss_db"] = loss_db
        if not source:
            context.note(
                "The traces are field strengths, and the stated path loss was added to them: "
                "it must not be in the receiver's transducer factor too."
            )
    gain_db = sum(terms.values())
    columns = sweep_columns(context, sweep, highest) | terms
    for name, levels in zip(sweep.names, sweep.levels, strict=True):
        columns[f"{name}_dbuv_m"] = levels + gain_db
    return columns | {"polarisation": labels(rows, sweep.names), "field_dbuv_m": highest + gain_db}


def _check_polarisations(context: Context[SiteEmission], all_sweeps: list[Sweep]) -> None:
    fewest = min(all_sweeps, key=lambda sweep: len(sweep.names))
    status: Status = "pass"
    detail = "Both polarisations were measured."
    if len(fewest.names) < 2:
        status = "inconclusive" if context.manifest.has_limit else "warning"
        detail = (
            f"Only the {fewest.names[0]} polarisation was measured with the {fewest.detector} "
            "detector, and the other may be higher."
        )
    context.add_check(
        "polarisations",
        status,
        detail,
        remedy="measure both polarisations",
        value=len(fewest.names),
        bound=2,
        clause=OWN_RULE,
    )
