"""`cell-validation`: is the field uniform, and is it a TEM wave?"""

from emcflow.tasks.cell_validation import (
    ingest,
    procedure,
    statistics,
    tem_mode,
    usable_range,
)
from emcflow.tasks.context import Step

STEPS = (
    Step("ingest", ingest.ingest),
    Step("uniformity", statistics.uniformity),
    Step("TEM mode", tem_mode.tem_mode),
    Step("test power", statistics.test_power),
    Step("procedure checks", procedure.check_procedure),
    Step("usable range", usable_range.usable_range),
)
