"""Passive paths that amplify, and amplifiers that amplify too much."""

from typing import Any

import numpy as np

from emcflow.physics.constants import Floats
from emcflow.readers.data import Network
from emcflow.schemas.files import Source
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.signal_path import MAX_PREAMPLIFIER_DB
from emcflow.schemas.wording import hertz
from emcflow.tasks.common.plausibility import report_once
from emcflow.tasks.context import Context

_TOLERANCE_DB = 1.0  # for ripple, drift and the error of a network analyser


def check_passive(
    context: Context[Any], what: str, frequency_hz: Floats, gain_db: Floats, remedy: str
) -> None:
    """Report a passive path, which `what` names, that gives out more power than it takes in."""
    if (gain_db > _TOLERANCE_DB).any():
        at = int(np.nanargmax(gain_db))
        text = (
            f"shows a gain of {gain_db[at]:.1f} dB at {hertz(frequency_hz[at])}, but a "
            "passive path cannot amplify."
        )
        values = {"gain_db": gain_db[at], "frequency_hz": frequency_hz[at]}
        report_once(
            context, what, Finding("warning", text, remedy, code="passive_gain", values=values)
        )


def check_loss_table(
    context: Context[Any], source: Source, frequency_hz: Floats, loss_db: Floats
) -> None:
    """Report a table of loss that is negative at the measured frequencies."""
    remedy = "check the file and its sign; state a path with an amplifier as a preamplifier"
    check_passive(context, f"The table of loss {source.name}", frequency_hz, -loss_db, remedy)


def check_gain_table(
    context: Context[Any], source: Source, frequency_hz: Floats, gain_db: Floats
) -> None:
    """Report a preamplifier's table with more gain than a preamplifier has."""
    if gain_db.max() > MAX_PREAMPLIFIER_DB:
        text = (
            f"is {gain_db.max():.0f} dB at "
            f"{hertz(frequency_hz[gain_db.argmax()])}, but no preamplifier has more than "
            f"{MAX_PREAMPLIFIER_DB:g} dB."
        )
        remedy = "check that the table is the preamplifier's gain in dB"
        finding = Finding(
            "warning", text, remedy, code="too_much_gain", values={"gain_db": gain_db.max()}
        )
        report_once(context, f"The gain in {source.name}", finding)


def check_passive_network(
    context: Context[Any], network: Network, used_hz: Floats | None = None
) -> None:
    """Report S-parameters that return more power than one port takes in, in the range used."""
    frequency_hz = network.frequency_hz
    power_ratio = np.nansum(np.abs(network.s) ** 2, axis=1).max(axis=1)
    if used_hz is not None:
        frequency_hz, power_ratio = used_hz, np.interp(used_hz, frequency_hz, power_ratio)
    gain_db = 10 * np.log10(np.maximum(power_ratio, 1.0))
    remedy = "check the network analyser's calibration and the file's number format"
    check_passive(context, f"The network in {network.path}", frequency_hz, gain_db, remedy)
