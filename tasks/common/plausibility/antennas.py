"""Antenna factors that no antenna has."""

from typing import Any

import numpy as np

from emcflow.physics.constants import Floats
from emcflow.physics.plausibility import antenna_gain_dbi, max_antenna_gain_dbi
from emcflow.schemas.files import Source
from emcflow.schemas.findings import Finding
from emcflow.schemas.wording import hertz
from emcflow.tasks.common.plausibility import report_once
from emcflow.tasks.context import Context

_ACTIVE_UP_TO_HZ = 30e6  # rods and loops have an amplifier, so their factor implies no gain
_MIN_ACTIVE_DB_M = -9.0  # their usual 10 to 20 dB/m with the wrong sign lie under this


def check_antenna_factor(
    context: Context[Any], source: Source, frequency_hz: Floats, factor_db_m: Floats
) -> None:
    """Report an antenna factor that is too low for any antenna, on a rising grid."""
    included_db = getattr(context.manifest, "antenna_preamplifier_db", None)
    passive_db_m = factor_db_m + (included_db or 0.0)
    first_passive = int(np.searchsorted(frequency_hz, _ACTIVE_UP_TO_HZ, side="right"))
    below, above = slice(first_passive), slice(first_passive, None)
    remedy = "check that the table is the antenna factor, with the right sign"
    key = None
    if included_db is not None:
        remedy += "; if it includes a preamplifier, state that gain with the antenna, not the path"
        key = "antenna_preamplifier_db"
    text = _too_much_gain(frequency_hz[above], passive_db_m[above])
    if text := text or _too_low_for_a_rod(passive_db_m[below]):
        finding = Finding("warning", text, remedy, code="low_antenna_factor", key=key)
        report_once(context, f"The antenna factor in {source.name}", finding)


def _too_much_gain(frequency_hz: Floats, factor_db_m: Floats) -> str | None:
    gain_dbi = antenna_gain_dbi(frequency_hz, factor_db_m)
    excess_db = gain_dbi - max_antenna_gain_dbi(frequency_hz)
    if not (excess_db > 0).any():
        return None
    at = int(excess_db.argmax())
    return (
        f"implies a gain of {gain_dbi[at]:.1f} dBi at "
        f"{hertz(frequency_hz[at])}, where no EMC antenna has more than "
        f"{gain_dbi[at] - excess_db[at]:.0f} dBi."
    )


def _too_low_for_a_rod(factor_db_m: Floats) -> str | None:
    if not factor_db_m.size or factor_db_m.mean() >= _MIN_ACTIVE_DB_M:
        return None
    return (
        f"has a mean of {factor_db_m.mean():.1f} dB/m up to "
        f"{hertz(_ACTIVE_UP_TO_HZ)}, which is too low even for an active rod or loop."
    )
