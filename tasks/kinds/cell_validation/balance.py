"""The power balance of a two-port cell."""

import numpy as np
import pandas as pd

from emcflow.physics.constants import Floats
from emcflow.physics.uniformity import power_balance
from emcflow.readers.data import Column
from emcflow.readers.networks import read_network
from emcflow.schemas.errors import InputError
from emcflow.schemas.files import Source
from emcflow.schemas.manifests.cell_validation import CellValidation
from emcflow.tasks.common.clauses import DRAFT
from emcflow.tasks.common.sweeps import probe_logs
from emcflow.tasks.common.sweeps.ranges import describe_ranges
from emcflow.tasks.common.validations.grid import judged
from emcflow.tasks.context import Context

BALANCE_TOLERANCE_DB = 1.0
_OUTPUT = Column("output_power", "dBm", ("transmitted power", "output", "pout"))


def check_balance(context: Context[CellValidation], source: Source) -> pd.DataFrame:
    """Add the check `two_port`, and return the power balance at each frequency."""
    if context.cell.ports != 2:
        raise InputError("a GTEM cell has one port", key="two_port", fix="remove this key")
    frequency_hz, reflected, transmitted = _read_balance(context, source)
    rows = judged(context.manifest, frequency_hz) & (frequency_hz > 0)
    frequency_hz, balance_db = frequency_hz[rows], power_balance(reflected, transmitted)[rows]
    failed = np.abs(balance_db) > BALANCE_TOLERANCE_DB
    context.add_check(
        "two_port",
        "fail" if failed.any() else "pass",
        f"Power is lost in the cell at {describe_ranges(frequency_hz, failed)}."
        if failed.any()
        else "Reflected and output power add up to the forward power.",
        remedy="check the connectors and the load, or use the cell outside those frequencies",
        value=np.abs(balance_db).max(),
        bound=BALANCE_TOLERANCE_DB,
        unit="dB",
        clause=f"{DRAFT}, 5.3.2",
    )
    statuses = np.where(failed, "fail", "pass")
    return pd.DataFrame(
        {"frequency_hz": frequency_hz, "balance_db": balance_db, "status": statuses}
    )


def _read_balance(
    context: Context[CellValidation], source: Source
) -> tuple[Floats, Floats, Floats]:
    """Read the frequencies, and the reflected and transmitted fractions of the forward power."""
    try:
        network = read_network(source, context.load, ports=2, uses=["S11", "S21"])
    except InputError as not_network:
        try:
            log = probe_logs.read_sweep(
                context, source, [probe_logs.FORWARD, probe_logs.REVERSE, _OUTPUT]
            )
        except InputError as not_log:
            raise InputError.of([*not_network.problems, *not_log.problems]) from None
        reflected, transmitted = (
            10 ** ((log.numbers[role] - log.numbers["forward_power"]) / 10)
            for role in ("reverse_power", "output_power")
        )
        return log.numbers["frequency"], reflected, transmitted
    context.describe(network.origins)
    return network.frequency_hz, np.abs(network.s[:, 0, 0]) ** 2, np.abs(network.s[:, 1, 0]) ** 2
