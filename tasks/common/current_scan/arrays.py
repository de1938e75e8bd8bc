"""Between the scan's long tables and arrays shaped (frequencies, positions)."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from emcflow.physics.constants import Complexes, Floats

_NOTHING = 1e-15  # keeps the level of a perfect null finite


def long_table(at_m: Floats, frequency_hz: Floats, **columns: NDArray[Any]) -> pd.DataFrame:
    """Build a table with one row for each position and frequency."""
    shape = len(frequency_hz), len(at_m)
    return pd.DataFrame(
        {"at_m": np.repeat(at_m, shape[0]), "frequency_hz": np.tile(frequency_hz, shape[1])}
        | {name: np.broadcast_to(values, shape).T.ravel() for name, values in columns.items()}
    )


class Scan:
    """A long table, seen as arrays."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.frame = frame
        self.at_m: Floats = pd.unique(frame["at_m"].to_numpy())
        self.frequency_hz: Floats = frame["frequency_hz"].to_numpy()[: len(frame) // len(self.at_m)]

    def column(self, name: str) -> NDArray[Any]:
        """Return a column, shaped (frequencies, positions)."""
        return self.frame[name].to_numpy().reshape(len(self.at_m), -1).T

    def linear(self, name: str) -> Floats:
        """Convert a column in dB to amplitudes."""
        return np.asarray(10 ** (self.column(name) / 20))

    def phasors(self) -> Complexes:
        """The complex current in µA."""
        turn = np.exp(1j * np.radians(self.column("phase_deg")))
        return np.asarray(self.linear("current_dbua") * turn)


def level(amplitude: Floats | Complexes) -> Floats:
    """Convert amplitudes to dB."""
    return 20 * np.log10(np.maximum(np.abs(amplitude), _NOTHING))


def rms(amplitude: Floats | Complexes) -> Floats:
    """Root mean square over the positions."""
    return np.asarray(np.sqrt((np.abs(amplitude) ** 2).mean(axis=1)))
