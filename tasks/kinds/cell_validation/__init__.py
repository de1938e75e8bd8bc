"""`cell-validation`: is the field uniform, and is it a TEM wave?"""

from emcflow.tasks.common.validations.power_table import power_table
from emcflow.tasks.context import Step
from emcflow.tasks.kinds.cell_validation import (
    counting_rule,
    ingest,
    procedure,
    statistics,
    tem_mode,
    usable_range,
)

STEPS = (
    Step("ingest", ingest.ingest),
    Step("uniformity", statistics.uniformity),
    Step("TEM mode", tem_mode.tem_mode),
    Step("test power", power_table),
    Step("procedure checks", procedure.check_procedure),
    Step("usable range", usable_range.usable_range),
    Step("earlier counting rule", counting_rule.compare_rules),
)
