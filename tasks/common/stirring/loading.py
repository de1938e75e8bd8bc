"""How an EUT loads a calibrated chamber, and whether the calibration still holds with it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from emcflow.physics.constants import Bools, Floats
from emcflow.physics.grids import ROUNDING
from emcflow.physics.reverberation import MIN_STEPS, group_means
from emcflow.schemas.errors import InputError
from emcflow.schemas.files import Source
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.chamber_loading import ChamberLoading
from emcflow.schemas.result import Result
from emcflow.schemas.wording import span
from emcflow.tasks.common.clauses import REVERBERATION
from emcflow.tasks.common.stirring.channels import channel_faults
from emcflow.tasks.common.stirring.decay import decay_columns
from emcflow.tasks.common.stirring.logs import FORWARD, RECEIVED, read_turns
from emcflow.tasks.common.stirring.variation import check_generator_log
from emcflow.tasks.common.sweeps.ranges import describe_ranges
from emcflow.tasks.context import Context

_MEDIAN_GAIN, _MAX_GAIN = 2.0, 6.0  # of CLF, which scatters about 1 for a small EUT
_OF_CALIBRATION = ("largest_loading", "insertion_loss", "normalised_field")


def antenna_efficiency(context: Context[ChamberLoading], calibration: Result) -> float | None:
    """Return and publish the test's antenna efficiency, or else that of its calibration."""
    stated = context.manifest.antenna_efficiency or calibration.facts.get("antenna_efficiency")
    context.facts["antenna_efficiency"] = stated
    return float(stated) if stated else None


def read_loading(
    context: Context[ChamberLoading], source: Source
) -> tuple[pd.DataFrame, list[Finding]]:
    """CVF and the stirrer's steps at each frequency of the log, and what is wrong with the log."""
    manifest, turns = context.manifest, read_turns(context, source, [FORWARD, RECEIVED])
    for column in (FORWARD, RECEIVED):
        turns.require_readings(column.role)
    check_generator_log(context, turns)
    path_gain = 10 ** ((manifest.received_loss_db - manifest.forward_coupling_db) / 10)
    factors = path_gain * turns.mean(RECEIVED.role) / turns.mean(FORWARD.role)
    firsts = turns.frequency_starts
    columns = {
        "frequency_hz": turns.frequency_hz[firsts],
        "steps": turns.steps[firsts].astype(np.int64),
        "chamber_validation_factor": group_means(factors, firsts),
    }
    return pd.DataFrame(columns), channel_faults(turns, [RECEIVED.role])


def interpolated(table: pd.DataFrame, column: str, frequency_hz: Floats) -> Floats:
    """A column at frequencies that its table covers, linear over frequency."""
    return np.asarray(np.interp(frequency_hz, table["frequency_hz"], table[column]))


def require_covered(table: pd.DataFrame, name: str, frequency_hz: Floats, key: str) -> None:
    """Refuse to extrapolate a table."""
    first, last = table["frequency_hz"].iloc[[0, -1]]
    if frequency_hz[0] < first * (1 - ROUNDING) or frequency_hz[-1] > last * (1 + ROUNDING):
        raise InputError(
            f"{name} covers {span(first, last)}, and the test "
            f"{span(frequency_hz[0], frequency_hz[-1])}",
            key=key,
            fix="keep the test inside that range; a chamber's factors are never extrapolated",
        )


def judge_loading(
    context: Context[ChamberLoading],
    logged: pd.DataFrame,
    faults: list[Finding],
    calibration: Result,
) -> pd.DataFrame:
    """Publish the check `loading`, and return its table for some rows of `read_loading`."""
    empty, frequency_hz = calibration.table("calibration"), logged["frequency_hz"].to_numpy()
    require_covered(empty, calibration.campaign, frequency_hz, "validation")
    factor = logged["chamber_validation_factor"].to_numpy()
    table = logged.reset_index(drop=True).assign(
        chamber_loading_factor=factor
        / interpolated(empty, "antenna_validation_factor", frequency_hz),
        **{column: interpolated(empty, column, frequency_hz) for column in _OF_CALIBRATION},
        **decay_columns(context, frequency_hz, factor, antenna_efficiency(context, calibration)),
    )
    loading = 1 / table["chamber_loading_factor"].to_numpy()
    largest = table["largest_loading"].to_numpy()
    # Where the chamber was never calibrated loaded, only the empty one is known to be uniform.
    beyond = loading > np.where(np.isnan(largest), 1, largest)
    share, allowed = percent(beyond), context.manifest.loading_allowance_percent
    findings = [*faults, *_implausible(table)]
    if share > allowed:
        text = (
            f"The EUT loads the chamber more than {calibration.campaign} did, at {share:.0f} % of "
            f"the frequencies: {describe_ranges(frequency_hz, beyond)}."
        )
        remedy = "calibrate with at least as much loading"
        findings.append(Finding("inconclusive", text, remedy, code="too_much_loading"))
    context.judge(
        "loading",
        findings,
        f"The EUT lowers the received power by a median of {10 * np.log10(np.median(loading)):.1f} "
        f"dB, and by more than the calibration's load at {share:.0f} % of the frequencies.",
        value=share,
        bound=allowed,
        unit="%",
        clause=REVERBERATION,
    )
    return table


def percent(marked: Bools) -> float:
    """The share of the frequencies that are marked."""
    return 100 * int(np.count_nonzero(marked)) / len(marked)


def too_few_steps(
    what: str, frequency_hz: Floats, steps: "np.typing.ArrayLike"
) -> Iterator[Finding]:
    """Give a finding if any stirrer rotation has too few steps to represent the field."""
    if (short := np.asarray(steps) < MIN_STEPS).any():
        where = describe_ranges(frequency_hz, short)
        text = f"{what} has fewer than {MIN_STEPS} stirrer steps at {where}."
        remedy = f"log at least {MIN_STEPS} steps of a stirrer rotation"
        yield Finding("inconclusive", text, remedy, code="too_few_steps")


def _implausible(table: pd.DataFrame) -> Iterator[Finding]:
    """Too high a CLF lowers both the test's field and the radiated power."""
    frequency_hz, factor = (
        table["frequency_hz"].to_numpy(),
        table["chamber_loading_factor"].to_numpy(),
    )
    yield from too_few_steps("The loading log", frequency_hz, table["steps"])
    gains = factor > (_MEDIAN_GAIN if np.median(factor) > _MEDIAN_GAIN else _MAX_GAIN)
    if gains.any():
        text = (
            "Far more power is received with the EUT than in the empty chamber, at "
            f"{describe_ranges(frequency_hz, gains)}."
        )
        remedy = "check the units, the coupling factor and the loss in the receiving path"
        yield Finding("inconclusive", text, remedy, code="loading_gain", key="forward_coupling_db")
    if len(factor) > 2 and np.allclose(factor, 1):
        text = "The loading log repeats that of the empty chamber."
        yield Finding(
            "inconclusive", text, "log the chamber with the EUT inside", code="same_as_empty"
        )
