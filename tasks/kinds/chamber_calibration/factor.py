"""The chamber factor K, and whether a chamber explains it."""

from typing import Any

import numpy as np
import pandas as pd

from emcflow.physics.constants import Bools, Floats
from emcflow.physics.grids import runs
from emcflow.physics.harness.fingerprint import ROD_BELOW_HZ, resonances, trend
from emcflow.schemas.errors import InputError
from emcflow.schemas.findings import Finding, Status
from emcflow.schemas.manifests.chamber_calibration import ChamberCalibration
from emcflow.schemas.tables.current_scan import POLARISATIONS, join_flags, split_flags
from emcflow.schemas.wording import count, hertz, span
from emcflow.tasks.common.clauses import ALSE_METHOD, OWN_RULE, SCAN_PAPER
from emcflow.tasks.common.current_scan.current import CLEAR_OF_NOISE_DB
from emcflow.tasks.common.current_scan.flags import judge_trust
from emcflow.tasks.common.current_scan.geometry import Setup
from emcflow.tasks.common.sweeps.ranges import describe_ranges
from emcflow.tasks.common.upstream.validation import valid_until
from emcflow.tasks.context import Context, Tables

_CLAUSE = f"{SCAN_PAPER}, eq. 5"
_PLAUSIBLE_DB, _PLAUSIBLE_ANYWHERE_DB = 15.0, 20.0  # for the median of K, and for one frequency
_IMAGES_HIGH_DB, _IMAGES_LOW_DB = 6.0, 20.0  # an infinite ground, vertically and horizontally
_EXCHANGED_DB = 3.0
_MIN_COMPARED = 5
_RESONANCE_COLUMNS = ("from_hz", "to_hz", "frequency_hz", "height_db")


def chamber_factor(context: Context[ChamberCalibration]) -> Tables:
    """Calculate K, check it, and return the tables `calibration` and `resonances`."""
    calculated, antenna = context.tables["calculated_field"], context.tables["antenna"]
    frequency_hz = calculated["frequency_hz"].to_numpy()
    # Between the lines of a comb generator both instruments read noise, which says nothing of K.
    silent = (context.tables["fit"]["signal_to_noise_db"] < CLEAR_OF_NOISE_DB).to_numpy()
    factors, flags = pd.DataFrame({"frequency_hz": frequency_hz}), split_flags(calculated)
    found: list[dict[str, Any]] = []
    is_infinite = Setup.of(context.manifest, context.site).ground == "infinite"
    largest_db = _PLAUSIBLE_ANYWHERE_DB + _IMAGES_HIGH_DB * is_infinite
    for polarisation in POLARISATIONS:
        readings = antenna[antenna["polarisation"] == polarisation].set_index("frequency_hz")
        measured = readings["field_dbuv_m"].reindex(frequency_hz).to_numpy()
        factor_db = np.where(silent, np.nan, calculated[f"{polarisation}_dbuv_m"] - measured)
        factors[f"{polarisation}_db"] = factor_db
        resonant, rows = _resonances(frequency_hz, factor_db, context.manifest.resonance_db)
        flags["resonance"] |= resonant
        is_used = (frequency_hz >= ROD_BELOW_HZ) | (polarisation == "vertical")
        flags["large-factor"] |= is_used & (factor_db > largest_db)
        found += [row | {"polarisation": polarisation} for row in rows]
    if factors[["vertical_db", "horizontal_db"]].isna().all(axis=None):
        raise InputError(
            "no frequency has both an antenna reading and a field calculated from a clear current",
            key="traces",
            fix="drive the wire harder; below 30 MHz, give the vertical trace",
        )
    factors["flags"] = join_flags(flags)
    peaks = pd.DataFrame(found, columns=["polarisation", *_RESONANCE_COLUMNS])
    peaks = peaks.astype(dict.fromkeys(_RESONANCE_COLUMNS, float))
    _judge_size(context, factors, is_infinite)
    if not is_infinite:
        _judge_exchange(context, calculated, factors)
    _judge_resonances(context, peaks)
    _judge_polarisations(context, factors, silent)
    others = {name: mask[~silent] for name, mask in flags.items() if name != "resonance"}
    judge_trust(context, frequency_hz[~silent], others)
    if context.manifest.date:
        context.facts["valid_until"] = valid_until(context.manifest.date).isoformat()
    if silent.any():
        context.note(
            f"The chamber factor K is left out at {describe_ranges(frequency_hz, silent)}, where "
            "the current is in the noise."
        )
    return {"calibration": factors, "resonances": peaks}


def _resonances(
    frequency_hz: Floats, factor_db: Floats, height_db: float
) -> tuple[Bools, list[dict[str, Any]]]:
    known = ~np.isnan(factor_db)
    mask = np.zeros_like(known)
    if not known.any():
        return mask, []
    known_hz = frequency_hz[known]
    excursion_db = factor_db[known] - trend(known_hz, factor_db[known])
    mask[known] = resonances(excursion_db, height_db)
    rows = []
    for run in runs(mask[known]):
        top = run.start + int(np.abs(excursion_db[run]).argmax())
        values = known_hz[run.start], known_hz[run.stop - 1], known_hz[top], excursion_db[top]
        rows.append(dict(zip(_RESONANCE_COLUMNS, values, strict=True)))
    return mask, rows


