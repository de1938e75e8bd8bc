"""`uniform-field`: is an anechoic chamber's field uniform, and what power does it need?"""

from emcflow.tasks.common.validations.power_table import power_table
from emcflow.tasks.context import Step
from emcflow.tasks.kinds.uniform_field import ingest, procedure, windows

STEPS = (
    Step("ingest", ingest.ingest),
    Step("uniformity", windows.uniformity),
    Step("test power", power_table),
    Step("procedure checks", procedure.check_procedure),
)
