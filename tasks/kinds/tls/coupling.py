"""How much of the line's power is coupled to the vehicle."""

import numpy as np
import pandas as pd

from emcflow.physics import tls
from emcflow.physics.grids import runs
from emcflow.schemas.errors import InputError
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifest_limits import COUPLINGS
from emcflow.schemas.manifests.tls import Tls
from emcflow.schemas.wording import fixed
from emcflow.tasks.common.clauses import OWN_RULE
from emcflow.tasks.common.sweeps.ranges import describe_ranges
from emcflow.tasks.context import Context, Tables
from emcflow.tasks.kinds.tls.ingest import CLAUSE, planned_frequencies, sweep_of

_MAX_COUPLED_PERCENT = 50.0
_MIN_RATIO = 0.17  # a tenth of the least that the annex gives for a vehicle
_FIRST_LOBE = 0.6  # 3 dB width over frequency: 1 for the first maximum of sin², 1/3 for the second


def vehicle_coupling(context: Context[Tls]) -> Tables:
    """Coupled power and critical length at each planned frequency, for each coupling ratio."""
    manifest, length_m = context.manifest, context.manifest.vehicle_length_m
    maximum_hz = _measured_maximum(context)
    ratios = pd.DataFrame(_ratios(context, maximum_hz), columns=["coupling_ratio", "source"])
    if ratios.empty:
        _check_coupling(context, None)
        return {}
    _check_ratios(context, ratios, maximum_hz)
    ratios["critical_frequency_hz"] = [
        tls.critical_frequency_hz(length_m, ratio) if length_m else np.nan
        for ratio in ratios["coupling_ratio"]
    ]
    frequency_hz = planned_frequencies(manifest)
    COUPLINGS.require(len(ratios) * len(frequency_hz), "coupling_ratio")
    # A measured maximum gives the ratio of equally fast waves, and so includes any detuning.
    velocities = {
        ratio: 1.0 if source == "measured" else manifest.vehicle_velocity_factor
        for ratio, source in zip(ratios["coupling_ratio"], ratios["source"], strict=True)
    }
    curves = [
        {
            "coupling_ratio": ratio,
            "frequency_hz": frequency_hz,
            "critical_length_m": tls.critical_length_m(frequency_hz, ratio),
            "coupled_power": tls.coupled_power(frequency_hz, ratio, length_m or np.nan, velocity),
        }
        for ratio, velocity in velocities.items()
    ]
    coupling = pd.concat(map(pd.DataFrame, curves), ignore_index=True)
    _check_coupling(context, coupling)
    return {"coupling_ratios": ratios, "coupling": coupling}


def _measured_maximum(context: Context[Tls]) -> float | None:
    """The frequency of the coupled power's first maximum, as stated or from the sweep."""
    sweep = context.manifest.coupling_sweep
    if not sweep:
        return context.manifest.coupling_maximum_hz
    maximum_hz = tls.first_maximum_hz(*sweep_of(context, "coupling"))
    if maximum_hz is None:
        raise InputError(
            f"{sweep.name} has no broad maximum 3 dB over both sides",
            key="coupling_sweep",
            fix="sweep further, or read the maximum yourself and give coupling_maximum_hz",
        )
    return maximum_hz


def _ratios(context: Context[Tls], maximum_hz: float | None) -> list[tuple[float, str]]:
    manifest = context.manifest
    ratios = [(ratio, "stated") for ratio in manifest.coupling_ratio]
    if given := manifest.capacitances:
        calculated = tls.coupling_ratio(
            given.mutual_pf_per_m, given.line_pf_per_m, given.vehicle_pf_per_m
        )
        ratios.append((calculated, "capacitances"))
    if maximum_hz and manifest.vehicle_length_m:
        measured = tls.ratio_from_maximum(maximum_hz, manifest.vehicle_length_m)
        context.facts |= {"coupling_maximum_hz": maximum_hz, "measured_coupling_ratio": measured}
        ratios.append((measured, "measured"))
        if manifest.vehicle_velocity_factor < 1:
            context.note("The measured coupling ratio assumes that both waves are equally fast.")
    return ratios


