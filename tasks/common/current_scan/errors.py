"""Between the table `field_errors` and arrays shaped (frequencies, polarisations)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from emcflow.physics.constants import Floats
from emcflow.schemas.tables.current_scan import ERROR_CAUSES, POLARISATIONS


def errors_table(frequency_hz: Floats, shares: Mapping[str, Floats]) -> pd.DataFrame:
    """Build the table `field_errors`, from each cause's error as a share of the field."""
    codes = np.repeat([0, 1], len(frequency_hz))
    return pd.DataFrame(
        {
            "polarisation": pd.Categorical.from_codes(codes, pd.Index(POLARISATIONS)),
            "frequency_hz": np.tile(frequency_hz, 2),
        }
        | {f"{name}_percent": 100 * share.T.ravel() for name, share in shares.items()}
        | {"total_percent": 100 * combined(*shares.values()).T.ravel()}
    )


def error_shares(table: pd.DataFrame) -> dict[str, Floats]:
    """Each cause's error as a share of the field."""
    return {
        name: table[f"{name}_percent"].to_numpy().reshape(2, -1).T / 100
        for name in ERROR_CAUSES
        if f"{name}_percent" in table
    }


def combined(*errors: Floats) -> Floats:
    """Add independent errors in quadrature."""
    return np.asarray(np.sqrt(sum(error**2 for error in errors)))
