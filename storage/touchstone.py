"""A table of S-parameters as a Touchstone file."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import skrf

from emcflow.schemas.errors import InputError
from emcflow.storage.atomic import write_atomic

_COLUMNS = ("frequency_hz", "to_port", "from_port", "real", "imaginary")


def write_touchstone(table: pa.Table, path: Path) -> None:
    """Write Touchstone 1 in 50 Ω, from one row for each frequency and pair of ports."""
    if not set(_COLUMNS) <= set(table.column_names) or not table.num_rows:
        fix = "export the table s_parameters, or end the name in .csv"
        raise InputError("this table holds no S-parameters", file=str(path), fix=fix)
    frequency, to_port, from_port, real, imaginary = (table[name].to_numpy() for name in _COLUMNS)
    frequency_hz, row = np.unique(frequency, return_inverse=True)
    ports = int(max(to_port.max(), from_port.max()))
    s = np.full((frequency_hz.size, ports, ports), np.nan, dtype=np.complex128)
    s[row, to_port - 1, from_port - 1] = real + 1j * imaginary
    if s.size != table.num_rows or np.isnan(s).any():
        raise InputError(
            "Touchstone needs every pair of ports once at every frequency",
            file=str(path),
            fix="end the name in .csv",
        )
    if path.suffix.lower() != f".s{ports}p":
        fix = f"end the name in .s{ports}p"
        raise InputError(f"the table has {ports} ports", file=str(path), fix=fix)

    network = skrf.Network(f=frequency_hz, f_unit="Hz", s=s, z0=50, name="export")
    text = network.write_touchstone(return_string=True, form="ri", skrf_comment=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomic(path, f"! Written by emcflow\n{text}".encode("ascii"))
