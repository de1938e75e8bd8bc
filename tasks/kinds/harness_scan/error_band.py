"""The error band of a prediction: what a calibration does to it, and its edges."""

from typing import Any

import numpy as np
import pandas as pd

from emcflow.physics.constants import Floats, wavenumber
from emcflow.physics.harness.error_band import uncancelled_share
from emcflow.physics.harness.fingerprint import ROD_BELOW_HZ, above_lower_neighbour, interpolate
from emcflow.schemas.manifests.harness_scan import HarnessScan
from emcflow.schemas.result import Result
from emcflow.schemas.tables.current_scan import POLARISATIONS
from emcflow.tasks.common.current_scan.arrays import level
from emcflow.tasks.common.current_scan.errors import combined, error_shares
from emcflow.tasks.common.current_scan.geometry import Setup
from emcflow.tasks.context import Context

_OTHER_SPEED = 0.03  # of β/k
_SHOWS_SPEED_RAD = 2.0


def calibrated_errors(
    context: Context[HarnessScan], calibration: Result, field: pd.DataFrame
) -> dict[str, Floats]:
    """The scan's errors once K is applied, as shares of the predicted field.

    K brings the errors of the calibration's own scan. It cancels those of the ground model and of
    the bench only as far as the two currents are alike; so far, too, K itself holds.
    """
    frequency_hz, factors = field["frequency_hz"].to_numpy(), calibration.table("calibration")
    known_hz, own = factors["frequency_hz"].to_numpy(), error_shares(context.tables["field_errors"])
    known_db = factors[[f"{name}_db" for name in POLARISATIONS]].to_numpy()

    def here(values: Floats) -> Floats:
        columns = np.where(np.isnan(known_db), np.nan, values).T
        return np.stack([interpolate(known_hz, each, frequency_hz) for each in columns], axis=1)

    theirs = own  # a calibration of an earlier release, when its scan is reproduced
    if calibration.has("field_errors"):
        theirs = {n: here(e) for n, e in error_shares(calibration.table("field_errors")).items()}
    share = _uncancelled(context, calibration, frequency_hz)[:, None]
    calculated = 10 ** (here(known_db) / 20)  # over the predicted field
    steep_db = np.zeros_like(calculated)
    for column, each_db in enumerate(known_db.T):
        if (has := ~np.isnan(each_db)).any():
            steep_db[:, column] = above_lower_neighbour(known_hz[has], each_db[has], frequency_hz)
    of_the_wire = combined(theirs["noise"], theirs["drift"], theirs["fit"])
    found = own | {
        name: share * calculated * combined(own[name], theirs[name]) for name in ("model", "bench")
    }
    found["calibration"] = combined(
        of_the_wire, share * (calculated - 1), 10 ** (steep_db / 20) - 1
    )
    return found


def _uncancelled(
    context: Context[HarnessScan], calibration: Result, frequency_hz: Floats
) -> Floats:
    length_m, k, fit = context.manifest.length_m, wavenumber(frequency_hz), calibration.table("fit")
    ours = context.tables["fit"]["velocity_factor"].to_numpy()
    theirs = np.interp(frequency_hz, fit["frequency_hz"], fit["velocity_factor"])
    gap = 1 / ours - 1 / theirs
    if (shown := k * length_m > _SHOWS_SPEED_RAD).any() and abs(
        np.median(gap[shown])
    ) > _OTHER_SPEED:
        context.note(
            f"The harness's wave travels at {np.median(ours[shown]):.2f} times the speed of light, "
            f"and the calibration wire's at {np.median(theirs[shown]):.2f}. K therefore cancels "
            "less of the model's error, and the error band is wider."
        )
    is_symmetric = Setup.of(context.manifest, context.site).symmetric
    # Where no line fits, the current has no speed and no standing wave to be like the wire's.
    is_line = (context.tables["fit"]["model"] == "line").to_numpy()
    return np.where(is_line, uncancelled_share(k, gap, length_m, is_symmetric), 1.0)


def band_columns(field: pd.DataFrame, shares: dict[str, Floats]) -> dict[str, Any]:
    """The columns `lower_dbuv_m`, `upper_dbuv_m`, `error_db` and `main_error` of `field`."""
    size = 10 ** (field[[f"{name}_dbuv_m" for name in POLARISATIONS]].to_numpy() / 20)
    size[field["frequency_hz"] < ROD_BELOW_HZ, 1] = np.nan
    total = combined(*shares.values())
    highest, lowest = size * (1 + total), np.fmax.reduce(size * (1 - total), axis=1)
    upper_db = level(np.fmax.reduce(highest, axis=1))
    deciding = np.arange(len(field)), np.nan_to_num(highest).argmax(axis=1)
    largest = np.nan_to_num([share[deciding] for share in shares.values()]).argmax(axis=0)
    return {
        "lower_dbuv_m": np.where(lowest > 0, level(lowest), np.nan),
        "upper_dbuv_m": upper_db,
        "error_db": upper_db - field["field_dbuv_m"].to_numpy(),
        "main_error": pd.Categorical.from_codes(
            np.where(np.isnan(upper_db), -1, largest), pd.Index(list(shares))
        ),
    }