def _check_ratios(context: Context[Tls], ratios: pd.DataFrame, maximum_hz: float | None) -> None:
    """Check that the ratio is plausible. One that is too low understates every coupled power."""
    largest, findings = float(ratios["coupling_ratio"].max()), []
    if largest < _MIN_RATIO:
        text = (
            f"The coupling ratio c″ = {largest:.2g} is far below the 1.7 to 5.6 that the annex "
            "gives."
        )
        findings.append(
            Finding(
                "warning",
                text,
                "check the units of its inputs, or measure it",
                code="ratio_too_low",
                values={"coupling_ratio": largest},
            )
        )
    if context.manifest.coupling_sweep and maximum_hz:
        frequency_hz, level_db = sweep_of(context, "coupling")
        top = int(np.searchsorted(frequency_hz, maximum_hz))
        lobe = next(run for run in runs(level_db >= level_db[top] - 3) if run.stop > top)
        if np.ptp(frequency_hz[lobe]) < _FIRST_LOBE * maximum_hz:
            text = (
                f"The maximum near {maximum_hz / 1e6:.3g} MHz is too narrow to be the first "
                "maximum of the coupled power."
            )
            remedy = "sweep from a lower frequency, or state the frequency of the first maximum"
            findings.append(
                Finding(
                    "inconclusive",
                    text,
                    remedy,
                    code="not_first_maximum",
                    key="coupling_maximum_hz",
                    values={"maximum_hz": maximum_hz},
                )
            )
    passed = f"The largest coupling ratio c″ is {largest:.3g}."
    context.judge("coupling_ratio", findings, passed, value=largest, clause=OWN_RULE)


def _check_coupling(context: Context[Tls], coupling: pd.DataFrame | None) -> None:
    length_m, clause = context.manifest.vehicle_length_m, f"{CLAUSE}, eq. B.3"
    if coupling is None or length_m is None:
        needs = {}
        if length_m is None:
            needs["vehicle_length_m"] = "the vehicle's length"
        if coupling is None:
            needs["coupling_ratio"] = "the coupling ratio or a measured maximum"
        for check, follows in (("coupled_power", ""), ("critical_length", "coupled_power")):
            context.add_check(
                check,
                "warning",
                "The power that is coupled to the vehicle is unknown.",
                remedy=f"state {' and '.join(needs.values())}",
                clause=clause,
                follows=follows,
                key=next(iter(needs)),
            )
        return

    percent = 100 * coupling.groupby("frequency_hz")["coupled_power"].max()
    most, over = float(percent.max()), (percent > _MAX_COUPLED_PERCENT).to_numpy()
    detail = f"Up to {most:.1f} % of the line's power is coupled to the vehicle"
    if over.any():
        where = describe_ranges(percent.index.to_numpy(), over)
        detail += f", and over half of it at {where}"
    remedy = "test those frequencies by another method, or raise the line and measure c″ again"
    context.compare(
        "coupled_power",
        (most, "<=", _MAX_COUPLED_PERCENT),
        f"{detail}.",
        otherwise="inconclusive",
        remedy=remedy,
        unit="%",
        clause=clause,
    )
    critical_m = float(coupling["critical_length_m"].min())
    context.add_check(
        "critical_length",
        "pass" if length_m < critical_m else "warning",
        f"The vehicle is {fixed(abs(critical_m - length_m), 2)} m "
        f"{'shorter' if length_m < critical_m else 'longer'} than the critical length at the "
        f"highest test frequency, for c″ = {coupling['coupling_ratio'].max():.3g}.",
        remedy=remedy,
        value=length_m,
        bound=critical_m,
        unit="m",
        clause=clause,
        follows="coupled_power" if over.any() else "",
    )
