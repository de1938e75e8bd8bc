"""A reverberation chamber's loss from its calibration and the EUT's loading."""

from typing import Any

import numpy as np
import pandas as pd

from emcflow.physics.constants import Floats, Ints
from emcflow.physics.grids import same_grid
from emcflow.physics.probes import dbm
from emcflow.physics.reverberation import MIN_STEPS, group_means, radiated_power
from emcflow.readers.data import Spectrum
from emcflow.schemas.errors import InputError
from emcflow.schemas.files import Source
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.site_emission import Reverberation, SiteEmission
from emcflow.schemas.result import Result
from emcflow.tasks.common.clauses import REVERBERATION
from emcflow.tasks.common.radiated.arrays import AMBIENT, Sweep
from emcflow.tasks.common.radiated.ingest import measurements, read_traces
from emcflow.tasks.common.radiated.trace_checks import check_traces
from emcflow.tasks.common.stirring import loading
from emcflow.tasks.common.stirring.channels import steps_without_signal
from emcflow.tasks.common.stirring.logs import RECEIVED, read_turns
from emcflow.tasks.common.stirring.variation import check_emission_log
from emcflow.tasks.common.sweeps.signal_path import path_loss_db
from emcflow.tasks.common.upstream.validation import named_validation
from emcflow.tasks.context import Context, Tables

_MEAN = "mean"


def ingest(context: Context[SiteEmission], chamber: Reverberation) -> Tables:
    """Read a trace for each stirrer step, or one log of them all."""
    traces = read_traces(context, "dBm", chamber.sources, context.manifest.final_sources)
    if chamber.log is None:
        check_traces(context, traces, "dBm")
        if len(chamber.received) == 1:
            context.note("The one trace is taken to be the mean power over a stirrer rotation.")
        else:
            first = next(trace for spectra in traces.values() for trace in spectra.values())
            steps = np.full(len(first.level), len(chamber.received))
            _check_stirring(context, first.frequency_hz, steps, [])
        return {"measurements": measurements(traces, "level_dbm")}
    turns, role = read_turns(context, chamber.log, [RECEIVED]), RECEIVED.role
    turns.require_readings(role)
    firsts = turns.frequency_starts
    frequency_hz, steps = turns.frequency_hz[firsts], turns.steps[firsts]
    mean = Spectrum(turns.path, frequency_hz, dbm(group_means(turns.mean(role), firsts)))
    scan_detector = next(iter(traces))
    traces[scan_detector] = {_MEAN: mean, **traces[scan_detector]}
    check_traces(context, traces, "dBm")
    _check_stirring(context, frequency_hz, steps, list(steps_without_signal(turns, [role])))
    check_emission_log(context, turns, next(iter(traces.values())).get(AMBIENT))
    own = {
        "largest_dbm": dbm(group_means(turns.largest(role), firsts)),
        "stirrer_steps": 1.0 * steps,
    }
    return {"measurements": measurements(traces, "level_dbm").join(pd.DataFrame(own))}


def _check_stirring(
    context: Context[SiteEmission], frequency_hz: Floats, steps: Ints, findings: list[Finding]
) -> None:
    context.judge(
        "stirring",
        [*loading.too_few_steps("The EUT's measurement", frequency_hz, steps), *findings],
        f"The mean power is taken over at least {steps.min()} stirrer steps.",
        value=int(steps.min()),
        bound=MIN_STEPS,
        unit="steps",
        clause=REVERBERATION,
    )


def loss_columns(
    context: Context[SiteEmission], source: Source, sweep: Sweep
) -> tuple[dict[str, Any], pd.DataFrame]:
    """The columns that lead from received to radiated power, and the table `loading`."""
    manifest, frequency_hz = context.manifest, sweep.frequency_hz
    calibration = named_validation(context, manifest.validation[0], "reverberation-calibration")
    table = _loading_around(context, source, calibration, frequency_hz)
    if (efficiency := loading.antenna_efficiency(context, calibration)) is None:
        raise InputError(
            f"neither this campaign nor {calibration.campaign} states antenna_efficiency",
            key="validation",
            fix="add it: 0.75 for a log-periodic antenna, 0.9 for a horn",
        )

    def loss_db(transfer: "pd.Series[float]") -> Floats:
        between = np.interp(frequency_hz, table["frequency_hz"], transfer)
        return 10 * np.log10(radiated_power(np.ones(1), between, efficiency))

    columns = {"chamber_loss_db": loss_db(table["chamber_validation_factor"])}
    if (path_db := path_loss_db(context, manifest, frequency_hz)) is not None:
        columns["path_loss_db"] = path_db
    if (largest_dbm := _largest(context, sweep)) is not None:
        from_largest_db = loss_db(table["chamber_loading_factor"] * table["insertion_loss"])
        columns["trp_from_maximum_dbm"] = (
            largest_dbm + from_largest_db + columns.get("path_loss_db", 0)
        )
    return columns, table


def _loading_around(
    context: Context[SiteEmission], source: Source, calibration: Result, frequency_hz: Floats
) -> pd.DataFrame:
    """The loading at those frequencies of its log between which the sweep lies."""
    logged, faults = loading.read_loading(context, source)
    loading.require_covered(logged, source.name, frequency_hz, "reverberation.loading")
    logged_hz = logged["frequency_hz"].to_numpy()
    first = np.searchsorted(logged_hz, frequency_hz[0] * (1 + 1e-6)) - 1
    last = np.searchsorted(logged_hz, frequency_hz[-1] * (1 - 1e-6))
    if not same_grid(logged_hz[first : last + 1], frequency_hz):
        context.note(
            "The chamber's factors are interpolated between the loading log's frequencies."
        )
    return loading.judge_loading(context, logged.iloc[first : last + 1], faults, calibration)


def _largest(context: Context[SiteEmission], sweep: Sweep) -> Floats | None:
    rows = context.tables["measurements"]
    if "largest_dbm" in rows:
        return rows["largest_dbm"].to_numpy()[: len(sweep.frequency_hz)]
    return sweep.levels.max(axis=0) if len(sweep.names) > 1 else None