def _judge_size(
    context: Context[ChamberCalibration], factors: pd.DataFrame, is_infinite: bool
) -> None:
    medians = {
        polarisation: float(known.median())
        for polarisation in POLARISATIONS
        if len(known := factors[f"{polarisation}_db"].dropna())
    }
    context.facts.update({f"{name}_median_db": value for name, value in medians.items()})
    listed = " and ".join(f"{value:+.1f} dB {name}ly" for name, value in medians.items())
    frequency_hz = factors["frequency_hz"]
    covered = span(frequency_hz.iloc[0], frequency_hz.iloc[-1])
    context.headline = f"From {covered}, the median chamber factor K is {listed}."
    # Too large a K lowers every prediction; too small a one only raises them.
    value_db, allowed_db = max(medians.values()), _PLAUSIBLE_DB + _IMAGES_HIGH_DB * is_infinite
    status: Status = "inconclusive"
    if value_db <= allowed_db:
        value_db = max(map(abs, medians.values()))
        allowed_db = _PLAUSIBLE_DB + _IMAGES_LOW_DB * is_infinite
        status = "warning" if value_db > allowed_db else "pass"
    has_invalid_trace = any(
        v.check == "signal_level" and v.status == "inconclusive" for v in context.verdicts
    )
    context.add_check(
        "factor_size",
        status,
        context.headline
        if status == "pass"
        else f"The chamber factor K reaches a size of {value_db:.0f} dB, more than a chamber can "
        f"explain. {context.headline}",
        remedy="check the antenna's cable, the factors and losses, and that the drive was the same",
        value=value_db,
        bound=allowed_db,
        unit="dB",
        clause=OWN_RULE,
        follows="signal_level" if has_invalid_trace else "",
    )


def _judge_exchange(
    context: Context[ChamberCalibration], calculated: pd.DataFrame, factors: pd.DataFrame
) -> None:
    """Publish `polarisation_order`, if each trace has the shape of the other's field."""
    given_db = factors[["vertical_db", "horizontal_db"]].to_numpy()
    field_db = calculated[["vertical_dbuv_m", "horizontal_dbuv_m"]].to_numpy()
    both = ~np.isnan(given_db).any(axis=1)
    if both.sum() < _MIN_COMPARED:
        return
    exchanged_db = field_db - (field_db - given_db)[:, ::-1]
    size_db, other_db = (float(np.abs(k_db[both]).mean()) for k_db in (given_db, exchanged_db))
    if other_db < min(size_db / 2, size_db - _EXCHANGED_DB):
        context.add_check(
            "polarisation_order",
            "inconclusive",
            f"The mean size of K is {size_db:.1f} dB, but {other_db:.1f} dB with the two antenna "
            "traces exchanged.",
            remedy="check which of the traces is vertical",
            value=size_db,
            bound=other_db,
            unit="dB",
            clause=OWN_RULE,
            key="traces",
        )


def _judge_resonances(context: Context[ChamberCalibration], peaks: pd.DataFrame) -> None:
    detail = "The chamber factor K has no sharp resonance."
    if len(peaks):
        top = peaks.iloc[peaks["height_db"].abs().argmax()]
        detail = (
            f"The chamber factor K has {count(len(peaks), 'resonance')}, near which predictions "
            f"are flagged. The highest is {top['height_db']:+.1f} dB at "
            f"{hertz(top['frequency_hz'])}, in {top['polarisation']} polarisation."
        )
    context.add_check(
        "resonances",
        "warning" if len(peaks) else "pass",
        detail,
        remedy="check the table's earthing, or measure those frequencies in the chamber",
        value=len(peaks),
        bound=0,
        unit="resonances",
        clause=_CLAUSE,
    )


def _judge_polarisations(
    context: Context[ChamberCalibration], factors: pd.DataFrame, silent: Bools
) -> None:
    frequency_hz = factors["frequency_hz"].to_numpy()
    needed = {"vertical": ~silent, "horizontal": ~silent & (frequency_hz >= ROD_BELOW_HZ)}
    missing = {
        name: mask & factors[f"{name}_db"].isna().to_numpy() for name, mask in needed.items()
    }
    findings = [
        Finding(
            "warning",
            f"There is no {name} reading at {describe_ranges(frequency_hz, mask)}.",
            f"add a {name} trace of those frequencies",
            key=f"traces.{name}",
        )
        for name, mask in missing.items()
        if mask.any()
    ]
    context.judge(
        "polarisations",
        findings,
        "The antenna was read in every polarisation that is needed at each frequency.",
        value=int((missing["vertical"] | missing["horizontal"]).sum()),
        bound=0,
        unit="frequencies",
        clause=ALSE_METHOD,
    )
