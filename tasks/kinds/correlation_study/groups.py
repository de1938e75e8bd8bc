"""Convert the `measurements` table to arrays, and arrays back to long tables."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from emcflow.physics.constants import Floats
from emcflow.tasks.kinds.correlation_study.members import Role, Study


@dataclass(frozen=True)
class Group:
    """The cells, or the references. Arrays are shaped (members, frequencies)."""

    role: Role
    names: list[str]
    sites: list[str]
    frequency_hz: Floats
    field_db: Floats
    pattern_db: Floats
    uncertainty_db: Floats

    @classmethod
    def of(cls, context: Study, role: Role) -> Self:
        """Collect the members of one role."""
        table = context.tables["measurements"]
        rows = table[table["role"] == role]
        first = rows.drop_duplicates("member")

        def matrix(column: str) -> Floats:
            return rows[column].to_numpy().reshape(len(first), -1)

        return cls(
            role,
            list(first["member"]),
            list(first["site"]),
            matrix("frequency_hz")[0],
            matrix("field_dbuv_m"),
            matrix("pattern_db"),
            matrix("uncertainty_db"),
        )

    def long(self, **columns: ArrayLike) -> pd.DataFrame:
        """Make a table with a row for each member and frequency."""
        return pd.DataFrame(
            {
                "member": np.repeat(self.names, len(self.frequency_hz)),
                "frequency_hz": np.tile(self.frequency_hz, len(self.names)),
                **{name: np.ravel(values) for name, values in columns.items()},
            }
        )
